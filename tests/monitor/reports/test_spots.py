import csv
import io
from datetime import UTC, timedelta

import pytest

from indexer.catalogue.changes import Catalogue
from monitor.log import set_station
from monitor.model.plays import PlayQuery
from monitor.reports.spots.audit import audit
from monitor.reports.spots.report import spots_report
from monitor.schedules.kept import keep_schedule, kept_schedule
from monitor.schedules.orders import ScheduleError
from monitor.schedules.planning import Planner
from tests.support.play_log import expire, make_play, mark_searched, record
from tests.support.spots import BANK, DAY, add_adverts, aired, at, hear, plan_of


@pytest.fixture
def report(store, log, tmp_path):
    """Judges bookings, each a time of BANK on fm or a whole row, after a day with these gaps."""
    add_adverts(store)

    def report(bookings, plays=(), *, now="48:00", query=None, **heard):
        hear(store, plays, now=now, **heard)
        rows = [row if "," in row else f"fm,{BANK},{DAY},{row}" for row in bookings]
        plan = plan_of(log, tmp_path / "s.csv", "station,reference,date,time,campaign,count", *rows)
        return list(spots_report(log, plan, query or PlayQuery(), UTC, at(now)).rows)

    return report


def flight(days, count):
    return f"fm,{BANK},{DAY} to {DAY + timedelta(days - 1)},06:00-10:00,,{count}"


def verdicts(rows):
    return [row["verdict"] for row in rows]


def test_every_verdict_in_one_day(report):
    plays = [
        aired("06:02"),
        aired("08:20"),
        aired("10:00", seconds=12),
        aired("12:00", "ads/bank-b"),
        aired("14:00", "old/cars"),
        aired("20:00", "ads/bank-b"),
    ]
    bookings = ["06:00", "07:00-08:00", "10:00", "12:00", "14:00", "16:00"]
    rows = report(bookings, plays, gaps=[("15:50", "16:01")])
    assert [(row["line"], row["verdict"], row["note"]) for row in rows] == [
        (2, "as booked", ""),
        (3, "outside its window", "20 min after the window"),
        (4, "cut short", "8.0 s of it missing"),
        (5, "wrong version", "ads/bank-b aired"),
        (6, "missed", ""),
        (7, "not monitored", "the station was not heard in part of the window, or just after it"),
        (None, "extra", ""),
    ]
    assert (rows[0]["play_id"], rows[0]["aired_at"]) == (plays[0].id, f"{DAY}T06:02:00+00:00")
    assert (rows[3]["reference"], rows[3]["aired_reference"]) == (BANK, "ads/bank-b")


@pytest.mark.parametrize(
    ("plays", "gaps", "verdict"),
    [
        ([], [("09:00", "09:00:03")], "missed"),
        ([], [("09:00", "09:00:03"), ("09:00:08", "09:00:11")], "not monitored"),
        ([], [("09:00", "09:00:20")], "not monitored"),
        ([], [("10:00:05", "11:00")], "not monitored"),
        ([], [("07:00", "08:00"), ("10:00:20", "11:00")], "missed"),
        ([aired("08:30")], [("09:00", "09:50")], "as booked"),
        ([aired("08:30", seconds=19)], [], "as booked"),
        ([aired("07:59:59")], [], "as booked"),
        ([aired("08:30", seconds=17)], [("08:30:17", "08:30:21")], "not monitored"),
        ([aired("08:30", seconds=17, reference_start=3)], [("08:29:59", "08:30")], "not monitored"),
        ([aired("08:30", "ads/bank-b")], [("08:30:15", "08:30:19")], "not monitored"),
        ([aired("08:30", seconds=10)], [("09:00", "09:10")], "not monitored"),
        ([aired("11:00")], [("09:00", "09:10")], "not monitored"),
    ],
)
def test_our_outage_is_never_the_station_s_fault(report, plays, gaps, verdict):
    assert verdicts(report(["08:00-10:00"], plays, gaps=gaps)) == [verdict]


def test_a_faulty_airing_heard_at_its_booked_time_stands_despite_a_gap_nearby(report):
    rows = report(["08:00"], [aired("08:00:10", seconds=10)], gaps=[("08:03", "08:10")])
    assert verdicts(rows) == ["cut short"]


def test_one_airing_for_two_bookings_leaves_the_one_that_an_outage_excuses(report):
    rows = report(["08:00-09:00", "08:20-11:00"], [aired("08:30")], gaps=[("08:05", "08:10")])
    assert verdicts(rows) == ["not monitored", "as booked"]


def test_an_airing_serves_one_booking_and_a_wide_window_gives_way(report):
    plays = [aired("09:00"), aired("11:30"), aired("15:04")]
    rows = report(["06:00-12:00", "09:03", "15:00", "15:04"], plays)
    assert verdicts(rows) == ["as booked", "as booked", "missed", "as booked"]


def test_the_same_audio_under_another_code_is_the_booked_spot(report):
    (row,) = report(["08:00"], [aired("08:00", "ads/second-code")])
    assert (row["verdict"], row["note"]) == ("as booked", "as ads/second-code, the same audio")


def test_an_airing_with_other_audio_in_it_is_altered_unless_a_faithful_one_aired_too(report):
    changed = {"differences": ((3.0, 7.5),)}
    plays = [aired("08:00", **changed), aired("14:10", **changed), aired("14:20")]
    rows = report(["08:00", "14:00-15:00"], plays)
    assert verdicts(rows) == ["altered", "extra", "as booked"]
    assert rows[0]["note"] == "other audio at 3.0-7.5 s"


def test_a_flight_takes_airings_from_any_of_its_days_and_its_periods_add_up(report):
    plays = [aired("06:30"), aired("07:30"), aired("12:00"), aired("33:59")]
    rows = report([flight(2, 5)], plays)
    assert sorted(verdicts(rows)) == [*["as booked"] * 3, "missed", "outside its window"]
    first, second = (
        report([flight(2, 5)], query=PlayQuery(start=at(start), end=at(end)))
        for start, end in (("0:00", "24:00"), ("24:00", "48:00"))
    )
    assert (len(first), first + second) == (3, rows)


def test_a_short_gap_excuses_only_the_spots_that_it_could_hide(report):
    rows = report([flight(2, 20)], gaps=[("07:00", "07:01")])
    assert (verdicts(rows).count("not monitored"), verdicts(rows).count("missed")) == (5, 15)


def test_a_station_that_is_down_leaves_nothing_to_wait_for(report):
    (row,) = report(["12:00"], now="13:00", gaps=[("11:00", "13:00")], state="down")
    assert (row["note"], row["pending"]) == ("the station was not heard in the window", False)


def test_time_from_before_the_indexing_counts_once_it_has_been_searched(report, log):
    booking = [f"fm,{BANK},{DAY - timedelta(8)},08:00"]
    assert verdicts(report(booking)) == ["not monitored"]
    mark_searched(log.store, "fm", (at("-240:00"), at("0:00")))
    assert verdicts(report(booking)) == ["missed"]


def test_a_play_that_the_filters_leave_out_serves_no_booking(report):
    plays = [aired("08:00", confidence=0.6)]
    assert verdicts(report(["08:00"], plays, query=PlayQuery(min_confidence=0.9))) == ["missed"]


def test_a_station_s_own_zone_and_aliases_hold_for_its_rows(report, log):
    set_station(log, "fm", timezone="Asia/Tokyo", aliases=["J-Wave"])
    (row,) = report([f"j-wave,{BANK},{DAY},17:00"], [aired("08:00")])
    assert (row["verdict"], row["aired_at"]) == ("as booked", f"{DAY}T17:00:00+09:00")


def test_across_midnight(report):
    rows = report(["23:00-01:00", "23:58"], [aired("24:40"), aired("24:30")])
    assert sorted(verdicts(rows)) == ["as booked", "outside its window"]


def test_what_cannot_be_known_yet_is_not_a_miss(report):
    bookings = ["11:00-11:59:30", "11:00-13:00", "18:00", f"fm,ads/cars,{DAY},10:00-11:55"]
    still_on = make_play(at("11:54"), reference="ads/cars")
    rows = report(bookings, now="12:00", playing=[still_on])
    assert [(row["verdict"], row["pending"]) for row in rows] == [("not monitored", True)] * 4
    assert [row["note"] for row in rows] == [
        *["an airing may not have been logged yet"] * 2,
        *["the window is not over yet"] * 2,
    ]


def test_what_we_could_not_have_recognised_is_not_a_miss(report):
    before_indexing = DAY - timedelta(8)
    rows = report(
        [f"fm,{BANK},{before_indexing},08:00", f"fm,nothing,{DAY},08:00", f"mf,{BANK},{DAY},08:00"]
    )
    assert verdicts(rows) == ["not monitored"] * 3
    assert [row["note"] for row in rows] == [
        "the window has not been searched for the advert",
        "the advert is not in the catalogue",
        "the log has no station of this name",
    ]


def test_a_reference_removed_since_it_aired_still_aired(report, store):
    Catalogue(store.client).remove([BANK, "ads/second-code"])
    assert verdicts(report(["08:00", "15:00"], [aired("08:00")])) == ["as booked", "not monitored"]


def test_a_spot_whose_play_was_deleted_is_not_a_miss(report, log):
    assert verdicts(report(["08:00"], [aired("08:00")])) == ["as booked"]
    expire(log, 1, at("48:00"))
    (row,) = report(["08:00"])
    assert (row["verdict"], row["note"]) == (
        "not monitored",
        "the plays of that time have been deleted",
    )


def test_a_campaign_makes_versions_of_references_that_share_no_audio(report):
    bookings = [f"fm,{BANK},{DAY},08:00,Spring", f"fm,ads/cars,{DAY},18:00,Spring"]
    rows = report(bookings, [aired("08:00", "ads/cars"), aired("18:00", "ads/cars")])
    assert verdicts(rows) == ["wrong version", "as booked"]


def test_extras_are_on_any_station_but_only_on_the_schedule_s_days(report, store):
    record(store.client, "am", plays=[aired("08:00", station="am"), aired("25:00", station="am")])
    rows = report(["08:00"], [aired("-10:00")])
    assert [(row["station"], row["verdict"]) for row in rows] == [("am", "extra"), ("fm", "missed")]


def test_a_period_does_not_turn_its_neighbour_s_airing_into_an_extra(report):
    plays = [aired("12:02"), aired("15:00")]
    rows = report(["11:59", "15:00"], plays, query=PlayQuery(start=at("12:00"), end=at("18:00")))
    assert [(row["line"], row["verdict"]) for row in rows] == [(3, "as booked")]


def test_names_may_differ_in_case_and_folder_unless_that_is_ambiguous(report):
    (row,) = report([f"FM,Bank,{DAY},08:00"], [aired("08:00")])
    assert (row["station"], row["reference"], row["verdict"]) == ("fm", BANK, "as booked")
    with pytest.raises(ScheduleError, match="'cars' could be 'ads/cars' or 'old/cars'"):
        report([f"fm,cars,{DAY},08:00"])


def test_the_command_reads_the_schedule_in_its_time_zone(report, airtally, tmp_path):
    report(["08:00"], [aired("08:10")])
    path = tmp_path / "booked.csv"
    path.write_text(f"station;reference;time\nfm;bank;{DAY} 13:30\n=1+1;bank;{DAY} 13:30\n")
    options = ("--timezone", "Asia/Kolkata", "--tolerance", "15", "--format", "csv")
    result = airtally("report", "spots", path, *options)
    first, second = csv.DictReader(io.StringIO(result.stdout))
    assert (first["verdict"], first["aired_at"]) == ("as booked", f"{DAY}T13:40:00+05:30")
    assert second["station"] == "'=1+1"
    assert "1 as booked, 1 not monitored" in result.stderr

    assert result.stdout.startswith(
        "verdict,station,reference,window_start,window_end,aired_reference,aired_at,seconds,"
        "coverage,play_id,line,note,"
    )

    words = airtally("report", "spots", path, "--timezone", "ET", "--check").stdout
    assert "Line 2: ads/bank (written bank) on fm: 1 spot on" in words
    assert "at 13:30, give or take 5 min (America/New_York)" in words
    assert "as booked" not in words

    path.write_text("station,reference,time\nfm,bank,03/04/2026 10:00\n")
    result = airtally("report", "spots", path, status=1)
    assert "line 2: the date '03/04/2026 10:00' is ambiguous" in result.stderr
    assert result.stdout == ""


def test_one_airing_is_as_booked_in_only_one_kept_schedule(log, tmp_path):
    add_adverts(log.store)
    hear(log.store, [aired("08:00")])
    for name, time in (("first", "08:00"), ("second", "08:01"), ("twice", "08:00")):
        lines = "station,reference,date,time", f"fm,{BANK},{DAY},{time}"
        keep_schedule(log, name, plan_of(log, tmp_path / "order.csv", *lines))

    def finding(name):
        plan = Planner(log).plan(kept_schedule(log, name))
        (only,) = audit(log, plan, PlayQuery(), at("48:00"))[0].findings
        return only.verdict, only.note

    assert [finding(name) for name in ("first", "second", "twice")] == [
        ("as booked", ""),
        ("missed", "its airing counts for the schedule 'first'"),
        ("not monitored", "the same booking is judged in the schedule 'first'"),
    ]
