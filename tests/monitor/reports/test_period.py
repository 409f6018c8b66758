import math
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.model.periods import (
    Period,
    PeriodError,
    day_period,
    find_zone,
    parse_period,
    period_before,
)

BERLIN = ZoneInfo("Europe/Berlin")


def at(text):
    return datetime.fromisoformat(text).timestamp()


NOW = at("2026-03-30T00:30+02:00")


@pytest.mark.parametrize(
    ("asked", "start", "end"),
    [
        ({"day": "2026-03-29"}, "2026-03-28T23:00Z", "2026-03-29T22:00Z"),
        ({"day": "2026-10-25"}, "2026-10-24T22:00Z", "2026-10-25T23:00Z"),
        ({"day": "yesterday"}, "2026-03-28T23:00Z", "2026-03-29T22:00Z"),
        ({"day": "Last month"}, "2026-01-31T23:00Z", "2026-02-28T23:00Z"),
        ({"day": "last-week"}, "2026-03-22T23:00Z", "2026-03-29T22:00Z"),
        ({"day": "this week"}, "2026-03-29T22:00Z", "2026-04-05T22:00Z"),
        ({"day": "2026-02"}, "2026-01-31T23:00Z", "2026-02-28T23:00Z"),
        ({"day": "2026-12"}, "2026-11-30T23:00Z", "2026-12-31T23:00Z"),
        ({"since": "2026-01-05", "until": "2026-01-05"}, "2026-01-04T23:00Z", "2026-01-05T23:00Z"),
        (
            {"since": "2026-01-05 22:00", "until": "2026-01-06T02:00Z"},
            "2026-01-05T21:00Z",
            "2026-01-06T02:00Z",
        ),
        ({"since": "90m", "until": "now"}, "2026-03-29T21:00Z", "2026-03-29T22:30Z"),
        ({"since": "0", "until": "1780000000"}, "1970-01-01T00:00Z", "2026-05-28T20:26:40Z"),
    ],
)
def test_periods(asked, start, end):
    assert parse_period(**asked, zone=BERLIN, now=NOW) == Period(at(start), at(end))


def test_no_period_is_all_time():
    assert parse_period() == Period(0, math.inf)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"since": "2026-10-25 02:30"}, r"happens twice.*02:30:00\+02:00 or .*02:30:00\+01:00"),
        ({"since": "2026-03-29 02:30"}, "does not exist"),
        ({"since": "03/04/2026"}, "cannot read the time '03/04/2026'"),
        ({"day": "9999-12-31"}, "cannot read"),
        ({"day": "2h"}, "not a date"),
        ({"since": "2026-02-02", "until": "2026-02-01"}, "empty"),
        ({"day": "today", "since": "2h"}, "not both"),
    ],
)
def test_a_time_that_is_not_one_instant_is_refused(asked, message):
    with pytest.raises(PeriodError, match=message):
        parse_period(**asked, zone=BERLIN)


@pytest.mark.parametrize("name", ["Mars/Base", "../x", "Europe", "a\0b", "x" * 500])
def test_unknown_zones_are_named(name):
    with pytest.raises(PeriodError, match="unknown time zone"):
        find_zone(name)


def test_zone_names_may_be_in_any_case():
    assert find_zone("europe/berlin") == BERLIN


@pytest.mark.parametrize("name", ["America/Havana", "America/Santiago", "Australia/Lord_Howe"])
def test_days_start_where_the_date_changes_even_if_the_clocks_change_at_midnight(name):
    zone = ZoneInfo(name)
    for day in (date(2026, 1, 1) + timedelta(number) for number in range(365)):
        start = day_period(day, zone).start
        assert datetime.fromtimestamp(start, zone).date() == day
        assert datetime.fromtimestamp(start - 1, zone).date() == day - timedelta(1)


@given(st.text("0123456789-:TZ+ .hdw", max_size=25) | st.text(max_size=12))
def test_any_text_is_a_period_or_a_clear_error(text):
    try:
        period = parse_period(since=text, zone=BERLIN)
    except PeriodError as error:
        assert str(error)
    else:
        assert period.start < period.end


@pytest.mark.parametrize("week", ["2026-W51", "2026w51"])
def test_a_week_runs_from_monday_to_sunday(week):
    zone = find_zone("UTC")
    days = parse_period(since="2026-12-14", until="2026-12-20", zone=zone)
    assert parse_period(day=week, zone=zone) == days
    assert parse_period(since=week, until=week, zone=zone) == days
    assert parse_period(day="2026-W51-2", zone=zone) == parse_period(day="2026-12-15", zone=zone)


def test_an_abbreviation_means_the_clocks_of_its_region():
    assert find_zone("EST") == find_zone("et") == find_zone("America/New_York")


@pytest.mark.parametrize(
    ("day", "before"),
    [
        ("2026-03", "2026-02"),
        ("2026-01", "2025-12"),
        ("2026-W14", "2026-W13"),
        ("2026-03-30", "2026-03-29"),
    ],
)
def test_the_period_before_follows_the_calendar_across_a_change_of_the_clocks(day, before):
    zone = find_zone("Europe/Berlin")
    assert period_before(parse_period(day=day, zone=zone), zone) == parse_period(
        day=before, zone=zone
    )
