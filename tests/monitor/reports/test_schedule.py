from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ingest.errors import AirtallyError
from monitor.reports.schedule import ScheduleError, ScheduleFormat, read_schedule


@pytest.fixture
def read(tmp_path):
    def read(columns, *rows, **form):
        path = tmp_path / "schedule.csv"
        lines = [f"station,reference,{columns}", *(f"fm,ad,{row}" for row in rows)]
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_schedule(path, ScheduleFormat(zone=ZoneInfo("Europe/Berlin"), **form))

    return read


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("columns", "row"),
    [
        ("time", "2026-01-15 14:30"),
        ("time", "2026-01-15T13:30:00Z"),
        ("time", "2026-01-15T08:30-05:00"),
        ("time", "2026-01-15 08:30:00-05:00"),
        ("time", "2026-01-15 13:30:00.000 UTC"),
        ("time", "1768483800"),
        ("time", "46037.6041666667"),
        ("time", "1/15/2026 2:30:00 PM"),
        ("date", "15.01.2026 14:30"),
        ("start", "2026/01/15 14:30"),
        ("date,time", "15/01/26,2:30pm"),
        ("date,time", '"Thursday, January 15, 2026",14.30'),
        ("date,time", "15-Jan-26,14h30"),
        ("date,time", "15th of January 2026,1430"),
        ("date,time", "2026-01-15 00:00:00,14:30:00"),
        ("date,time", "46037,14:30"),
        ("date,time", "20260115,14:30"),
        ("date,time,start,end", "2026-01-15,14:30,,"),
        ("date,time,timezone", "2026-01-15,08:30,America/New_York"),
    ],
)
def test_ways_to_write_one_time(read, columns, row):
    (booking,) = read(columns, row)
    assert (booking.start, booking.end) == (at("2026-01-15T13:25Z"), at("2026-01-15T13:35Z"))


@pytest.mark.parametrize(
    ("columns", "row"),
    [
        ("date,start,end", "2026-01-15,22:00,02:00"),
        ("date,from,to", "2026-01-15,22:00,26:00"),
        ("date,time", "2026-01-15,22:00-02:00"),
        ("date,time", "2026-01-15,22:00:00-02:00:00"),
        ("date,time", "2026-01-15,2200-0200"),
        ("date,window", "2026-01-15,10pm-2am"),
        ("date,window", "2026-01-15,22:00 – 02:00"),
        ("time", "2026-01-15 22:00 to 02:00"),
        ("window", "2026-01-15T21:00Z/2026-01-16T01:00Z"),
        ("window_start,window_end", "2026-01-15 22:00,2026-01-16 02:00"),
    ],
)
def test_ways_to_write_a_window_across_midnight(read, columns, row):
    (booking,) = read(columns, row)
    assert (booking.start, booking.end) == (at("2026-01-15T21:00Z"), at("2026-01-16T01:00Z"))


@pytest.mark.parametrize(
    ("row", "start", "end"),
    [
        ("2026-10-25,,", "2026-10-24T22:00Z", "2026-10-25T23:00Z"),
        ("2026-10-25,02:00,03:00", "2026-10-25T00:00Z", "2026-10-25T02:00Z"),
        ("2026-10-24,22:00,06:00", "2026-10-24T20:00Z", "2026-10-25T05:00Z"),
        ("2026-03-29,02:30,04:00", "2026-03-29T01:00Z", "2026-03-29T02:00Z"),
        ("2026-03-29,01:00,02:00", "2026-03-29T00:00Z", "2026-03-29T01:00Z"),
    ],
)
def test_windows_across_clock_changes(read, row, start, end):
    (booking,) = read("date,start,end", row)
    assert (booking.start, booking.end) == (at(start), at(end))


def test_an_ambiguous_date_is_refused_by_name_until_its_order_is_given(read):
    rows = ("25/03/2026,10:00", "03/04/2026,10:00")
    message = (
        "line 3: the date '03/04/2026' is ambiguous, 4 March 2026 or 3 April 2026.*--date-order"
    )
    with pytest.raises(ScheduleError, match=message):
        read("date,time", *rows)
    assert read("date,time", *rows, date_order="dmy")[1].start == at("2026-04-03T07:55Z")
    with pytest.raises(ScheduleError, match="line 2: cannot read '25/03/2026'"):
        read("date,time", *rows, date_order="mdy")


@pytest.mark.parametrize(
    ("columns", "row", "message"),
    [
        ("time", "2026-10-25 02:30", "happens twice"),
        ("time", "2026-03-29 02:30", "does not exist"),
        ("date,time", "2026-03-29,02:10-02:40", "holds no time"),
        ("time", "2026-01-15 06:00-10:00", "a window or a time with an offset"),
        ("time", "14:30", "there is no date"),
        ("date,time", "2026-02-30,10:00", "cannot read '2026-02-30'"),
        ("date,time", "2026-01-15,31:00", "not a time of day"),
        ("date,time", "2026-01-15,2026-01-16 10:00", "different days"),
        ("date,time,window", "2026-01-15,10:00,15", "needs two times"),
        ("start,end", "2026-01-15 10:00,2026-01-14 11:00", "holds no time"),
        ("time", "46348", "'46348' could be midnight or the whole day"),
        ("start,end", "2026-01-15 22:00,2026-01-16", "could be midnight or the whole day"),
        ("date,count", '2026-01-15,"1,000"', "the count '1,000'"),
        ("date,end", "2026-01-15,10:00", "has no start"),
        ("date,count", "2026-01-15,many", "the count 'many'"),
        ("date,timezone", "2026-01-15,Moon", "unknown time zone 'Moon'"),
    ],
)
def test_a_bad_row_is_named(read, columns, row, message):
    with pytest.raises(ScheduleError, match=f"schedule.csv, line 2: .*{message}"):
        read(columns, row)


def test_times_under_an_unknown_heading_are_not_taken_for_whole_days(read):
    with pytest.raises(ScheduleError, match=r"no time, start or window column.*'Uhrzeit'"):
        read("date,Uhrzeit", "2026-01-15,10:00")


def test_a_count_books_that_many(read):
    assert [booking.line for booking in read("date,spots", "2026-01-15,3", "2026-01-16,")] == [
        2,
        2,
        2,
        3,
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_schedule_as_excel_saves_it(tmp_path, encoding):
    path = tmp_path / "schedule.csv"
    lines = ["Spring;;;", ";;;", "Station;Spot ID;Date;Time", "Süd ;café;15.01.2026;14:30", ";;;"]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    (booking,) = read_schedule(path, ScheduleFormat(zone=ZoneInfo("UTC"), tolerance_seconds=0))
    assert (booking.station, booking.reference) == ("Süd", "café")
    assert (booking.line, booking.start) == (4, at("2026-01-15T14:30Z"))


pieces = [
    "2026-01-15",
    "1/2/26",
    "99999",
    "10:00",
    "24:00",
    "-",
    " ",
    "T",
    "Z",
    "+99",
    "pm",
    "may",
    "²",
    "0",
]
cells = st.lists(st.sampled_from(pieces), max_size=5).map("".join)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(day=cells, start=cells, end=cells)
def test_any_cells_give_a_window_or_a_clear_error(read, day, start, end):
    try:
        (booking,) = read("date,start,end", f"{day},{start},{end}")
    except AirtallyError as error:
        assert "line 2" in str(error)
    else:
        assert booking.start < booking.end
