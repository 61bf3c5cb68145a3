# A patch: what the five services have in common.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels:
        app.kubernetes.io/component: service
    spec:
      # Longer than the preStop pause and ORPLAN_DRAIN_SECONDS together.
      terminationGracePeriodSeconds: 35
      containers:
        - name: main
          envFrom:
            - configMapRef: {name: orplan}
          env:
            - name: ORPLAN_SERVICE_TOKEN
              valueFrom:
                secretKeyRef: {name: orplan-tokens, key: service}
            - name: ORPLAN_NATS_TOKEN
              valueFrom:
                secretKeyRef: {name: orplan-tokens, key: nats}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          readinessProbe:
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          volumeMounts:
            - {name: tls, mountPath: /etc/orplan/tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: orplan-tls, defaultMode: 0440}
