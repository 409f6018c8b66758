"""When reports are due, and which days they cover."""

from datetime import date, datetime, timedelta
from itertools import islice, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.errors import AirtallyError
from monitor.delivery.subscriptions.timetable import SETTLING_SECONDS, Timetable
from monitor.model.periods import local_iso

ZONES = ["UTC", "Europe/Berlin", "America/Havana", "Australia/Lord_Howe", "Pacific/Kiritimati"]


@pytest.mark.parametrize(
    ("typed", "text"),
    [
        ("mon 07:00", "mon 07:00"),
        (" Every  Monday at 7am ", "mon 07:00"),
        ("daily 12:30 AM", "day 00:30"),
        ("weekdays 6:05pm", "mon-fri 18:05"),
        ("Thurs, Mon 7:00", "mon,thu 07:00"),
        ("sat - mon 23:59:00", "mon,sat,sun 23:59"),
        ("weekly 07:00", "mon 07:00"),
        ("monthly 07:00", "month 07:00"),
        ("1 07:00", "month 07:00"),
        ("month 22 07:00", "22nd 07:00"),
        ("13th 07:00", "13th 07:00"),
    ],
)
def test_a_timetable_is_read_as_people_write_it(typed, text):
    timetable = Timetable.read(typed, "UTC")
    assert timetable.text == text and Timetable.read(text, "UTC") == timetable


def test_a_zone_may_follow_the_time():
    assert str(Timetable.read("mon 7 am America/Chicago", "UTC").zone) == "America/Chicago"


@pytest.mark.parametrize(
    "typed",
    ["", "mon", "07:00", "mon 7", "t 07:00", "mon 24:00", "mon 7:60", "mon 13pm", "32nd 07:00",
     "0 07:00", "mon-tue-wed 07:00", "mon 07:00 Mars/Base", "mon 07:00 19:00"],
)  # fmt: skip
def test_what_is_in_doubt_is_refused(typed):
    with pytest.raises(AirtallyError, match=r"cannot read --every|unknown time zone"):
        Timetable.read(typed, "UTC")


@pytest.mark.parametrize(
    ("every", "covers", "day", "covered"),
    [
        ("day 07:00", "", "2026-03-01", "2026-02-28 2026-02-28"),
        ("fri 07:00", "", "2026-03-06", "2026-02-27 2026-03-05"),
        ("mon-fri 07:00", "", "2026-03-02", "2026-02-27 2026-03-01"),
        ("5th 07:00", "", "2026-01-05", "2025-12-01 2025-12-31"),
        ("wed 07:00", "Last-Week", "2026-03-04", "2026-02-23 2026-03-01"),
        ("day 07:00", "this week", "2026-03-02", "2026-02-23 2026-03-01"),
        ("mon 07:00", "this month", "2026-03-09", "2026-03-01 2026-03-08"),
        ("day 07:00", "this month", "2026-03-01", "2026-02-01 2026-02-28"),
        ("mon 07:00", "28 days", "2026-03-02", "2026-02-02 2026-03-01"),
    ],
)
def test_a_report_covers_whole_days_that_are_over(every, covers, day, covered):
    found = Timetable.read(every, "UTC", covers).covered(date.fromisoformat(day))
    assert " ".join(map(str, found)) == covered


@pytest.mark.parametrize(
    ("every", "after", "due"),
    [
        ("sun 02:30", "2026-03-28", "2026-03-29T03:30:00+02:00"),
        ("sun 02:30", "2026-10-24", "2026-10-25T02:30:00+02:00"),
        ("31st 07:00", "2026-02-02", "2026-02-28T07:00:00+01:00"),
        ("day 00:00", "2026-02-02T12:00", "2026-02-03T00:10:00+01:00"),
    ],
)
def test_odd_hours_and_days(every, after, due):
    timetable = Timetable.read(every, "Europe/Berlin")
    day = next(timetable.days_after(datetime.fromisoformat(after).timestamp()))
    assert local_iso(timetable.due_at(day), timetable.zone) == due


@given(
    st.sampled_from(["day", "sun", "mon-fri", "tue,sat", "month", "30th"]),
    st.times(),
    st.sampled_from(ZONES),
    st.integers(1_700_000_000, 2_000_000_000),
)
def test_the_reports_cover_every_day_once_and_none_goes_before_its_end(days, clock, zone, start):
    timetable = Timetable.read(f"{days} {clock:%H:%M}", zone)
    for one, other in pairwise(islice(timetable.days_after(start), 30)):
        assert start < timetable.due_at(one) < timetable.due_at(other)
        assert timetable.covered(one)[1] + timedelta(1) == timetable.covered(other)[0]
        assert timetable.due_at(one) >= timetable.end_of_period(one) + SETTLING_SECONDS
        assert next(timetable.days_after(timetable.due_at(one))) == other
