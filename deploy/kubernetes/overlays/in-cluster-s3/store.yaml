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
            # Again, because a patch's variables come first, and a value sees only those before it.
            - name: NAMESPACE
              valueFrom:
                fieldRef: { fieldPath: metadata.namespace }
            - { name: PARAPOD_URL, value: "s3://parapod" }
            - { name: AWS_ENDPOINT_URL, value: "http://s3.$(NAMESPACE).svc.$(CLUSTER_DOMAIN).:8333" }
            - { name: AWS_REGION, value: us-east-1 }
            - name: AWS_ACCESS_KEY_ID
              valueFrom:
                secretKeyRef: { name: parapod-s3, key: access-key-id }
            - name: AWS_SECRET_ACCESS_KEY
              valueFrom:
                secretKeyRef: { name: parapod-s3, key: secret-access-key }
