# One Kafka node, the stage, a replay of a synthetic stream, and a replica at http://127.0.0.1:8080/:
#   docker compose up --build
# The same input scored by four workers too, into the topic scored-by-workers:
#   docker compose --profile scale-out up --build --scale worker=4
name: motifstream

x-environment: &environment
  MOTIFSTREAM_BOOTSTRAP_SERVERS: kafka:19092

x-client: &client
  build: .
  environment: *environment
  depends_on:
    kafka: {condition: service_healthy}

x-service: &service
  <<: *client
  environment:
    <<: *environment
    MOTIFSTREAM_METRICS_HOST: 0.0.0.0  # inside the container; the host sees it on loopback alone
    MOTIFSTREAM_METRICS_PORT: "9464"
  restart: on-failure:5
  stop_grace_period: 15s
  healthcheck: &healthcheck
    test:
      - CMD
      - python
      - -c
      - import urllib.request; urllib.request.urlopen('http://127.0.0.1:9464/health')
    interval: 5s
    timeout: 5s
    start_period: 5m  # a restore, or a first compile on another processor

services:
  kafka:
    image: apache/kafka:4.3.2
    ports: ["127.0.0.1:9092:9092"]
    volumes: [kafka-data:/var/lib/kafka/data]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      start_period: 1m

  score:
    <<: *service
    command: [score, --input, edges, --output, scored]
    ports: ["127.0.0.1:9464:9464"]
    volumes: [score-state:/state]

  replay:
    <<: *client
    command: [replay, synthetic.csv, --topic, edges, --rate, "1000"]

  # It has no token, since the host sees it on loopback alone. Other services reach it as `serve`.
  serve:
    <<: *service
    command: [serve, --allow-unauthenticated, --allow-host, serve]
    environment:
      <<: *environment
      MOTIFSTREAM_HOST: 0.0.0.0
      MOTIFSTREAM_PORT: "8080"
    ports: ["127.0.0.1:8080:8080"]
    volumes: [serve-state:/state]
    healthcheck:
      <<: *healthcheck
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/health')

  # A name of their own, or `sequence` would take the pipeline over from `score`.
  sequence:
    <<: *service
    profiles: [scale-out]
    command: [sequence, --input, edges, --name, scaled]
    volumes: [sequence-state:/state]

  # No published port and no named volume, so that there can be any number.
  worker:
    <<: *service
    profiles: [scale-out]
    command: [work, --output, scored-by-workers, --name, scaled]
    depends_on:
      sequence: {condition: service_healthy}

volumes:
  kafka-data:
  score-state:
  sequence-state:
  serve-state:
