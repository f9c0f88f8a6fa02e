# Run with: promtool test rules infra/alerts.test.yml
# Samples are a minute apart. Each alert is first quiet, and then fires.
rule_files: [alerts.yml]
tests:
  - name: one key service dies, and then the other
    interval: 1m
    input_series:
      - {
          series: 'keyfleet_process_info{region="us-east-1",role="serve",instance="a"}',
          values: 1x4 stale,
        }
      - {
          series: 'keyfleet_process_info{region="us-east-1",role="serve",instance="b"}',
          values: 1x9 stale,
        }
      - {
          series: 'keyfleet_process_info{region="us-east-1",role="replicate",instance="c"}',
          values: 1x30,
        }
      - {
          series: 'keyfleet_process_info{region="us-west-2",role="serve",instance="d"}',
          values: 1x30,
        }
    alert_rule_test:
      - { alertname: KeyfleetNoKeyService, eval_time: 9m }
      - alertname: KeyfleetNoKeyService
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "No key service of us-east-1 is running. Its clients get no answer."
      - { alertname: KeyfleetNoReplicator, eval_time: 12m }
  - name: every process of a region dies
    interval: 1m
    input_series:
      - {
          series: 'keyfleet_process_info{region="us-east-1",role="serve",instance="a"}',
          values: 1x4 stale,
        }
      - {
          series: 'keyfleet_process_info{region="us-east-1",role="replicate",instance="b"}',
          values: 1x4 stale,
        }
    alert_rule_test:
      - { alertname: KeyfleetNoMetrics, eval_time: 4m }
      - { alertname: KeyfleetNoReplicator, eval_time: 4m }
      - alertname: KeyfleetNoMetrics
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "Prometheus reads no keyfleet process, so the other alerts are blind."
      - alertname: KeyfleetNoKeyService
        eval_time: 2h
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "No key service of us-east-1 is running. Its clients get no answer."
      - alertname: KeyfleetNoReplicator
        eval_time: 2h
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "No replicator of us-east-1 is at work. It sends and receives no change, stops included."
  - name: a replicator runs, and takes no lease
    interval: 1m
    input_series:
      - {
          series: 'keyfleet_process_info{region="us-east-1",role="replicate",instance="a"}',
          values: 1x30,
        }
      - { series: 'keyfleet_lease_held{region="us-east-1"}', values: 1x4 0x20 }
    alert_rule_test:
      - { alertname: KeyfleetNoReplicator, eval_time: 4m }
      - alertname: KeyfleetNoReplicator
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "No replicator of us-east-1 is at work. It sends and receives no change, stops included."
  - name: Postgres is away
    interval: 1m
    input_series:
      - { series: 'keyfleet_database_up{region="us-east-1"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetDatabaseDown, eval_time: 4m }
      - alertname: KeyfleetDatabaseDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "us-east-1 cannot reach Postgres. It takes no writes, and cached keys serve only for cacheOutage."
  - name: a database turns read-only
    interval: 1m
    input_series:
      - { series: 'keyfleet_database_takes_writes{region="us-east-1"}', values: 1x4 0x30 }
      - { series: 'keyfleet_region_takes_writes{region="us-east-1"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetDatabaseTakesNoWrites, eval_time: 4m }
      - { alertname: KeyfleetRegionCatchingUp, eval_time: 20m }
      - alertname: KeyfleetDatabaseTakesNoWrites
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "The database of us-east-1 refuses writes, so no stop reaches it either. keyfleet status has the cause."
  - name: a region catches up for too long
    interval: 1m
    input_series:
      - { series: 'keyfleet_region_takes_writes{region="us-east-1"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetRegionCatchingUp, eval_time: 4m }
      - alertname: KeyfleetRegionCatchingUp
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "us-east-1 has not caught up with the log since its database started, and takes no writes."
  - name: a region cannot publish
    interval: 1m
    input_series:
      - { series: 'keyfleet_topic_takes_writes{region="us-east-1"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetCannotPublish, eval_time: 4m }
      - alertname: KeyfleetCannotPublish
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "us-east-1 cannot write to its topic, so no stop leaves it. keyfleet status has the cause."
  - name: a database has lost rows
    interval: 1m
    input_series:
      - { series: 'keyfleet_database_whole{region="us-east-1"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetDatabaseLostRows, eval_time: 4m }
      - alertname: KeyfleetDatabaseLostRows
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "Rows have gone from the database of us-east-1. Rebuild the region."
  - name: a database may lose writes
    interval: 1m
    input_series:
      - { series: 'keyfleet_database_durable{region="us-east-1"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetDatabaseNotDurable, eval_time: 4m }
      - alertname: KeyfleetDatabaseNotDurable
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, region: us-east-1 }
            exp_annotations:
              summary: "A crash of Postgres in us-east-1 can lose acknowledged writes: fsync is off, or a table is unlogged."
  - name: a link is down
    interval: 1m
    input_series:
      - { series: 'keyfleet_link_up{region="us-east-1",peer="us-west-2"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetLinkDown, eval_time: 4m }
      - alertname: KeyfleetLinkDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1, peer: us-west-2 }
            exp_annotations:
              summary: "us-east-1 hears nothing from us-west-2."
  - name: a link lags
    interval: 1m
    input_series:
      - {
          series: 'keyfleet_link_lag_seconds{region="us-east-1",peer="us-west-2"}',
          values: 1x4 90x30,
        }
    alert_rule_test:
      - { alertname: KeyfleetReplicationLag, eval_time: 4m }
      - alertname: KeyfleetReplicationLag
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, region: us-east-1, peer: us-west-2 }
            exp_annotations:
              summary: "us-east-1 is 1m 30s behind us-west-2."
  - name: writes stay unpublished
    interval: 1m
    input_series:
      - { series: 'keyfleet_unpublished_age_seconds{region="us-east-1"}', values: 1x4 90x30 }
    alert_rule_test:
      - { alertname: KeyfleetUnpublishedWrites, eval_time: 4m }
      - alertname: KeyfleetUnpublishedWrites
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "us-east-1 has writes that exist only in its own database."
  - name: a replica fails
    interval: 1m
    input_series:
      - {
          series: 'keyfleet_failed_replicas{region="us-east-1",peer="us-west-2"}',
          values: 0x4 3x30,
        }
    alert_rule_test:
      - { alertname: KeyfleetReplicaFailed, eval_time: 4m }
      - alertname: KeyfleetReplicaFailed
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1, peer: us-west-2 }
            exp_annotations:
              summary: "us-west-2 cannot open 3 keys of us-east-1."
  - name: a record is quarantined
    interval: 1m
    input_series:
      - { series: 'keyfleet_quarantined_records{region="us-east-1"}', values: 0x4 1x30 }
    alert_rule_test:
      - { alertname: KeyfleetQuarantine, eval_time: 4m }
      - alertname: KeyfleetQuarantine
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "us-east-1 refused forged or damaged log records. Run keyfleet quarantine."
  - name: writes are overtaken
    interval: 1m
    input_series:
      - { series: 'keyfleet_open_conflicts{region="us-east-1"}', values: 0x4 2x30 }
    alert_rule_test:
      - { alertname: KeyfleetConflicts, eval_time: 4m }
      - alertname: KeyfleetConflicts
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "A forced promotion overtook 2 writes. Run keyfleet conflicts."
  - name: a tenth of the calls fail
    interval: 1m
    input_series:
      - { series: 'keyfleet_calls_total{region="us-east-1",outcome="ok"}', values: 0+90x30 }
      - {
          series: 'keyfleet_calls_total{region="us-east-1",outcome="ServiceUnavailableException"}',
          values: 0x4 10+10x25,
        }
    alert_rule_test:
      - { alertname: KeyfleetServerErrors, eval_time: 4m }
      - alertname: KeyfleetServerErrors
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "10% of the calls to us-east-1 fail."
  - name: the data plane slows down
    interval: 1m
    input_series:
      - {
          series: 'keyfleet_call_duration_seconds_bucket{region="us-east-1",operation="VerifyPinData",le="0.05"}',
          values: 0+100x4 400x25,
        }
      - {
          series: 'keyfleet_call_duration_seconds_bucket{region="us-east-1",operation="VerifyPinData",le="1"}',
          values: 0+100x30,
        }
      - {
          series: 'keyfleet_call_duration_seconds_bucket{region="us-east-1",operation="VerifyPinData",le="+Inf"}',
          values: 0+100x30,
        }
    alert_rule_test:
      - { alertname: KeyfleetSlowDataPlane, eval_time: 4m }
      - alertname: KeyfleetSlowDataPlane
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, region: us-east-1 }
            exp_annotations:
              summary: "One data-plane call in a hundred takes over 100 ms in us-east-1."
  - name: audit records are dropped
    interval: 1m
    input_series:
      - { series: 'keyfleet_audit_dropped_total{region="us-east-1"}', values: 0x4 7x30 }
    alert_rule_test:
      - { alertname: KeyfleetAuditRecordsDropped, eval_time: 4m }
      - alertname: KeyfleetAuditRecordsDropped
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, region: us-east-1 }
            exp_annotations:
              summary: "us-east-1 left calls out of its audit trail."
  - name: a config is refused
    interval: 1m
    input_series:
      - { series: 'keyfleet_config_valid{instance="a"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetConfigRefused, eval_time: 4m }
      - alertname: KeyfleetConfigRefused
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: "a refuses the config on disk and runs on an older one. Its log says why."
  - name: a database may be an old copy
    interval: 1m
    input_series:
      - { series: 'keyfleet_unvouched_regions{region="us-east-1"}', values: 0x4 1x30 }
    alert_rule_test:
      - { alertname: KeyfleetRegionInDoubt, eval_time: 4m }
      - alertname: KeyfleetRegionInDoubt
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "The database of us-east-1 may be an old copy, and refuses keys."
  - name: a recovery is not whole
    interval: 1m
    input_series:
      - { series: 'keyfleet_recovery_warnings{region="us-east-1"}', values: 0x4 1x30 }
    alert_rule_test:
      - { alertname: KeyfleetRecoveryNotWhole, eval_time: 4m }
      - alertname: KeyfleetRecoveryNotWhole
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "us-east-1 did not get everything back from the log. keyfleet status says what."
  - name: a topic is not whole
    interval: 1m
    input_series:
      - { series: 'keyfleet_topic_whole{region="us-east-1"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetTopicNotWhole, eval_time: 4m }
      - alertname: KeyfleetTopicNotWhole
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, region: us-east-1 }
            exp_annotations:
              summary: "The topic of us-east-1 lacks what a rebuild needs. Its retention may be too small."
  - name: a clock is wrong
    interval: 1m
    input_series:
      - { series: 'keyfleet_clock_right{region="us-east-1"}', values: 1x4 0x30 }
    alert_rule_test:
      - { alertname: KeyfleetWrongClock, eval_time: 4m }
      - alertname: KeyfleetWrongClock
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, region: us-east-1 }
            exp_annotations:
              summary: "A process of us-east-1 is over 15 minutes from its database's clock."
