"""What the rows of a list of stations do to the store."""

import time

import pytest
from msgspec import structs

from monitor.demo.synth import DEFAULT_RATE, music
from monitor.log import keep_stream, read_corrections, read_streams, rename_station, set_station
from monitor.requests.stations import ImportOptions, import_stations
from monitor.sheets.stations import ListedStation
from tests.support.play_log import record
from tests.support.radio import Programme, RadioServer

A, B = "http://me:hunter2@127.0.0.1:1/a", "http://127.0.0.1:1/b"


def take(log, *rows, **options):
    listed = [
        ListedStation(line=line, name=name, source=source, **dict(*more))
        for line, (name, source, *more) in enumerate(rows, 2)
    ]
    outcomes = import_stations(log, listed, ImportOptions(**{"probe": "none"} | options))
    assert "hunter2" not in repr(outcomes)
    return outcomes


def results(outcomes):
    return [(each.result, *each.changed) for each in outcomes]


def test_a_list_keeps_figures_by_hour_and_the_spelling_of_a_market(log):
    rows = ("one", A, {"audience": "500", "market": "Montréal"}), ("two", B, {"market": "montreal"})
    take(log, *rows)
    set_station(log, "one", timezone="UTC", audience=(100, 700) * 84)
    assert results(take(log, *rows)) == [("unchanged",)] * 2
    one, two = log.stations().values()
    assert (one.audience_by_hour, two.market) == (True, "Montréal")


def test_the_same_list_changes_nothing_and_a_mended_one_only_what_differs(any_log):
    log = any_log
    one = {"timezone": "est", "aliases": ("Uno", "1"), "market": "Boston", "audience": "12,500"}
    rows = ("one", A, one), ("two", B, {"market": "boston", "format": "CHR", "program": "7"})
    assert results(take(log, *rows, dry_run=True)) == [("added",)] * 2
    assert log.stations() == {}
    take(log, *rows)
    first, second = log.stations().values()
    assert (first.timezone, first.audience, second.market) == ("America/New_York", 12500, "Boston")
    paused = structs.replace(read_streams(log)["two"], paused=True, verify_tls=False)
    keep_stream(log, "two", paused)
    history = list(read_corrections(log))

    assert results(take(log, *rows)) == [("unchanged",)] * 2
    assert list(read_corrections(log)) == history

    shown = "http://***@127.0.0.1:1/a"
    mended = ("TWO", f"{B}2", {"aliases": ("Uno",)}), ("one", shown, {"aliases": ("1",)})
    assert results(take(log, *mended)) == [("changed", "source", "aliases"), ("changed", "aliases")]
    assert [(each.aliases, each.market) for each in log.stations().values()] == [
        (("1",), "Boston"),
        (("Uno",), "Boston"),
    ]
    assert read_streams(log)["one"].source == A
    assert read_streams(log)["two"] == structs.replace(paused, source=f"{B}2")


def test_a_renamed_station_is_not_added_again_nor_given_anothers_stream(log):
    take(log, ("old", A))
    rename_station(log, "old", "new")
    (same,), (other,) = take(log, ("old", A, {"market": "Ely"})), take(log, ("old", B))
    assert (same.station, same.changed) == ("new", ("market",))
    assert "former name of the station 'new'" in other.problem
    assert "'new' has the same stream" in take(log, ("newer", A))[0].note
    assert results(take(log, ("old", B), exact_names=True)) == [("added",)]


def test_a_row_with_a_mistake_changes_nothing_and_stops_no_other(log):
    set_station(log, "from a file", aliases=["Taken"])
    rows = {
        "": ("good", B),
        "unknown time zone 'Mars'": ("zone", A, {"timezone": "Mars"}),
        "cannot read 'many'": ("audience", A, {"audience": "many"}),
        "must start with http": ("bare", "me:hunter2@127.0.0.1/a"),
        "belongs in a stations file": ("file", "/etc/hostname"),
        "has a space in it": ("space", "http://me:my hunter2@127.0.0.1/a"),
        "no valid host": ("host", "http://me:hunter2/x@127.0.0.1/a"),
        "in place of the name": (A, "swapped"),
        "in place of the market": ("shifted", B, {"market": A}),
        "has no name": ("", A),
        "has no address": ("Total: 12", ""),
        "stands for nothing": ("hidden", "http://***@127.0.0.1:1/"),
        "also stands for 'from a file'": ("alias", A, {"aliases": ("taken",)}),
        "already stands for": ("Taken", A),
        "the lines 16, 17": ("twice", A),
        "have this name and differ": ("Twice", B),
    }
    *outcomes, repeat, described = take(
        log, *rows.values(), ("good", B), ("from a file", "", {"market": "Ely"})
    )
    for cause, outcome in zip(rows, outcomes, strict=True):
        assert cause in outcome.problem
        assert outcome.result == ("left out" if cause else "added")
    assert results([repeat, described]) == [("unchanged",), ("changed", "market")]
    assert (list(log.stations()), list(read_streams(log))) == (["from a file", "good"], ["good"])


@pytest.fixture
def radio():
    with RadioServer() as server:
        server.mount("/live", Programme.encode(music(1, 90), DEFAULT_RATE), burst_seconds=1)
        yield server


def test_an_address_that_fails_is_kept_unless_one_has_worked_or_it_is_to_be_skipped(log, radio):
    live, absent, now = radio.url("/live"), radio.url("/absent"), time.time()
    take(log, ("worked", radio.url("/old")), ("on air", radio.url("/busy")), ("never", B))
    for name in "worked", "on air":
        record(log.store.client, name, heard=[(now - 60, now)], updated=now + 600)
    rows = [("worked", absent), ("on air", radio.url("/busy")), ("never", absent)]
    outcomes = take(log, *rows, ("new", absent), ("one", live), ("twin", live), probe="all")
    assert [(each.result, each.probe) for each in outcomes] == [
        *(("left out", "failed"), ("unchanged", "on air"), ("changed", "failed")),
        *(("added", "failed"), ("added", "heard"), ("added", "heard")),
    ]
    assert "404" in outcomes[0].problem and "wrong or has expired" in outcomes[0].advice
    assert read_streams(log)["worked"].source == radio.url("/old")
    assert sorted(each.path for each in radio.requests) == ["/absent", "/live"]

    kept, skipped = take(log, ("one", live), ("skip", absent), probe="new", skip_failed=True)
    assert (kept.probe, skipped.result, "skip" in log.stations()) == (
        "not tried",
        "left out",
        False,
    )
