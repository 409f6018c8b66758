"""A station's market, format and audience, and which plays a new figure holds for."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from monitor.log import (
    CorrectionError,
    forget_station,
    read_corrections,
    rename_station,
    set_station,
    station_surveys,
)
from monitor.model.audience import AudienceError, read_listeners
from monitor.reports.correction_history import in_words
from tests.support.play_log import make_play, record

NOON = 1_783_339_200.0  # Monday 6 July 2026
DAY = 86_400
#: Each hour's figure is its number in the week.
COUNTING = tuple(range(168))


def surveys(log, name="fm"):
    return [(each.first_day, each.listeners) for each in station_surveys(log, name)]


def in_view(log):
    with log.follower.reading() as connection:
        return list(
            connection.exec_driver_sql("SELECT impressions FROM plays ORDER BY start").scalars()
        )


@pytest.fixture
def clock(monkeypatch):
    class Clock:
        now = NOON

        def time(self):
            return self.now

    monkeypatch.setattr("monitor.log.surveys.time", moved := Clock())
    return moved


@pytest.mark.parametrize(
    "text",
    [
        "12500",
        "12,500",
        "12.500",
        "12 500",
        "12\u202f500",
        "12'500",
        "12.5k",
        "12,5 Tsd.",
        "12500.0",
    ],
)
def test_a_figure_as_people_type_it(text):
    assert read_listeners(text) == 12_500


@pytest.mark.parametrize(
    "text", ["", "-5", "many", "4.5", "1.250k", "1,2,3", "12%", "9" * 12, "１２"]
)
def test_what_is_no_figure_or_is_in_doubt_is_refused(text):
    with pytest.raises(AudienceError):
        read_listeners(text)


def test_a_new_figure_leaves_earlier_plays_alone_unless_it_mends_a_slip(log, clock):
    assert "past ones too" in set_station(log, "fm", timezone="UTC", audience=100)
    clock.now += 0.9 * DAY
    assert "in place of" in set_station(log, "fm", audience=1000)
    assert surveys(log) == [("", 1000)]
    clock.now += 0.9 * DAY
    assert set_station(log, "fm", audience=1000) == ""
    assert "Earlier plays keep" in set_station(log, "fm", audience=2000)
    set_station(log, "fm", audience=1500, audience_from="2026-04")
    assert surveys(log) == [("", 1000), ("2026-04-01", 1500), ("2026-07-08", 2000)]
    assert (log.stations()["fm"].audience, log.stations()["fm"].audience_from) == (
        2000,
        "2026-07-08",
    )

    set_station(log, "fm", audience="", audience_from="2026-04-01")
    clock.now += 2 * DAY
    set_station(log, "fm", audience="")
    assert surveys(log) == [("", 1000), ("2026-07-08", 2000), ("2026-07-10", None)]
    set_station(log, "fm", audience=7, audience_from="always")
    assert surveys(log) == [("", 7)]
    assert list(in_words(log, read_corrections(log), None))[1:5] == [
        "audience set to 1,000 in place of 100",
        "audience set to 2,000 from 2026-07-08",
        "audience set to 1,500 from 2026-04-01",
        "audience of 1,500 from 2026-04-01 withdrawn",
    ]


def test_giving_back_the_mean_of_figures_by_hour_keeps_them(log):
    set_station(log, "fm", timezone="UTC", audience=COUNTING)
    assert set_station(log, "fm", audience=log.stations()["fm"].audience) == ""
    assert log.stations()["fm"].audience_by_hour


def test_the_view_has_the_figure_of_the_hour_on_the_stations_clocks(each_log):
    log, zone = each_log, ZoneInfo("Australia/Lord_Howe")  # Its clocks move by half an hour.
    change = datetime(2026, 4, 5, 1, 59, 59, tzinfo=zone).timestamp()
    starts = [change + 0.75 + 900 * step for step in range(-5, 9)]
    record(log.store.client, plays=[make_play(each) for each in [*starts, NOON]])
    assert in_view(log) == [None] * 15

    set_station(log, "fm", audience=COUNTING, zone=ZoneInfo("UTC"))
    set_station(log, "fm", audience=(None, *[5] * 167), audience_from="2026-07-01")
    set_station(log, "fm", timezone=zone.key)
    local = [datetime.fromtimestamp(each, zone) for each in starts]
    assert in_view(log) == [*(24 * each.weekday() + each.hour for each in local), 5]
    set_station(log, "fm", timezone="Pacific/Auckland")
    assert in_view(log)[-1] == 5
    set_station(log, "fm", timezone="Etc/GMT+12")
    assert in_view(log)[-1] is None


def test_stations_that_become_one_keep_their_impressions_and_a_forgotten_one_leaves_none(log):
    for name, start, figure in ("old", NOON, 10), ("new", NOON + DAY, 20):
        plays, heard = [make_play(start + 5, station=name)], [(start, start + 99)]
        record(log.store.client, name, plays=plays, heard=heard, state="stopped")
        set_station(log, name, audience=figure, market="Bonn" * (name == "old"))
    rename_station(log, "old", "new")
    assert (in_view(log), log.stations()["new"].market) == ([10, 20], "Bonn")
    forget_station(log, "new")
    set_station(log, "new")
    assert (surveys(log, "new"), log.stations()["new"].market) == ([], "")


def test_a_market_is_spelled_as_other_stations_have_it_and_bad_values_change_nothing(log):
    set_station(log, "a", market="New York")
    set_station(log, "b", market=" new  york", format="CHR")
    assert log.stations()["b"].market == "New York"
    for bad in {"market": "a\0"}, {"audience": -1}, {"audience": 5, "audience_from": "soon"}:
        with pytest.raises((CorrectionError, AudienceError)):
            set_station(log, "c", **bad)
    assert "c" not in log.stations()


def test_the_command_sets_and_lists_them(log, airtally):
    said = airtally("stations", "set", "fm", "market=Köln", "format=CHR", "audience=12,500").stderr
    assert "the audience is 12,500 for all plays" in said
    (row,) = airtally.rows("stations", "list")
    assert (row["market"], row["format"], row["audience"]) == ("Köln", "CHR", 12_500)


def test_the_commands_take_a_sheet(log, airtally, tmp_path):
    set_station(log, "fm", timezone="UTC")
    (sheet := tmp_path / "survey.csv").write_text("Hour,Mon,Tue\n6,1.5,2\n")
    refusal = airtally("stations", "set", "fm", f"audience={sheet}", status=1).stderr
    assert "--unit thousands" in refusal and "`airtally stations audience " in refusal
    options = "--station", "fm", "--unit", "thousands", "--from", "2026-01"
    (row,) = airtally.rows("stations", "audience", sheet, *options)
    assert (row["audience"], row["hours_with_figure"], row["peak_at"]) == (1750, 2, "Tue 06:00")
    (row,) = airtally.rows("stations", "surveys")
    assert (row["from"], row["hours"][6]) == ("2026-01-01", 1500)
