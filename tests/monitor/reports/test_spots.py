import csv
import io
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.reference import Reference
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music
from monitor.log.coverage import subtract
from monitor.log.queries import PlayQuery
from monitor.reports.period import Period
from monitor.reports.schedules.orders import ScheduleError, ScheduleFormat
from monitor.reports.schedules.planning import Planner
from monitor.reports.schedules.sheet import read_schedule
from monitor.reports.spots.report import spots_report
from tests.support.play_log import expire, make_play, record

# The catalogue notes the real time at which a reference is added, so the airings come later.
DAY = datetime.now(UTC).date() + timedelta(3)
MIDNIGHT = datetime(DAY.year, DAY.month, DAY.day, tzinfo=UTC).timestamp()
ALWAYS = [(MIDNIGHT - 10 * 86_400, MIDNIGHT + 2 * 86_400)]
BANK = "ads/bank"


def at(clock):
    hours, minutes, seconds = (*map(float, clock.split(":")), 0)[:3]
    return MIDNIGHT + hours * 3600 + minutes * 60 + seconds


def aired(clock, reference=BANK, seconds=20.0, **fields):
    return make_play(at(clock), seconds, reference=reference, coverage=seconds / 20, **fields)


@cache
def entries():
    body = music(1, 15, SAMPLE_RATE)
    audio = {
        BANK: np.concatenate([body, music(2, 5, SAMPLE_RATE)]),
        "ads/bank-b": np.concatenate([body, music(3, 5, SAMPLE_RATE)]),
        "ads/cars": music(4, 20, SAMPLE_RATE),
        "old/cars": music(5, 20, SAMPLE_RATE),
    }
    return [Entry(Reference(id=name, seconds=0), make_prints([a])) for name, a in audio.items()]


@pytest.fixture
def report(store, log, tmp_path):
    """Judges bookings, each a time of BANK on fm or a whole row, after a day with these gaps."""
    Catalogue(store.client).add(entries())

    def report(bookings, plays=(), *, gaps=(), now="48:00", period=None, **status):
        heard = subtract(ALWAYS, [*((at(a), at(b)) for a, b in gaps), (at(now), at("99:00"))])
        record(store.client, plays=plays, heard=heard, **status)
        rows = [row if "," in row else f"fm,{BANK},{DAY},{row}" for row in bookings]
        path = tmp_path / "schedule.csv"
        path.write_text("\n".join(["station,reference,date,time,campaign", *rows]))
        log.catch_up()
        plan = Planner(log).plan(read_schedule(path, ScheduleFormat(zone="UTC")))
        query = PlayQuery(start=period.start, end=period.end) if period else PlayQuery()
        return list(spots_report(log, plan, query, UTC, at(now)).rows)

    return report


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
        (7, "not monitored", "the station was not heard throughout the window"),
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


def test_across_midnight(report):
    rows = report(["23:00-01:00", "23:58"], [aired("24:40"), aired("24:30")])
    assert sorted(verdicts(rows)) == ["as booked", "outside its window"]


def test_what_cannot_be_known_yet_is_not_a_miss(report):
    bookings = ["11:00-11:59:30", "11:00-13:00", "18:00", f"fm,ads/cars,{DAY},10:00-11:55"]
    still_on = make_play(at("11:54"), reference="ads/cars")
    rows = report(bookings, now="12:00", playing=[still_on])
    assert verdicts(rows) == ["not monitored"] * 4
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
        "the reference was indexed after the window began",
        "the reference is not in the catalogue",
        "the log has no station of this name",
    ]


def test_a_reference_removed_since_it_aired_still_aired(report, store):
    Catalogue(store.client).remove([BANK])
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
    rows = report(["11:59", "15:00"], plays, period=Period(at("12:00"), at("18:00")))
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

    path.write_text("station,reference,time\nfm,bank,03/04/2026 10:00\n")
    result = airtally("report", "spots", path, status=1)
    assert "line 2: the date '03/04/2026 10:00' is ambiguous" in result.stderr
    assert result.stdout == ""
