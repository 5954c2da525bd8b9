# fitboth with R and JAGS. See docs/container.md.

# Any Debian 12 image.
ARG BASE=debian:12-slim
# An image of the stage `dependencies` that was built earlier can stand in for that stage.
ARG DEPENDENCIES=dependencies

FROM ${BASE} AS system
RUN --mount=type=bind,source=container,target=/locks \
    apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive xargs -a /locks/debian.lock \
        apt-get install -qq --yes --no-install-recommends ca-certificates >/dev/null \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home fitboth

# rpy2 has to be compiled. The compiler stays in this stage.
FROM system AS builder
RUN apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends \
        gcc libc6-dev python3-dev python3-venv libbz2-dev libicu-dev liblzma-dev libpcre2-dev libtirpc-dev \
        zlib1g-dev >/dev/null
# The two secrets are optional: pip's settings and certificates, for a site with its own index or proxy.
RUN --mount=type=bind,source=container,target=/locks \
    --mount=type=secret,id=pip.conf,target=/etc/pip.conf \
    --mount=type=secret,id=certificates,target=/run/certificates.pem \
    python3 -m venv /opt/fitboth \
    && /opt/fitboth/bin/pip install --quiet --no-cache-dir --no-deps --requirement /locks/python.lock \
    && /opt/fitboth/bin/pip check \
    && /opt/fitboth/bin/pip install --quiet --no-cache-dir --target /opt/hatchling hatchling

FROM system AS dependencies
COPY --from=builder /opt /opt

FROM ${DEPENDENCIES}
# numba's cache is keyed by processor, so the code is compiled for a family, not for the builder's own.
ARG CPU=generic
ENV PATH=/opt/fitboth/bin:$PATH LANG=C.UTF-8 \
    NUMBA_CPU_NAME=${CPU} NUMBA_CPU_FEATURES="" NUMBA_CACHE_DIR=/var/cache/fitboth/numba \
    MPLCONFIGDIR=/var/cache/fitboth/matplotlib XDG_CACHE_HOME=/var/cache/fitboth
# numba reads a cache only where it could write, and --user may name anybody.
RUN --mount=type=bind,target=/source \
    PYTHONPATH=/opt/hatchling pip install --quiet --no-cache-dir --no-index --no-deps --no-build-isolation /source \
    && pip check \
    && python -m fitboth._warm_up \
    && chmod -R a+rwX /var/cache/fitboth \
    && install -d -o fitboth -g fitboth /data
USER 1000:1000
WORKDIR /data
EXPOSE 8000
ENTRYPOINT ["fitboth"]
CMD ["--help"]
