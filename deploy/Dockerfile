# From the top of the repository: docker build -f deploy/Dockerfile -t airtally .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY airtally airtally
COPY ingest ingest
COPY indexer indexer
COPY monitor monitor
# "postgres,speech" adds the recogniser.
ARG EXTRAS=postgres
RUN python -m venv /opt/airtally \
    && /opt/airtally/bin/pip install --no-cache-dir --constraint constraints.txt ".[$EXTRAS]"

# Numba's cache serves one kind of processor, by default the very model that built the image.
FROM python:3.11-slim-bookworm AS for-amd64
ENV NUMBA_CPU_NAME=x86-64-v3
FROM python:3.11-slim-bookworm AS for-arm64
ENV NUMBA_CPU_NAME=generic

FROM for-${TARGETARCH}
# A new named volume takes the owner of the folder it is mounted on.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libportaudio2 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --create-home --home-dir /data airtally \
    && install -d -o airtally -g airtally /data/recordings /data/archive \
        /var/cache/airtally /var/cache/numba
COPY --from=build /opt/airtally /opt/airtally
ENV PATH=/opt/airtally/bin:$PATH \
    AIRTALLY_STORE=/data/store \
    XDG_CACHE_HOME=/var/cache \
    HF_HOME=/var/cache/airtally/hub \
    NUMBA_CACHE_DIR=/var/cache/numba \
    NUMBA_CPU_FEATURES=""
USER 10001:10001
WORKDIR /data
RUN airtally compile
EXPOSE 8750
ENTRYPOINT ["airtally"]
CMD ["--help"]
