# Prefect and Dask on one machine, running $STUDIES/study.toml every week into $STUDIES/results.
#
#     STUDIES=/path/to/folder STEPP_USER="$(id -u):$(id -g)" docker compose --file deploy/compose.yaml up
#
# Only Prefect's page is published, on loopback. Other accounts on this machine can reach both it and the
# stack's network, so the service `keys` makes a password for Prefect and a TLS key for Dask. The password:
#
#     docker compose --project-name stepp-flow exec prefect-server cat /keys/prefect.toml
name: stepp-flow

x-stepp: &stepp
  image: stepp-flow
  pull_policy: never
  init: true
  user: "${STEPP_USER:-1000:1000}"
  restart: unless-stopped
  volumes:
    - "${STUDIES:?Set STUDIES to the folder that holds study.toml}:/studies"
    - keys:/keys

x-keys: &keys
  DASK_CONFIG: /keys/dask.yaml # also the workers' settings
  PREFECT_PROFILES_PATH: /keys/prefect.toml

x-after-keys: &after-keys
  keys:
    condition: service_completed_successfully

services:
  keys:
    <<: *stepp
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: "no"
    command: [python, -m, stepp_flow.clusters.keys, /keys]

  prefect-server:
    <<: *stepp
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      <<: *keys
      PREFECT_HOME: /state
      PREFECT_UI_STATIC_DIRECTORY: /tmp/prefect-ui
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200,http://localhost:4200
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
    ports:
      - "127.0.0.1:4200:4200"
    volumes:
      - prefect:/state
      - keys:/keys
    depends_on: *after-keys
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      start_period: 2m

  prefect-deploy:
    <<: *stepp
    restart: "no"
    command:
      - sh
      - -c
      - >-
        prefect --no-prompt work-pool create stepp --type process --overwrite &&
        prefect --no-prompt deploy --all --prefect-file /deploy/prefect.yaml
    environment:
      <<: *keys
      PREFECT_API_URL: http://prefect-server:4200/api
      STEPP_STUDY: /studies/study.toml
      STEPP_OUT: /studies/results
      STEPP_SCHEDULER: tls://dask-scheduler:8786
    depends_on:
      prefect-server:
        condition: service_healthy

  prefect-worker:
    <<: *stepp
    command: [prefect, worker, start, --pool, stepp]
    environment:
      <<: *keys
      PREFECT_API_URL: http://prefect-server:4200/api
    depends_on:
      prefect-deploy:
        condition: service_completed_successfully
      dask-scheduler:
        condition: service_started

  dask-scheduler:
    <<: *stepp
    command:
      [dask, scheduler, --protocol, tls, --host, dask-scheduler, --port, "8786",
       --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment: *keys
    depends_on: *after-keys

  dask-worker:
    <<: *stepp
    command:
      [dask, worker, "tls://dask-scheduler:8786", --nthreads, "1", --memory-limit, 2GiB,
       --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    environment: *keys
    deploy:
      replicas: ${WORKERS:-2}
    depends_on:
      - dask-scheduler

volumes:
  prefect:
  keys:
