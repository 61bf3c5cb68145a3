# A rescheduler stays unready until the schema is its own release's.
apiVersion: batch/v1
kind: Job
metadata:
  name: migrate
spec:
  backoffLimit: 10
  # A Job cannot be changed, so it makes way for the next release's.
  ttlSecondsAfterFinished: 600
  template:
    metadata:
      labels:
        app.kubernetes.io/name: migrate
    spec:
      restartPolicy: Never
      containers:
        - name: main
          image: orplan
          args: [orplan, migrate]
          env:
            - name: ORPLAN_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: orplan-database, key: url}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: 1, memory: 1Gi}
