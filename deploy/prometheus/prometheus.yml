# For compose.yaml. Docker's DNS gives one address for each replica of a service.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: airtally
    # The workers listen beyond loopback, so they answer only to AIRTALLY_TOKEN.
    authorization:
      credentials_file: /run/secrets/airtally_token
    dns_sd_configs:
      - names: [ingest, match]
        type: A
        port: 8750
