# The whole distributed monitor on one machine. docs/reference/deploy.md has the steps.
name: airtally

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-airtally: &airtally
  <<: *service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      EXTRAS: postgres${AIRTALLY_TRANSCRIBE:+,speech}
  init: true
  cap_drop: [ALL]
  # Time to end open plays, even while Redis or Kafka is away.
  stop_grace_period: 40s
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import urllib.request as r; r.urlopen("http://127.0.0.1:8750/healthz", timeout=5)
    interval: 30s
    start_period: 2m

x-store: &store redis://:${REDIS_PASSWORD:?set it in deploy/.env}@redis:6379/0
x-log: &log postgresql://airtally:${POSTGRES_PASSWORD:?set it in deploy/.env}@postgres:5432/airtally
x-token: &token ${AIRTALLY_TOKEN:?set it in deploy/.env}

services:
  kafka:
    <<: *service
    image: apache/kafka:3.9.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # airtally makes its topic itself, with its own partitions and retention.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test:
        - CMD
        - /opt/kafka/bin/kafka-broker-api-versions.sh
        - --bootstrap-server
        - kafka:9092
      interval: 30s
      start_period: 1m

  redis:
    <<: *service
    image: redis:7.2
    command:
      - redis-server
      - /etc/redis.conf
      - --requirepass
      - ${REDIS_PASSWORD:?set it in deploy/.env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in deploy/.env}
    volumes:
      - ./redis.conf:/etc/redis.conf:ro
      - redis:/data
    ports:
      - 127.0.0.1:${REDIS_PORT:-6379}:6379
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      start_period: 2m

  postgres:
    <<: *service
    image: postgres:17
    environment:
      POSTGRES_USER: airtally
      POSTGRES_DB: airtally
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
      GRAFANA_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
    volumes:
      - ./postgres:/docker-entrypoint-initdb.d:ro
      - postgres:/var/lib/postgresql/data
    # Reports over many stations are worked on in parallel, which needs more than Docker's 64 MB.
    shm_size: 512mb
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5432}:5432
    healthcheck:
      # Over TCP: while the database is first made, a server answers on the socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=airtally]
      interval: 5s
      start_period: 1m

  ingest:
    <<: *airtally
    # One line, so that a limit which is not set leaves no word: the recordings remember theirs.
    command: >-
      ingest
      --config=/config/stations.toml
      --broker=kafka://kafka:9092
      --record=/data/recordings
      ${RECORD_KEEP:+--record-keep=$RECORD_KEEP}
      ${RECORD_BUDGET:+--record-budget=$RECORD_BUDGET}
      --host=0.0.0.0
      --port=8750
    environment:
      AIRTALLY_TOKEN: *token
    volumes:
      # The folder, not the file: an editor that saves by renaming would leave a mounted file stale.
      - ./config:/config:ro
      - recordings:/data/recordings
    depends_on:
      kafka: {condition: service_healthy}

  match:
    <<: *airtally
    command:
      - match
      - --broker=kafka://kafka:9092
      - --archive=/data/archive
      - --host=0.0.0.0
      - --port=8750
    environment:
      AIRTALLY_STORE: *store
      AIRTALLY_LOG: *log
      AIRTALLY_TOKEN: *token
      AIRTALLY_VIEW_TOKEN: ${AIRTALLY_VIEW_TOKEN:-}
      AIRTALLY_NOTIFY: ${AIRTALLY_NOTIFY:-}
      AIRTALLY_RECORDINGS: /data/recordings
      AIRTALLY_TRANSCRIBE: ${AIRTALLY_TRANSCRIBE:-}
      AIRTALLY_SPEECH_MODEL: ${AIRTALLY_SPEECH_MODEL:-}
      AIRTALLY_WEBHOOKS: ${AIRTALLY_WEBHOOKS:-}
      AIRTALLY_WEBHOOK_SECRET: ${AIRTALLY_WEBHOOK_SECRET:-}
    volumes:
      - recordings:/data/recordings:ro
      - archive:/data/archive
      # The replicas share one copy of a large index.
      - cache:/var/cache/airtally
    deploy:
      replicas: ${MATCHERS:-2}
    # Any free port: on Docker Desktop, replicas that share a range race for its first.
    ports:
      - 127.0.0.1::8750
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}
      postgres: {condition: service_healthy}

  page:
    <<: *airtally
    command:
      - serve
      - --host=0.0.0.0
      - --port=8750
    environment:
      AIRTALLY_STORE: *store
      AIRTALLY_LOG: *log
      AIRTALLY_TOKEN: *token
      AIRTALLY_VIEW_TOKEN: ${AIRTALLY_VIEW_TOKEN:-}
      AIRTALLY_RECORDINGS: /data/recordings
    volumes:
      - recordings:/data/recordings:ro
      - archive:/data/archive
    ports:
      - 127.0.0.1:8750:8750
    depends_on:
      # The first matcher moves the log to PostgreSQL.
      match: {condition: service_healthy}

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    secrets:
      - {source: airtally_token, mode: 0444}
    ports:
      - 127.0.0.1:9090:9090

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    ports:
      - 127.0.0.1:9093:9093

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/airtally-dashboards/airplay.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../dashboards/json:/etc/grafana/airtally-dashboards:ro
      - grafana:/var/lib/grafana
    ports:
      - 127.0.0.1:3000:3000
    depends_on: [prometheus, postgres]

secrets:
  airtally_token:
    environment: AIRTALLY_TOKEN

volumes:
  alertmanager:
  archive:
  cache:
  postgres:
  kafka:
  redis:
  recordings:
  prometheus:
  grafana:
