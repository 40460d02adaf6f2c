# These fire even when permsync is too broken to say so itself.
# The rules hold for one process or many, as long as the job is named permsync.
groups:
  - name: permsync
    rules:
      - alert: PermsyncSyncStale
        # The gauge starts again from 0 with each process. Until a first success, count from the start.
        expr: |
          time() - (
            max(max_over_time(permission_sync_last_success_timestamp[1d]) > 0)
            or min(min_over_time(process_start_time_seconds{job="permsync"}[1d]))
          ) > 30 * 60
        labels: {service: permsync, severity: critical}
        annotations:
          summary: No sync has succeeded for over 30 minutes.
          runbook: docs/runbook.md#permsyncsyncstale

      - alert: PermsyncRunsFailing
        # Three polls of a source that is read every 15 minutes must be enough.
        expr: |
          sum(increase(permission_sync_errors_total[50m])) >= 3
          and sum(increase(permission_sync_errors_total[20m])) > sum(increase(permission_sync_runs_total[20m])) / 4
        labels: {service: permsync, severity: warning}
        annotations:
          summary: Syncs keep failing.
          runbook: docs/runbook.md#permsyncrunsfailing

      - alert: PermsyncElevationOverdue
        expr: max by (target) (permission_sync_elevations_overdue) > 0
        for: 1m
        labels: {service: permsync, severity: critical}
        annotations:
          summary: Someone is still an owner of {{ $labels.target }} after their activation ended.
          runbook: docs/runbook.md#permsyncelevationoverdue

      - alert: PermsyncHoldWaiting
        expr: max by (target) (permission_sync_holds) > 0
        for: 15m
        labels: {service: permsync, severity: warning}
        annotations:
          summary: Changes on {{ $labels.target }} have been held for 15 minutes.
          runbook: docs/runbook.md#permsyncholdwaiting

      - alert: PermsyncAuditSinkLagging
        expr: max by (sink) (permission_sync_audit_sink_lag_events) > 0
        for: 10m
        labels: {service: permsync, severity: warning}
        annotations:
          summary: The audit sink {{ $labels.sink }} has been behind for 10 minutes.
          runbook: docs/runbook.md#permsyncauditsinklagging

      - alert: PermsyncBreakglassUsed
        expr: sum by (event) (increase(permission_sync_breakglass_events_total{event=~"granted|used"}[15m])) > 0
        labels: {service: permsync, severity: critical}
        annotations:
          summary: Emergency access to a Keycloak realm was {{ $labels.event }}.
          runbook: docs/runbook.md#permsyncbreakglassused

      - alert: PermsyncCredentialExpiring
        expr: min by (target) (permission_sync_credential_expiry_timestamp) - time() < 14 * 86400
        labels: {service: permsync, severity: warning}
        annotations:
          summary: The token for {{ $labels.target }} expires within 14 days.
          runbook: docs/runbook.md#permsynccredentialexpiring

      - alert: PermsyncLedgerUnavailable
        expr: max(permission_sync_ledger_available) == 0
        for: 2m
        labels: {service: permsync, severity: critical}
        annotations:
          summary: The ledger cannot be read or written, so nothing is being changed.
          runbook: docs/runbook.md#permsyncledgerunavailable

      - alert: PermsyncServiceDown
        expr: up{job="permsync"} == 0
        for: 2m
        labels: {service: permsync, severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has not answered for 2 minutes."
          runbook: docs/runbook.md#permsyncservicedown
