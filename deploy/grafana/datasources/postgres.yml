apiVersion: 1
datasources:
  - name: Log
    uid: log
    type: grafana-postgresql-datasource
    url: postgres:5432
    user: grafana
    secureJsonData:
      password: $GF_SECURITY_ADMIN_PASSWORD
    jsonData:
      database: airtally
      sslmode: disable
      postgresVersion: 1500
