route:
  receiver: operators
  group_by: [alertname]
  group_wait: 10s
  repeat_interval: 4h

receivers:
  # Alerts show on Alertmanager's page, and reach nobody until this has a destination:
  # https://prometheus.io/docs/alerting/latest/configuration/#receiver
  - name: operators

# permsync reports these itself, with names and reasons. Prometheus's rules are the fallback.
inhibit_rules:
  - source_matchers: [alertname = ElevationOverdue]
    target_matchers: [alertname = PermsyncElevationOverdue]
  - source_matchers: [alertname = ChangesHeld]
    target_matchers: [alertname = PermsyncHoldWaiting]
  - source_matchers: [alertname = AuditSinkFailing]
    target_matchers: [alertname = PermsyncAuditSinkLagging]
  - source_matchers: [alertname = LedgerUnavailable]
    target_matchers: [alertname = PermsyncLedgerUnavailable]
