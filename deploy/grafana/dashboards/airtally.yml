apiVersion: 1
providers:
  - name: airtally
    folder: airtally
    type: file
    options:
      path: /etc/grafana/airtally-dashboards
