# Docker passes a name that no container has to the host's resolver. Tests keep it inside.
services:
  s3: { dns: 127.0.0.1 }
  store: { dns: 127.0.0.1 }
  coordinator: { dns: 127.0.0.1 }
  worker: { dns: 127.0.0.1 }
