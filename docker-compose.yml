services:
  app:
    build: .
    ports:
      - 127.0.0.1:8080:8080
    environment:
      NODE_ENV: development
      HOST: 0.0.0.0
      DATA_DIR: /tmp/data
      DATABASE_URL: postgres://postgres:${COMPOSE_DATABASE_PASSWORD:-development}@database/postgres
      KAFKA_BROKERS: events:19092
    read_only: true
    tmpfs:
      - /tmp
    stop_grace_period: 30s
    depends_on:
      database:
        condition: service_healthy

  database:
    image: docker.io/library/postgres:17-bookworm
    ports:
      - 127.0.0.1:54320:5432
    environment:
      # On a machine that others use too, set a password of your own before the first start.
      POSTGRES_PASSWORD: ${COMPOSE_DATABASE_PASSWORD:-development}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      timeout: 2s
      retries: 30

  events:
    image: docker.io/apache/kafka:3.9.1
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://events:19092,HOST://localhost:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0

volumes:
  database:
