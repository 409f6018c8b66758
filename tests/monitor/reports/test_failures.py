"""Kept schedules, and the spot.failed events that come of them."""

import time
from datetime import datetime

import pytest

from monitor.log import rename_station
from monitor.reports.spots.failures import FailureWatch
from monitor.schedules.kept import keep_schedule, remove_schedule
from tests.support import wait_until
from tests.support.live import RATE, Service, add_songs, events, programme
from tests.support.play_log import mark_searched, record
from tests.support.radio import Programme, RadioServer
from tests.support.spots import BANK, DAY, add_adverts, aired, at, hear, plan_of


@pytest.fixture
def keep(store, log, tmp_path):
    add_adverts(store)

    def keep(*rows):
        lines = (f"fm,{BANK},{DAY},{row}" for row in rows)
        plan = plan_of(log, tmp_path / "s.csv", "station,reference,date,time,count", *lines)
        keep_schedule(log, "july", plan, replacing=True)

    return keep


@pytest.fixture
def look(store, log):
    """What a watch tells once the station has been heard until `now`."""
    first = FailureWatch(log)

    def look(now, plays=(), watch=first, **heard):
        hear(store, plays, now=now, updated=at(now), **heard)
        return [event.data for event in watch.look(at(now))]

    return look


def test_a_failure_is_told_once_as_soon_as_it_is_certain(keep, look, store, log):
    keep("06:00-07:00,4", "08:00,1")
    assert look("06:59", [aired("06:10"), aired("06:20", seconds=12)]) == []
    assert look("07:00:20") == []  # A spot that began at 06:59:59 would not be logged yet.
    short, missed = look("07:00:40")
    assert (short["verdict"], short["spots"], short["aired_at"]) == (
        "cut short",
        1,
        f"{DAY}T06:20:00+00:00",
    )
    assert missed["reason"] == f"{BANK}, booked {DAY} 06:00 to 07:00: 2 of 4 spots missed"
    assert (missed["schedule"], missed["station"], missed["line"]) == ("july", "fm", 2)

    # Neither a late airing, nor another monitor, nor a revision of the schedule tells it again.
    keep("12:00,1", "06:00-07:00,4", "08:00,1")
    assert look("08:30", [aired("07:30"), aired("08:01")]) == []
    assert look("08:31", watch=FailureWatch(log)) == []
    assert [event["id"] for event in events(store.client, "spot.failed")] == [
        short["id"],
        missed["id"],
    ]

    remove_schedule(log, "july")
    assert look("13:00") == []


def test_our_outage_is_no_failure_until_an_import_fills_it(keep, look):
    keep("08:00,1")
    assert look("09:00", gaps=[("07:50", "08:10")]) == []
    assert [event["verdict"] for event in look("09:02")] == ["missed"]


def test_an_old_failure_is_no_news(keep, look):
    keep("01:00,1", "20:00,1")
    assert [event["line"] for event in look("30:00")] == [3]


def test_a_kept_schedule_follows_a_station_s_new_name(keep, look, store, log):
    hear(store, now="01:00", state="stopped")
    keep("08:00,1")
    rename_station(log, "fm", "new")
    assert [event["station"] for event in look("09:00", station="new")] == ["new"]


def test_from_the_command_line_to_a_running_monitor(airtally, store, tmp_path):
    add_songs(store.client, ["alpha"])
    now = time.time()
    # What an import of the last hour would leave.
    record_searched_hour(store, now)
    sheet = tmp_path / "July order.csv"
    sheet.write_text(
        f"station,reference,time\nfm,alpha,{datetime.fromtimestamp(now // 60 * 60 - 1200)}"
    )
    assert "Line 2: alpha on fm: 1 spot" in airtally("schedules", "add", sheet).stdout
    assert "give --replace" in airtally("schedules", "add", sheet, status=1).stderr
    sheet.unlink()
    (kept,) = airtally.rows("schedules", "list")
    assert (kept["name"], kept["spots"], kept["stations"]) == ("July order", 1, ["fm"])
    assert airtally.rows("report", "spots", "July order")[0]["verdict"] == "missed"

    with RadioServer() as radio:
        url = radio.mount("/fm", Programme.encode(programme(("talk", 10)), RATE)).url
        service = Service(airtally, tmp_path / "run", "run", f"fm={url}")
        wait_until(lambda: "spot.failed" in service.stdout, what="spot.failed")
        service.stop()
    (event,) = events(store.client, "spot.failed")
    assert event["reason"] in service.stdout
    airtally("schedules", "remove", "July order")
    assert (
        "No such file, and no schedule"
        in airtally("report", "spots", "July order", status=1).stderr
    )


def record_searched_hour(store, now):
    record(store.client, heard=[(now - 3600, now - 60)], state="stopped")
    mark_searched(store, "fm", (now - 3600, now))
