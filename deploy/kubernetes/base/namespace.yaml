apiVersion: v1
kind: Namespace
metadata:
  name: parapod
  labels:
    pod-security.kubernetes.io/enforce: restricted
