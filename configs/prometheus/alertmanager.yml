# alertmanager --config.file=configs/prometheus/alertmanager.yml --web.listen-address=127.0.0.1:9093 --cluster.listen-address=
# One message when a subject's episode starts, and one when it ends.
route:
  receiver: webhook
  group_by: [alertname, subject]
  group_wait: 0s
  group_interval: 15s
  repeat_interval: 24h

receivers:
  - name: webhook
    webhook_configs:
      - url: http://127.0.0.1:5001/
        send_resolved: true
