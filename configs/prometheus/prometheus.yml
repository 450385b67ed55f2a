# prometheus --config.file=configs/prometheus/prometheus.yml --web.listen-address=127.0.0.1:9090
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml
  # - episodes.yml

scrape_configs:
  # The alerts and the Grafana dashboard rely on this name.
  - job_name: streamd
    static_configs:
      - targets: ["127.0.0.1:8750"]
    # Where streamd has an http.token_file:
    # authorization:
    #   credentials_file: /etc/prometheus/streamd-token

# For Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
