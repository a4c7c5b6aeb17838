groups:
  - name: postern
    rules:
      - alert: PosternDown
        expr: up{job=~".*postern.*"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A sidecar cannot be scraped. Its proxy refuses every request while it is away.
      - alert: PosternCannotDecide
        expr: sum by (reason) (rate(postern_decisions_total{reason=~"no_bundle|no_keys|no_facts|stale_state|evaluation_error"}[5m])) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Requests are refused because no decision can be made. The log has the cause.
      - alert: PosternKeysStale
        expr: postern_jwks_age_seconds > 900
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The keys have not been fetched for 15 minutes. By default they stop serving after an hour.
      - alert: PosternOutOfStep
        expr: postern_sync_age_seconds > 120
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A replica or a follower cannot reach its source, and so misses revocations and new policies.
      - alert: PosternRevisionsDiffer
        expr: count by (job, bundle) (count by (job, bundle, revision) (postern_bundle_info)) > 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Sidecars of one job serve different revisions of a bundle.
      - alert: PosternReconcileFailing
        expr: postern_reconcile_failing == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A driver keeps failing. GET /v1/reconcile has the cause.
      - alert: PosternDecisionLogsDropped
        expr: rate(postern_decision_logs_dropped_total[5m]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Decision log events are being lost.
