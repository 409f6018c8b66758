from datetime import datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ingest.errors import AirtallyError
from monitor.schedules.clocks import hours_in_figures
from monitor.schedules.orders import ScheduleError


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


def test_an_ambiguous_date_is_refused_until_the_sheet_or_the_user_settles_it(read):
    rows = ("03/04/2026,10:00", "25/03/2026,10:00")
    message = (
        "line 2: the date '03/04/2026' is ambiguous, 4 March 2026 or 3 April 2026.*--date-order"
    )
    for unsettled in (rows[:1], (*rows, "03/25/2026,10:00")):
        with pytest.raises(ScheduleError, match=message):
            read("date,time", *unsettled)
    for bookings in (
        read("date,time", *rows),
        read("date,time", rows[0], date_order="dmy"),
        read("date,time", rows[0], "13.07.,10:00"),
        read("day,date,time", f"Fri,{rows[0]}"),
        read("date (dd/mm/yyyy),time", rows[0]),
    ):
        assert bookings[0].time == at("2026-04-03T08:00Z")
    with pytest.raises(ScheduleError, match="line 3: cannot read '25/03/2026'"):
        read("date,time", *rows, date_order="mdy")


@pytest.mark.parametrize(
    ("written", "hours"),
    [
        ("3:00-7:00 PM", "15:00-19:00"),
        ("3-7p", "15:00-19:00"),
        ("10-3 pm", "10:00-15:00"),
        ("11:30-12:30 PM", "11:30-12:30"),
        ("10-2 a.m.", "22:00-26:00"),
        ("3 PM - 7", "15:00-19:00"),
        ("6a-10a", "06:00-10:00"),
        ("530A-1000A", "05:30-10:00"),
        ("7p-12m", "19:00-24:00"),
        ("7-12m", "19:00-24:00"),
        ("7pm to midnight", "19:00-24:00"),
        ("12m-6a", "00:00-06:00"),
        ("12n-3p", "12:00-15:00"),
        ("6a-12a", "06:00-24:00"),
        ("5a-5a", "05:00-29:00"),
        ("06:00-06:00", "06:00-30:00"),
        ("0600-3000", "06:00-30:00"),
        ("1900-2400", "19:00-24:00"),
        ("25:00-27:00", "25:00-27:00"),
        ("25:30", "25:30"),
        ("07-08 Uhr", "07:00-08:00"),
        ("von 7.30 bis 9 Uhr", "07:30-09:00"),
        ("6-10", "06:00-10:00"),
        ("10.10-11.11", "10:10-11:11"),
        ("14.10 - 15.00", "14:10-15:00"),
        ("7h30-9h", "07:30-09:00"),
        ("de 7 h à 9 h 30", "07:00-09:30"),
        ("de 6 a 10", "06:00-10:00"),
        ("entre 06:00 y 10:00", "06:00-10:00"),
        ("05:57:30-05:59", "05:57:30-05:59"),
        ("05:57-05:59:30", "05:57-05:59:30"),
        ("05:57:30-06:00", "05:57:30-06:00"),
        ("ROS", "00:00-24:00"),
        ("ROS 6a-12m", "06:00-24:00"),
        ("AM Drive (6a-10a)", "06:00-10:00"),
        ("820", "08:20"),
        ("0.347222222222222", "08:20"),
        ("０８：２０", "08:20"),
    ],
)
def test_times_as_the_trade_writes_them(read, written, hours):
    (booking,) = read("date,time", f"2026-07-06,{written}")
    assert hours_in_figures(booking.order.hours) == hours


@pytest.mark.parametrize(
    ("lines", "form"),
    [
        (["station,spot,date,time,timezone", "fm,ad,2026-07-06,08:20,EST"], {}),
        (["station,spot,date,time,tz", "fm,ad,2026-07-06,07:20,Central Time"], {}),
        (["station,spot,date,time,tz", "fm,ad,2026-07-06,07:20,UTC-5"], {}),
        (["station,spot,date,time", "fm,ad,2026-07-06,8:20 AM ET"], {}),
        (["station,spot,time", "fm,ad,2026-07-06 08:20 EST"], {}),
        (["station,spot,date,Time (ET)", "fm,ad,2026-07-06,08:20"], {}),
        (["station,spot,date,time", ",,,ET", "fm,ad,2026-07-06,08:20"], {}),
        (["All times are Eastern", "station,spot,date,time", "fm,ad,2026-07-06,08:20"], {}),
        (["station,spot,date,time", "fm,ad,2026-07-06,08:20", "* Times in EST"], {}),
        (["station,spot,date,time", "fm,ad,2026-07-06,08:20"], {"fills": ["timezone=ET"]}),
        (["station,spot,date,time,tz", "fm,ad,2026-07-06,05:20,MST"], {"zone": "America/Phoenix"}),
    ],
)
def test_a_zone_s_abbreviation_means_the_clocks_of_its_region(plan, lines, form):
    (booking,) = plan(*lines, **form).bookings
    assert booking.time == at("2026-07-06T12:20Z")


@pytest.mark.parametrize(
    ("title", "form"), [("Broadcast day: 05:00-05:00", {}), ("Order", {"day_start": "5a"})]
)
def test_a_broadcast_day_runs_on_into_the_night(plan, title, form):
    rows = [f"fm,ad,2026-07-06,{time}" for time in ("1a-3a", "ROS", "25:00-27:00", "4a-9a")]
    bookings = plan(title, "station,spot,date,time", *rows, **form).bookings
    hours = [hours_in_figures(booking.order.hours) for booking in bookings]
    assert hours == ["25:00-27:00", "05:00-29:00", "25:00-27:00", "04:00-09:00"]


def test_a_named_daypart_needs_its_hours(read):
    with pytest.raises(ScheduleError, match=r"differ from station to station.*--daypart"):
        read("date,daypart", "2026-07-06,AM Drive")
    for (booking,) in (
        read("date,daypart", "2026-07-06,AM Drive", dayparts=["am drive=5a-10a"]),
        read("date,daypart,time", "2026-07-06,AM Drive,5a-10a"),
        read("date,daypart,start,end", "2026-07-06,AM,5a,10a"),
    ):
        assert hours_in_figures(booking.order.hours) == "05:00-10:00"


def test_a_time_without_am_or_pm_is_refused_where_the_others_have_it(read):
    with pytest.raises(ScheduleError, match="line 3: '3:00-7:00' could be before or after noon"):
        read("date,time", "2026-07-06,6a-10a", "2026-07-06,3:00-7:00")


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
        ("date,time,window", "2026-01-15,10:00,15", "could be a time or an hour"),
        ("date,time,window", "2026-01-15,10:00,3p-7p", "no time in common"),
        ("date,time", "2026-01-15,10-3", "before or after noon.*cell D2, under 'time'"),
        ("date,time", "2026-01-15,7p-12p", "for midnight write 12m"),
        ("date,time", "2026-01-15,not 6a-10a", "cannot read 'not 6a-10a'"),
        ("date,time", "2026-01-15,after 15:00", "cannot read 'after 15:00'"),
        ("date,time", "2026-01-15,ROS except mornings", "cannot read"),
        ("date,time", "2026-01-15,#REF!", "a formula gives #REF!"),
        ("date,time", "Mon 2026-01-15,10:00", "15 January 2026 is a Thursday"),
        ("date,time", "15.01.,10:00", "no year.*--year"),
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
    with pytest.raises(ScheduleError, match=r"no time, start or window column.*'Klokke'"):
        read("date,Klokke", "2026-01-15,10:00")


def test_a_count_books_that_many(read):
    bookings = read("date,spots", "2026-01-15,3", "2026-01-16,", "2026-01-17,0", "2026-01-18,-")
    assert [(booking.line, booking.count) for booking in bookings] == [(2, 3), (3, 1)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_schedule_as_excel_saves_it(plan, tmp_path, encoding):
    path = tmp_path / "schedule.csv"
    lines = ["Spring;;;", ";;;", "Station;Spot ID;Date;Time", "Süd ;café;15.01.2026;14:30", ";;;"]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    (booking,) = plan(path, zone="UTC", tolerance_seconds=0).bookings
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
