"""The uptime and unidentified reports."""

from datetime import UTC, datetime

from monitor.log import add_made_up_air
from monitor.log.journal.changes import StationPaused
from monitor.model.plays import PlayQuery
from monitor.reports.scope import find_scope
from monitor.reports.unidentified import unidentified_report
from monitor.reports.uptime import uptime_report
from tests.support.play_log import expire, make_play, record

T = datetime(2026, 7, 6, tzinfo=UTC).timestamp()


def spans(*pairs):
    return [(T + start, T + end) for start, end in pairs]


def rows(make, log, names, query=None, now=T + 1000, **options):
    scope = find_scope(log, query or PlayQuery(start=T, end=T + 1000), UTC, now)
    found = make(log, scope, **options).rows
    return [tuple(row[name] for name in names.split()) for row in found]


def test_outages_and_dead_air_are_kept_apart(store, log):
    heard = spans((-50, 100), (400, 900), (905, 2000))
    record(store.client, heard=heard, dead_air=spans((500, 560)), state="stopped")
    record(store.client, "off", state="down")
    names = "monitored_share outages outage_seconds longest_outage_seconds dead_air_seconds"
    assert rows(uptime_report, log, names) == [(0.695, 2, 305, 300, 60), (0, 0, 0, 0, 0)]
    query = PlayQuery(stations=["fm"], start=T, end=T + 1000, min_seconds=10)
    assert rows(uptime_report, log, "type start seconds", query, each=True) == [
        ("outage", "2026-07-06T00:01:40+00:00", 300),
        ("dead air", "2026-07-06T00:08:20+00:00", 60),
    ]


def test_no_outage_lies_before_a_station_was_added_or_in_the_audio_on_its_way(store, log):
    record(store.client, heard=spans((0, 997)), updated=T + 999)
    record(store.client, "new", heard=spans((600, 997)), updated=T + 999)
    record(store.client, "stopped", heard=spans((0, 997)), state="stopped")
    found = rows(uptime_report, log, "monitored_share outages", PlayQuery())
    assert found == [(1, 0), (1, 0), (0.997, 1)]


def test_no_outage_lies_around_files_from_before_a_station_was_live(store, any_log):
    for name in "files", "fm":
        add_made_up_air(any_log, name, [], spans((-900, -800), (100, 200), (200.05, 300)))
    record(store.client, heard=spans((500, 600), (900, 1000)), state="stopped")
    add_made_up_air(any_log, "fm", [], spans((450, 500), (700, 800)))
    names = "station outages outage_seconds before_start_seconds"
    assert rows(uptime_report, any_log, names) == [("files", 0, 0, 800), ("fm", 2, 200, 250)]
    since = datetime.fromtimestamp(T + 500, UTC)
    files, fm = rows(uptime_report, any_log, "station live_since")
    assert (files[1], datetime.fromisoformat(fm[1])) == (None, since)
    later = PlayQuery(start=T + 820, end=T + 1000)
    assert rows(uptime_report, any_log, names, later) == [("files", 0, 0, 180), ("fm", 1, 80, 0)]


def test_time_before_the_start_in_a_pause_or_deleted_is_no_outage_and_is_said(store, log):
    record(store.client, heard=spans((200, 400), (604, 800), (900, 1000)), state="stopped")
    record(store.client, "never", state="down")
    for at, paused in (400, True), (600, False):
        log.journal.append(StationPaused(log.stations()["fm"].key, T + at, paused))
    names = "monitored_share outages outage_seconds paused_seconds before_start_seconds"
    assert rows(uptime_report, log, names) == [(0.8322, 1, 100, 204, 200), (0, 0, 0, 0, 1000)]
    scope = find_scope(log, PlayQuery(start=T, end=T + 1000), UTC, T + 1000)
    never, before, paused = uptime_report(log, scope, each=True).notes
    assert "never" in never and "first heard" in before and "paused" in paused

    expire(log, 1, T + 86_400 + 850)
    assert rows(uptime_report, log, "monitored_share outages expired_seconds")[0] == (1, 0, 850)


def test_unidentified_is_what_was_heard_and_is_no_play_and_no_dead_air(store, log):
    titles = spans((-100, 105), (105, 290), (290, 500), (600, 700))
    record(
        store.client,
        plays=[make_play(T - 100, 200), make_play(T + 300, 170, confidence=0.6)],
        heard=spans((-100, 500), (600, 1000)),
        dead_air=spans((700, 800)),
        titles=list(zip(titles, ["Known", "Wanted", "Known too", "Wanted"], strict=True)),
        playing=[make_play(T + 900, 95)],
        stream_title="",
    )
    assert rows(unidentified_report, log, "start seconds stream_titles") == [
        ("2026-07-06T00:01:40+00:00", 200, ["Wanted"]),
        ("2026-07-06T00:10:00+00:00", 100, ["Wanted"]),
        ("2026-07-06T00:13:20+00:00", 100, []),
    ]
    by_title = rows(unidentified_report, log, "stream_title airings seconds", by_title=True)
    assert by_title == [("Wanted", 2, 285)]
    query = PlayQuery(start=T, end=T + 1000, min_seconds=150, min_confidence=0.9)
    found = rows(unidentified_report, log, "seconds stream_titles", query)
    assert found == [(400, ["Wanted", "Known too"])]
