# permsync with each service in a container of its own. See docs/deployment.md.
#
#   make up-sandbox    a made-up company; needs no account
#   make up            yours, from config/production and secrets/production
#
# PERMSYNC_STACK (sandbox or production) picks the config, the secrets and the volumes.
name: permsync-${PERMSYNC_STACK:-sandbox}

x-container: &container
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: local}

x-probe: &probe
  interval: 10s
  timeout: 5s
  retries: 3
  start_period: 90s

x-config: &config ./config/${PERMSYNC_STACK:-sandbox}:/etc/permsync:ro

x-environment: &environment
  PERMSYNC_CONFIG: /etc/permsync/permsync.yaml
  PERMSYNC_LISTEN_METRICS: 0.0.0.0:9464

x-image: &image
  <<: *container
  image: permsync:local
  pull_policy: never
  user: "65532:65532"

x-service: &service
  <<: *image
  depends_on:
    nats: {condition: service_healthy}
  networks: [bus]
  expose: ["9464"]
  volumes: [*config]
  stop_grace_period: 60s
  healthcheck:
    <<: *probe
    test: [CMD, /permsync, health]

services:
  audit:
    <<: *service
    command: [run, audit]
    environment: {<<: *environment, PERMSYNC_NATS_USER: audit}
    networks: [bus, trail]
    volumes: [*config, "audit-index:/data"]
    secrets:
      - {source: nats-audit, target: nats-password}
      - audit-signing-key

  notifier:
    <<: *service
    command: [run, notifier]
    environment: {<<: *environment, PERMSYNC_NATS_USER: notifier}
    networks: [bus, alerts]
    secrets:
      - {source: nats-notifier, target: nats-password}
      - email-url
      - keycloak-smtp-url # used if the config has no notify.email_url

  ingest-entra:
    <<: *service
    command: [run, ingest-entra]
    environment: {<<: *environment, PERMSYNC_NATS_USER: ingest-entra}
    volumes: [*config, "directory-index:/data"]
    secrets:
      - {source: nats-ingest-entra, target: nats-password}
      - entra-credential
      - entra-client-state

  ingest-zitadel:
    <<: *service
    command: [run, ingest-zitadel]
    environment: {<<: *environment, PERMSYNC_NATS_USER: ingest-zitadel}
    secrets:
      - {source: nats-ingest-zitadel, target: nats-password}
      - zitadel-credential

  applier-github:
    <<: *service
    command: [run, applier-github]
    environment: {<<: *environment, PERMSYNC_NATS_USER: applier-github}
    secrets:
      - {source: nats-applier-github, target: nats-password}
      - github-credential

  applier-gitlab:
    <<: *service
    command: [run, applier-gitlab]
    environment: {<<: *environment, PERMSYNC_NATS_USER: applier-gitlab}
    secrets:
      - {source: nats-applier-gitlab, target: nats-password}
      - gitlab-token

  reconciler:
    <<: *service
    # The one build of the image that all the others use.
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [run, reconciler]
    environment: {<<: *environment, PERMSYNC_NATS_USER: reconciler}
    secrets:
      - {source: nats-reconciler, target: nats-password}

  breakglass:
    <<: *service
    command: [run, breakglass]
    environment: {<<: *environment, PERMSYNC_NATS_USER: breakglass}
    secrets:
      - {source: nats-breakglass, target: nats-password}
      - keycloak-client-secret
      - keycloak-smtp-url
      - secret-store-credential

  webhooks:
    <<: *service
    command: [run, webhooks]
    environment: {<<: *environment, PERMSYNC_NATS_USER: webhooks, PERMSYNC_LISTEN_WEBHOOKS: "0.0.0.0:8081"}
    expose: ["9464", "8081"]
    ports: ["${PERMSYNC_WEBHOOKS_ADDRESS:-127.0.0.1:8081}:8081"]
    secrets:
      - {source: nats-webhooks, target: nats-password}
      - entra-client-state
      - zitadel-webhook-key
      - github-webhook-secret
      - gitlab-webhook-secret

  console:
    <<: *service
    command: [run, console]
    environment: {<<: *environment, PERMSYNC_NATS_USER: console, PERMSYNC_LISTEN_CONSOLE: "0.0.0.0:8080"}
    expose: ["9464", "8080"]
    ports: ["${PERMSYNC_CONSOLE_ADDRESS:-127.0.0.1:8080}:8080"]
    secrets:
      - {source: nats-console, target: nats-password}
      - console-token
      - console-oidc-secret

  # docker compose run --rm cli status
  # It has the credentials that `plan` and `doctor` try, and exists only while a command runs.
  cli:
    <<: *image
    profiles: [cli]
    restart: "no"
    command: [status]
    environment: {<<: *environment, PERMSYNC_NATS_USER: operator, USER: "${USER:-operator}", HOME: /tmp}
    working_dir: /backups
    networks: [bus, trail, alerts]
    volumes: [*config, "backups:/backups"]
    tmpfs: [/tmp, "/data:uid=65532,gid=65532"]
    secrets:
      - {source: nats-operator, target: nats-password}
      - audit-signing-key
      - email-url
      - entra-credential
      - entra-client-state
      - zitadel-credential
      - github-credential
      - gitlab-token
      - keycloak-client-secret
      - keycloak-smtp-url
      - secret-store-credential
      - zitadel-webhook-key
      - github-webhook-secret
      - gitlab-webhook-secret
      - console-token
      - console-oidc-secret

  sandbox:
    <<: *image
    profiles: [sandbox]
    command: [sandbox, --listen, "0.0.0.0:9000", --credentials, /run/secrets, --webhooks, "http://webhooks:8081"]
    networks: [bus]
    # Entra ID, Zitadel, GitHub, GitLab, Keycloak and the control page.
    expose: ["9000", "9001", "9002", "9003", "9004", "9005"]
    ports: ["127.0.0.1:9005:9005"]
    secrets:
      - entra-credential
      - zitadel-credential
      - github-credential
      - github-webhook-secret
      - gitlab-token
      - gitlab-webhook-secret
      - keycloak-client-secret

  nats:
    <<: *container
    image: nats:2.15.3-alpine
    command: [--config, /etc/nats/nats.conf]
    networks: [bus]
    expose: ["4222", "8222"]
    volumes:
      - ./nats/nats.conf:/etc/nats/nats.conf:ro
      - ./nats/accounts.conf:/etc/nats/accounts.conf:ro
      - nats:/data
    secrets:
      - {source: nats-passwords, target: /etc/nats/passwords.conf}
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]

  kafka:
    <<: *container
    image: apache/kafka:4.1.1
    read_only: false # it writes its settings from the environment as it starts
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_RETENTION_HOURS: 61368 # seven years
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1 # there is no replica to fall back on
    networks: [trail]
    expose: ["9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      <<: *probe
      test: [CMD, bash, -c, "exec 3</dev/tcp/127.0.0.1/9092"]

  loki:
    <<: *container
    image: grafana/loki:3.7.8
    command: [-config.file=/etc/loki/loki.yaml]
    networks: [trail, dashboards]
    expose: ["3100"]
    volumes: ["./loki:/etc/loki:ro", "loki:/loki"]
    tmpfs: [/tmp]
    healthcheck:
      <<: *probe
      test: [CMD, /usr/bin/loki, -health]

  prometheus:
    <<: *container
    image: prom/prometheus:v3.13.5
    command:
      - --config.file=/etc/prometheus/prometheus.yaml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.listen-address=0.0.0.0:9090
    networks: [bus, alerts, dashboards]
    expose: ["9090"]
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    <<: *container
    image: prom/alertmanager:v0.34.2
    command:
      - --config.file=/etc/alertmanager/alertmanager.yaml
      - --storage.path=/alertmanager
      - --web.listen-address=0.0.0.0:9093
      - --cluster.listen-address=
    networks: [alerts]
    expose: ["9093"]
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]

  grafana:
    <<: *container
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_SECURITY_SECRET_KEY__FILE: /run/secrets/grafana-secret-key
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/operations.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_LOG_MODE: console
    networks: [dashboards]
    expose: ["3000"]
    ports: ["${PERMSYNC_GRAFANA_ADDRESS:-127.0.0.1:3000}:3000"]
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    tmpfs: [/tmp]
    secrets: [grafana-password, grafana-secret-key]
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

# Kafka, Loki and Alertmanager ask for no password, so few containers can reach them.
networks:
  bus:
  alerts:
  dashboards:
  trail: {internal: true}

volumes:
  nats: # the ledger and the trail: the one that matters
  backups:
  audit-index:
  directory-index:
  kafka:
  loki:
  prometheus:
  alertmanager:
  grafana:

# `make secrets` writes these files.
secrets:
  nats-passwords: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-passwords"}
  nats-audit: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-audit"}
  nats-notifier: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-notifier"}
  nats-ingest-entra: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-ingest-entra"}
  nats-ingest-zitadel: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-ingest-zitadel"}
  nats-applier-github: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-applier-github"}
  nats-applier-gitlab: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-applier-gitlab"}
  nats-reconciler: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-reconciler"}
  nats-breakglass: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-breakglass"}
  nats-webhooks: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-webhooks"}
  nats-console: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-console"}
  nats-operator: {file: "secrets/${PERMSYNC_STACK:-sandbox}/nats-operator"}
  audit-signing-key: {file: "secrets/${PERMSYNC_STACK:-sandbox}/audit-signing-key"}
  email-url: {file: "secrets/${PERMSYNC_STACK:-sandbox}/email-url"}
  entra-credential: {file: "secrets/${PERMSYNC_STACK:-sandbox}/entra-credential"}
  entra-client-state: {file: "secrets/${PERMSYNC_STACK:-sandbox}/entra-client-state"}
  zitadel-credential: {file: "secrets/${PERMSYNC_STACK:-sandbox}/zitadel-credential"}
  github-credential: {file: "secrets/${PERMSYNC_STACK:-sandbox}/github-credential"}
  gitlab-token: {file: "secrets/${PERMSYNC_STACK:-sandbox}/gitlab-token"}
  keycloak-client-secret: {file: "secrets/${PERMSYNC_STACK:-sandbox}/keycloak-client-secret"}
  keycloak-smtp-url: {file: "secrets/${PERMSYNC_STACK:-sandbox}/keycloak-smtp-url"}
  secret-store-credential: {file: "secrets/${PERMSYNC_STACK:-sandbox}/secret-store-credential"}
  zitadel-webhook-key: {file: "secrets/${PERMSYNC_STACK:-sandbox}/zitadel-webhook-key"}
  github-webhook-secret: {file: "secrets/${PERMSYNC_STACK:-sandbox}/github-webhook-secret"}
  gitlab-webhook-secret: {file: "secrets/${PERMSYNC_STACK:-sandbox}/gitlab-webhook-secret"}
  console-token: {file: "secrets/${PERMSYNC_STACK:-sandbox}/console-token"}
  console-oidc-secret: {file: "secrets/${PERMSYNC_STACK:-sandbox}/console-oidc-secret"}
  grafana-password: {file: "secrets/${PERMSYNC_STACK:-sandbox}/grafana-password"}
  grafana-secret-key: {file: "secrets/${PERMSYNC_STACK:-sandbox}/grafana-secret-key"}
