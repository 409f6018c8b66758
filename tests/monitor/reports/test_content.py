"""The content report, and talk in the timeline and the unidentified report."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.history.content.parts import _Moments
from monitor.history.repeats.register import ignore_repeat, keep_findings, list_repeats
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.log import (
    Classified,
    add_classified,
    add_client,
    add_made_up_air,
    correct,
    forget_station,
    read_classified,
    rename_station,
)
from monitor.model.plays import PlayQuery
from monitor.model.spans import total_seconds, unite
from monitor.reports.content import content_report
from monitor.reports.scope import find_scope
from monitor.reports.timeline import station_timeline
from monitor.reports.unidentified import unidentified_report
from tests.support.matching import fill, song
from tests.support.play_log import expire, make_play, mark_searched, record

T = datetime(2026, 7, 6, tzinfo=UTC).timestamp()
PARTS = "music identified_music speech advert silent unknown"


def spans(*pairs):
    return [(T + start, T + end) for start, end in pairs]


def sounded(log, classified, speech=(), silence=(), station="fm"):
    found = Classified(spans(*classified), spans(*speech), spans(*silence))
    add_classified(log, log.stations()[station].key, found)


def report(log, by="station", zone=UTC):
    return content_report(log, find_scope(log, PlayQuery(), zone, T + 10**8), by)


def seconds(log, names=PARTS):
    [row] = report(log).rows
    parts = [row[f"{name}_seconds"] for name in PARTS.split() if name != "identified_music"]
    assert sum(parts) == pytest.approx(row["monitored_seconds"])
    return [row[f"{name}_seconds"] for name in names.split()]


def test_plays_explain_what_they_can_and_the_sound_the_rest(any_log):
    plays = [
        make_play(T, 200, kind="song"),
        make_play(T + 190, 30, reference="advert", kind="advert"),
        make_play(T + 300, 100, reference="learned/0123abcd", kind="song"),
        make_play(T + 400, 10, reference="sung", kind="jingle"),
        make_play(T + 410, 10, reference="spoken", kind="jingle"),
        make_play(T + 500, 100, reference="no kind, with a spoken verse"),
        make_play(T + 600, 100, reference="no kind, a bulletin"),
    ]
    record(any_log.store.client, plays=plays, heard=spans((0, 1000)), dead_air=spans((950, 970)))
    speech = (0, 10), (190, 250), (410, 430), (540, 560), (605, 700)
    sounded(any_log, [(0, 900)], speech, [(880, 900)])

    identified, other = 190 + 10 + 100 + 5, 50 + 70 + 180
    assert seconds(any_log) == [identified + 100 + other, identified, 30 + 20 + 95, 30, 40, 80]
    assert seconds(any_log, "unnamed_music") == [100]


def test_a_rejected_play_leaves_its_time_to_the_sound_until_that_is_undone(log):
    advert = make_play(T + 100, 60, kind="advert")
    record(log.store.client, plays=[advert], heard=spans((0, 600)))
    sounded(log, [(0, 600)], [(100, 160)])
    [row] = report(log).rows
    assert (row["advert_minutes_per_hour"], row["most_advert_minutes_in_an_hour"]) == (6, 1)
    correct(log, advert.id, rejected=True)
    assert seconds(log, "advert speech") == [0, 60]
    assert "no advert was found on 'fm'" in report(log).notes[-1]
    correct(log, advert.id, undo=True)
    assert seconds(log, "advert speech") == [60, 0]


def test_air_that_is_not_classified_is_unknown_and_gives_no_identified_share(log):
    record(log.store.client, plays=[make_play(T, 200, kind="song")], heard=spans((0, 600)))
    assert seconds(log) == [200, 200, 0, 0, 0, 400]
    assert next(iter(report(log).rows))["identified_music_share"] is None
    assert any("not known what 400 seconds on 'fm' was" in note for note in report(log).notes)
    sounded(log, [(0, 600)])
    assert next(iter(report(log).rows))["identified_music_share"] == 0.3333


def test_air_that_was_not_searched_for_a_new_reference_is_said(store, log):
    add_made_up_air(log, "fm", [], spans((0, 600)))
    assert seconds(log, "unsearched") == [0]
    fill(store.client, {"new": song(1, 5)})
    mark_searched(store, "fm", (T, T + 200))
    assert seconds(log, "unsearched") == [400]
    assert any("has not been searched" in note for note in report(log).notes)


def test_a_spoken_repeat_is_an_advert_unless_it_is_ignored_and_a_long_one_is_music(log):
    record(log.store.client, heard=spans((0, 1000)))
    sounded(log, [(0, 1000)], [(0, 18), (100, 120), (200, 220), (300, 304), (540, 560)])

    def repeat(length, *starts):
        return Found(length, [AirStretch("fm", T + at, T + at + length) for at in starts])

    found = [repeat(20, 0, 100, 200), repeat(4, 300), repeat(20, 400), repeat(100, 500, 700)]
    keep_findings(log, found, log.stations())
    assert seconds(log, "advert presumed_advert speech music") == [60, 60, 4, 936]
    ignore_repeat(log, list_repeats(log)[0].id)
    assert seconds(log, "advert speech") == [0, 62]


def test_hours_and_days_are_those_of_the_zone_and_only_monitored_ones_have_rows(log):
    change = datetime(2026, 10, 25, tzinfo=UTC).timestamp()  # 02:00 comes twice in Berlin.
    adverts = [make_play(change + 3570, 90, kind="advert")]
    add_made_up_air(log, "fm", adverts, [(change - 9000, change - 7200), (change, change + 5400)])

    def divided(by, zone):
        rows = report(log, by, ZoneInfo(zone)).rows
        return [(row[by], row["monitored_seconds"], row["advert_seconds"]) for row in rows]

    assert divided("hour", "Europe/Berlin") == [
        ("2026-10-24T23:00:00+02:00", 1800, 0),
        ("2026-10-25T02:00:00+02:00", 3600, 30),
        ("2026-10-25T02:00:00+01:00", 1800, 60),
    ]
    assert divided("day", "Europe/Berlin") == [("2026-10-24", 1800, 0), ("2026-10-25", 5400, 90)]
    assert [row[1:] for row in divided("hour", "Asia/Kolkata")] == [
        (1800, 0),
        (1800, 0),
        (3600, 90),
    ]


def test_a_station_that_was_never_heard_has_no_shares(log):
    record(log.store.client, state="down")
    [row] = report(log).rows
    assert (row["monitored_seconds"], row["music_share"], row["advert_share"]) == (0, None, None)
    assert list(report(log, "hour").rows) == []


def test_the_sound_goes_with_a_station_and_expires_with_its_plays(any_log):
    record(any_log.store.client, heard=spans((0, 1000)), state="stopped")
    sounded(any_log, [(0, 1000)], [(100, 200), (400, 600)])
    rename_station(any_log, "fm", "am")
    expire(any_log, 1, T + 86_400 + 500)
    assert seconds(any_log, "music speech") == [400, 100]
    forget_station(any_log, "am")
    record(any_log.store.client, "am", heard=spans((600, 1000)))
    assert read_classified(any_log, "am", (0, T + 1000)) == ([], [], [])


def test_talk_is_left_out_of_unidentified_stretches_but_a_few_words_cut_no_song(log):
    record(log.store.client, heard=spans((0, 1000)))
    sounded(log, [(0, 800)], [(0, 5), (50, 55), (100, 300), (350, 400)])
    scope = find_scope(log, PlayQuery(), UTC, T + 1000)
    assert [row["seconds"] for row in unidentified_report(log, scope).rows] == [1000]
    without = unidentified_report(log, scope, without_talk=True)
    assert [row["seconds"] for row in without.rows] == [95, 600]
    assert "talk may remain on 'fm'" in without.notes[-1]


def test_the_timeline_shows_talk_apart_from_music_but_not_to_a_client(log):
    record(log.store.client, plays=[make_play(T, 150)], heard=spans((0, 500)), state="stopped")
    sounded(log, [(0, 400)], [(100, 200)])

    def timeline(seen):
        coverage = seen.coverage(["fm"], T, T + 500)["fm"]
        line = station_timeline(seen, "fm", seen.statuses()["fm"], coverage, T + 500)
        return line["talk"], line["music"], line["unidentified"]

    assert timeline(log) == (spans((150, 200)), spans((200, 400)), spans((150, 500)))
    client, _ = add_client(log, "north", labels=["North"])
    assert timeline(log.for_client(client)) == ([], [], spans((0, 500)))


def test_the_command_divides_by_hour(airtally, log):
    record(log.store.client, heard=spans((0, 5400)), state="stopped")
    sounded(log, [(0, 5400)], [(3000, 4000)])
    lines = airtally("report", "content", "--by", "hour", "--timezone=UTC", "--format=jsonl").stdout
    rows = [json.loads(line) for line in lines.splitlines()]
    assert [(row["music_seconds"], row["speech_seconds"]) for row in rows] == [
        (3000, 600),
        (1400, 400),
    ]


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 20)), max_size=8))
def test_overlapping_spans_count_once(pairs):
    some = [(float(start), float(start + length)) for start, length in pairs]
    moments = _Moments([some], [0.0, 100.0])
    assert moments.lengths[moments.within(some)].sum() == total_seconds(unite(some))
