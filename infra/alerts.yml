# Prometheus rules for the metrics of `keyfleet serve` and `keyfleet replicate`.
groups:
  - name: keyfleet
    rules:
      # A dead process has no series, so these two remember each region for a day.
      - alert: KeyfleetNoKeyService
        expr: >-
          group by (region) (last_over_time(keyfleet_process_info[1d]))
          unless on (region) keyfleet_process_info{role="serve"}
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No key service of {{ $labels.region }} is running. Its clients get no answer."
      - alert: KeyfleetNoReplicator
        expr: >-
          max by (region) (keyfleet_lease_held) == 0
          or (
            group by (region) (last_over_time(keyfleet_process_info{role="replicate"}[1d]))
            unless on (region) keyfleet_process_info{role="replicate"}
          )
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No replicator of {{ $labels.region }} is at work. It sends and receives no change, stops included."
      - alert: KeyfleetNoMetrics
        expr: absent(keyfleet_process_info)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Prometheus reads no keyfleet process, so the other alerts are blind."
      - alert: KeyfleetDatabaseDown
        expr: keyfleet_database_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.region }} cannot reach Postgres. It takes no writes, and cached keys serve only for cacheOutage."
      - alert: KeyfleetDatabaseTakesNoWrites
        expr: min by (region) (keyfleet_database_takes_writes) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The database of {{ $labels.region }} refuses writes, so no stop reaches it either. keyfleet status has the cause."
      # The other reasons to take no writes have alerts of their own.
      - alert: KeyfleetRegionCatchingUp
        expr: >-
          keyfleet_region_takes_writes == 0
          unless keyfleet_database_up == 0
          unless keyfleet_database_takes_writes == 0
          unless keyfleet_topic_takes_writes == 0
          unless keyfleet_clock_right == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.region }} has not caught up with the log since its database started, and takes no writes."
      - alert: KeyfleetCannotPublish
        expr: min by (region) (keyfleet_topic_takes_writes) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.region }} cannot write to its topic, so no stop leaves it. keyfleet status has the cause."
      - alert: KeyfleetDatabaseLostRows
        expr: min by (region) (keyfleet_database_whole) == 0
        labels: { severity: critical }
        annotations:
          summary: "Rows have gone from the database of {{ $labels.region }}. Rebuild the region."
      - alert: KeyfleetDatabaseNotDurable
        expr: keyfleet_database_durable == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A crash of Postgres in {{ $labels.region }} can lose acknowledged writes: fsync is off, or a table is unlogged."
      - alert: KeyfleetLinkDown
        expr: max by (region, peer) (keyfleet_link_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.region }} hears nothing from {{ $labels.peer }}."
      - alert: KeyfleetReplicationLag
        expr: max by (region, peer) (keyfleet_link_lag_seconds) > 30
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.region }} is {{ $value | humanizeDuration }} behind {{ $labels.peer }}."
      - alert: KeyfleetUnpublishedWrites
        expr: max by (region) (keyfleet_unpublished_age_seconds) > 60
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.region }} has writes that exist only in its own database."
      - alert: KeyfleetReplicaFailed
        expr: max by (region, peer) (keyfleet_failed_replicas) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.peer }} cannot open {{ $value }} keys of {{ $labels.region }}."
      - alert: KeyfleetQuarantine
        expr: max by (region) (keyfleet_quarantined_records) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.region }} refused forged or damaged log records. Run keyfleet quarantine."
      - alert: KeyfleetConflicts
        expr: max(keyfleet_open_conflicts) > 0
        labels: { severity: warning }
        annotations:
          summary: "A forced promotion overtook {{ $value }} writes. Run keyfleet conflicts."
      - alert: KeyfleetServerErrors
        expr: >-
          sum by (region) (rate(keyfleet_calls_total{outcome=~"InternalServerException|ServiceUnavailableException"}[5m])) / sum by (region) (rate(keyfleet_calls_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to {{ $labels.region }} fail."
      - alert: KeyfleetSlowDataPlane
        expr: >-
          histogram_quantile(0.99, sum by (region, le) (rate(keyfleet_call_duration_seconds_bucket{operation=~"Verify.*|Translate.*|Generate.*|.*cryptData"}[5m]))) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "One data-plane call in a hundred takes over 100 ms in {{ $labels.region }}."
      - alert: KeyfleetAuditRecordsDropped
        expr: increase(keyfleet_audit_dropped_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.region }} left calls out of its audit trail."
      - alert: KeyfleetConfigRefused
        expr: keyfleet_config_valid == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses the config on disk and runs on an older one. Its log says why."
      - alert: KeyfleetRegionInDoubt
        expr: max by (region) (keyfleet_unvouched_regions) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The database of {{ $labels.region }} may be an old copy, and refuses keys."
      - alert: KeyfleetRecoveryNotWhole
        expr: max by (region) (keyfleet_recovery_warnings) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.region }} did not get everything back from the log. keyfleet status says what."
      - alert: KeyfleetTopicNotWhole
        expr: min by (region) (keyfleet_topic_whole) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The topic of {{ $labels.region }} lacks what a rebuild needs. Its retention may be too small."
      - alert: KeyfleetWrongClock
        expr: keyfleet_clock_right == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A process of {{ $labels.region }} is over 15 minutes from its database's clock."
