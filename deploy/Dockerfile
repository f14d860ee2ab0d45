# One image for every role: the stepp command, Prefect's server and worker, Dask's scheduler and workers.
# From the repository's root:  docker build --file deploy/Dockerfile --tag stepp-flow .
FROM python:3.11-slim

COPY pyproject.toml requirements.lock README.md LICENSE /source/
COPY stepp_flow /source/stepp_flow
COPY flows /source/flows
RUN python -m pip install --no-cache-dir --constraint /source/requirements.lock "/source[s3,formats]"

RUN useradd --create-home --uid 1000 stepp && install -d -m 1777 /studies /state /keys
COPY deploy/prefect.yaml /deploy/prefect.yaml
USER 1000
WORKDIR /studies

# Caches go to /tmp, so that the image runs under any user id.
ENV HOME=/tmp \
    PREFECT_HOME=/tmp/prefect \
    NUMBA_CACHE_DIR=/tmp/numba \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false

CMD ["stepp", "--help"]
