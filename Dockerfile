# docker build -t gustcast .                              the service, without torch
# docker build -t gustcast-training --target training .   everything, for `extract`, `train` and `evaluate`

FROM python:3.11-slim AS base
ENV PATH=/opt/gustcast/bin:$PATH \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    PIP_NO_CACHE_DIR=1

FROM base AS serving-build
WORKDIR /source
COPY . .
RUN python -m venv /opt/gustcast && /opt/gustcast/bin/pip install -c constraints.txt '.[postgres]'

FROM serving-build AS training-build
# For an index that has a CPU build of torch, which is several GB smaller than the usual one.
ARG PIP_EXTRA_INDEX_URL
RUN /opt/gustcast/bin/pip install -c constraints.txt '.[postgres,train,grids,cluster]'

FROM base AS runtime
RUN useradd --uid 10001 --create-home gustcast && install -d -o gustcast -g gustcast /models /data
ENV GUSTCAST_MODELS=/models \
    GUSTCAST_DATABASE=sqlite:////data/gustcast.db
USER 10001
WORKDIR /data
ENTRYPOINT ["gustcast"]

FROM runtime AS training
COPY --from=training-build /opt/gustcast /opt/gustcast
CMD ["train", "--help"]

FROM runtime AS serving
COPY --from=serving-build /opt/gustcast /opt/gustcast
ENV GUSTCAST_HOST=0.0.0.0 \
    GUSTCAST_PORT=8000
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=20s CMD ["python", "-c", \
    "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['GUSTCAST_PORT'])); c.request('GET', '/health/live'); assert c.getresponse().status == 200"]
CMD ["serve"]
