# Put in your own bucket, region and role.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: store
spec:
  template:
    spec:
      containers:
        - name: parapod
          env:
            - { name: PARAPOD_URL, value: "s3://YOUR-BUCKET/parapod" }
            - { name: AWS_REGION, value: YOUR-REGION }
            - { name: PARAPOD_AMBIENT_CREDENTIALS, value: "true" }
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: store
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::YOUR-ACCOUNT:role/parapod-store
