# promtool test rules rules_test.yaml
rule_files: [rules.yaml]
evaluation_interval: 1m

tests:
  - name: a sync is stale 30 minutes after the last success, across a restart, until the next one
    interval: 1m
    input_series:
      - {series: 'permission_sync_last_success_timestamp', values: 0+60x10 0x39 3060+60x10}
      - {series: 'process_start_time_seconds{job="permsync"}', values: 0x70}
    alert_rule_test:
      - {eval_time: 39m, alertname: PermsyncSyncStale, exp_alerts: []}
      - eval_time: 42m
        alertname: PermsyncSyncStale
        exp_alerts:
          - exp_labels: {service: permsync, severity: critical}
            exp_annotations:
              summary: "No sync has succeeded for over 30 minutes."
              runbook: docs/runbook.md#permsyncsyncstale
      - {eval_time: 55m, alertname: PermsyncSyncStale, exp_alerts: []}

  - name: a new installation has 30 minutes for its first success
    interval: 1m
    input_series:
      - {series: 'permission_sync_last_success_timestamp', values: 0x40}
      - {series: 'process_start_time_seconds{job="permsync"}', values: 0x70}
    alert_rule_test:
      - {eval_time: 29m, alertname: PermsyncSyncStale, exp_alerts: []}
      - eval_time: 32m
        alertname: PermsyncSyncStale
        exp_alerts:
          - exp_labels: {service: permsync, severity: critical}
            exp_annotations:
              summary: "No sync has succeeded for over 30 minutes."
              runbook: docs/runbook.md#permsyncsyncstale

  - name: a sync is stale when the reconciler is gone
    interval: 1m
    input_series:
      - {series: 'permission_sync_last_success_timestamp', values: 0+60x10 stale}
      - {series: 'process_start_time_seconds{job="permsync"}', values: 0x70}
    alert_rule_test:
      - eval_time: 42m
        alertname: PermsyncSyncStale
        exp_alerts:
          - exp_labels: {service: permsync, severity: critical}
            exp_annotations:
              summary: "No sync has succeeded for over 30 minutes."
              runbook: docs/runbook.md#permsyncsyncstale

  - name: a standby copy does not make a sync stale
    interval: 1m
    input_series:
      - {series: 'permission_sync_last_success_timestamp{instance="a"}', values: 0+60x60}
      - {series: 'permission_sync_last_success_timestamp{instance="b"}', values: 0x60}
      - {series: 'process_start_time_seconds{job="permsync"}', values: 0x70}
    alert_rule_test:
      - {eval_time: 60m, alertname: PermsyncSyncStale, exp_alerts: []}

  - name: failures fire while they last
    interval: 1m
    input_series:
      - {series: 'permission_sync_runs_total', values: 0+2x80}
      - {series: 'permission_sync_errors_total', values: 0x20 2+2x14 30x45}
    alert_rule_test:
      - {eval_time: 20m, alertname: PermsyncRunsFailing, exp_alerts: []}
      - eval_time: 30m
        alertname: PermsyncRunsFailing
        exp_alerts:
          - exp_labels: {service: permsync, severity: warning}
            exp_annotations:
              summary: "Syncs keep failing."
              runbook: docs/runbook.md#permsyncrunsfailing
      - {eval_time: 60m, alertname: PermsyncRunsFailing, exp_alerts: []}

  - name: a few failures among many runs do not fire
    interval: 1m
    input_series:
      - {series: 'permission_sync_runs_total', values: 0+2x60}
      - {series: 'permission_sync_errors_total', values: 0x25 1x5 2x5 3x5 4x20}
    alert_rule_test:
      - {eval_time: 46m, alertname: PermsyncRunsFailing, exp_alerts: []}

  - name: the third failure of a slow poll fires
    interval: 1m
    input_series:
      - {series: 'permission_sync_runs_total', values: 0x14 1x14 2x14 3x14}
      - {series: 'permission_sync_errors_total', values: 0x14 1x14 2x14 3x14}
    alert_rule_test:
      - {eval_time: 35m, alertname: PermsyncRunsFailing, exp_alerts: []}
      - eval_time: 47m
        alertname: PermsyncRunsFailing
        exp_alerts:
          - exp_labels: {service: permsync, severity: warning}
            exp_annotations:
              summary: "Syncs keep failing."
              runbook: docs/runbook.md#permsyncrunsfailing

  - name: an overdue elevation fires until it ends
    interval: 1m
    input_series:
      - {series: 'permission_sync_elevations_overdue{target="hub"}', values: 0x4 1x4 0x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: PermsyncElevationOverdue, exp_alerts: []}
      - eval_time: 7m
        alertname: PermsyncElevationOverdue
        exp_alerts:
          - exp_labels: {service: permsync, severity: critical, target: "hub"}
            exp_annotations:
              summary: "Someone is still an owner of hub after their activation ended."
              runbook: docs/runbook.md#permsyncelevationoverdue
      - {eval_time: 11m, alertname: PermsyncElevationOverdue, exp_alerts: []}

  - name: a hold fires after 15 minutes
    interval: 1m
    input_series:
      - {series: 'permission_sync_holds{target="hub"}', values: 1x20 0x5}
    alert_rule_test:
      - {eval_time: 14m, alertname: PermsyncHoldWaiting, exp_alerts: []}
      - eval_time: 16m
        alertname: PermsyncHoldWaiting
        exp_alerts:
          - exp_labels: {service: permsync, severity: warning, target: "hub"}
            exp_annotations:
              summary: "Changes on hub have been held for 15 minutes."
              runbook: docs/runbook.md#permsyncholdwaiting
      - {eval_time: 23m, alertname: PermsyncHoldWaiting, exp_alerts: []}

  - name: a sink that stays behind fires, and one that catches up does not
    interval: 1m
    input_series:
      - {series: 'permission_sync_audit_sink_lag_events{sink="loki"}', values: 1+5x20}
      - {series: 'permission_sync_audit_sink_lag_events{sink="kafka"}', values: 9x5 0 9x5 0x8}
    alert_rule_test:
      - {eval_time: 9m, alertname: PermsyncAuditSinkLagging, exp_alerts: []}
      - eval_time: 12m
        alertname: PermsyncAuditSinkLagging
        exp_alerts:
          - exp_labels: {service: permsync, severity: warning, sink: "loki"}
            exp_annotations:
              summary: "The audit sink loki has been behind for 10 minutes."
              runbook: docs/runbook.md#permsyncauditsinklagging

  - name: a break-glass login fires at once, and a refused request does not
    interval: 1m
    input_series:
      - {series: 'permission_sync_breakglass_events_total{event="used"}', values: 0x9 1x30}
      - {series: 'permission_sync_breakglass_events_total{event="refused"}', values: 0+1x40}
    alert_rule_test:
      - {eval_time: 9m, alertname: PermsyncBreakglassUsed, exp_alerts: []}
      - eval_time: 10m
        alertname: PermsyncBreakglassUsed
        exp_alerts:
          - exp_labels: {service: permsync, severity: critical, event: "used"}
            exp_annotations:
              summary: "Emergency access to a Keycloak realm was used."
              runbook: docs/runbook.md#permsyncbreakglassused
      - {eval_time: 30m, alertname: PermsyncBreakglassUsed, exp_alerts: []}

  - name: a token fires 14 days before it expires
    interval: 1m
    input_series:
      - {series: 'permission_sync_credential_expiry_timestamp{target="lab"}', values: 1210200x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: PermsyncCredentialExpiring, exp_alerts: []}
      - eval_time: 11m
        alertname: PermsyncCredentialExpiring
        exp_alerts:
          - exp_labels: {service: permsync, severity: warning, target: "lab"}
            exp_annotations:
              summary: "The token for lab expires within 14 days."
              runbook: docs/runbook.md#permsynccredentialexpiring

  - name: a service that is down fires, and one that restarts does not
    interval: 1m
    input_series:
      - {series: 'up{job="permsync", instance="audit:9464"}', values: 1 0x9}
      - {series: 'up{job="permsync", instance="console:9464"}', values: 1 1 1 1 0 1x5}
    alert_rule_test:
      - {eval_time: 2m, alertname: PermsyncServiceDown, exp_alerts: []}
      - eval_time: 4m
        alertname: PermsyncServiceDown
        exp_alerts:
          - exp_labels: {service: permsync, severity: critical, job: "permsync", instance: "audit:9464"}
            exp_annotations:
              summary: "audit:9464 has not answered for 2 minutes."
              runbook: docs/runbook.md#permsyncservicedown

  - name: a ledger that stays unavailable fires
    interval: 1m
    input_series:
      - {series: 'permission_sync_ledger_available', values: 1 0 1 1 0x5 1x3}
    alert_rule_test:
      - {eval_time: 3m, alertname: PermsyncLedgerUnavailable, exp_alerts: []}
      - eval_time: 7m
        alertname: PermsyncLedgerUnavailable
        exp_alerts:
          - exp_labels: {service: permsync, severity: critical}
            exp_annotations:
              summary: "The ledger cannot be read or written, so nothing is being changed."
              runbook: docs/runbook.md#permsyncledgerunavailable
      - {eval_time: 11m, alertname: PermsyncLedgerUnavailable, exp_alerts: []}
