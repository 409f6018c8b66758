import random
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from indexer.reference import Reference
from indexer.store.journal_entries import listed
from monitor.log import correct, set_station
from monitor.model.periods import parse_period
from monitor.model.plays import PlayQuery
from monitor.reports import chart
from tests.support.counting import WAYS, assert_chart_is_as_counted, count_by
from tests.support.play_log import make_play, record

BERLIN = ZoneInfo("Europe/Berlin")
WEEK = parse_period(day="2026-W13", zone=BERLIN)  # The clocks go forward on its Sunday.
ALWAYS = [(WEEK.start - 30 * 86_400, WEEK.end)]


def spin(song, when, station="fm", seconds=200, kind="song", **fields):
    start = datetime.fromisoformat(f"2026-03-{when}").replace(tzinfo=BERLIN).timestamp()
    fields |= {"kind": kind, "coverage": seconds / 200}
    return make_play(start, seconds, station=station, reference=song, **fields)


def ranked(log, top=None, spin_seconds=30, by_song=False, **filters):
    query = PlayQuery(start=WEEK.start, end=WEEK.end, **filters)
    found = chart.chart_report(
        log, query, BERLIN, WEEK.end, top=top, spin_seconds=spin_seconds, by_song=by_song
    )
    return {row["reference"]: row for row in found.rows}, " ".join(found.notes)


@pytest.fixture(params=WAYS)
def each_way(request, monkeypatch):
    count_by(monkeypatch, request.param)


def cells(row, names):
    return tuple(row[name] for name in names.split())


def test_ranks_changes_adds_and_dayparts(store, any_log, each_way):
    before = [spin("riser", "17 12:00"), spin("faller", "17 13:00"), spin("faller", "18 13:00")]
    now = [spin("riser", when) for when in ("23 05:59:59.9", "28 06:00", "29 06:30")]
    now += [spin("faller", "24 19:00"), spin("new", "24 15:00"), spin("new", "25 12:00", seconds=5)]
    now += [spin("ad", "24 10:00", kind="advert"), spin("what", "24 11:00", kind="")]
    record(store.client, plays=before + now, heard=ALWAYS)
    record(store.client, "wxyz", plays=[spin("riser", "25 13:00", "wxyz")], heard=ALWAYS)
    set_station(any_log, "wxyz", timezone="America/New_York")

    rows, notes = ranked(any_log)
    names = "rank previous_rank spins previous_spins change stations adds new"
    assert [(song, *cells(row, names)) for song, row in rows.items()] == [
        ("riser", 1, 2, 4, 1, 3, 2, 1, False),
        ("faller", 2, 1, 1, 2, -1, 1, 0, False),
        ("new", 2, None, 1, 0, 1, 1, 1, True),
    ]
    dayparts = [cells(row, " ".join(chart.DAYPARTS)) for row in rows.values()]
    assert dayparts == [(1, 3, 0, 0, 0), (0, 0, 0, 0, 1), (0, 0, 0, 1, 0)]
    assert notes.startswith("left out, having no kind: 'what'")
    assert ranked(any_log, top=1)[0] == {"riser": rows["riser"]}
    assert ranked(any_log, spin_seconds=5)[0]["new"]["spins"] == 2
    assert list(ranked(any_log, kinds=["advert"])[0]) == ["ad"]
    assert cells(ranked(any_log, stations=["wxyz"])[0]["riser"], "spins stations new") == (
        1,
        1,
        True,
    )


def test_a_past_that_nobody_listened_to_makes_no_song_new(store, log):
    record(store.client, plays=[spin("a", "24 12:00")], heard=[(WEEK.start, WEEK.end)])
    rows, notes = ranked(log)
    assert cells(rows["a"], "spins change adds new") == (1, None, None, None)
    assert "under 1 % of the period before was monitored" in notes

    late = Reference(id="b", recording="b", seconds=200, kind="song", added=WEEK.start)
    log.journal.append(listed([late]))
    record(store.client, "am", plays=[spin(song, "24 12:00", "am") for song in "ab"], heard=ALWAYS)
    rows, _ = ranked(log)
    assert cells(rows["a"], "stations adds new") == (2, 1, True)
    assert cells(rows["b"], "change adds new") == (None, None, None)


def test_a_catalogue_with_no_kinds_is_ranked_with_a_warning(store, log):
    record(store.client, plays=[spin("a", "24 12:00", kind="")], heard=ALWAYS)
    rows, notes = ranked(log)
    assert list(rows) == ["a"]
    assert "no file is marked as a song" in notes


@pytest.mark.parametrize(
    ("days_before", "days_now", "expected"),
    [
        (0.1, 7, (None, None, None, False)),
        (7, 1, (None, None, None, False)),
        (5, 7, (1, 1, True, False)),
        (6.9, 7, (1, 1, True, True)),
        (2, 2, (1, 1, True, True)),
    ],
)
def test_periods_are_compared_only_if_both_were_listened_to_alike(
    store, log, days_before, days_now, expected
):
    heard = [(WEEK.start - days_before * 86_400, min(WEEK.end, WEEK.start + days_now * 86_400))]
    record(store.client, plays=[spin("a", "23 12:00")], heard=heard)
    assert cells(ranked(log)[0]["a"], "change adds new comparable") == expected


def list_songs(log, added=0.0, **details):
    songs = [
        Reference(id=name, recording=name, seconds=200, kind="song", added=added, **own)
        for name, own in details.items()
    ]
    log.journal.append(listed(songs))


def test_a_chart_by_song_is_that_of_a_log_with_one_id_for_each_song(store, any_log, each_way):
    isrc, rng = "ZZXYZ2600001", random.Random(1)
    # "b" joins "a" to "c", and never airs.
    versions = {"a": {"song": "One  Love"}, "b": {"song": "one love", "isrc": isrc}}
    versions |= {"c": {"isrc": isrc}, "d": {"isrc": "N/A"}, "e": {"isrc": "N/A"}}
    versions |= {"f": {"song": "Two"}, "g": {"song": "Two"}, "h": {"song": "Alone"}}
    song_of = {"a": "A", "c": "A", "d": "D", "e": "E", "f": "F", "g": "F", "h": "H"}
    list_songs(any_log, **versions, **{name: {} for name in song_of.values()})
    times = [f"{day} {hour:02}:00" for day in range(16, 30) for hour in (3, 8, 17)]
    for station in "stuvwxyz":
        aired = [(rng.choice("acdefgh"), when) for when in rng.sample(times, 8)]
        aired = [(name, when) for name, when in aired if name != ("g" if when < "23" else "f")]
        for name, ids in (station, {}), (station * 2, song_of):
            plays = [spin(ids.get(song, song), when, name) for song, when in aired]
            record(store.client, name, plays=plays, heard=ALWAYS)

    rows, _ = ranked(any_log, by_song=True, stations=list("stuvwxyz"))
    whole, _ = ranked(any_log, stations=[name * 2 for name in "stuvwxyz"])
    counts = " ".join(name for name in chart.COLUMNS if name not in ("reference", "isrc"))
    assert {song_of[name]: cells(row, counts) for name, row in rows.items()} == {
        name: cells(row, counts) for name, row in whole.items()
    }
    assert sorted(sorted(row["recordings"]) for row in rows.values()) == [
        ["a", "c"],
        *(["d"], ["e"], ["g"], ["h"]),
    ]
    (first,) = ranked(any_log, top=1, by_song=True, stations=list("stuvwxyz"))[0].values()
    assert first == next(iter(rows.values()))


def test_a_recording_that_was_not_listened_for_before_makes_no_change_of_its_song(store, log):
    list_songs(log, album={"song": "One"})
    list_songs(log, added=WEEK.start, edit={"song": "One"})
    plays = [spin("album", "17 12:00"), spin("album", "24 12:00"), spin("edit", "25 12:00")]
    record(store.client, plays=plays, heard=ALWAYS)
    (row,) = ranked(log, by_song=True)[0].values()
    assert cells(row, "song spins change comparable") == ("One", 2, None, False)


def test_any_period_on_any_clocks_with_any_filter_is_as_counting_gives(store, any_log, each_way):
    rng, plays = random.Random(2), []
    zones = {"fm": "", "am": "America/New_York", "dab": "Asia/Kathmandu", "web": "Europe/London"}
    for station, zone in zones.items():
        own = [
            make_play(
                WEEK.start + 7200 * number + rng.choice([0, 0, 899.9, 900, 3599.5]),
                rng.choice([10, 29.9, 30, 200]),
                station=station,
                reference=f"song {min(rng.randrange(12), rng.randrange(12))}",
                kind=rng.choice(["song", "song", "song", "advert"]),
                coverage=rng.choice([0.3, 1]),
                confidence=rng.choice([0.5, 0.99]),
            )
            for number in range(-84, 84)
        ]
        record(store.client, station, plays=own, heard=ALWAYS)
        set_station(any_log, station, timezone=zone)
        plays += own
    for play in rng.sample(plays, 12):
        correct(any_log, play.id, **rng.choice([{}, {"rejected": True}, {"end": play.start + 40}]))
    rows = 0
    for _ in range(12):
        query = PlayQuery(
            start=WEEK.start + rng.choice([0, 900, 86_400.5]),
            end=WEEK.end - rng.choice([0, 7200, 3 * 86_400]),
            kinds=rng.choice([["song"], ["song", "advert"]]),
            stations=rng.sample(sorted(zones), rng.randrange(3)),
            references=rng.choice([[], [], ["song 1", "song 2"]]),
            min_seconds=rng.choice([0, 20]),
            min_confidence=rng.choice([0, 0.9]),
        )
        zone = rng.choice([BERLIN, ZoneInfo("Australia/Lord_Howe")])
        rows += assert_chart_is_as_counted(
            any_log, query, zone, rng.choice([30, 5, 100]), rng.choice([None, 3])
        )
    assert rows > 40
