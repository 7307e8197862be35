# A scheduler, workers and one fit on one host. See docs/deploy/containers.md.
name: dask-npn

x-common: &common
  image: dask-npn
  pull_policy: never # the image is the one that you built
  user: ${NPN_USER:?set NPN_USER to the uid:gid that owns the data}
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - ${NPN_DATA:?set NPN_DATA to the absolute path of the data folder}:/data
    - ${NPN_TLS:?set NPN_TLS to the absolute path of the certificate folder}:/tls:ro
    - /tmp

services:
  scheduler:
    <<: *common
    restart: unless-stopped
    command: >-
      dask scheduler --host scheduler --port 8786 --protocol tls --dashboard-address 127.0.0.1:8787
      --tls-ca-file /tls/ca.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem

  worker:
    <<: *common
    restart: unless-stopped
    depends_on: [scheduler]
    # Dask takes its threads and its memory limit from the container's limits.
    command: >-
      dask worker tls://scheduler:8786 --dashboard-address 127.0.0.1:0
      --tls-ca-file /tls/ca.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem
    deploy:
      replicas: ${NPN_WORKERS:-2}
      resources:
        limits:
          cpus: ${NPN_CPUS:-2}
          memory: ${NPN_MEMORY:-4g}

  fit:
    <<: *common
    profiles: [fit]
    depends_on: [worker]
    # The arguments of `docker compose run fit` replace the command and follow the entrypoint.
    entrypoint: >-
      dask-npn fit --scheduler tls://scheduler:8786
      --tls-ca-file /tls/ca.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem
    command: expression.zarr -o network.zarr --store store
