# One image for the four services and the command line. Build it from the repository's root:
#   docker build -f deploy/Dockerfile -t headrace:0.1.0 .
# BASE is an image of Debian or Ubuntu with Python 3.11 or newer and its venv module.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
# For `strip`, which slim.py uses if it is there. Debian keeps only the latest version.
# hadolint ignore=DL3008
RUN (apt-get update && apt-get install --yes --no-install-recommends binutils) \
    || echo "without binutils, the image will be larger"; \
    rm -rf /var/lib/apt/lists/*
COPY requirements/server.txt ./
# pip stays outside the environment that ships. The secret is an optional pip.conf, for a private index.
RUN --mount=type=secret,id=pip,target=/etc/pip.conf \
    python3 -m venv /opt/pip \
    && python3 -m venv --without-pip /opt/headrace \
    && /opt/pip/bin/pip --python /opt/headrace/bin/python install \
        --no-compile --no-deps --only-binary :all: --requirement server.txt
COPY pyproject.toml LICENSE NOTICE README* ./
COPY services services
COPY deploy/slim.py ./
RUN --mount=type=secret,id=pip,target=/etc/pip.conf \
    /opt/pip/bin/pip --python /opt/headrace/bin/python install --no-compile --no-deps . \
    && env -u PYTHONDONTWRITEBYTECODE /opt/headrace/bin/python slim.py

# A file that a later layer deletes is still shipped, so the trimmed system is copied into a fresh image.
# The package list and the licences stay, for scanners.
FROM ${BASE} AS system
RUN find /usr/share/doc -type f ! -name copyright -delete \
    && find /usr/sbin -mindepth 1 ! -name nologin ! -name ldconfig -delete \
    && rm -rf /usr/bin/perl* /usr/lib/*/perl-base /usr/lib/*/gconv /usr/bin/apt* /usr/lib/apt /usr/lib/*/libapt-* \
        /usr/share/python-wheels /var/cache/* /var/log/* \
        /usr/local/lib/python3*/site-packages/* /usr/local/lib/python3*/ensurepip /usr/local/lib/python3*/idlelib

FROM scratch
LABEL org.opencontainers.image.title="Headrace" \
      org.opencontainers.image.description="Stochastic hydro, gas and unit-commitment planning" \
      org.opencontainers.image.licenses="Apache-2.0"
# hadolint ignore=DL3067
COPY --from=system / /
COPY --from=build /opt/headrace /opt/headrace
RUN echo 'headrace:x:10001:10001::/tmp:/usr/sbin/nologin' >> /etc/passwd \
    && echo 'headrace:x:10001:' >> /etc/group \
    && install -d -o 10001 -g 10001 /var/lib/headrace
# Numerical libraries count the node's cores, not the container's.
ENV PATH=/opt/headrace/bin:/usr/local/bin:/usr/bin:/bin HOME=/tmp LANG=C.UTF-8 \
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /var/lib/headrace
EXPOSE 50051 8080
ENTRYPOINT ["headrace"]
CMD ["--help"]
