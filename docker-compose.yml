# A cluster on one machine; docs/deployment.md lists the variables.
#   docker compose up -d --build --scale worker=4
#   parapod submit problem.toml --wait --out result

x-parapod: &parapod
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Longer than the 25 seconds for which a service drains.
  stop_grace_period: 30s

x-environment: &environment
  # Tokens are optional here, because nothing can be reached from another machine.
  PARAPOD_INSECURE: "true"
  PARAPOD_INTERNAL_TOKEN: ${PARAPOD_INTERNAL_TOKEN:-}
  PARAPOD_LOG: ${PARAPOD_LOG:-info}
  PARAPOD_METRICS_LISTEN: 0.0.0.0:9090

x-s3-keys: &s3-keys
  AWS_ACCESS_KEY_ID: store-access-key
  AWS_SECRET_ACCESS_KEY: ${PARAPOD_S3_SECRET:-parapod-local}

x-build: &build
  context: .
  dockerfile: deploy/Dockerfile
  # Without values, so that the Dockerfile's defaults hold unless these variables are set.
  args: [RUST_IMAGE, RUNTIME_IMAGE]

# Services call each other by full names with a final dot. A shorter name that no container has is tried
# in the host's search domains, and the token would go to whoever answers there.
services:
  s3:
    image: ${S3_IMAGE:-chrislusf/seaweedfs:4.48}
    command:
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
    environment: *s3-keys
    volumes: ["objects:/data"]
    networks:
      storage: { aliases: [s3.parapod.internal] }
    restart: unless-stopped
    stop_grace_period: 30s

  store:
    <<: *parapod
    build: *build
    command: [store, --url=s3://parapod]
    environment:
      <<: [*environment, *s3-keys]
      AWS_ENDPOINT_URL: http://s3.parapod.internal.:8333
      AWS_REGION: us-east-1
    networks:
      storage: {}
      cluster: { aliases: [store.parapod.internal] }
    depends_on: [s3]

  coordinator:
    <<: *parapod
    build: *build
    command:
      - coordinator
      - --store=http://store.parapod.internal.:7001
      - --workers=http://worker.parapod.internal.:7001
    environment:
      <<: *environment
      PARAPOD_TOKEN: ${PARAPOD_TOKEN:-}
    ports: ["127.0.0.1:${PARAPOD_PORT:-7001}:7001"]
    # A result folder is put together here before it goes to the store.
    volumes: ["scratch:/tmp"]
    networks: [cluster, clients]
    depends_on: [store]

  worker:
    <<: *parapod
    build: *build
    command: [worker, "--store=http://store.parapod.internal.:7001"]
    environment: *environment
    # A worker takes its threads and its memory budget from these limits.
    cpus: ${PARAPOD_WORKER_CPUS:-1}
    mem_limit: ${PARAPOD_WORKER_MEMORY:-4g}
    networks:
      cluster: { aliases: [worker.parapod.internal] }
    depends_on: [store]

networks:
  # SeaweedFS checks keys only on its S3 port, so nothing but the store shares its network.
  storage: { internal: true }
  cluster: { internal: true }
  # A port cannot be published from an internal network.
  clients: {}

volumes:
  objects: {}
  scratch: {}
