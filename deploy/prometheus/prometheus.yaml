global:
  scrape_interval: 10s
  evaluation_interval: 30s

rule_files: [rules.yaml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: permsync
    static_configs:
      - targets:
          - audit:9464
          - notifier:9464
          - ingest-entra:9464
          - ingest-zitadel:9464
          - applier-github:9464
          - applier-gitlab:9464
          - reconciler:9464
          - breakglass:9464
          - webhooks:9464
          - console:9464
