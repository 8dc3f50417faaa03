# Objects on a single SeaweedFS server with one volume.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: parapod
resources:
  - ../../base
  - s3.yaml
patches:
  - path: store.yaml
