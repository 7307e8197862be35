# From the root of a clone: docker build -f deploy/containers/Dockerfile -t dask-npn .
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
ARG EXTRAS=formats,plot,s3
WORKDIR /source
COPY . .
RUN python3 -m venv /opt/dask-npn \
    && /opt/dask-npn/bin/pip install --no-cache-dir ".[${EXTRAS}]"

FROM ${BASE}
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp npn \
    && install -d -o npn -g npn /data
COPY --from=build /opt/dask-npn /opt/dask-npn
# Caches go to /tmp, so the image works under any user id and with a read-only root.
ENV PATH=/opt/dask-npn/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/numba
USER 10001:10001
WORKDIR /data
CMD ["dask-npn", "--help"]
