# docker compose up --build --scale worker=4
# Further MEANSTEER_* settings go under `environment`, which the API and the workers share.

x-meansteer: &meansteer
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  environment:
    MEANSTEER_DATABASE_URL: postgresql://meansteer:${POSTGRES_PASSWORD:-meansteer}@postgres/meansteer
    MEANSTEER_BROKER_URL: redis://redis:6379/0
    MEANSTEER_API_KEYS: ${MEANSTEER_API_KEYS:-}
    MEANSTEER_ALLOWED_HOSTS: api,${MEANSTEER_ALLOWED_HOSTS:-}
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  api:
    <<: *meansteer
    command: [serve, --host, 0.0.0.0, --workers, "0"]
    ports:
      # Set MEANSTEER_API_KEYS before opening this to other machines.
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      timeout: 5s
      start_period: 20s

  worker:
    <<: *meansteer
    command: [worker]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: meansteer
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-meansteer}
    volumes:
      - jobs:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that initialises the volume answers on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, meansteer]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    # Nothing needs keeping: lost messages are published again from the database.
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

volumes:
  jobs:
