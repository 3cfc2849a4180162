# Bookworm has glibc 2.36; the liblsl inside pylsl's wheel needs 2.35.
FROM python:3.11-slim-bookworm AS base

COPY . /src
RUN pip install --no-cache-dir '/src[formats]'

# SzCORE's benchmark: docker build --target szcore. It runs as root, to write to the folder given.
FROM base AS szcore
VOLUME ["/data", "/output"]
ENV INPUT="" OUTPUT=""
CMD ictal detect "/data/$INPUT" --model scalp --output "/output/$OUTPUT"

# The service, and the default.
FROM base AS service
RUN useradd --create-home --uid 10001 ictal \
 && install -d -o ictal /data

USER ictal
# The event log, ictal.db, and its clips are written here.
WORKDIR /data
VOLUME /data
EXPOSE 8765

HEALTHCHECK --interval=10s --timeout=5s --start-period=20s \
  CMD ["python", "-c", "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8765/healthz', timeout=4)"]

ENTRYPOINT ["ictal"]
CMD ["serve", "--config", "/data/ward.toml", "--host", "0.0.0.0"]
