# A worker for each task that is waiting or running, read straight from the coordinator.
# It needs KEDA 2.14 or later, whose metrics-api scaler reads the Prometheus format.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: worker
spec:
  scaleTargetRef:
    name: worker
  minReplicaCount: 0
  maxReplicaCount: 200
  pollingInterval: 5
  cooldownPeriod: 120
  advanced:
    scalingModifiers:
      formula: waiting + running
      # Tasks for each worker. The autoscaler ignores a load within 10% of this, so with 1 it would
      # leave 182 workers to take two rounds over 200 tasks.
      target: "0.9"
      metricType: AverageValue
    horizontalPodAutoscalerConfig:
      behavior:
        # A pass needs all its workers at once, and the count dips between passes.
        scaleUp:
          stabilizationWindowSeconds: 0
          policies: [{ type: Pods, value: 200, periodSeconds: 15 }]
        scaleDown:
          stabilizationWindowSeconds: 300
  triggers:
    - name: waiting
      type: metrics-api
      metadata:
        url: http://coordinator.parapod.svc:9090/metrics
        format: prometheus
        valueLocation: parapod_tasks_waiting
        targetValue: "1"
    - name: running
      type: metrics-api
      metadata:
        url: http://coordinator.parapod.svc:9090/metrics
        format: prometheus
        valueLocation: parapod_tasks_running
        targetValue: "1"
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: keda
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/component: coordinator }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: metrics }]
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: keda }
