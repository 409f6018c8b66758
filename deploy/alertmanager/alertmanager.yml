# Alerts show at http://127.0.0.1:9093. docs/reference/dashboards.md says how to have them sent.
route:
  receiver: operators
  # Stations that fail together make one message.
  group_by: [alertname]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h

inhibit_rules:
  # While nothing can be matched, that is the one thing worth saying.
  - source_matchers: ['alertname=~"AirtallyStoreUnreachable|AirtallyBrokerUnreachable"']
    target_matchers: ['alertname=~"AirtallyStationDown|AirtallyLagging|AirtallyJournalLagging"']

receivers:
  - name: operators
