# HL7 over MLLP, in and out, both with TLS: docker compose -f docker-compose.yml -f deploy/compose.mllp.yml up -d
services:
  gateway:
    environment:
      ORPLAN_MLLP_PORT: "2575"
      ORPLAN_MLLP_TLS_CERT: /etc/orplan/mllp/tls.crt
      ORPLAN_MLLP_TLS_KEY: /etc/orplan/mllp/tls.key
      ORPLAN_MLLP_TLS_CA: /etc/orplan/mllp/ca.crt
      ORPLAN_SIU_RECEIVER: ${ORPLAN_SIU_RECEIVER:-}
      ORPLAN_SIU_TLS_CERT: /etc/orplan/mllp/tls.crt
      ORPLAN_SIU_TLS_KEY: /etc/orplan/mllp/tls.key
      ORPLAN_SIU_TLS_CA: /etc/orplan/mllp/ca.crt
    ports: ["2575:2575"]
    volumes:
      - ${MLLP_TLS_FOLDER:?a folder with tls.crt, tls.key and ca.crt that user 10001 can read}:/etc/orplan/mllp:ro
