# Three regions on one machine, each with Postgres, a key service and a replicator, and one Kafka.
#
#   npm run -s keyfleet -- init --compose
#   docker compose --env-file fleet/compose.env up -d
#
# The containers talk without TLS on their private network, and only loopback ports are published.

x-keyfleet: &keyfleet
  build: { context: ., dockerfile: infra/Dockerfile }
  user: ${KEYFLEET_USER:?run keyfleet init --compose, then pass --env-file fleet/compose.env}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  restart: unless-stopped

x-postgres: &postgres
  image: postgres:18
  environment:
    POSTGRES_USER: keyfleet
    POSTGRES_PASSWORD_FILE: /run/postgres-password
  healthcheck:
    test: [CMD, pg_isready, --host, 127.0.0.1, --username, keyfleet]
    interval: 2s
    retries: 30
  restart: unless-stopped

services:
  kafka:
    image: apache/kafka:4.3.2
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped

  postgres-us-east-1:
    <<: *postgres
    volumes:
      - postgres-us-east-1:/var/lib/postgresql
      - ./fleet/secrets/us-east-1/postgres-password:/run/postgres-password:ro
  key-service-us-east-1:
    <<: *keyfleet
    command: serve --config /fleet/fleet.yaml --region us-east-1 --monitor 0.0.0.0:9470 --allow-plain-http
    ports: ["127.0.0.1:4701:4700"]
    volumes: &us-east-1-files
      - ./fleet/fleet.yaml:/fleet/fleet.yaml:ro
      - ./fleet/secrets/shared:/fleet/secrets/shared:ro
      - ./fleet/secrets/us-east-1:/fleet/secrets/us-east-1:ro
    depends_on: &us-east-1-needs
      postgres-us-east-1: { condition: service_healthy }
      kafka: { condition: service_started }
  replicator-us-east-1:
    <<: *keyfleet
    command: replicate --config /fleet/fleet.yaml --region us-east-1 --monitor 0.0.0.0:9470
    volumes: *us-east-1-files
    depends_on: *us-east-1-needs

  postgres-us-east-2:
    <<: *postgres
    volumes:
      - postgres-us-east-2:/var/lib/postgresql
      - ./fleet/secrets/us-east-2/postgres-password:/run/postgres-password:ro
  key-service-us-east-2:
    <<: *keyfleet
    command: serve --config /fleet/fleet.yaml --region us-east-2 --monitor 0.0.0.0:9470 --allow-plain-http
    ports: ["127.0.0.1:4702:4700"]
    volumes: &us-east-2-files
      - ./fleet/fleet.yaml:/fleet/fleet.yaml:ro
      - ./fleet/secrets/shared:/fleet/secrets/shared:ro
      - ./fleet/secrets/us-east-2:/fleet/secrets/us-east-2:ro
    depends_on: &us-east-2-needs
      postgres-us-east-2: { condition: service_healthy }
      kafka: { condition: service_started }
  replicator-us-east-2:
    <<: *keyfleet
    command: replicate --config /fleet/fleet.yaml --region us-east-2 --monitor 0.0.0.0:9470
    volumes: *us-east-2-files
    depends_on: *us-east-2-needs

  postgres-us-west-2:
    <<: *postgres
    volumes:
      - postgres-us-west-2:/var/lib/postgresql
      - ./fleet/secrets/us-west-2/postgres-password:/run/postgres-password:ro
  key-service-us-west-2:
    <<: *keyfleet
    command: serve --config /fleet/fleet.yaml --region us-west-2 --monitor 0.0.0.0:9470 --allow-plain-http
    ports: ["127.0.0.1:4703:4700"]
    volumes: &us-west-2-files
      - ./fleet/fleet.yaml:/fleet/fleet.yaml:ro
      - ./fleet/secrets/shared:/fleet/secrets/shared:ro
      - ./fleet/secrets/us-west-2:/fleet/secrets/us-west-2:ro
    depends_on: &us-west-2-needs
      postgres-us-west-2: { condition: service_healthy }
      kafka: { condition: service_started }
  replicator-us-west-2:
    <<: *keyfleet
    command: replicate --config /fleet/fleet.yaml --region us-west-2 --monitor 0.0.0.0:9470
    volumes: *us-west-2-files
    depends_on: *us-west-2-needs

volumes:
  kafka:
  postgres-us-east-1:
  postgres-us-east-2:
  postgres-us-west-2:
