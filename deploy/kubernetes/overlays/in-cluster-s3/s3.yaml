apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: s3
spec:
  serviceName: s3
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/component: s3 }
  template:
    metadata:
      labels: { app.kubernetes.io/component: s3 }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: seaweedfs
          image: chrislusf/seaweedfs:4.48
          command: [/usr/bin/weed]
          args:
            - mini
            - -dir=/data
            - -bucket=parapod
            - -ip=127.0.0.1
            - -ip.bind=0.0.0.0
            - -master.telemetry=false
            - -webdav=false
            - -admin.ui=false
            - -s3.port.iceberg=0
            - -s3.port.lance=0
          env:
            - name: AWS_ACCESS_KEY_ID
              valueFrom:
                secretKeyRef: { name: parapod-s3, key: access-key-id }
            - name: AWS_SECRET_ACCESS_KEY
              valueFrom:
                secretKeyRef: { name: parapod-s3, key: secret-access-key }
          ports:
            - { name: s3, containerPort: 8333 }
          readinessProbe:
            httpGet: { path: /healthz, port: s3 }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: objects, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata:
        name: objects
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          # The paper's full-size case, with room for deleted objects that are not yet freed.
          requests: { storage: 300Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: s3
spec:
  clusterIP: None
  selector: { app.kubernetes.io/component: s3 }
  ports:
    - { name: s3, port: 8333, targetPort: s3 }
---
# SeaweedFS checks keys only on its S3 port; this policy is all that guards the others.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: s3
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/component: s3 }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: s3 }]
      from:
        - podSelector:
            matchLabels: { app.kubernetes.io/component: store }
