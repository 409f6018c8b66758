"""Flights, grids, headings and the rows around them."""

from datetime import date, datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from monitor.schedules.amounts import read_length, read_price
from monitor.schedules.orders import ScheduleError
from monitor.schedules.weekdays import read_weekdays
from monitor.schedules.wording import plan_in_words
from tests.support.workbooks import ERROR, WORKBOOKS, write_sheet, write_sheets

AGENCY_ORDER = [
    ["Acme summer sale: radio order"],
    [],
    [
        "Call Letters",
        "ISCI",
        "Flight Start",
        "Flight End",
        "Days",
        "Daypart",
        "Len",
        "Spots/Wk",
        "Rate",
    ],
    ["WXYZ-FM", "ACME1", date(2026, 7, 6), date(2026, 7, 19), "M-F", "6a-10a", ":30", 10, "$85.00"],
    ["WXYZ-FM", "ACME1", date(2026, 7, 6), date(2026, 7, 19), "Sa-Su", "ROS", ":30", 4, "$20.00"],
    ["Total", "", "", "", "", "", "", 14],
]
DAY_GRID = [
    ["Sender", "Motiv", "Zeit", "Länge", *(date(2026, 7, day) for day in (6, 7, 8, 13)), "Summe"],
    ["wxyz", "ACME1", "07-08 Uhr", 30, 1, "", 2, 1, 4],
    ["wxyz", "ACME1", "16-18 Uhr", 30, "", 1, "", "", 1],
]
every_kind = pytest.mark.parametrize("kind", ["csv", *WORKBOOKS])


def july(bookings):
    """Each booking as its count and the days of July on which its windows open."""
    return [
        (b.count, [datetime.fromtimestamp(start, b.zone).day for start, _ in b.windows])
        for b in bookings
    ]


def on_the_clock(booking):
    zone = ZoneInfo("Europe/Berlin")
    return {tuple(f"{datetime.fromtimestamp(t, zone):%H:%M}" for t in w) for w in booking.windows}


def own_notes(found):
    return [note.partition(": ")[2] for note in found.schedule.notes]


@every_kind
def test_an_agency_s_order(plan, tmp_path, kind):
    found = plan(write_sheet(tmp_path / f"order.{kind}", AGENCY_ORDER))
    assert july(found.bookings) == [
        (10, [6, 7, 8, 9, 10]),
        (10, [13, 14, 15, 16, 17]),
        (4, [11, 12]),
        (4, [18, 19]),
    ]
    assert on_the_clock(found.bookings[1]) == {("06:00", "10:00")}
    assert not own_notes(found)
    place = "Line" if kind == "csv" else "Sheet 'Order', line"
    assert list(plan_in_words(found))[-4:] == [
        f"{place} 4: ACME1 on WXYZ-FM: 10 spots a week from 6 July 2026 to 19 July 2026, Monday "
        "to Friday (20 in all), between 06:00 and 10:00 (Europe/Berlin), 30 s long, "
        "at $85.00 each.",
        f"{place} 5: ACME1 on WXYZ-FM: 4 spots a week from 6 July 2026 to 19 July 2026, Saturday "
        "or Sunday (8 in all), at any time of day (Europe/Berlin), 30 s long, at $20.00 each.",
        "",
        "In all: 28 spots on WXYZ-FM.",
    ]


@every_kind
def test_a_grid_with_a_column_a_day(plan, tmp_path, kind):
    found = plan(write_sheet(tmp_path / f"grid.{kind}", DAY_GRID))
    assert july(found.bookings) == [(1, [6]), (2, [8]), (1, [13]), (1, [7])]
    assert on_the_clock(found.bookings[0]) == {("07:00", "08:00")}
    assert not own_notes(found)


WEEK = [6, 7, 8, 9, 10]


@pytest.mark.parametrize(
    ("columns", "row", "lots"),
    [
        ("start date,end date,time,count", "2026-07-06,2026-07-10,06:00-10:00,5", [(5, WEEK)]),
        ("start,end,time,count", "2026-07-06,2026-07-10,06:00-10:00,5", [(5, WEEK)]),
        ("from,to,from,to,spots", "2026-07-06,2026-07-10,06:00,10:00,5", [(5, WEEK)]),
        ("flight,daypart,total spots", "7/6/2026 - 7/13/2026,Tu-Th 6a-10a,5", [(5, [7, 8, 9])]),
        ("dates,time,spots", '"Jul 6-10, 2026",6a-10a,5', [(5, WEEK)]),
        ("Zeitraum,Zeit,Anzahl", "06.-14.07.2026,6-10,5", [(5, [*WEEK, 11, 12, 13, 14])]),
        ("start,end,time,spots/day", "2026-07-06,2026-07-07,6a-10a,2", [(2, [6]), (2, [7])]),
        ("start,end,time,spots", "2026-07-06,2026-07-07,6a-10a,2/day", [(2, [6]), (2, [7])]),
        ("start,end,time,spots,per", "2026-07-06,2026-07-07,6a-10a,2,day", [(2, [6]), (2, [7])]),
        ("week of,days,time,spots", "2026-07-06,MWF,6a-10a,4", [(4, [6, 8, 10])]),
        ("KW,Tage,Zeit,Anzahl", "2026-W28,Mo-Fr,6-10,4", [(4, WEEK)]),
        ("start date,weeks,days,time,per week", "2026-07-06,2,Sa,6a-10a,3", [(3, [11]), (3, [18])]),
        ("start,end,hiatus,time,spots", "2026-07-06,2026-07-08,2026-07-07,6-10,2", [(2, [6, 8])]),
        ("week,time,M,T,W,T,F,S,S", "2026-07-06,6a-10a,2,,,1,,,3", [(2, [6]), (1, [9]), (3, [12])]),
        ("week,time,M,T,W,T,F,S,S,spots/wk", "2026-07-06,6a-10a,X,,,X,,,,7", [(7, [6, 9])]),
        ("week,time,Mo,Di,Mi,Do,Fr,Summe", "2026-07-06,6-10,1,1,,,,2", [(1, [6]), (1, [7])]),
        ("days,time,7/6/2026,7/13/2026", "Sa-Su,6a-10a,3,2", [(3, [11, 12]), (2, [18, 19])]),
        ("time,Mon 7/6/26,Tue 7/7/26", "6a-10a,x,2", [(1, [6]), (2, [7])]),
        ("Zeit,06.07.2026,07.07.,13.07.", "6-10,1,-,2", [(1, [6]), (2, [13])]),
        (
            "Date de début,Date de fin,Jours,Tranche horaire,Spots par semaine",
            "6 juillet 2026,12 juil. 2026,du lundi au vendredi,6h-10h,5",
            [(5, WEEK)],
        ),
        (
            "Fecha inicio,Fecha fin,Días,Franja horaria,Cuñas por día",
            '6 de julio de 2026,12 de julio de 2026,"L,M,X",de 6 a 10,1',
            [(1, [6]), (1, [7]), (1, [8])],
        ),
    ],
)
def test_flights_and_grids(read, columns, row, lots):
    bookings = read(columns, row)
    assert july(bookings) == lots
    assert all(on_the_clock(booking) == {("06:00", "10:00")} for booking in bookings)


@pytest.mark.parametrize(
    "header",
    [
        [",,,Juli 2026,", "Sender,Motiv,Zeit,6,7"],
        [",,,Juli 2026,", "Sender,Motiv,Zeit,Mo,Di", ",,,6,7"],
        [",,,2026-07-06,2026-07-07", "Station,Copy,Time,Mon,Tue"],
        ["Station,Copy,Time,M,T", ",,,2026-07-06,2026-07-07"],
        ["Summer 2026", "Station,Copy,Time,6-Jul,7-Jul"],
        ["Summer 2026", 'Station,Copy,Time,"Mon\n7/6","Tue\n7/7"'],
    ],
)
def test_a_grid_s_dates_may_take_several_rows(plan, header):
    found = plan(*header, "fm,ad,06-10,1,2")
    assert july(found.bookings) == [(1, [6]), (2, [7])]
    assert found.bookings[0].order.lots[0].days == (date(2026, 7, 6),)


def test_a_grid_without_years_runs_into_the_next(read):
    bookings = read("time,30.12.,31.12.,01.01.", "06-10,1,,1", year=2026)
    assert [lot.days for lot in bookings[0].order.lots] == [
        (date(2026, 12, 30),),
        (date(2027, 1, 1),),
    ]


def test_several_times_in_one_cell(read):
    first, second = read("date,times", '2026-07-06,"08:20, 12:20"')
    assert second.time - first.time == 4 * 3600
    (either,) = read("date,daypart,spots", "2026-07-06,6a-10a & 3p-7p,3")
    assert (either.count, on_the_clock(either)) == (3, {("06:00", "10:00"), ("15:00", "19:00")})


def test_a_night_in_four_columns_is_one_window(read):
    (booking,) = read(
        "start date,start time,end date,end time", "2026-07-06,22:00,2026-07-07,02:00"
    )
    assert booking.end - booking.start == 4 * 3600


def test_weeks_that_do_not_begin_on_monday(read):
    columns = "start,end,days,time,spots/wk"
    assert july(read(columns, "2026-07-08,2026-07-21,Tu-We,ROS,2")) == [(2, [8, 14]), (2, [15, 21])]
    with pytest.raises(ScheduleError, match="--week-start wednesday or --week-start monday"):
        read(columns, "2026-07-08,2026-07-17,Tu-We,ROS,2")
    bookings = read(columns, "2026-07-08,2026-07-17,Tu-We,ROS,2", week_start="monday")
    assert july(bookings) == [(2, [8]), (2, [14, 15])]


@pytest.mark.parametrize(
    ("columns", "row", "cause"),
    [
        ("start,end,time", "2026-07-06,2026-07-10,6a-10a", "how many spots"),
        ("start,end,time,spots/wk", "2026-07-06,2026-07-12,6a-10a,", "how many.*cell F2"),
        ("start date,days,time,spots", "2026-07-06,M-F,6a-10a,5", "no last day"),
        ("start,end,time,spots", "2026-07-10,2026-07-06,6a-10a,5", "before it begins"),
        ("start,end,time,spots", "2026-07-06,2029-07-06,6a-10a,5", "731 days at most"),
        ("start,end,weeks,time,spots/wk", "2026-07-06,2026-07-26,2,ROS,5", "do not fill"),
        ("date,days,time", "2026-07-06,Sa-Su,6a-10a", "no day is left"),
        ("week,days,time,spots", "2026-07-06,M-S,6a-10a,5", "in just one way"),
        ("time,2026-07-06,2026-07-13,2026-07-20", "6a-10a,5,5,5", "--grid days or --grid weeks"),
        ("date,time,Fenster 2", "2026-07-06,ROS,6a-10a", "'Fenster 2' holds '6a-10a'"),
        ("date,time,Giorni", "2026-07-06,ROS,Sat-Sun", "'Giorni' holds 'Sat-Sun'"),
        ("date,time,Expires", "2026-07-06,ROS,2026-07-09", "'Expires' holds"),
        ("date,time,Spots/Month", "2026-07-06,ROS,9", "'Spots/Month' holds"),
        ("date,time,spots,qty", "2026-07-06,ROS,1,2", "both the count column"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_cause(read, columns, row, cause):
    with pytest.raises(ScheduleError, match=cause):
        read(columns, row)


def test_the_user_names_other_headings(plan):
    lines = ("Stacja,Kod,Data,Godzina,Expires", "fm,ad,2026-07-06,06-10,2026-09-09")
    named = ["station=Stacja", "Kod=reference", "date=Data", "time=godzina", "ignore=Expires"]
    assert july(plan(*lines, columns=named).bookings) == [(1, [6])]
    with pytest.raises(ScheduleError, match="there is no column 'Ile'"):
        plan(*lines, columns=[*named, "count=Ile"])


def test_the_title_may_hold_what_all_rows_share(plan):
    found = plan(
        "Advertiser:,Acme,,Station: WXYZ",
        "Date: 6/1/2026",
        "Flight: 7/6/2026 - 7/19/2026",
        "Copy,Days,Time,Spots/Wk",
        "ad,Sa,6a-10a,2",
    )
    assert july(found.bookings) == [(2, [11]), (2, [18])]
    assert (found.bookings[0].station, found.bookings[0].order.advertiser) == ("WXYZ", "Acme")


def test_rows_that_book_nothing_are_passed_over_and_disagreements_named(plan):
    found = plan(
        "Station,Spot,Date,Time,Spots,Rate,Cost,Status,Notes",
        ",,,hh:mm,-,EUR,,,",
        "fm,Total,2026-07-06,06-10,2,10,20,,not before the news",
        "fm,ad,2026-07-07,06-10,3,10,35,,",
        "fm,ad,2026-07-08,06-10,9,10,90,Cancelled,",
        "fm total,,,,5,,55,,",
        "am,ad,2026-07-07,06-10,1,10,10,,",
        ",,,,1,,,,",
        "Grand total,,,,7,,65,,",
        "Signed: the buyer",
    )
    assert [(b.line, b.count, b.order.currency) for b in found.bookings] == [
        (3, 2, "EUR"),
        (4, 3, "EUR"),
        (7, 1, "EUR"),
    ]
    assert own_notes(found) == [
        "the column 'Notes' says 'not before the news', which is not checked",
        "line 4: its cost is 35, but 3 at 10 make 30",
        "line 5: passed over as 'Cancelled'",
        "line 9: the total under 'Spots' is 7, but the rows above it add up to 6",
        "line 10: passed over, since it says only 'Signed: the buyer'",
    ]


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_merged_names_hold_for_their_rows_but_a_merged_count_is_refused(plan, tmp_path, kind):
    rows = [
        ["Station", "Copy", "Start", "End", date(2026, 7, 6), date(2026, 7, 7)],
        ["fm", 40412, time(6), time(10), 1, ""],
        ["", "", time(19), time(0), 3, ""],
        ["", "Total", "", "", 4, ""],
    ]
    path = write_sheet(tmp_path / f"s.{kind}", rows, [(1, 0, 3, 0), (1, 1, 2, 1)])
    bookings = plan(path).bookings
    assert [(b.station, b.reference, b.count, *on_the_clock(b)) for b in bookings] == [
        ("fm", "40412", 1, ("06:00", "10:00")),
        ("fm", "40412", 3, ("19:00", "00:00")),
    ]
    with pytest.raises(ScheduleError, match=r"line 2: a merged count.*cell F2"):
        plan(write_sheet(path, rows[:2], [(1, 4, 1, 5)]))


def test_the_right_sheet_among_several(plan, tmp_path):
    sheets = {"Rates": [["Station", "Rate"], ["fm", 85]], "Order": AGENCY_ORDER}
    assert len(plan(write_sheets(tmp_path / "s.xlsx", sheets)).bookings) == 4
    path = write_sheets(tmp_path / "s.xlsx", sheets | {"Grid": DAY_GRID})
    with pytest.raises(ScheduleError, match="'Order', 'Grid' each hold a schedule: give --sheet"):
        plan(path)
    assert len(plan(path, sheets=["order", "Grid"]).bookings) == 8


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[date(2026, 7, 6), ERROR]], "a formula gives #REF!.*cell D2"),
        ([[date(2026, 6, 7), "ROS"], ["13/07/2026", "ROS"]], "seems to have swapped"),
    ],
)
def test_what_excel_has_spoilt_is_refused(plan, tmp_path, rows, cause):
    rows = [["station", "spot", "date", "time"], *(["fm", "ad", *row] for row in rows)]
    with pytest.raises(ScheduleError, match=cause):
        plan(write_sheet(tmp_path / "s.xlsx", rows))


@pytest.mark.parametrize(
    ("days", "spellings"),
    [
        ("01234", "M-F|Mon–Fri|MTWTF|MTWTF--|MTuWThF|Mo.-Fr.|L-V|lun. à ven.|weekdays|1-5|YYYYYNN"),
        ("56", "Sa-Su|Sat/Sun|SaSu|-----SS|Sa+So|S-D|Wochenende|sáb y dom|6,7|sam-dim"),
        ("13", "Tu,Th|TuTh|T/Th|Di, Do|-T-T---|mardi et jeudi|TR"),
        ("0123456", "M-Su|Mo-So|daily|MTWTFSS|L-D|täglich"),
        ("046", "Fri, Sun-Mon"),
    ],
)
def test_days_of_the_week(days, spellings):
    for spelling in spellings.split("|"):
        assert read_weekdays(spelling) == set(map(int, days)), spelling


def test_lengths_and_prices():
    assert {read_length(t) for t in (":30", "30", '30"', "30 Sek.", "0:30", "00:30:00")} == {30}
    assert {read_length(t) for t in (":60", "1:00", "00:01:00", "01:00:00")} == {60}
    prices = ("$1,250.00", "$1,250", "1.250,00 €", "1.250 €", "1 250,-", "EUR 1250", "1.25E+03")
    assert {read_price(text)[0] for text in prices} == {Decimal(1250)}
    with pytest.raises(ScheduleError, match="thousands or cents"):
        read_price("1.250")
