# The store keeps nothing itself, so any number of replicas can serve one bucket.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: store
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/component: store }
  template:
    metadata:
      labels: { app.kubernetes.io/component: store }
    spec:
      serviceAccountName: store
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/component: store }
      containers:
        - name: parapod
          args: [store]
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 512Mi }
---
apiVersion: v1
kind: Service
metadata:
  name: store
spec:
  selector: { app.kubernetes.io/component: store }
  ports:
    - { name: grpc, port: 7001, targetPort: grpc }
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: store
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: store
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/component: store }
