rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a station that stays down, and not one that reconnects
    interval: 1m
    input_series:
      - {series: 'airtally_station_up{station="gone", job="ingest"}', values: 1 0x9}
      - {series: 'airtally_station_up{station="gone", job="match"}', values: 1 0x9}
      - {series: 'airtally_station_up{station="blip"}', values: 1 1 0 0 1 1}
    alert_rule_test:
      - {alertname: AirtallyStationDown, eval_time: 2m}
      - alertname: AirtallyStationDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {station: gone, severity: warning}
            exp_annotations:
              summary: gone is not being heard
              description: The station.down event gives the reason.

  - name: dead air, and not an outage
    interval: 1m
    input_series:
      - {series: 'airtally_station_silent{station="mute"}', values: 0 1 1 0}
      - {series: 'airtally_station_up{station="mute"}', values: 1x3}
      - {series: 'airtally_station_silent{station="gone"}', values: 1x3}
      - {series: 'airtally_station_up{station="gone"}', values: 0x3}
    alert_rule_test:
      - {alertname: AirtallyDeadAir, eval_time: 1m}
      - alertname: AirtallyDeadAir
        eval_time: 2m
        exp_alerts:
          - exp_labels: {station: mute, severity: warning}
            exp_annotations:
              summary: mute is airing silence
              description: Its audio arrives, so the fault is at the station or at the sound card's input.
      - {alertname: AirtallyDeadAir, eval_time: 3m}

  - name: lasting lag, and not catching up or an outage
    interval: 1m
    input_series:
      - {series: 'airtally_station_lag_seconds{station="late"}', values: 90x6}
      - {series: 'airtally_station_up{station="late"}', values: 1x6}
      - {series: 'airtally_station_lag_seconds{station="catching up"}', values: 200 150 100 50 1x2}
      - {series: 'airtally_station_up{station="catching up"}', values: 1x6}
      - {series: 'airtally_station_lag_seconds{station="gone"}', values: 60+60x6}
      - {series: 'airtally_station_up{station="gone"}', values: 0x6}
    alert_rule_test:
      - {alertname: AirtallyLagging, eval_time: 3m}
      - alertname: AirtallyLagging
        eval_time: 5m
        exp_alerts:
          - exp_labels: {station: late, severity: warning}
            exp_annotations:
              summary: late is matched 1m 30s late
              description: Add matchers, or give this machine fewer stations.

  - name: a store or broker that stays away, and not one that restarts
    interval: 1m
    input_series:
      - {series: 'airtally_store_up{instance="a"}', values: 1 0 0}
      - {series: 'airtally_store_up{instance="b"}', values: 1 0 1}
      - {series: 'airtally_broker_up{instance="a"}', values: 1 0 1}
      - {series: 'airtally_broker_up{instance="b"}', values: 1 0 0}
    alert_rule_test:
      - {alertname: AirtallyStoreUnreachable, eval_time: 1m}
      - alertname: AirtallyStoreUnreachable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a cannot reach Redis
              description: Audio is held for a limited time, and goes unmonitored after that.
      - {alertname: AirtallyBrokerUnreachable, eval_time: 1m}
      - alertname: AirtallyBrokerUnreachable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: b, severity: critical}
            exp_annotations:
              summary: b cannot reach Kafka
              description: Audio is held for a limited time, and goes unmonitored after that.

  - name: the last matcher going, and not the first
    interval: 1m
    input_series:
      - {series: 'airtally_store_up{instance="a"}', values: 1 stale}
      - {series: 'airtally_store_up{instance="b"}', values: 1x4 stale}
    alert_rule_test:
      - {alertname: AirtallyNoMatcher, eval_time: 4m}
      - alertname: AirtallyNoMatcher
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No matcher is reporting
              description: Either none is running, or Prometheus has the wrong address or token.

  - name: a webhook that keeps failing, and not one that failed once
    interval: 1m
    input_series:
      - {series: 'airtally_webhook_attempts_total{endpoint="dead", outcome="failed"}', values: 0+1x30}
      - {series: 'airtally_webhook_attempts_total{endpoint="blip", outcome="failed"}', values: 0 2x29}
      - {series: 'airtally_webhook_attempts_total{endpoint="blip", outcome="delivered"}', values: 0+5x30}
    alert_rule_test:
      - {alertname: AirtallyWebhookFailing, eval_time: 10m}
      - alertname: AirtallyWebhookFailing
        eval_time: 25m
        exp_alerts:
          - exp_labels: {endpoint: dead, severity: warning}
            exp_annotations:
              summary: dead is not taking events
              description: The monitor's log gives its host and the cause.

  - name: a station that stopped matching, and not a talk station or one that is down
    interval: 1m
    input_series:
      - {series: 'airtally_audio_heard_seconds_total{station="stopped"}', values: 0+60x400}
      - {series: 'airtally_audio_identified_seconds_total{station="stopped"}', values: 0+50x180 9000x220}
      - {series: 'airtally_audio_heard_seconds_total{station="restarted"}', values: 0+60x250 0+60x150}
      - {series: 'airtally_audio_identified_seconds_total{station="restarted"}', values: 0+50x250 0+50x150}
      - {series: 'airtally_audio_heard_seconds_total{station="talk"}', values: 0+60x400}
      - {series: 'airtally_audio_identified_seconds_total{station="talk"}', values: 0 30x400}
      - {series: 'airtally_audio_heard_seconds_total{station="down"}', values: 0+60x180 10800x220}
      - {series: 'airtally_audio_identified_seconds_total{station="down"}', values: 0+50x180 9000x220}
    alert_rule_test:
      - {alertname: AirtallyStoppedMatching, eval_time: 280m}
      - alertname: AirtallyStoppedMatching
        eval_time: 320m
        exp_alerts:
          - exp_labels: {station: stopped, severity: warning}
            exp_annotations:
              summary: Nothing on stopped has been identified for two hours
              description: Its address may now carry another programme, or the catalogue may be out of date.

  - name: a library file that stays lost, and not one that was away for a moment
    interval: 1m
    input_series:
      - {series: 'airtally_library_lost_files', values: 0 1 1 0x7 1x10}
    alert_rule_test:
      - {alertname: AirtallyLibraryFileLost, eval_time: 8m}
      - alertname: AirtallyLibraryFileLost
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Some of the library's songs are not being searched for
              description: A file cannot be read. `airtally catalogue check` names it.

  - name: notices that keep failing, and not one that failed once
    interval: 1m
    input_series:
      - {series: 'airtally_notice_attempts_total{recipient="dead", outcome="failed"}', values: 0+1x30}
      - {series: 'airtally_notice_attempts_total{recipient="blip", outcome="failed"}', values: 0 2x29}
    alert_rule_test:
      - {alertname: AirtallyNoticeFailing, eval_time: 10m}
      - alertname: AirtallyNoticeFailing
        eval_time: 25m
        exp_alerts:
          - exp_labels: {recipient: dead, severity: warning}
            exp_annotations:
              summary: Notices cannot be sent to dead
              description: "They are kept and tried again. `airtally notify` tests an address."

  - name: a subscription that keeps failing or is held, and not one that failed for a while
    interval: 1m
    input_series:
      - {series: 'airtally_subscription_failing{subscription="dead"}', values: 1x40}
      - {series: 'airtally_subscription_held_reports{subscription="dead"}', values: 0x40}
      - {series: 'airtally_subscription_failing{subscription="held"}', values: 0x40}
      - {series: 'airtally_subscription_held_reports{subscription="held"}', values: 2x40}
      - {series: 'airtally_subscription_failing{subscription="blip"}', values: 1x10 0x30}
      - {series: 'airtally_subscription_held_reports{subscription="blip"}', values: 0x40}
    alert_rule_test:
      - {alertname: AirtallySubscriptionWaiting, eval_time: 20m}
      - alertname: AirtallySubscriptionWaiting
        eval_time: 35m
        exp_alerts:
          - exp_labels: {subscription: dead, severity: warning}
            exp_annotations:
              summary: The subscription dead is not going out
              description: "`airtally subscriptions list` says why."
          - exp_labels: {subscription: held, severity: warning}
            exp_annotations:
              summary: The subscription held is not going out
              description: "`airtally subscriptions list` says why."

  - name: a database that stays away, and not one that restarts
    interval: 1m
    input_series:
      - {series: 'airtally_journal_lag_seconds{instance="a"}', values: 0+60x10}
      - {series: 'airtally_journal_lag_seconds{instance="b"}', values: 0 60 120 0x8}
    alert_rule_test:
      - {alertname: AirtallyJournalLagging, eval_time: 3m}
      - alertname: AirtallyJournalLagging
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a cannot bring the log up to date
              description: "The database is away or its disk is full. Plays wait in Redis meanwhile."

  - name: a station that is not recorded
    interval: 1m
    input_series:
      - {series: 'airtally_recording_up{station="full"}', values: 1 0x9}
      - {series: 'airtally_recording_up{station="fine"}', values: 1 0 1x8}
    alert_rule_test:
      - {alertname: AirtallyNotRecording, eval_time: 5m}
      - alertname: AirtallyNotRecording
        eval_time: 6m
        exp_alerts:
          - exp_labels: {station: full, severity: warning}
            exp_annotations:
              summary: full is not being recorded
              description: "Its plays are logged, but have no audio to prove them."

  - name: an archive that keeps losing air time, and not one that lost a moment
    interval: 1m
    input_series:
      - {series: 'airtally_archive_dropped_seconds_total{instance="a"}', values: 0+60x30}
      - {series: 'airtally_archive_dropped_seconds_total{instance="b"}', values: 0 2x29}
    alert_rule_test:
      - {alertname: AirtallyNotArchiving, eval_time: 10m}
      - alertname: AirtallyNotArchiving
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a cannot write its archive
              description: "References that are added later will not be searched for in this air time."

  - name: a disk that is filling, and not one that is full and steady
    interval: 1m
    input_series:
      - {series: 'airtally_disk_free_bytes{instance="a", holds="archive"}', values: 9e9-1e8x30}
      - {series: 'airtally_disk_size_bytes{instance="a", holds="archive"}', values: 1e11x30}
      - {series: 'airtally_disk_free_bytes{instance="a", holds="store"}', values: 9e9x30}
      - {series: 'airtally_disk_size_bytes{instance="a", holds="store"}', values: 1e11x30}
    alert_rule_test:
      - {alertname: AirtallyDiskFilling, eval_time: 5m}
      - alertname: AirtallyDiskFilling
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: a, holds: archive, severity: warning}
            exp_annotations:
              summary: The disk for the archive of a is nearly full
              description: "Make room, or lower the limits on what is kept."

  - name: an upgrade left half done, and not one under way
    interval: 1m
    input_series:
      - {series: 'airtally_build_info{instance="a", version="1"}', values: 1x70}
      - {series: 'airtally_build_info{instance="b", version="2"}', values: 1x70}
    alert_rule_test:
      - {alertname: AirtallyMixedVersions, eval_time: 30m}
      - alertname: AirtallyMixedVersions
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Workers run different versions
              description: "Finish the upgrade."
