"""Choosing plays and spots by the fields of their references."""

import random
from dataclasses import replace

import pytest

from indexer.catalogue.changes import Catalogue
from ingest.errors import AirtallyError
from monitor.log import set_details, set_station, totals
from monitor.model.filters import Filter, make_filters
from monitor.requests.parameters import SentFile
from monitor.requests.reports import (
    AirplayRequest,
    ChartRequest,
    UnidentifiedRequest,
    UptimeRequest,
    UsageRequest,
)
from monitor.requests.schedules import AffidavitRequest, CampaignRequest, SpotsRequest
from monitor.requests.selection import Selection
from tests.support.play_log import make_play, record
from tests.support.spots import BANK, DAY, add_adverts, aired, at, hear

SONGS = {
    "one": {"artist": "Röyksopp feat. Robyn", "label": "Dog Triumph", "isrc": "GBAAA2600001"},
    "two": {"artist": "ROBYN", "label": "dog  triumph", "album": "Honey"},
    "three": {"artist": "MØ", "label": "Dog", "title": "Ours (feat. Robyn)"},
    "four": {"artist": "Robynne", "album": "100%_Honey"},
}
TODAY = {"day": str(DAY), "timezone": "UTC"}
NOW = at("48:00")


def air_songs(store):
    plays = [
        make_play(at(f"{hour}:00"), 200, reference=name, kind="song", **credits)
        for hour, (name, credits) in enumerate(SONGS.items(), 8)
    ]
    hear(store, plays)


@pytest.mark.parametrize(
    ("credit", "found_by", "not_by"),
    [
        ("A feat. B", ["a", "B", "a ft. b"], ["feat", "A B"]),
        ("A (Feat.B & C) ", ["A", "B", "c", "B and C"], ["A & C"]),
        ("Earth, Wind & Fire with The Emotions", ["Earth, Wind and Fire", "the emotions"], ["The"]),
        ("Lil Nas X feat. Billy", ["Lil Nas X", "Billy"], ["Lil Nas"]),
        ("Lil Nas X & Jack x Jill", ["Lil Nas X", "Jack", "Jill"], ["Lil Nas"]),
        ("AC/DC; Beyoncé", ["ac/dc", "BEYONCE"], ["AC", "Beyon"]),
        ("Daft Punk", ["daft  punk"], ["Da", "Punk", ""]),
        ("Sinéad O’Connor", ["sinead o'connor"], []),
        (",", [","], [""]),
    ],
)
def test_an_artist_is_found_within_a_credit(credit, found_by, not_by):
    fitting = [n for n in found_by + not_by if Filter("artist", (n,)).fits({"artist": credit})]
    assert fitting == found_by


@pytest.mark.parametrize(
    ("text", "cause"),
    [("label", "takes FIELD=VALUE"), ("lable=x", "no field 'lable'"), ("kind=songs", "none of")],
)
def test_a_filter_that_cannot_be_read_is_refused(text, cause):
    with pytest.raises(AirtallyError, match=cause):
        make_filters({}, [text])


def test_the_log_chooses_the_plays_that_fit(store, any_log):
    air_songs(store)
    for given, expected in [
        ({"labels": ("DOG TRIUMPH",)}, "one two"),
        ({"labels": ("Dog",), "where": ("Label=dog triumph",)}, "one two three"),
        ({"artists": ("robyn",)}, "one two three"),
        ({"artists": ("mo", "royksopp")}, "one three"),
        ({"artists": ("robyn",), "labels": ("dog",)}, "three"),
        ({"where": ("label=",)}, "four"),
        ({"where": ("label!=dog", "label!=")}, "one two"),
        ({"where": ("album=honey",)}, "two"),
        ({"where": ("album=100%_honey",)}, "four"),
        ({"where": ("isrc=gb-aaa-26-00001", "kind=Song")}, "one"),
        ({"where": ("id=two",)}, "two"),
    ]:
        selection = Selection(**given)
        query = selection.query(any_log)
        assert [play.reference for play in any_log.find(query)] == expected.split(), given
        assert totals.count_plays(any_log, query) == len(expected.split())
        assert selection.notes(any_log) == []
        fitting = [
            name
            for name, own in SONGS.items()
            if all(each.fits(own | {"reference": name, "kind": "song"}) for each in query.filters)
        ]
        assert fitting == expected.split()
    (note,) = Selection(labels=("Dog", "Dgo")).notes(any_log)
    assert "no reference has the label 'Dgo'" in note
    (note,) = Selection(labels=("Dog",), artists=("Robynne",)).notes(any_log)
    assert "no reference has label 'Dog', and artist 'Robynne'" in note
    set_details(any_log, {"four": {"label": "Dgo"}})
    assert [p.reference for p in any_log.find(Selection(labels=("dgo",)).query(any_log))] == [
        "four"
    ]


def test_every_report_uses_a_filter_or_says_that_it_does_not(store, log):
    air_songs(store)
    for request_type, more, column in [
        (AirplayRequest, {}, "artist"),
        (ChartRequest, {}, "artist"),
        (UsageRequest, {"society": "soundexchange"}, "FEATURED_ARTIST"),
    ]:
        report = request_type(labels=("dog",), **TODAY, **more).report(log, NOW)
        assert [row[column] for row in report.rows] == ["MØ"]
        assert report.summary.startswith("Only label 'dog'.")
        report = request_type(labels=("cat",), **TODAY, **more).report(log, NOW)
        assert report.notes[0].startswith("no reference has the label 'cat'")
    for request_type in UnidentifiedRequest, UptimeRequest:
        report = request_type(labels=("dog",), **TODAY).report(log, NOW)
        assert list(report.rows) == list(request_type(**TODAY).report(log, NOW).rows)
        assert report.notes[0].endswith("not limited to label 'dog'")


def test_a_filtered_report_speaks_only_of_the_searches_for_what_fits(store, log):
    add_adverts(store)
    record(store.client, heard=[(1e9, 1e9 + 3600)])
    set_details(log, {BANK: {"kind": "song", "label": "A"}, "ads/cars": {"kind": "song"}})
    hour = {"since": "1000000000", "until": "1000003600", "labels": ("a",)}
    notes = UsageRequest(society="ppl", **hour).report(log, NOW).notes
    assert any(f"has not been searched for '{BANK}':" in note for note in notes)
    (row,) = AirplayRequest(**hour).report(log, NOW).rows
    assert (row["plays"], row["monitored_share"], row["searched_share"]) == (0, 1, 0)


def test_a_market_chooses_stations(store, log):
    for name, market in ("fm", "Köln"), ("am", "koln"), ("dab", "Bonn"):
        hear(store, [make_play(at("08:00"), station=name)], station=name)
        set_station(log, name, market=market, format="News" * (name == "am"))

    def stations(request_type=UptimeRequest, **given):
        return [row["station"] for row in request_type(**TODAY, **given).report(log, NOW).rows]

    assert (
        stations(markets=("KÖLN",)) == stations(AirplayRequest, markets=("koln",)) == ["am", "fm"]
    )
    assert stations(markets=("köln",), where=("format!=news",)) == ["fm"]
    assert stations(markets=("köln",), stations=("fm", "dab")) == ["fm"]
    with pytest.raises(AirtallyError, match="no station has the market 'Ulm': the log has 'Bonn'"):
        stations(markets=("Bonn", "Ulm"))
    with pytest.raises(AirtallyError, match="none of 'fm' has market 'Bonn'"):
        stations(markets=("Bonn",), stations=("fm",))


@pytest.mark.parametrize("few", [0, 200])
def test_every_way_to_the_plays_finds_the_same(store, any_log, monkeypatch, few):
    rng = random.Random(1)
    songs = [
        {"reference": f"s{n}", "label": rng.choice("ab "), "album": rng.choice("cd")}
        | {"artist": " & ".join(rng.sample("efgh", rng.randrange(3)))}
        for n in range(30)
    ]
    plays = [
        make_play(1e9 + 900 * n, station=name, **rng.choice(songs))
        for n in range(60)
        for name in ("fm", "am")
    ]
    for name in "fm", "am":
        record(store.client, name, plays=[play for play in plays if play.station == name])
    monkeypatch.setattr("monitor.log.sql.queries.FEW_DETAILS", few)
    monkeypatch.setattr("monitor.log.sql.filtering._MOST_IDS", few)
    texts = ["label=A", "label!=b", "label=", "artist=e", "artist!=f", "artist=", "album=c"]
    for _ in range(12):
        chosen = Selection(where=tuple(rng.sample(texts, 2)), stations=("fm",) * rng.randrange(2))
        query = replace(chosen.query(any_log), end=1e9 + rng.choice([2000, 1e5]))
        expected = {
            play.id
            for play in plays
            if all(each.fits(play.to_fields()) for each in query.filters)
            and play.start < query.end
            and play.station in (query.stations or ("fm", "am"))
        }
        assert totals.count_plays(any_log, query) == len(expected)
        for newest_first in False, True:
            assert {p.id for p in any_log.find(query, newest_first=newest_first)} == expected
        tallies = totals.tally(any_log, query, (), query.stations or ("fm", "am"))
        assert sum(row[1] for each in tallies for row in each.rows) == len(expected)


def test_a_filter_chooses_spots_and_changes_no_verdict(store, log, tmp_path):
    add_adverts(store)
    Catalogue(store.client).correct({BANK: {"cut": "7"}, "ads/cars": {"advertiser": "Old name"}})
    hear(store, [aired("08:00", "ads/bank-b"), aired("09:00", "ads/cars"), aired("20:00")])
    rows = [f"Bank,fm,{BANK},{DAY},08:00", f"Cars,fm,ads/cars,{DAY},09:00"]
    (sheet := tmp_path / "order.csv").write_text(
        "\n".join(["advertiser,station,reference,date,time", *rows])
    )
    order = {"schedule": SentFile(sheet, "order.csv"), **TODAY}

    def verdicts(**given):
        return [row["verdict"] for row in SpotsRequest(**order, **given).report(log, NOW).rows]

    assert verdicts() == ["wrong version", "as booked", "extra"]
    assert verdicts(advertisers=("cars",)) == verdicts(where=("advertiser=CARS",)) == ["as booked"]
    assert verdicts(advertisers=("bank",)) == ["wrong version", "extra"]
    assert verdicts(where=("cut=7",)) == ["wrong version", "extra"]
    (affidavit,) = AffidavitRequest(**order, where=("cut=7",)).affidavits(log, NOW)
    assert affidavit.filters == "Only the spots with cut '7' are listed."
    campaign = CampaignRequest(**order, where=("cut!=7",)).campaign(log, NOW)
    assert campaign.counts(None) == {"as booked": 1}
    with pytest.raises(AirtallyError, match="nothing that the schedule books has the label 'x'"):
        verdicts(labels=("x",))
