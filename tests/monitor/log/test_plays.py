import csv
import io
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexer.store import open_store
from monitor.log import Log, move_to_postgres
from monitor.model.plays import PlayQuery
from tests.support.play_log import make_play, record

T = 1_780_000_000.0  # 2026-05-28 20:26:40 UTC
STATIONS = ("am", "fm", "web")


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def filled(request, tmp_path_factory):
    """A log with enough credits for both ways of searching, and many plays that start together."""
    chance, plays = random.Random(1), {}
    for _ in range(900):
        number = chance.randrange(400)
        play = make_play(
            T + 40 * chance.randrange(300),
            station=chance.choice(STATIONS),
            reference=f"song{number}",
            artist=f"band{number % 7}",
        )
        plays[play.id] = play
    with open_store(tmp_path_factory.mktemp("store")) as store:
        for name in STATIONS:
            record(store.client, name, plays=[p for p in plays.values() if p.station == name])
        url = request.param == "postgresql" and request.getfixturevalue("postgres").new_database()
        log = Log(store, url or None)
        move_to_postgres(log)
        yield log, list(plays.values())
        log.close()


@given(
    stations=st.lists(st.sampled_from(STATIONS), max_size=2),
    text=st.sampled_from(["", "song", "band3", "SONG1 band2", "nothing"]),
    start=st.integers(-5, 200),
    length=st.integers(1, 300),
    newest_first=st.booleans(),
    page=st.integers(7, 200),
)
def test_pages_hold_each_fitting_play_once_and_in_order(
    filled, stations, text, start, length, newest_first, page
):
    log, plays = filled
    query = PlayQuery(
        stations=stations, text=text, start=T + 40 * start, end=T + 40 * (start + length)
    )
    found, after = [], None
    while some := log.page(query, page, newest_first=newest_first, after=after):
        found += [logged.play for logged in some]
        after = found[-1].start, found[-1].end, found[-1].id

    expected = {
        play
        for play in plays
        if play.station in (stations or STATIONS)
        and query.start <= play.start < query.end
        and all(word in f"{play.reference} {play.artist}" for word in text.lower().split())
    }
    assert (set(found), len(found)) == (expected, len(expected))
    starts = [play.start for play in found]
    assert starts == sorted(starts, reverse=newest_first)


@pytest.mark.parametrize("text", ["beyonce", "BEYONCÉ", "don't", "strasse", "usrc1", "halo sony"])
def test_search_ignores_case_accents_and_the_field(store, any_log, text):
    credits = {"artist": "Beyoncé", "album": "Don’t Straße", "label": "Sony", "isrc": "USRC17"}
    wanted = make_play(T, title="Halo", **credits)
    record(store.client, plays=[wanted, make_play(T + 40, reference="other")])
    assert list(any_log.find(PlayQuery(text=text))) == [wanted]
    assert list(any_log.find(PlayQuery(text="% _"))) == []


def test_plays_are_chosen_by_kind_length_and_confidence(store, airtally):
    plays = {
        "song": make_play(T, 200, kind="song"),
        "short": make_play(T + 300.001, 30, kind="song", confidence=0.9),
        "faint": make_play(T + 400, 40, reference="ad", kind="advert", confidence=0.899),
        "unsaid": make_play(T + 500, 10, reference="other"),
    }
    record(store.client, plays=plays.values())

    def chosen(*options):
        ids = {row["id"] for row in airtally.rows("plays", *options)}
        return [name for name, play in plays.items() if play.id in ids]

    assert chosen("--kind", "advert", "--kind", "none") == ["faint", "unsaid"]
    assert chosen("--min-seconds", 30, "--min-confidence", 0.9) == ["song", "short"]
    (row,) = airtally.rows("report", "airplay", "--kind", "song", "--min-seconds", 31)
    assert (row["reference"], row["plays"]) == ("song", 1)


def test_a_reference_is_matched_whole(filled):
    log, plays = filled
    wanted = {play for play in plays if play.reference in ("song1", "song2")}
    assert wanted
    assert set(log.find(PlayQuery(references=["song1", "song2"]))) == wanted


def test_plays_prints_the_whole_log_and_takes_filters(store, airtally):
    early, late = make_play(T, title="First"), make_play(T + 7200, title="Second")
    other = make_play(T + 60, station="am", reference="jingle")
    record(store.client, plays=[late, early])
    record(store.client, "am", plays=[other])

    def ids(*options):
        return [row["id"] for row in airtally.rows("plays", *options)]

    rows = airtally.rows("plays", "--timezone", "Europe/Berlin")
    assert rows[0] == early.row(live=True) | {
        "local_time": "2026-05-28T22:26:40+02:00",
        "impressions": None,
    }
    assert [row["id"] for row in rows] == [early.id, other.id, late.id]
    assert ids("--date", "2026-05-29", "--timezone", "Europe/Berlin") == [late.id]
    assert ids("--station", "fm", "--until", "2026-05-28T21:00Z") == [early.id]
    assert ids("--search", "second") == [late.id]
    assert ids("--limit", "2") == [other.id, late.id]


def test_plays_keeps_hostile_titles_as_text(store, airtally):
    record(store.client, plays=[make_play(T, title="=1+1", artist="\x1b[2JBjörk")])
    assert "\x1b" not in airtally("plays").stdout
    text = airtally("plays", "--excel").stdout
    assert text.startswith("\ufeffid,")
    assert next(csv.DictReader(io.StringIO(text)))["title"] == "'=1+1"


def test_plays_names_what_is_wrong(store, airtally):
    assert airtally.rows("plays") == []
    record(store.client, "fm")
    assert "no station 'mf': it has 'fm'" in airtally("plays", "--station", "mf", status=1).stderr
    assert "'01/02/2026'" in airtally("plays", "--from", "01/02/2026", status=2).stderr


@pytest.mark.parametrize("limit", [1, 2, 3, 9])
def test_a_limit_holds_across_pages(log, monkeypatch, limit):
    monkeypatch.setattr("monitor.log.access._PAGE_PLAYS", 2)
    starts = [1400, 1300, 1200, 1100, 1000]
    record(log.store.client, plays=[make_play(start) for start in starts])
    found = log.find(PlayQuery(), newest_first=True, limit=limit)
    assert [play.start for play in found] == starts[:limit]
