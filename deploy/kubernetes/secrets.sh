#!/usr/bin/env bash
# Prints the Secrets that the manifests refer to, with new random values:
#   deploy/kubernetes/secrets.sh | kubectl create -f -
set -euo pipefail

random() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }

cat <<YAML
apiVersion: v1
kind: Secret
metadata: { name: parapod-tokens, namespace: parapod }
stringData:
  client: "$(random)"
  internal: "$(random)"
---
apiVersion: v1
kind: Secret
metadata: { name: parapod-s3, namespace: parapod }
stringData:
  access-key-id: "$(random)"
  secret-access-key: "$(random)"
YAML
