apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - scaler.yaml
patches:
  # Otherwise every `kubectl apply` would undo the scaler's count.
  - target: { kind: Deployment, name: worker }
    patch: |-
      - { op: remove, path: /spec/replicas }
  # With no worker up when a job arrives, `auto` would choose to solve it sequentially.
  - patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: coordinator
      spec:
        template:
          spec:
            containers:
              - name: parapod
                env:
                  - { name: PARAPOD_EXPECTED_WORKERS, value: "200" }
