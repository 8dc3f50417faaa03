# All that the tests change in docker-compose.yml. Docker would pass a name that no container has to
# the host's resolver, and the usual lease makes a partition slow to test.
services:
  s3: { dns: 127.0.0.1 }
  store: { dns: 127.0.0.1 }
  worker: { dns: 127.0.0.1 }
  coordinator:
    dns: 127.0.0.1
    environment: { PARAPOD_LEASE_SECONDS: "8" }
