"""Impressions in `plays` and in each report of plays."""

import csv
import io
import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from pypdf import PdfReader

from ingest.errors import AirtallyError
from monitor.log import AiringsOf, Client, count_impressions, read_audiences, set_station
from monitor.model.periods import parse_period
from monitor.model.plays import PlayQuery
from monitor.reports.affidavit.content import make_affidavits
from monitor.reports.affidavit.documents import affidavit_report, write_document
from monitor.reports.output import write_text
from monitor.reports.play_rows import COLUMNS
from monitor.requests.reports import AirplayRequest, ChartRequest
from tests.support.counting import (
    WAYS,
    assert_campaign_is_as_counted,
    assert_chart_is_as_counted,
    count_by,
    impressions_counted,
)
from tests.support.play_log import make_play, record
from tests.support.spots import BANK, DAY, add_adverts, aired, at, hear, plan_of

WEEK = parse_period(day="2026-W13", zone=UTC)  # Europe's clocks go forward on its Sunday.
ALWAYS = [(WEEK.start - 30 * 86_400, WEEK.end)]
#: From 06:00 the figure is 100 times the hour, and at night there is none.
BY_DAY = tuple(100 * hour if hour >= 6 else None for hour in range(24)) * 7


def spin(song, when, station, seconds=200, **fields):
    start = datetime.fromisoformat(f"2026-03-{when}Z").timestamp()
    return make_play(start, seconds, station=station, reference=song, kind="song", **fields)


def report(log, request=ChartRequest, **given):
    made = request(day="2026-W13", timezone="UTC", **given).report(log, WEEK.end)
    return list(made.rows), made


def cells(rows, names):
    return [tuple(row[name] for name in names.split()) for row in rows]


@pytest.fixture
def market(log):
    plays = {
        # 09:59 and 03:00 in Berlin, and then 10:00 in summer time.
        "big": [("wide", "28 08:59:59.9"), ("wide", "28 02:00"), ("wide", "29 08:00")],
        "small": [("often", f"2{day} 12:00") for day in range(3, 7)] + [("wide", "17 12:00")],
        "bare": [("wide", "24 12:00"), ("lost", "24 13:00"), ("lost", "25 13:00")],
    }
    plays["big"].append(("often", "17 12:00"))
    for station, own in plays.items():
        spins = [spin(song, when, station, label=song) for song, when in own]
        record(log.store.client, station, plays=spins, heard=ALWAYS)
    return log


@pytest.fixture
def surveyed(market):
    set_station(market, "big", timezone="Europe/Berlin", audience=BY_DAY)
    set_station(market, "small", audience=10)
    return market


def test_without_any_audience_nothing_is_said_and_nothing_is_zero(market):
    for request, place in (ChartRequest, -1), (AirplayRequest, -2):
        rows, made = report(market, request)
        assert {row["impressions"] for row in rows} == {None}
        assert (made.columns[place], list(made.notes)) == ("impressions", [])
        assert "impressions" not in made.table_columns
    with pytest.raises(AirtallyError, match="no spin in this chart has an audience figure"):
        report(market, rank="impressions")


def test_the_chart_ranks_by_impressions_and_names_what_has_no_figure(surveyed):
    names = "reference rank previous_rank impressions spins_without_audience previous_impressions"
    rows, made = report(surveyed, rank="impressions", by="song")
    assert cells(rows, names) == [
        ("wide", 1, 2, 1900, 2, 10),
        ("often", 2, 1, 40, 0, 1300),
        ("lost", None, None, None, 2, None),
    ]
    assert made.columns[-1] == "impressions"
    assert made.notes == [
        "impressions leave out these stations, which have no audience figure: 'bare'",
        "impressions leave out the hours or days without an audience figure on 'big'",
    ]
    assert cells(report(surveyed, rank="impressions", top=1)[0], "reference") == [("wide",)]
    assert cells(report(surveyed)[0], "reference rank impressions") == [
        ("often", 1, 40),
        ("wide", 1, 1900),
        ("lost", 3, None),
    ]


def test_a_first_survey_makes_no_song_climb(surveyed):
    set_station(surveyed, "bare", timezone="UTC", audience=9000, audience_from="2026-03-23")
    rows, made = report(surveyed, rank="impressions")
    assert cells(rows, "previous_rank previous_impressions") == [(None, None)] * 3
    assert "impressions are not compared" in made.notes[-1]


def test_a_client_has_the_impressions_of_its_own_plays(surveyed):
    own = surveyed.for_client(Client("wide", labels=("wide",)))
    assert cells(report(own, AirplayRequest)[0], "station impressions") == [
        ("bare", None),
        ("big", 1900),
        ("small", None),
    ]
    assert cells(report(own, rank="impressions")[0], "reference impressions") == [("wide", 1900)]


def test_plays_have_them_after_the_older_columns(surveyed, airtally):
    done = airtally("plays", "--reference", "wide", "--format", "csv")
    assert [row[len(COLUMNS)] for row in csv.reader(io.StringIO(done.stdout))] == [
        *("impressions", "10", "", "", "900", "1000")
    ]
    assert "no audience figure: 'bare'" in done.stderr


@pytest.mark.parametrize("way", list(WAYS)[::2])
def test_every_way_of_adding_them_up_agrees_with_a_play_at_a_time(any_log, monkeypatch, way):
    count_by(monkeypatch, way)
    log, chance = any_log, random.Random(way)
    zones = ["Europe/Berlin", "Australia/Lord_Howe", "Asia/Kathmandu", "America/St_Johns", "", ""]
    for name, zone in zip("abcdef", zones, strict=True):
        # On the edges of quarter hours, around the clock changes of March and April.
        starts = {WEEK.start + chance.randrange(-1500, 1500) * 900 for _ in range(150)}
        starts = [start - chance.choice([0, 0.25]) for start in starts]
        plays = [
            make_play(s, 60, station=name, reference=chance.choice("uvwxyz"), kind="song")
            for s in starts
        ]
        record(log.store.client, name, plays=plays, heard=ALWAYS)
        week = tuple(chance.choice([None, 0, *range(1, 2000, 200)]) for _ in range(168))
        surveys = {
            "always": week,
            "2026-03-25": 2_000_000_000,
            "2026-03-27": "",
            "2026-03-28": week,
        }
        for since, audience in {"f": {}, "e": {"always": 7}}.get(name, surveys).items():
            set_station(log, name, audience=audience, audience_from=since, zone=ZoneInfo("EST"))
        set_station(log, name, timezone=zone)

    counted, plays = impressions_counted(log), list(log.find(PlayQuery()))
    with log.follower.reading() as connection:
        in_view = dict(connection.exec_driver_sql("SELECT id, impressions FROM plays").all())
    audiences = read_audiences(log)
    for play in plays:
        assert audiences.of(play) == in_view[play.id] == counted([play])[0]
    everything = dict.fromkeys(range(100), "all")
    assert count_impressions(AiringsOf(log, PlayQuery()), audiences, everything) == {
        "all": counted(plays)
    }

    query = PlayQuery(start=WEEK.start + 86_400, end=WEEK.end + 8 * 86_400, kinds=["song"])
    assert assert_chart_is_as_counted(log, query, UTC) == 6
    made = AirplayRequest(timezone="UTC").report(log, query.end)
    write_text(made, "csv", text := io.StringIO())
    quick = list(csv.DictReader(io.StringIO(text.getvalue())))
    for row, line in zip(made.rows, quick, strict=True):
        own = [p for p in plays if (p.station, p.reference) == (row["station"], row["reference"])]
        assert (row["impressions"], row["plays_without_audience"]) == counted(own)
        assert (line["impressions"] or "None") == str(row["impressions"])


def test_spots_the_campaign_and_the_affidavit_have_them(store, log, tmp_path):
    add_adverts(store)
    hear(store, [aired("03:00"), aired("06:10"), aired("07:00", seconds=12), aired("23:00")])
    set_station(log, "fm", timezone="UTC", audience=tuple(n and n * 10 for n in BY_DAY))
    rows = ["station,reference,date,time,count", f"fm,{BANK},{DAY},02:00-10:00,3"]
    rows.append(f"fm,ads/cars,{DAY},12:00-13:00,1")
    plan, now = plan_of(log, tmp_path / "order.csv", *rows), at("48:00")

    campaign = assert_campaign_is_as_counted(log, plan, PlayQuery(), UTC, now)
    assert campaign.in_all().impressions == (6000, 1)
    assert "without an audience figure on 'fm'" in campaign.notes[-1]
    affidavits = make_affidavits(log, plan, PlayQuery(), now)
    assert sorted(cells(affidavit_report(affidavits).rows, "verdict impressions"), key=str) == [
        ("as booked", 6000),
        ("as booked", None),
        ("cut short", 7000),
        ("extra", 23_000),
        ("missed", None),
    ]
    write_document(affidavits, "pdf", file := io.BytesIO())
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(file).pages).split())
    assert "Aired as booked 2 6,000" in text and "Extra airings 1 23,000" in text
    assert "There is no figure for 1 of the airings" in text
