services:
  app:
    build: .
    ports:
      - 127.0.0.1:8080:8080
    environment:
      NODE_ENV: development
      HOST: 0.0.0.0
      DATA_DIR: /tmp/data
      DATABASE_URL: postgres://postgres@database/postgres
    read_only: true
    tmpfs:
      - /tmp
    stop_grace_period: 30s
    depends_on:
      database:
        condition: service_healthy

  database:
    image: docker.io/library/postgres:17-bookworm
    environment:
      # No port is published, so only this project's containers can connect.
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      timeout: 2s
      retries: 30

volumes:
  database:
