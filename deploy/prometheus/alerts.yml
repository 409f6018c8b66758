# Tested by alerts.test.yml: promtool test rules deploy/prometheus/alerts.test.yml
# On Kafka a station is reported by two workers, and moves between matchers, so every rule about
# a station aggregates by its name.
groups:
  - name: airtally
    rules:
      - alert: AirtallyStationDown
        expr: max by (station) (airtally_station_up) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} is not being heard"
          description: The station.down event gives the reason.

      - alert: AirtallyDeadAir
        expr: >-
          max by (station) (airtally_station_silent) == 1
          and max by (station) (airtally_station_up) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} is airing silence"
          description: Its audio arrives, so the fault is at the station or at the sound card's input.

      - alert: AirtallyLagging
        expr: >-
          max by (station) (airtally_station_lag_seconds) > 30
          and max by (station) (airtally_station_up) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} is matched {{ $value | humanizeDuration }} late"
          description: Add matchers, or give this machine fewer stations.

      - alert: AirtallyStoreUnreachable
        expr: airtally_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis"
          description: Audio is held for a limited time, and goes unmonitored after that.

      - alert: AirtallyBrokerUnreachable
        expr: airtally_broker_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Kafka"
          description: Audio is held for a limited time, and goes unmonitored after that.

      # A monitor that is gone reports nothing, so none of the other rules can fire.
      - alert: AirtallyNoMatcher
        expr: absent(airtally_store_up)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No matcher is reporting
          description: Either none is running, or Prometheus has the wrong address or token.

      - alert: AirtallyWebhookFailing
        expr: >-
          sum by (endpoint) (increase(airtally_webhook_attempts_total{outcome="failed"}[15m])) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.endpoint }} is not taking events"
          description: The monitor's log gives its host and the cause.

      - alert: AirtallyNoticeFailing
        expr: >-
          sum by (recipient) (increase(airtally_notice_attempts_total{outcome="failed"}[15m])) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "Notices cannot be sent to {{ $labels.recipient }}"
          description: "They are kept and tried again. `airtally notify` tests an address."

      - alert: AirtallySubscriptionWaiting
        expr: >-
          max by (subscription) (airtally_subscription_failing + airtally_subscription_held_reports) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The subscription {{ $labels.subscription }} is not going out"
          description: "`airtally subscriptions list` says why."

      - alert: AirtallyJournalLagging
        expr: airtally_journal_lag_seconds > 60
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot bring the log up to date"
          description: "The database is away or its disk is full. Plays wait in Redis meanwhile."

      - alert: AirtallyNotRecording
        expr: min by (station) (airtally_recording_up) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} is not being recorded"
          description: "Its plays are logged, but have no audio to prove them."

      - alert: AirtallyNotArchiving
        expr: increase(airtally_archive_dropped_seconds_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its archive"
          description: "References that are added later will not be searched for in this air time."

      - alert: AirtallyDiskFilling
        expr: >-
          airtally_disk_free_bytes < 1e9
          or airtally_disk_free_bytes / airtally_disk_size_bytes < 0.1
          and predict_linear(airtally_disk_free_bytes[6h], 86400) < 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The disk for the {{ $labels.holds }} of {{ $labels.instance }} is nearly full"
          description: "Make room, or lower the limits on what is kept."

      - alert: AirtallyMixedVersions
        expr: count(count by (version) (airtally_build_info)) > 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Workers run different versions"
          description: "Finish the upgrade."

      - alert: AirtallyLibraryFileLost
        expr: max(airtally_library_lost_files) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Some of the library's songs are not being searched for"
          description: "A file cannot be read. `airtally catalogue check` names it."

  # Reads days of samples, so it runs less often.
  - name: airtally-matching
    interval: 4m
    rules:
      # A station that seldom airs anything from the catalogue has not stopped, nor has one that
      # was hardly heard.
      - alert: AirtallyStoppedMatching
        expr: >-
          sum by (station) (increase(airtally_audio_identified_seconds_total[2h])) == 0
          and sum by (station) (increase(airtally_audio_heard_seconds_total[2h])) > 5400
          and sum by (station) (increase(airtally_audio_identified_seconds_total[3d])) > 3600
        labels: {severity: warning}
        annotations:
          summary: "Nothing on {{ $labels.station }} has been identified for two hours"
          description: Its address may now carry another programme, or the catalogue may be out of date.
