# The in-cluster S3 server, with workers scaled by KEDA. The component fits any other overlay too.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: parapod
resources:
  - ../in-cluster-s3
components:
  - ../../components/keda
