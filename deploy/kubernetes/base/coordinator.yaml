apiVersion: apps/v1
kind: Deployment
metadata:
  name: coordinator
spec:
  # A second coordinator would do no harm, but the two would take jobs from each other.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/component: coordinator }
  template:
    metadata:
      labels: { app.kubernetes.io/component: coordinator }
    spec:
      containers:
        - name: parapod
          args:
            - coordinator
            - --store=http://store.$(NAMESPACE).svc.$(CLUSTER_DOMAIN).:7001
            - --workers=http://worker.$(NAMESPACE).svc.$(CLUSTER_DOMAIN).:7001
          env:
            - name: PARAPOD_TOKEN
              valueFrom:
                secretKeyRef: { name: parapod-tokens, key: client }
          resources:
            requests: { cpu: "2", memory: 4Gi }
            limits: { cpu: "2", memory: 4Gi }
          # A result folder is put together here before it goes to the store.
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
      volumes:
        - { name: scratch, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: coordinator
spec:
  selector: { app.kubernetes.io/component: coordinator }
  ports:
    - { name: grpc, port: 7001, targetPort: grpc }
    - { name: metrics, port: 9090, targetPort: metrics }
