# Objects in an Amazon S3 bucket, reached with the store's own identity and no keys.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: parapod
resources:
  - ../../base
patches:
  - path: store.yaml
