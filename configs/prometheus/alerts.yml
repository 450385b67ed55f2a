# These watch the service, not the people. After a change: promtool test rules alerts.test.yml
groups:
  - name: streamd
    rules:
      - alert: StreamdDown
        expr: up{job="streamd"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: streamd does not answer. Check the service, its address and its token.

      - alert: StreamdUnhealthy
        expr: streamd_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Analysis is stuck, a disk cannot be written, or the broker refuses events. /healthz says which.

      - alert: StreamdSourceDown
        expr: streamd_source_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.source }} source is not connected. The log says why.

      - alert: StreamdPublishingStuck
        # Events wait for a sink, and their number has not fallen once.
        expr: >-
          streamd_queue_depth{queue!~"samples|record"} > 0
          unless resets(streamd_queue_depth{queue!~"samples|record"}[2m]) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Events are waiting for the {{ $labels.queue }} sink, and none is going out. The log says why.

      - alert: StreamdAllStreamsLost
        expr: >-
          streamd_streams{status="online"} == 0
          and max_over_time(streamd_streams{status="online"}[1h]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Every device has fallen silent within the last hour. Check the gateways.

      - alert: StreamdOverloaded
        expr: increase(streamd_dropped_samples_total{reason="overload"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Samples were dropped to keep up. Add workers, or analyse fewer streams.

      - alert: StreamdEventsLate
        expr: histogram_quantile(0.99, rate(streamd_event_latency_seconds_bucket[5m])) > 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of events take more than 5 s. streamd_queue_depth shows where they wait.

      - alert: StreamdEventsMissed
        expr: increase(streamd_missed_events_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Some events never reached the {{ $labels.sink }} sink.

      - alert: StreamdMessagesRejected
        expr: rate(streamd_rejected_messages_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Messages keep being refused ({{ $labels.reason }}). The log names the sender and the remedy.

      - alert: StreamdAnalyzerFailing
        expr: increase(streamd_analyzer_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: An analyser failed and started afresh. The log has the cause.

      - alert: StreamdRecordingIncomplete
        expr: increase(streamd_unrecorded_samples_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Samples are missing from the recordings. The disk is full or too slow.

      - alert: StreamdReloadRefused
        expr: increase(streamd_reloads_total{result="refused"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A new configuration was refused, and would fail the next start. Run streamd check.
