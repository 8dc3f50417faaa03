apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - scaler.yaml
patches:
  # Otherwise every `kubectl apply` would undo the scaler's count.
  - target: { kind: Deployment, name: worker }
    patch: |-
      - { op: remove, path: /spec/replicas }
