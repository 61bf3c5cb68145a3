# Any glibc image with `python3` 3.11 or later and its venv module.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY requirements.txt .
RUN python3 -m venv /opt/orplan \
    && /opt/orplan/bin/pip install --require-hashes --only-binary :all: --requirement requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY src src
COPY services services
RUN /opt/orplan/bin/pip install --no-deps .
COPY deploy/image/ /opt/orplan/bin/

FROM ${BASE_IMAGE}
# Numba would compile for the builder's processor, and then again on every other kind.
ARG KERNEL_CPU=generic
ENV PATH=/opt/orplan/bin:$PATH \
    HOME=/tmp \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/tmp/orplan-kernels \
    NUMBA_CPU_NAME=${KERNEL_CPU} \
    NUMBA_CPU_FEATURES=""
COPY --from=build /opt/orplan /opt/orplan
RUN NUMBA_CACHE_DIR=/opt/orplan/kernels python -m orplan.optimise.search.precompile \
    && chmod -R a+rX /opt/orplan/kernels \
    && install -d -o 10001 -g 10001 /data
USER 10001:10001
WORKDIR /data
EXPOSE 8080 50051
ENTRYPOINT ["orplan-start"]
CMD ["orplan", "--help"]
