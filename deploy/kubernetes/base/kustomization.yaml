# The three services. An overlay says where the store keeps its objects.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: parapod
resources:
  - namespace.yaml
  - coordinator.yaml
  - store.yaml
  - worker.yaml
  - network-policy.yaml
configMapGenerator:
  - name: cluster
    literals: [CLUSTER_DOMAIN=cluster.local]
patches:
  - path: service-pod.yaml
    target: { kind: Deployment }
