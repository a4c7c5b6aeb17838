rule_files:
  - ../../deploy/prometheus/alerts.yml
tests:
  - interval: 1m
    input_series:
      - series: up{job="postern"}
        values: "0x30"
    alert_rule_test:
      - eval_time: 1m
        alertname: PosternDown
        exp_alerts: []
      - eval_time: 25m
        alertname: PosternDown
        exp_alerts:
          - exp_labels:
              severity: critical
              job: postern
            exp_annotations:
              summary: A sidecar cannot be scraped. Its proxy refuses every request while it is away.
  - interval: 1m
    input_series:
      - series: postern_decisions_total{reason="no_keys"}
        values: 0+5x30
      - series: postern_decisions_total{reason="no_permission"}
        values: 0+5x30
    alert_rule_test:
      - eval_time: 1m
        alertname: PosternCannotDecide
        exp_alerts: []
      - eval_time: 25m
        alertname: PosternCannotDecide
        exp_alerts:
          - exp_labels:
              severity: critical
              reason: no_keys
            exp_annotations:
              summary: Requests are refused because no decision can be made. The log has the cause.
  - interval: 1m
    input_series:
      - series: postern_jwks_age_seconds{issuer="a"}
        values: 0+100x30
      - series: postern_jwks_age_seconds{issuer="b"}
        values: 200x30
    alert_rule_test:
      - eval_time: 1m
        alertname: PosternKeysStale
        exp_alerts: []
      - eval_time: 25m
        alertname: PosternKeysStale
        exp_alerts:
          - exp_labels:
              severity: warning
              issuer: a
            exp_annotations:
              summary: The keys have not been fetched for 15 minutes. By default they stop serving after an hour.
  - interval: 1m
    input_series:
      - series: postern_sync_age_seconds{pod="a"}
        values: 0+60x30
      - series: postern_sync_age_seconds{pod="b"}
        values: 30x30
    alert_rule_test:
      - eval_time: 1m
        alertname: PosternOutOfStep
        exp_alerts: []
      - eval_time: 25m
        alertname: PosternOutOfStep
        exp_alerts:
          - exp_labels:
              severity: critical
              pod: a
            exp_annotations:
              summary: A replica or a follower cannot reach its source, and so misses revocations and new policies.
  - interval: 1m
    input_series:
      - series: postern_bundle_info{bundle="a",revision="1"}
        values: 1x30
      - series: postern_bundle_info{bundle="a",revision="2"}
        values: 1x30
      - series: postern_bundle_info{bundle="b",revision="3"}
        values: 1x30
    alert_rule_test:
      - eval_time: 1m
        alertname: PosternRevisionsDiffer
        exp_alerts: []
      - eval_time: 25m
        alertname: PosternRevisionsDiffer
        exp_alerts:
          - exp_labels:
              severity: warning
              bundle: a
            exp_annotations:
              summary: Sidecars of one job serve different revisions of a bundle.
  - interval: 1m
    input_series:
      - series: postern_reconcile_failing{driver="iam"}
        values: 1x30
      - series: postern_reconcile_failing{driver="keycloak"}
        values: "0x30"
    alert_rule_test:
      - eval_time: 1m
        alertname: PosternReconcileFailing
        exp_alerts: []
      - eval_time: 25m
        alertname: PosternReconcileFailing
        exp_alerts:
          - exp_labels:
              severity: warning
              driver: iam
            exp_annotations:
              summary: A driver keeps failing. GET /v1/reconcile has the cause.
  - interval: 1m
    input_series:
      - series: postern_decision_logs_dropped_total{pod="a"}
        values: 0+9x30
      - series: postern_decision_logs_dropped_total{pod="b"}
        values: 7x30
    alert_rule_test:
      - eval_time: 1m
        alertname: PosternDecisionLogsDropped
        exp_alerts: []
      - eval_time: 25m
        alertname: PosternDecisionLogsDropped
        exp_alerts:
          - exp_labels:
              severity: warning
              pod: a
            exp_annotations:
              summary: Decision log events are being lost.
