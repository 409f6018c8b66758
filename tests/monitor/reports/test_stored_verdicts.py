"""Stored verdicts are used while they hold, and never when they do not."""

import contextlib
import random
import time
import zipfile
from datetime import UTC
from zoneinfo import ZoneInfo

import psycopg
import pytest
from msgspec import structs
from sqlalchemy import event, select, update

from indexer.catalogue.changes import Catalogue, Entry
from indexer.reference import Reference
from indexer.store.keys import JOURNAL, VERSION
from ingest.errors import AirtallyError
from ingest.wording import Given, Message, OnCommandLine
from monitor.log import (
    Log,
    OutOfScope,
    add_client,
    correct,
    forget_station,
    move_to_postgres,
    rename_references,
    rename_station,
    set_details,
    set_station,
    verdicts,
    write_backup,
)
from monitor.log.sql import schema
from monitor.model.filters import Filter
from monitor.model.plays import PlayQuery
from monitor.reports import campaign
from monitor.reports.campaign import follow_campaign
from monitor.schedules import packing, planning
from monitor.schedules.kept import keep_schedule, kept_schedule, remove_schedule
from monitor.schedules.planning import KeptPlans, Planner
from tests.support.play_log import expire, last_entry, mark_searched, record, report
from tests.support.spots import BANK, DAY, _entries, add_adverts, aired, at, hear, plan_of

HEADER = "advertiser,station,reference,date,time,count,rate"
NOW, BOTH = at("48:00"), ["am", "fm"]
PLAYS = {
    "whole": aired("06:00"),
    "twin": aired("08:00", "ads/second-code"),
    "version": aired("09:00", "ads/bank-b"),
    "other": aired("10:00", "ads/cars"),
    "faint": aired("11:00", confidence=0.5),
}


@pytest.fixture
def judged(monkeypatch):
    """The stations that have been judged."""
    names, judge = [], campaign.judge_stations

    def noting(grounds, plan, some):
        names.extend(sorted(some))
        return judge(grounds, plan, some)

    monkeypatch.setattr(campaign, "judge_stations", noting)
    return names


def keep(log, folder, *rows, name="order"):
    keep_schedule(log, name, plan_of(log, folder / "a.csv", HEADER, *rows), replacing=True)


def book(log, folder):
    add_adverts(log.store)
    set_details(log, {BANK: {"advertiser": "Bank"}})
    hear(log.store, PLAYS.values(), gaps=[("12:00", "13:00")], state="stopped")
    hear(log.store, [aired("06:00", station="am")], station="am", state="stopped")
    times = [("fm", hour) for hour in range(6, 13)] + [("am", 6), ("am", 7)]
    keep(log, folder, *(f"Bank,{name},{BANK},{DAY},{hour:02}:00,1,$85" for name, hour in times))


def shown(log, schedule="order", query=PlayQuery(), zone=UTC, now=NOW, advertisers=()):  # noqa: B008
    found = follow_campaign(log, schedule, query, zone, now, advertisers)
    spots = list(found.chosen((), None))
    return spots, list(found.rows(spots)), found.tallies("station"), found.days(), found.notes


def anew(log, **view):
    whole = log.unscoped()
    return shown(log, Planner(whole).plan(kept_schedule(whole, "order")), **view)


def stored(log):
    with log.follower.reading() as connection:
        return sorted(connection.scalars(select(schema.verdicts.c.part)))


def test_after_each_change_only_the_stations_that_it_bears_on_are_judged_again(
    store, log, tmp_path, judged
):
    book(log, tmp_path)
    client = log.for_client(add_client(log, "bank", advertisers=["Bank"])[0])
    catalogue, cars = Catalogue(store.client), _entries()[-1].prints
    rival = f"Bank,fm,{BANK},{DAY},06:00,1,"
    changes = [
        (lambda: correct(log, PLAYS["whole"].id, rejected=True), ["fm"]),
        (lambda: correct(log, PLAYS["whole"].id, undo=True), ["fm"]),
        (lambda: correct(log, PLAYS["faint"].id), ["fm"]),
        (lambda: report(log, aired("07:00", station="am"), station="am"), ["am"]),
        (lambda: record(store.client, heard=[(at("12:00"), NOW)], state="stopped"), ["fm"]),
        (lambda: set_details(log, {"ads/cars": {"advertiser": "Bank"}}), BOTH),
        (lambda: set_details(log, {"ads/bank-b": {"advertiser": "Bank"}}), BOTH),
        (lambda: set_station(log, "am", audience=100), BOTH),
        (lambda: set_station(log, "am", audience=200), ["am"]),
        (lambda: keep(log, tmp_path, rival, name="rival"), BOTH),
        (lambda: rename_references(log, {"ads/bank-b": "ads/b"}), BOTH),
        (lambda: rename_station(log, "am", "mw"), ["mw"]),
        (lambda: catalogue.add([Entry(Reference(id=BANK, seconds=0), cars)]), ["fm", "mw"]),
        (lambda: forget_station(log, "mw"), ["am", "fm"]),
    ]
    with contextlib.closing(Log(store)) as other_server:
        shown(log)
        for number, (change, stations) in enumerate(changes):
            change()
            judged.clear()
            found = shown(other_server if number % 2 else log)
            assert judged == stations and found == anew(log), number
            if number in (0, 1, 5, 6):
                assert shown(client) == anew(client), number


def test_a_back_fill_that_finds_nothing_turns_not_monitored_into_missed(store, log, tmp_path):
    heard = time.time() - 7200, time.time() - 60
    record(store.client, heard=[heard], state="stopped")
    add_adverts(store)
    when = time.strftime("%Y-%m-%d,%H:%M", time.gmtime(heard[0] + 3600))
    keep(log, tmp_path, f"Bank,fm,{BANK},{when},1,$85")
    assert [row["verdict"] for row in shown(log)[1]] == ["not monitored"]
    mark_searched(store, "fm", heard)
    assert [row["verdict"] for row in shown(log)[1]] == ["missed"]


def test_a_new_server_makes_no_plan_and_each_view_has_its_own_verdicts(
    store, log, tmp_path, judged, monkeypatch
):
    book(log, tmp_path)
    client, _ = add_client(log, "bank", advertisers=["Bank"], stations=BOTH)
    views = [
        {},
        {"zone": ZoneInfo("Pacific/Honolulu")},
        {"query": PlayQuery(min_confidence=0.9)},
        {"query": PlayQuery(start=at("08:30"), filters=[Filter("reference", (BANK,))])},
        {"advertisers": ["bank"]},
    ]
    expected = [anew(log, **view) for view in views], anew(log.for_client(client))
    assert ([shown(log, **view) for view in views], shown(log.for_client(client))) == expected
    assert "ads/bank-b" in str(expected[0][0]) and "ads/bank-b" not in str(expected[1])

    judged.clear()
    with contextlib.closing(Log(store)) as new, monkeypatch.context() as patch:
        patch.setattr(planning, "Planner", None)
        assert ([shown(new, **view) for view in views], shown(new.for_client(client))) == expected
        assert list(shown(new, query=PlayQuery(stations=["fm"]))[2]) == ["fm"] and not judged
        with pytest.raises(AirtallyError, match="has no advertiser 'x'"):
            shown(new, advertisers=["x"])
        with pytest.raises(AirtallyError, match="nothing that the schedule books has the label"):
            shown(new, query=PlayQuery(filters=[Filter("label", ("x",))]))
        with pytest.raises(OutOfScope):
            stored(new.for_client(client))

    monkeypatch.setattr(verdicts, "MOST_VIEWS", 2)
    shown(log, query=PlayQuery(min_seconds=5))
    assert stored(log) == ["", "am", "am", "fm", "fm"]


def test_a_live_station_is_judged_again_only_around_its_spots(store, log, tmp_path, judged):
    add_adverts(store)
    hear(store, now="05:50")
    rows = (f"Bank,fm,{BANK},{DAY},{hours},1," for hours in ("06:00", "06:10-06:12", "09:00"))
    keep(log, tmp_path, *rows)
    rng, now, reused = random.Random(1), at("05:50"), 0
    to_air = [aired("05:57", seconds=9.0), aired("06:11:58", seconds=12.0)]
    while now < at("06:22"):
        is_near = any(-5 < now - moment < 30 for moment in (at("05:57"), at("06:00"), at("06:12")))
        since, now = now, now + rng.uniform(*(4, 12) if is_near else (20, 70))
        plays = [each for each in to_air if since < each.end <= now]
        plays += [aired("00:00", "a song").replace(id=str(now), start=since, end=now)]
        playing = [each.replace(end=now) for each in to_air if each.start <= now < each.end]
        heard = [(since + 8 * (since < at("06:18") <= now), now)]
        record(store.client, plays=plays, heard=heard, playing=playing, updated=now)
        judged.clear()
        found, reused = shown(log, now=now), reused + (not judged)
        assert found == anew(log, now=now), now - at("06:00")
    assert reused > 10


def test_of_todays_other_plays_only_those_beside_a_short_gap_count(store, log, tmp_path, judged):
    add_adverts(store)
    for name, gaps in ("am", []), ("fm", [("06:00:05", "06:00:08")]):
        hear(store, [aired("01:00", "a song", station=name)], station=name, gaps=gaps, now="12:00")
    keep(log, tmp_path, *(f"Bank,{name},{BANK},{DAY},06:00,1," for name in BOTH))
    assert [row["verdict"] for row in shown(log, now=at("12:00"))[1][:2]] == ["missed"] * 2
    for name in BOTH:
        report(log, aired("06:00", "ads/cars", station=name), station=name)
    judged.clear()
    rows = shown(log, now=at("12:00"))[1]
    assert ([row["verdict"] for row in rows[:2]], judged) == (["missed", "not monitored"], ["fm"])


def test_verdicts_go_with_their_schedule_and_station_and_are_in_no_backup(any_log, tmp_path):
    book(log := any_log, tmp_path)
    log.check()
    position = last_entry(log)
    shown(log)
    assert (stored(log), last_entry(log)) == (["", *BOTH], position)
    write_backup(log, tmp_path / "b.zip")
    with zipfile.ZipFile(tmp_path / "b.zip") as backup:
        assert not any(b"verdicts" in backup.read(name) for name in backup.namelist())

    expire(log, 1, at("24:00") - 86_400 * 5)
    assert stored(log) == ["", *BOTH]
    expire(log, 1, at("31:00"))
    assert stored(log) == [""] and shown(log) == anew(log)
    forget_station(log, "am")
    assert not stored(log)
    shown(log)
    with log.snapshot() as held:  # It is removed while it is being judged.
        shown(held, query=PlayQuery(min_seconds=1))
        remove_schedule(log, "order")
        assert not stored(log)
    assert not stored(log)


def test_a_change_during_the_judging_is_in_neither_the_verdicts_nor_their_digest(
    any_log, tmp_path, monkeypatch
):
    book(log := any_log, tmp_path)
    expected, judge = anew(log), campaign.judge_stations

    def after_a_correction(*arguments):
        correct(log, PLAYS["whole"].id, rejected=True)
        return judge(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(campaign, "judge_stations", after_a_correction)
        assert shown(log)[0] == expected[0]
    assert shown(log) == anew(log) != expected


def test_a_read_does_not_wait_for_a_writer(any_log, tmp_path):
    book(log := any_log, tmp_path)
    expected = anew(log)
    with log.follower.database.writing():
        assert shown(log) == expected
    assert not stored(log)
    assert shown(log) == expected and stored(log)


def test_a_full_disk_costs_only_the_storing(log, tmp_path):
    book(log, tmp_path)
    keep(log, tmp_path, f"Bank,fm,{BANK},{DAY},06:00-23:00,500,")
    expected = anew(log)

    def leave_no_room(connection, *_):
        connection.execute("PRAGMA max_page_count = 1")  # It stays at the size that it has.

    event.listen(log.follower.database._engine, "checkout", leave_no_room)
    assert shown(log) == expected and "fm" not in stored(log)


def test_a_role_that_may_only_read_gets_its_verdicts(store, postgres, empty_postgres, tmp_path):
    url = postgres.new_database(template=empty_postgres)
    with contextlib.closing(Log(store, url)) as log:
        move_to_postgres(log)
        book(log, tmp_path)
        expected = anew(log)
        with psycopg.connect(url, autocommit=True) as owner:
            name = owner.info.dbname
            owner.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        log.close()
        assert shown(log) == expected and not stored(log)


def test_what_is_damaged_or_of_other_rules_or_changed_by_hand_is_judged_again(
    log, tmp_path, judged, monkeypatch
):
    book(log, tmp_path)
    expected = shown(log)
    with log.follower.database.writing() as connection:
        connection.execute(update(schema.verdicts).filter_by(part="am").values(value=b"\x90"))
    judged.clear()
    assert (shown(log), judged) == (expected, ["am"])
    monkeypatch.setattr(packing, "_RULES_CHECKSUM", b"another release")
    assert (shown(log), judged) == (expected, ["am", *BOTH])

    for coverage in 5000, 10_000:  # As a user's own SQL does, it leaves the days without a stamp.
        with log.follower.database.reading() as connection:
            connection.execute(update(schema.plays).values(coverage=coverage))
            connection.commit()
        assert shown(log) == anew(log)
        assert (shown(log) == expected) == (coverage == 10_000)


def test_a_catalogue_that_has_lost_a_change_is_not_known_by_its_version(store, log, tmp_path):
    book(log, tmp_path)
    keep(log, tmp_path, f"Bank,fm,Summer,{DAY},06:00,1,")
    version = store.client.get(VERSION)
    assert not KeptPlans.of(log).outline("order").outline.references
    store.client.xdel(JOURNAL, last_entry(log))  # As a failover does.
    Catalogue(store.client).add([Entry(Reference(id="Summer", seconds=0), _entries()[-1].prints)])
    store.client.set(VERSION, version)
    assert list(KeptPlans.of(log).outline("order").outline.references) == ["Summer"]


def test_any_text_and_any_zone_is_packed(log, tmp_path):
    book(log, tmp_path)
    booking = KeptPlans.of(log).plan("order").bookings[0]
    note = Message("give ", Given("year", "2026"), OnCommandLine("reference", "advert"))
    for name in "fm", "half a pair \udce9":
        for zone in None, UTC, ZoneInfo("Asia/Kathmandu"):
            value = structs.replace(booking, station=name, zone=zone), note, b"\0"
            found = packing.unpack(packing.pack(value), tuple[type(booking), Message, bytes])
            assert (found, found[1].parts) == (value, note.parts)
            assert packing.digest_of(value, {name, "a"}) == packing.digest_of(found, {"a", name})
