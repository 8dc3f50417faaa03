apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  replicas: 4
  selector:
    matchLabels: { app.kubernetes.io/component: worker }
  template:
    metadata:
      labels: { app.kubernetes.io/component: worker }
    spec:
      containers:
        - name: parapod
          args:
            - worker
            - --store=http://store.$(NAMESPACE).svc.$(CLUSTER_DOMAIN).:7001
          # A worker takes its threads and its memory budget from these limits.
          resources:
            requests: { cpu: "1", memory: 4Gi }
            limits: { cpu: "1", memory: 4Gi }
---
# Headless, so that its name stands for every ready worker.
apiVersion: v1
kind: Service
metadata:
  name: worker
spec:
  clusterIP: None
  selector: { app.kubernetes.io/component: worker }
  ports:
    - { name: grpc, port: 7001, targetPort: grpc }
