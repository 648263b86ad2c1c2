# From the top of the checkout:
#   docker build -f deploy/Dockerfile -t jumppremia .
#   docker run -d --init --restart unless-stopped --stop-timeout 120 -v jumppremia:/data jumppremia
FROM python:3.11-slim

COPY . /source
RUN pip install --no-cache-dir /source \
    && rm -r /source \
    && useradd --create-home --uid 1000 jumppremia \
    && install -d -o jumppremia /data

USER jumppremia
# The store, the spool, the report and jumppremia.toml live here.
WORKDIR /data
VOLUME /data

HEALTHCHECK --interval=10m --timeout=1m --start-period=10m CMD ["jumppremia", "status"]
ENTRYPOINT ["jumppremia"]
CMD ["serve"]
