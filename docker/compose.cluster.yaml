# PostgreSQL, three nodes and a load balancer. See docs/cluster.md.
# POSTGRES_PASSWORD=... BIDPRICE_ADMIN_KEY=... docker compose -f docker/compose.cluster.yaml up --build
name: bidprice-cluster

x-environment: &environment
  BIDPRICE_STORE: postgresql://bidprice@postgres/bidprice
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a long random string}
  BIDPRICE_ADMIN_KEY: ${BIDPRICE_ADMIN_KEY:?set BIDPRICE_ADMIN_KEY to a long random string}
  BIDPRICE_CLIENT_KEY: ${BIDPRICE_CLIENT_KEY:-}
  BIDPRICE_POOL_FILES: /pools/pool.toml

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
  volumes:
    - ../examples/pool.toml:/pools/pool.toml:ro
  depends_on:
    postgres:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 30s # longer than a node takes to hand over and drain
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: bidprice
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to a long random string}
    command: [postgres, --tcp_keepalives_idle=5, --tcp_keepalives_interval=2, --tcp_keepalives_count=3]
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # By TCP: while the image sets the database up, it answers on its socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=bidprice]
      interval: 2s
      retries: 60
    restart: unless-stopped

  node-1:
    <<: *node
    environment:
      <<: *environment
      BIDPRICE_ADVERTISE: http://node-1:8000

  node-2:
    <<: *node
    environment:
      <<: *environment
      BIDPRICE_ADVERTISE: http://node-2:8000

  node-3:
    <<: *node
    environment:
      <<: *environment
      BIDPRICE_ADVERTISE: http://node-3:8000

  balancer:
    image: haproxy:3.0
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    depends_on: [node-1, node-2, node-3]
    restart: unless-stopped

volumes:
  postgres:
