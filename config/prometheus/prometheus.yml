# Prometheus for one garage: for /etc/prometheus/, with fairamp-rules.yml beside it. The file
# fairamp-token, in the same folder, holds the site file's metrics_token.
rule_files: [fairamp-rules.yml]

scrape_configs:
  - job_name: fairamp
    authorization: { credentials_file: fairamp-token }
    static_configs:
      - targets: ["127.0.0.1:8080"]
