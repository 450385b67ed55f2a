# Each alert is quiet at first, through a blip where it allows for one; then it fires; then it clears.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="streamd"}', values: 1 0 1 1 0 0 0 1}
      - {series: 'up{job="other"}', values: 0x7}
    alert_rule_test:
      - {alertname: StreamdDown, eval_time: 1m}
      - alertname: StreamdDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: streamd}
            exp_annotations:
              summary: streamd does not answer. Check the service, its address and its token.
      - {alertname: StreamdDown, eval_time: 7m}

  - interval: 1m
    input_series:
      - {series: 'streamd_healthy', values: 1 0 1 1 0 0 0 1}
    alert_rule_test:
      - {alertname: StreamdUnhealthy, eval_time: 1m}
      - alertname: StreamdUnhealthy
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Analysis is stuck, a disk cannot be written, or the broker refuses events. /healthz says which.
      - {alertname: StreamdUnhealthy, eval_time: 7m}

  - interval: 1m
    input_series:
      - {series: 'streamd_source_up{source="mqtt"}', values: 1 0 1 1 0 0 0 1}
      - {series: 'streamd_source_up{source="lsl"}', values: 1x7}
    alert_rule_test:
      - {alertname: StreamdSourceDown, eval_time: 1m}
      - alertname: StreamdSourceDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, source: mqtt}
            exp_annotations:
              summary: The mqtt source is not connected. The log says why.
      - {alertname: StreamdSourceDown, eval_time: 7m}

  - interval: 1m
    input_series:
      - {series: 'streamd_queue_depth{queue="mqtt"}', values: 0 4 0 0 0 0 6+6x4 30x4 0x4}
      - {series: 'streamd_queue_depth{queue="console"}', values: 900-40x20}
      - {series: 'streamd_queue_depth{queue="samples"}', values: 1+100x20}
    alert_rule_test:
      - {alertname: StreamdPublishingStuck, eval_time: 7m}
      - alertname: StreamdPublishingStuck
        eval_time: 10m
        exp_alerts: &stuck
          - exp_labels: {severity: critical, queue: mqtt}
            exp_annotations:
              summary: Events are waiting for the mqtt sink, and none is going out. The log says why.
      - {alertname: StreamdPublishingStuck, eval_time: 15m, exp_alerts: *stuck}
      - {alertname: StreamdPublishingStuck, eval_time: 17m}

  - interval: 1m
    input_series:
      - {series: 'streamd_streams{status="online"}', values: 0x9 3 1 0x70}
    alert_rule_test:
      - {alertname: StreamdAllStreamsLost, eval_time: 9m}
      - alertname: StreamdAllStreamsLost
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, status: online}
            exp_annotations:
              summary: Every device has fallen silent within the last hour. Check the gateways.
      - {alertname: StreamdAllStreamsLost, eval_time: 80m}

  - interval: 1m
    input_series:
      - {series: 'streamd_dropped_samples_total{reason="overload"}', values: 0x9 500x20}
      - {series: 'streamd_dropped_samples_total{reason="duplicate"}', values: 0+9x30}
    alert_rule_test:
      - {alertname: StreamdOverloaded, eval_time: 9m}
      - alertname: StreamdOverloaded
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, reason: overload}
            exp_annotations:
              summary: Samples were dropped to keep up. Add workers, or analyse fewer streams.
      - {alertname: StreamdOverloaded, eval_time: 20m}

  - interval: 1m
    input_series:
      - {series: 'streamd_event_latency_seconds_bucket{le="5"}', values: 0+100x20 2090+90x19 3900+100x20}
      - {series: 'streamd_event_latency_seconds_bucket{le="15"}', values: 0+100x61}
      - {series: 'streamd_event_latency_seconds_bucket{le="+Inf"}', values: 0+100x61}
    alert_rule_test:
      - {alertname: StreamdEventsLate, eval_time: 25m}
      - alertname: StreamdEventsLate
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 1% of events take more than 5 s. streamd_queue_depth shows where they wait.
      - {alertname: StreamdEventsLate, eval_time: 55m}

  - interval: 1m
    input_series:
      - {series: 'streamd_missed_events_total{sink="mqtt"}', values: 0x9 7x30}
    alert_rule_test:
      - {alertname: StreamdEventsMissed, eval_time: 9m}
      - alertname: StreamdEventsMissed
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, sink: mqtt}
            exp_annotations:
              summary: Some events never reached the mqtt sink.
      - {alertname: StreamdEventsMissed, eval_time: 30m}

  - interval: 1m
    input_series:
      - {series: 'streamd_rejected_messages_total{reason="field"}', values: 0 1x19 2+60x20 1202x20}
    alert_rule_test:
      - {alertname: StreamdMessagesRejected, eval_time: 17m}
      - alertname: StreamdMessagesRejected
        eval_time: 38m
        exp_alerts:
          - exp_labels: {severity: warning, reason: field}
            exp_annotations:
              summary: Messages keep being refused (field). The log names the sender and the remedy.
      - {alertname: StreamdMessagesRejected, eval_time: 55m}

  - interval: 1m
    input_series:
      - {series: 'streamd_analyzer_failures_total', values: 0x9 1x30}
    alert_rule_test:
      - {alertname: StreamdAnalyzerFailing, eval_time: 9m}
      - alertname: StreamdAnalyzerFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: An analyser failed and started afresh. The log has the cause.
      - {alertname: StreamdAnalyzerFailing, eval_time: 30m}

  - interval: 1m
    input_series:
      - {series: 'streamd_unrecorded_samples_total', values: 0x9 2500x30}
    alert_rule_test:
      - {alertname: StreamdRecordingIncomplete, eval_time: 9m}
      - alertname: StreamdRecordingIncomplete
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Samples are missing from the recordings. The disk is full or too slow.
      - {alertname: StreamdRecordingIncomplete, eval_time: 30m}

  - interval: 1m
    input_series:
      - {series: 'streamd_reloads_total{result="refused"}', values: 0x9 1x30}
      - {series: 'streamd_reloads_total{result="applied"}', values: 0+1x40}
    alert_rule_test:
      - {alertname: StreamdReloadRefused, eval_time: 9m}
      - alertname: StreamdReloadRefused
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, result: refused}
            exp_annotations:
              summary: A new configuration was refused, and would fail the next start. Run streamd check.
      - {alertname: StreamdReloadRefused, eval_time: 30m}
