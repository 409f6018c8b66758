"""What a sheet leaves open is asked, and the answer settles it."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from indexer.reference import Reference
from ingest.errors import AirtallyError
from ingest.wording import Message
from monitor.requests.parameters import parameters_of
from monitor.requests.schedules import ScheduleReading
from monitor.schedules.bookings import make_plan
from monitor.schedules.names import ReferenceFinder
from monitor.schedules.sheet import read_schedule
from monitor.schedules.wording import order_rows
from monitor.sheets.questions import questions_in, without_advice
from tests.support.workbooks import WORKBOOKS, Priced, write_sheet, write_sheets

PARAMETERS = {each.declared.name: each for each in parameters_of(ScheduleReading)}
STATIONS = dict.fromkeys(("fm", "kabc-am", "kabc-fm", "wxyz"), ())
FINDER = ReferenceFinder([Reference(id=name, seconds=30) for name in ("ad", "a/x", "b/x")], {})
NAMES = "station,spot"


def attempt(path, reading):
    """The plan if there is one, and the questions. No message may name a flag elsewhere."""
    try:
        plan = make_plan(read_schedule(path, reading.form), STATIONS, {}, FINDER)
        messages = plan.notes
    except AirtallyError as error:
        plan, messages = None, [error.message]
    for message in messages:
        assert "--" not in Message(message).worded(lambda given: given.name)
        assert "`" not in Message(message).worded(lambda given: given.name)
    questions = questions_in(messages)
    assert all(bool(question.assumed) == bool(plan) for question in questions)
    return plan, questions


def settle(path, *answers):
    """Each answer is words of a question, and words of a choice or else what is typed."""
    reading = ScheduleReading(timezone="UTC")
    for asked, said in answers:
        (question,) = (each for each in attempt(path, reading)[1] if asked in each.text)
        choice = next((each for each in question.choices if said in each.label), None)
        assert choice or question.example
        parameter = PARAMETERS[(choice or question).parameter]
        value = parameter.types[0](choice.value if choice else question.prefix + said)
        value = (*getattr(reading, parameter.field), value) if parameter.is_many else value
        reading = replace(reading, **{parameter.field: value})
    plan, questions = attempt(path, reading)
    assert plan, questions
    assert not questions
    return plan


def booked(plan):
    return "; ".join(
        f"{row['station']} {row['reference']} {row['days']} {row['hours']}"
        for row in order_rows(plan)
    ).replace(" December 2026", "")


@pytest.mark.parametrize(
    ("sheet", "answers", "words"),
    [
        (
            f"{NAMES},time,12/14/2026,12/21/2026|fm,ad,4p-7p,2,1",
            [("weeks or for days", "begins on")],
            "2 from 14 to 20; 1 from 21 to 27",
        ),
        (
            f"{NAMES},time,12/14/2026,12/21/2026|fm,ad,4p-7p,2,1",
            [("weeks or for days", "One day")],
            "2 on Monday 14; 1 on Monday 21",
        ),
        (
            f"{NAMES},time,13.12.2026,27.12.2026|fm,ad,4p-7p,2,1",
            [("weeks or for days", "ends on")],
            "2 from 7 to 13; 1 from 21 to 27",
        ),
        (
            f"{NAMES},time,2026-12-09,2026-12-14,2026-12-21|fm,ad,4p-7p,3,2,1",
            [("weeks or for days", "begins on")],
            "3 from 9 to 13; 2 from 14 to 20",
        ),
        (
            f"{NAMES},time,2026-12-14|fm,ad,4p-7p,5",
            [("weeks or for days", "begins on")],
            "5 from 14 to 20",
        ),
        (f"{NAMES},time,Wk 1,Wk 2|,,,12/14/2026,12/21/2026|fm,ad,ROS,2,1", [], "1 from 21 to 27"),
        (f"{NAMES},time,Wk 1 (12/14/26),Wk 2 (12/21/26)|fm,ad,ROS,2,1", [], "1 from 21 to 27"),
        (f"{NAMES},time,Wk 1,Wk 2|fm,ad,ROS,2,1", [("“Wk 1”", "2026-12-14")], "1 from 21 to 27"),
        (f"{NAMES},week ending,time,spots|fm,ad,12/20/2026,ROS,5", [], "from 14 to 20"),
        (
            f"{NAMES},time,2026-11-01,2026-12-01|fm,ad,ROS,2,1",
            [("months", "A month")],
            "1 from 1 to 31",
        ),
        (
            f"{NAMES},time,12/14/2026,12/21/2026|fm,ad,4p-7p,x,x",
            [("weeks or for days", "begins on"), ("a tick", "3")],
            "3 from 14 to 20; 3 from 21 to 27",
        ),
        (
            f"{NAMES},start date,time,spots|fm,ad,12/14/2026,ROS,10|fm,ad,12/21/2026,ROS,10",
            [("a date under", "The week")],
            "10 spots in all from 21 to 27",
        ),
        (f"{NAMES},time,W/E 12/20/2026,W/E 12/27/2026|fm,ad,4p-7p,2,1", [], "2 from 14 to 20"),
        (f"{NAMES},time,Wk of 12/14/2026,12/21/2026|fm,ad,4p-7p,2,1", [], "1 from 21 to 27"),
        (
            f"{NAMES},days,time,12/14/2026,12/21/2026|fm,ad,Weekdays,4p-7p,2,1",
            [],
            "2 from 14 to 18",
        ),
        (
            f"{NAMES},date,days,time,spots|fm,ad,12/14/2026,M-F,4p-7p,5|fm,ad,12/21/2026,M-F,4p-7p,5",
            [("a date under", "The week")],
            "5 spots in all from 14 to 20, Monday to Friday",
        ),
        (
            f"{NAMES},week,daypart,spots|fm,ad,12/14/2026,M-F AM Drive,5|fm,ad,12/14/2026,Sa MD,1",
            [("“AM Drive”", "6a-10a"), ("“MD”", "10a-3p")],
            "Monday to Friday 06:00-10:00; fm ad 1 spot from 14 to 20, Saturday 10:00-15:00",
        ),
        (f"{NAMES},date,time|fm,ad,12/11/2026,ROS", [("Which day", "month first")], "Friday 11"),
        (f"{NAMES},date,time|fm,ad,14.12.,ROS", [("which year", "2026")], "Monday 14"),
        (
            f"{NAMES},start,end,time,spots/wk|fm,ad,2026-12-09,2026-12-18,ROS,2",
            [("a week begin", "Monday")],
            "(4 in all)",
        ),
        (
            f"{NAMES},date,time|fm,ad,2026-12-14,7p-5a|fm,ad,2026-12-15,1a-3a",
            [("a day of the schedule", "05:00")],
            "25:00-27:00",
        ),
        (
            f"{NAMES},date,time,Giorni|fm,ad,2026-12-14,ROS,Mon",
            [("“Giorni”", "days of the week")],
            "Monday 14",
        ),
        (
            f"{NAMES},date,time,Ile|fm,ad,2026-12-14,ROS,3",
            [("“Ile”", "number of spots")],
            "3 spots",
        ),
        (f"{NAMES},date,time,spots,spots|fm,ad,2026-12-14,ROS,3,4", [("counts", "“4”")], "4 spots"),
        (
            f"{NAMES},date,time,|fm,ad,2026-12-14,ROS,6a-9a",
            [("“column E”", "Nothing")],
            "00:00-24:00",
        ),
        (f"{NAMES},date,Klokke|fm,ad,2026-12-14,10:00", [("time of day", "Klokke")], "14 10:00"),
        (
            "Stacja;Kod;Data|fm;ad;2026-12-14",
            [
                ("Stacja", "station"),
                ("Kod", "advert"),
                ("time of day", "any"),
                ("Data", "The date"),
            ],
            "fm ad 1 spot on Monday 14",
        ),
        ("spot,date,time|ad,2026-12-14,ROS", [("Which station", "wxyz")], "wxyz ad"),
        (
            f"{NAMES},date,time|wxyz,ad,2026-12-14,ROS|,ad,2026-12-15,ROS",
            [("an empty cell", "row above")],
            "wxyz ad 1 spot on Tuesday",
        ),
        (f"{NAMES},time|fm,ad,6a-9a", [("without a date", "2026-12-14")], "Monday 14"),
        (
            f"{NAMES},start,end,time|fm,ad,2026-12-14,2026-12-15,6a-9a",
            [("How many", "each day")],
            "1 spot a day",
        ),
        (
            f"{NAMES},start date,days,time,spots|fm,ad,2026-12-14,M-F,6a-9a,5",
            [("last day", "2026-12-18")],
            "from 14 to 18",
        ),
        (
            f"{NAMES},week,days,time,spots|fm,ad,2026-12-14,M-S,6a-9a,five",
            [("“M-S”", "Mon-Sat"), ("“five”", "5")],
            "5 spots in all from 14 to 20, Monday to Saturday",
        ),
        (f"{NAMES},date,start,end|fm,ad,2026-12-14,10,3", [("“3”", "3pm")], "10:00-15:00"),
        (f"{NAMES},date,rate|fm,ad,2026-12-14,1.250", [("“1.250”", "1250")], "Monday 14"),
        (
            f"{NAMES},date|Z 101,Spring,2026-12-14",
            [("“Z 101”", "wxyz"), ("“Spring”", "a/x")],
            "wxyz a/x",
        ),
        (f"{NAMES},date|KABC,x,2026-12-14", [("KABC", "-am"), ("“x”", "b/x")], "kabc-am b/x"),
    ],
)
def test_an_answer_settles_it(tmp_path, sheet, answers, words):
    (path := tmp_path / "order.csv").write_text(sheet.replace("|", "\n"))
    assert words in booked(settle(path, *answers))


def test_the_other_band_is_not_taken_for_the_station_that_was_named(tmp_path):
    rows = [["station", "spot", "date"], *([f"WXYZ-{b}M", "ad", "2026-12-14"] for b in "FA")]
    path = write_sheet(tmp_path / "order.csv", rows)
    plan = settle(path, ("is “wxyz”", "WXYZ-FM"), ("“WXYZ-AM”", "kabc-am"))
    assert [booking.station for booking in plan.bookings] == ["wxyz", "kabc-am"]


def test_tabs_are_chosen_and_may_name_their_stations(tmp_path):
    rows = [["spot", "date"], ["ad", date(2026, 12, 14)]]
    path = write_sheets(tmp_path / "order.xlsx", {"Draft": rows, "WXYZ": rows})
    assert booked(settle(path, ("tabs", "WXYZ"), ("Which station", "the tab"))).startswith("wxyz")


def test_a_code_page_is_chosen_by_the_look_of_the_text(tmp_path):
    text = "station,spot,date,client\nfm,ad,2026-12-14,Сбербанк"
    (path := tmp_path / "order.csv").write_bytes(text.encode("cp1251"))
    assert settle(path, ("own text", "Сбербанк")).bookings[0].order.advertiser == "Сбербанк"


def test_rows_beyond_those_shown_ask_too_and_a_bad_answer_is_asked_again(tmp_path):
    rows = [["fm", "ad", "2026-12-14", name] for name in ["AM Drive"] * 30 + ["Evening"]]
    path = write_sheet(tmp_path / "order.csv", [["station", "spot", "date", "daypart"], *rows])
    assert [q.prefix for q in attempt(path, ScheduleReading())[1]] == ["AM Drive=", "Evening="]
    (again,) = attempt(path, ScheduleReading(dayparts=("Evening=late",)))[1]
    assert (again.prefix, "'late'" in again.cause) == ("Evening=", True)


@pytest.mark.parametrize(
    ("rows", "rates"),
    [
        (["fm,$100", "fm,Bonus", "fm,n.c.", "fm,$0 (bonus)", "fm,50"], "$100 $0 $0 $0 $50"),
        (["fm,$5", "fm,$ -", "fm,N/C (bonus)", "fm,NO CHG"], "$5 $0 $0 $0"),
        (["fm,€5", "wxyz,EUR 6", "wxyz,gratis"], "EUR5 EUR6 EUR0"),
        (["fm,€5", "wxyz,£6", "wxyz,Free", "fm,$0"], "€5 £6 £0 €0"),
        (["fm,$5", "wxyz,CAD 6", "wxyz,$7"], "$5 CAD6 CAD7"),
        (["fm,€5", "fm,£6", "fm,7"], "€5 £6 7"),
    ],
)
def test_one_currency_stays_one(plan, rows, rates):
    found = plan("station,rate,spot,date", *(f"{row},ad,2026-12-14" for row in rows))
    assert " ".join(f"{b.order.currency}{b.order.rate}" for b in found.bookings) == rates


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_workbook_s_currency_format_counts(plan, tmp_path, kind):
    euros = Priced(85.125, "#,##0.00\\ [$€-407];[Red]-#,##0.00\\ [$€-407]", "EUR", "€")
    francs = Priced(9, '_ "CHF"\\ * #,##0.00_ ', "CHF", "CHF ")
    rows = [
        ["station", "spot", "date", "spots", "rate", "total", "currency"],
        ["a", "ad", date(2026, 12, 14), 1, Priced(1250.5), "", ""],
        ["b", "ad", date(2026, 12, 14), Priced(1), euros, "", ""],
        ["c", "ad", date(2026, 12, 14), 2, "", francs, ""],
        ["d", "ad", date(2026, 12, 14), 1, Priced(7), "", "CAD"],
    ]
    found = plan(write_sheet(tmp_path / f"order.{kind}", rows))
    assert [(b.order.rate, b.order.currency) for b in found.bookings] == [
        (Decimal("1250.5"), "$"),
        (Decimal("85.125"), "€"),
        (Decimal("4.5"), "CHF"),
        (7, "CAD"),
    ]


@pytest.mark.parametrize(
    ("name", "answer", "hours"),
    [
        ("PM Drive", "3-7", "15:00-19:00"),
        ("PM Drive", "3:00-7:00", "15:00-19:00"),
        ("PM Drive", "03:00-07:00", "03:00-07:00"),
        ("Evening", "7-12", "19:00-24:00"),
        ("Evening", "10-12", "22:00-24:00"),
        ("Overnight", "12-5", "00:00-05:00"),
        ("Midday", "10-3", "10:00-15:00"),
        ("Morgenshow", "6-10", "06:00-10:00"),
        ("Evening", "2-4", None),
        ("Prime", "7-11", None),
        ("Prime", "7:00-11:00", None),
    ],
)
def test_a_dayparts_name_says_which_half_of_the_day_or_it_is_asked(tmp_path, name, answer, hours):
    for cell, dayparts in ((name, (f"{name}={answer}",)), (f"{name} {answer}", ())):
        rows = [["station", "spot", "date", "daypart"], ["fm", "ad", "2026-12-14", cell]]
        path = write_sheet(tmp_path / "order.csv", rows)
        plan, questions = attempt(path, ScheduleReading(dayparts=dayparts))
        if hours is None:
            assert "before or after noon" in questions[0].cause
        elif dayparts or name != "Morgenshow":
            assert next(order_rows(plan))["hours"] == hours


@pytest.mark.parametrize(
    ("written", "rates"), [("1.250", ("1250", "1.25")), ("$1.255", ("1255", "1.255"))]
)
def test_a_price_that_reads_two_ways_offers_both(tmp_path, written, rates):
    rows = [["station", "spot", "date", "rate"], ["fm", "ad", "2026-12-14", written]]
    path = write_sheet(tmp_path / "order.csv", rows)
    for rate in rates:
        (order,) = settle(path, (written, rate)).schedule.orders
        assert (order.rate, order.currency) == (Decimal(rate), "$" * ("$" in written))


@pytest.mark.parametrize("field", ["advertiser", "campaign"])
def test_an_empty_advertiser_or_campaign_may_be_that_of_the_row_above(tmp_path, field):
    rows = [[name, "fm", "ad", "2026-12-14"] for name in ("A", "", "B", "")]
    path = write_sheet(tmp_path / "order.csv", [[field, "station", "spot", "date"], *rows])
    orders = settle(path, (field, "row above")).schedule.orders
    assert [getattr(order, field) for order in orders] == ["A", "A", "B", "B"]


@pytest.mark.parametrize(
    ("sheet", "ending"),
    [
        ("stn,spot,date|fm,ad,2026-12-14", "there is no station column"),
        ("a,b|c,d", "date or time"),
        (f"{NAMES},date,time|fm,ad,2026-12-14,AM Drive", "to station (cell D2, under 'time')"),
    ],
)
def test_beside_its_question_a_cause_goes_without_advice(tmp_path, sheet, ending):
    path = write_sheet(tmp_path / "order.csv", [row.split(",") for row in sheet.split("|")])
    with pytest.raises(AirtallyError) as refusal:
        read_schedule(path, ScheduleReading().form)
    plain = without_advice(refusal.value.message)
    assert plain.endswith(ending)
    assert questions_in([plain]) == questions_in([refusal.value.message])
