apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
spec:
  template:
    spec:
      containers:
        - name: main
          env:
            - {name: ORPLAN_MLLP_PORT, value: "2575"}
            - {name: ORPLAN_MLLP_TLS_CERT, value: /etc/orplan/mllp/tls.crt}
            - {name: ORPLAN_MLLP_TLS_KEY, value: /etc/orplan/mllp/tls.key}
            - {name: ORPLAN_MLLP_TLS_CA, value: /etc/orplan/mllp/ca.crt}
            - {name: ORPLAN_SIU_RECEIVER, value: "mllps://engine.example.org:2575"}
            - {name: ORPLAN_SIU_TLS_CERT, value: /etc/orplan/mllp/tls.crt}
            - {name: ORPLAN_SIU_TLS_KEY, value: /etc/orplan/mllp/tls.key}
            - {name: ORPLAN_SIU_TLS_CA, value: /etc/orplan/mllp/ca.crt}
          ports:
            - {name: mllp, containerPort: 2575}
          volumeMounts:
            - {name: mllp, mountPath: /etc/orplan/mllp, readOnly: true}
      volumes:
        - name: mllp
          secret: {secretName: orplan-mllp-tls, defaultMode: 0440}
