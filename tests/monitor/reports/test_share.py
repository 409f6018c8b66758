"""Shares of air time."""

import io
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from indexer.catalogue.changes import Catalogue
from ingest.errors import AirtallyError
from monitor.log import add_client, set_details, set_station
from monitor.model.plays import credits_of
from monitor.reports.output import write_report, write_text
from monitor.reports.share.hours import read_hours
from monitor.requests.reports import ShareRequest
from tests.support.play_log import make_play, record
from tests.support.spots import BANK, DAY, add_adverts, at, hear

NOW = at("48:00")
DETAILS = {
    "one": {"kind": "song", "label": "Émile", "extra.country": "CA"},
    "two": {"kind": "song", "label": "emile", "extra.country": "US; ca"},
    "three": {"label": "Rival", "extra.country": "US"},
    "four": {"kind": "song"},
    "bank": {"kind": "advert", "advertiser": "Bank", "extra.country": "CA", "extra.trade": "Money"},
    "cars": {"advertiser": "Cars"},
}


def share(log, **given):
    report = ShareRequest(**{"day": str(DAY), "timezone": "UTC"} | given).report(log, NOW)
    return list(report.rows), report


def cells(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


@pytest.fixture
def aired(store, any_log):
    """A day with an outage of six hours, and the day before."""
    today = {"one": 3000, "two": 1000, "three": 3000, "four": 1000, "bank": 30, "cars": 90}
    plays = [
        make_play(at(f"{hour}:00"), seconds, reference=name)
        for hour, (name, seconds) in enumerate(today.items(), 8)
    ]
    plays += [make_play(at("08:10"), 5, reference="jingle", kind="jingle")]
    plays += [make_play(at("-9:00"), 100, reference=name) for name in ("one",)]
    plays += [make_play(at("-8:00"), 300, reference="gone", label="Gone")]
    gaps = [("-24:00", "-18:00"), ("00:00", "06:00")]
    hear(store, plays, gaps=gaps, dead_air=[(at("20:00"), at("21:00"))])
    set_details(any_log, DETAILS)
    return any_log


def test_shares_are_of_the_kind_that_the_field_is_about_and_say_what_is_unknown(aired):
    rows, report = share(aired)
    assert report.columns[:4] == ("label", "plays", "seconds", "share")
    assert cells(rows, "label", "plays", "seconds", "share", "previous_share", "change") == [
        ("Émile", 2, 4000, 0.5, 0.25, 0.25),
        ("Rival", 1, 3000, 0.375, 0, 0.375),
        ("", 1, 1000, 0.125, 0, 0.125),
        ("Gone", 0, 0, 0, 0.75, -0.75),
    ]
    unidentified = 17 * 3600 - 8120
    air = cells(rows, "monitored_share", "unmonitored_seconds", "unidentified_seconds")
    assert set(air) == {(0.75, 6 * 3600, unidentified)}
    unknown = unidentified + 6 * 3600
    assert rows[0]["least_share"] == round(4000 / (8000 + unknown), 6)
    assert rows[0]["most_share"] == round((5000 + unknown) / (8000 + unknown), 6)
    assert "61.4 % was unidentified and 25 % was not monitored (on 'fm')" in report.notes[0]
    assert all(row["comparable"] and row["impressions"] is None for row in rows)
    write_text(report, "table", text := io.StringIO())
    assert text.getvalue().splitlines()[3].split()[:4] == ["(none)", "1", "1000.00", "12.50"]

    rows, _ = share(aired, by="advertiser")
    assert cells(rows, "advertiser", "share", "change") == [
        ("Cars", 0.75, None),
        ("Bank", 0.25, None),
    ]
    assert cells(share(aired, by="extra.trade")[0], "extra.trade", "plays") == [
        ("", 1),
        ("Money", 1),
    ]
    rows, _ = share(aired, by="extra.country", labels=("emile",))
    assert cells(rows, "extra.country", "share") == [("CA", 0.75), ("US; ca", 0.25)]
    assert {row["unidentified_seconds"] for row in rows} == {unidentified}

    rows, report = share(aired, by="extra.country", quotas=("ca=50%", "MX=1,5 %"))
    quotas = [row for row in rows if row["quota"]]
    assert cells(quotas, "extra.country", "share", "quota", "meets_quota") == [
        ("ca", 0.5, 0.5, True),
        ("MX", 0, 0.015, False),
    ]
    assert "no reference has the extra.country 'MX'" in report.notes[0]
    assert any("meets its quota of 50 %. With what is not known" in each for each in report.notes)

    write_report(report, "table", file := io.BytesIO())
    saved = file.getvalue().decode()
    assert report.summary in saved and "it could be anything from" in saved
    assert "`airtally" in str(report.notes) and "`airtally" not in saved

    rows, report = share(aired, hours=("01:00-05:00",))
    assert rows == [] and "none of this air time was monitored" in report.notes[0]
    rows, report = share(aired, day="", since=f"{DAY - timedelta(10)}", until=str(DAY))
    assert set(cells(rows, "previous_share", "previous_plays", "comparable")) == {
        (None, None, False)
    }


def test_a_client_sees_the_market_only_if_it_may_and_then_no_other_name(aired):
    set_station(aired, "fm", audience=100)
    for name, sees_market in ("alone", False), ("all", True):
        own = aired.for_client(
            add_client(aired, name, labels=["Rival"], sees_market=sees_market)[0]
        )
        rows, report = share(own)
        assert cells(rows, "label", "share", "impressions") == (
            [("Rival", 0.375, 100), ("(all others)", 0.625, None)]
            if sees_market
            else [("Rival", 1, 100)]
        )
        assert rows[0]["unidentified_seconds"] == (17 * 3600 - 8120 if sees_market else None)
        assert not any(word in str([rows, report.notes]) for word in ("mile", "Gone", "Bank"))
    # A filter tells it no more of a rival than of a label that does not exist.
    assert share(own, labels=("Émile",))[0] == share(own, labels=("Nobody",))[0]
    rows, report = share(own, by="artist", quotas=("Ann=35%",))
    assert {row["meets_quota"] for row in rows} == {None} and "spelling" not in str(report.notes)
    assert any("the rows hold only your own songs" in note for note in report.notes)

    # Nothing that it can choose cuts the market's day into parts.
    set_station(aired, "fm", timezone="Europe/Berlin")
    whole = share(own)[0]
    assert whole[0]["period_start"][:19] == f"{DAY}T00:00:00" and whole[-1]["plays"] == 3
    assert share(own, day="", since=f"{DAY}T08:00:00", until=f"{DAY}T08:00:02")[0] == whole
    assert share(own, timezone="Asia/Kathmandu")[0] == whole
    for narrowed in {"hours": ("08:00-08:01",)}, {"min_seconds": 9}, {"min_confidence": 0.9}:
        with pytest.raises(AirtallyError, match="whole days: leave out"):
            share(own, **narrowed)
    with pytest.raises(AirtallyError, match="days that are over"):
        ShareRequest(day=str(DAY), timezone="UTC").report(own, at("12:00"))


def test_chosen_hours_are_on_each_stations_clocks_and_agree_with_counting(store, any_log):
    rng, zones = random.Random(2), {"fm": ZoneInfo("America/New_York"), "am": UTC}
    start = datetime(2026, 3, 2, tzinfo=UTC).timestamp()  # New York's clocks change on the 8th.
    plays = []
    for name in zones:
        own = [
            make_play(start + 1800 * n, 60 + n % 7, station=name, reference=label, label=label)
            for n in range(14 * 48)
            for label in rng.choice("abc")
        ]
        record(store.client, name, plays=own, heard=[(start, start + 14 * 86_400)])
        plays += own
    set_station(any_log, "fm", timezone="America/New_York", audience=10)

    def is_chosen(play):
        local = datetime.fromtimestamp(play.start, zones[play.station])
        day = local.weekday() if local.hour >= 3 else local.weekday() - 1
        return day % 7 in (0, 5) and (local.hour >= 22 or local.hour < 3 or 6 <= local.hour < 10)

    given = {"days": ("Sat", "Mon"), "hours": ("22:00-03:00", "6a-10a"), "by_station": True}
    rows, _ = share(any_log, day="", since="2026-03-02", until="2026-03-15", **given)
    seconds, counts = Counter(), Counter()
    for play in filter(is_chosen, plays):
        seconds[play.station, play.label] += play.seconds
        counts[play.station, play.label] += 1
    assert {(row["station"], row["label"]): row["seconds"] for row in rows} == seconds
    for row in rows:
        whole = sum(seconds[row["station"], label] for label in "abc")
        assert row["share"] == round(row["seconds"] / whole, 6)
        heard_by = 10 * counts["fm", row["label"]] if row["station"] == "fm" else None
        assert (row["impressions"], row["monitored_share"]) == (heard_by, 1)
    together, _ = share(any_log, day="", **given | {"by_station": False})
    assert sum(row["share"] for row in together) == pytest.approx(1, abs=1e-5)


def test_a_rise_is_not_trusted_if_the_period_before_was_not_searched_for_it(store, log):
    add_adverts(store)
    bank, now = Catalogue(store.client).get(BANK), datetime.now(UTC).timestamp()
    plays = [make_play(now + 60, **credits_of(bank)), make_play(now - 600, reference="old")]
    record(store.client, plays=plays, heard=[(now - 7200, now + 3600)])
    set_details(log, {BANK: {"advertiser": "Bank"}, "old": {"advertiser": "Old"}})
    rows, report = share(log, by="advertiser", day="", since=str(now), until=str(now + 3600))
    assert cells(rows, "advertiser", "comparable") == [("Bank", False), ("Old", True)]
    assert any("period before was not searched for 1 of" in note for note in report.notes)


def test_the_parts_of_a_day_add_up_when_the_clocks_change():
    berlin = ZoneInfo("Europe/Berlin")
    for month, day, hours in (3, 29, 23), (10, 25, 25):
        start, end = (datetime(2026, month, n, tzinfo=berlin).timestamp() for n in (day, day + 1))
        parts = (read_hours([], [text]) for text in ("00:00-02:30", "02:30-24:00"))
        spans = [span for part in parts for span in part.within(start, end, berlin)]
        assert sum(last - first for first, last in spans) == hours * 3600


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"by": "genre"}, "is written extra.genre"),
        ({"by": "market"}, "is a station's"),
        ({"days": ("someday",)}, "as days of the week"),
        ({"hours": ("08:00",)}, "a start and an end"),
        ({"hours": ("breakfast",)}, "a start and an end"),
        ({"hours": ("M-F 6a-10a",)}, "give the days and the time zone apart"),
        ({"quotas": ("CA",)}, "such as CA=35%"),
        ({"quotas": ("CA=135%",)}, "such as CA=35%"),
        ({"quotas": ("CA=35", "US; ca=1%")}, "a second time"),
    ],
)
def test_what_cannot_be_read_is_refused(given, cause):
    with pytest.raises(AirtallyError, match=cause):
        ShareRequest(**given)
