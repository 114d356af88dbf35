# One node on SQLite: BIDPRICE_ADMIN_KEY=... docker compose -f docker/compose.yaml up --build
name: bidprice

services:
  bidprice:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      BIDPRICE_ADMIN_KEY: ${BIDPRICE_ADMIN_KEY:?set BIDPRICE_ADMIN_KEY to a long random string}
      BIDPRICE_CLIENT_KEY: ${BIDPRICE_CLIENT_KEY:-}
      BIDPRICE_POOL_FILES: /pools/pool.toml
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - data:/data
      - ../examples/pool.toml:/pools/pool.toml:ro
    restart: unless-stopped
    stop_grace_period: 30s # longer than the service takes to drain
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  data:
