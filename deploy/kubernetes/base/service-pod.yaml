# What the pods of all three services have in common.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      labels:
        app.kubernetes.io/name: parapod
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Longer than the 25 seconds for which a service drains.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: parapod
          image: parapod:0.1.1
          # Services call each other by full names with a final dot. A shorter name that has no
          # address, as when there are no workers, is tried in the node's search domains, and the
          # token would go to whoever answers there.
          envFrom:
            - configMapRef: { name: cluster }
          env:
            - name: NAMESPACE
              valueFrom:
                fieldRef: { fieldPath: metadata.namespace }
            - { name: PARAPOD_LISTEN, value: "0.0.0.0:7001" }
            - { name: PARAPOD_METRICS_LISTEN, value: "0.0.0.0:9090" }
            - { name: PARAPOD_LOG_FORMAT, value: json }
            - name: PARAPOD_INTERNAL_TOKEN
              valueFrom:
                secretKeyRef: { name: parapod-tokens, key: internal }
          ports:
            - { name: grpc, containerPort: 7001 }
            - { name: metrics, containerPort: 9090 }
          readinessProbe:
            grpc: { port: 7001 }
            periodSeconds: 5
            timeoutSeconds: 5
          # Not the health service: it also fails while storage is away, which no restart cures.
          livenessProbe:
            httpGet: { path: /metrics, port: metrics }
            periodSeconds: 20
            timeoutSeconds: 10
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
