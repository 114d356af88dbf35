# From the repository's root: docker build -f docker/Dockerfile -t bidprice .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY service service
RUN python -m venv --without-pip /opt/bidprice \
 && pip --python /opt/bidprice/bin/python install --no-cache-dir -c constraints.txt ".[postgres]"

FROM python:3.11-slim
COPY --from=build /opt/bidprice /opt/bidprice
RUN useradd --uid 10001 --user-group --no-create-home bidprice \
 && install -d -o bidprice -g bidprice /data /var/cache/bidprice
USER 10001:10001
# Beyond loopback the service refuses to start without a key.
ENV PATH=/opt/bidprice/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/bidprice \
    BIDPRICE_DATA=/data \
    BIDPRICE_HOST=0.0.0.0 \
    BIDPRICE_PORT=8000
# The cache is the user's own: on another kind of processor, the first start compiles into it again.
RUN python -c "from bidprice.runtime.warm_up import warm_up; warm_up()"
WORKDIR /data
VOLUME /data
EXPOSE 8000
# Like serve, it ignores the BIDPRICE_PORT=tcp://... that Kubernetes sets for a Service named bidprice.
HEALTHCHECK --interval=10s --timeout=5s --start-period=180s \
    CMD ["python", "-c", "import http.client, os, sys; p = os.environ.get('BIDPRICE_PORT', ''); c = http.client.HTTPConnection('127.0.0.1', int(p) if p and '://' not in p else 8000, timeout=4); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["bidprice"]
CMD ["serve"]
