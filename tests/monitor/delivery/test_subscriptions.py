"""Subscriptions, from a real store to a real mail server. The tests move the clock."""

import contextlib
import io
import json
import logging
import os
import re
import sys
import time
from collections import Counter
from datetime import UTC, datetime

import pytest
import redis
from click.testing import CliRunner
from prometheus_client import CollectorRegistry
from python_calamine import CalamineWorkbook

from indexer.store import open_store
from ingest.errors import AirtallyError
from monitor.cli.main import cli
from monitor.delivery.subscriptions import message, progress, report_sender
from monitor.delivery.subscriptions.kept import Subscription
from monitor.delivery.subscriptions.listing import is_anyone_sending, read_standings
from monitor.delivery.subscriptions.managing import remove_subscription, send_trial, settle_held
from monitor.delivery.subscriptions.notice_senders import NoticeSenders
from monitor.delivery.subscriptions.report_sender import ReportSender
from monitor.delivery.subscriptions.service import SubscriptionService
from monitor.log import (
    Log,
    add_client,
    change_client,
    check_backup,
    forget_station,
    open_log,
    remove_client,
    rename_station,
    restore_backup,
    set_details,
    set_station,
    write_backup,
)
from monitor.log.journal import keys
from monitor.log.journal.appending import read_entries
from monitor.log.journal.changes import decode_entry
from monitor.reports.spots.failures import FailureWatch
from monitor.requests.every_report import REPORTS
from monitor.schedules.kept import keep_schedule
from tests.support.mail import MailServer
from tests.support.play_log import record
from tests.support.receiver import Receiver
from tests.support.spots import plan_of
from tests.support.subscribed import DAY, berlin, fill_log, spin, subscribe
from tests.support.waiting import wait_until

WEEK = "weekly, 2026-03-02 to 2026-03-08"
#: The report that takes least to make, for tests of when one is sent.
QUICK = {"report": "uptime", "attach": "none"}


@pytest.fixture(scope="module")
def server():
    with MailServer() as running:
        yield running


@pytest.fixture
def log(log):
    fill_log(log)
    return log


@pytest.fixture
def mail(server, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", os.devnull)  # Apprise reads them all for each message.
    server.messages, server.refusing, server.unknown = [], False, set()
    server.most_bytes, server.on_message = 10**7, lambda: None
    return server


class Monitor:
    def __init__(self, log):
        self.log, self.now = log, 0.0
        self.reports = ReportSender(log, lambda: self.now)
        self.notices = NoticeSenders(log, lambda: self.now)

    def at(self, *moments):
        for moment in moments:
            self.now = berlin(moment) if isinstance(moment, str) else moment
            while self.reports.turn() | self.notices.turn():
                pass
        return self

    def wait(self, seconds, times=1):
        return self.at(*(self.now + seconds * (n + 1) for n in range(times)))

    @property
    def standing(self):
        return read_standings(self.log, self.now)[0]


def cells(workbook):
    book = CalamineWorkbook.from_filelike(io.BytesIO(workbook))
    return [row for name in book.sheet_names for row in book.get_sheet_by_name(name).to_python()]


def keep_campaign(log, folder, name, *rows):
    heading = "advertiser,station,reference,date,time" + ",rate,timezone" * ("$" in rows[0])
    keep_schedule(log, name, plan_of(log, folder / f"{name}.csv", heading, *rows))


def test_a_report_goes_out_when_it_is_due_and_once(mail, any_log):
    fill_log(any_log)
    subscribe(any_log, mail.url)
    monitor = Monitor(any_log).at("03-04 12:01", "03-09 06:59")
    assert (mail.subjects, monitor.standing.next_due_at) == ([], "2026-03-09T07:00:00+01:00")
    monitor.at("03-09 07:00", "03-09 07:01")
    Monitor(any_log).at("03-09 07:02", "03-16 06:59")

    assert mail.subjects == [WEEK]
    lines, ((name, workbook),) = mail.lines(), mail.files().items()
    assert lines[:2] == [
        "Airplay chart, 2026-03-02 to 2026-03-08, Europe/Berlin time.",
        "75 % of the period was monitored, on 2 stations. Plays may be missing on am (50 %).",
    ]
    assert [line for line in lines if line[:2] in ("1.", "2.")] == [
        "1. Ann – Halo: 3 spins on 1 station, new",
        "2. Bob – Rival: 1 spin on 1 station, new",
    ]
    assert lines[-1] == f"The whole report is attached: {name}"
    assert name == "weekly_2026-03-02_to_2026-03-08.xlsx" and "Halo" in cells(workbook)[1]
    standing = monitor.standing
    assert (standing.state, standing.last_sent_at) == ("ok", "2026-03-09T07:00:00+01:00")
    assert standing.next_due_at == "2026-03-16T07:00:00+01:00"


def test_every_report_can_be_sent_with_its_parameters(log, mail, tmp_path):
    set_station(log, "fm", audience=1000)
    spots = "Acme,fm,halo,2026-03-05,08:00,$55,UTC", "Acme,fm,halo,2026-03-02,23:01,$1200,UTC"
    keep_campaign(log, tmp_path, "may", *spots)
    own = {"usage": {"for": ["prs"]}, "share": {"by": ["label"], "quota": ["South=40%"]}}
    own |= {name: {"schedule": ["may"]} for name in ("spots", "affidavit")}
    own |= {"airplay": {"label": ["North"], "station": ["fm"]}, "uptime": {"each": ["true"]}}
    for name in REPORTS:
        subscribe(log, mail.url, name, report=name, parameters=own.get(name, {}))
    Monitor(log).at("03-09 07:00")

    place = {subject.partition(",")[0]: n for n, subject in enumerate(mail.subjects)}
    assert sorted(place) == sorted(REPORTS) and len(mail.subjects) == len(REPORTS)
    texts = {name: "\n".join(mail.lines(n)) for name, n in place.items()}
    for text in texts.values():
        assert text.count("of the period was monitored") == 1 and "--" not in text
        assert not re.search(r"^[a-z]|_| = |00:00 to", text.rpartition("\n")[0], re.M)
    assert all(len(mail.files(n)) == 1 for n in place.values())
    assert "1. Ann – Halo: 3 spins on 1 station, 3,000 impressions, new" in texts["chart"]
    assert "• South: 25 %, 1 play, 1,000 impressions, misses its quota of 40 %" in texts["share"]
    assert re.search("^Only .*North", texts["airplay"], re.M) and "Rival" not in texts["airplay"]
    assert "• Ann – Halo on fm: 3 plays, 1 min, 3,000 impressions" in texts["airplay"]
    assert "• am: outage from 2026-03-05 12:00, for 84 h" in texts["uptime"]
    assert "was monitored, on fm.\n\nSpots: 1 as booked, 1 missed" in texts["spots"]
    assert "• Missed: halo (Acme) on fm, booked for 2026-03-05 07:55 to 08:05." in texts["spots"]
    assert "08:05. These times are UTC." in texts["spots"]
    sums = "Value booked: $1,255.00.\nValue aired: $1,200.00.\nCredit due: $55.00.\n"
    assert sums in texts["affidavit"] and " Credit due: $55.00." in texts["affidavit"]
    assert next(iter(mail.files(place["affidavit"]).values())).startswith(b"%PDF")


def test_late_reports_go_in_order_each_for_its_own_period(log, mail):
    subscribe(log, mail.url)
    Monitor(log).at("03-20 15:00")
    assert mail.subjects == [WEEK, "weekly, 2026-03-09 to 2026-03-15"]
    assert mail.lines(0)[0] == "This is late: it was due on 2026-03-09 at 07:00."
    assert "None of the period was monitored, so this does not say that nothing aired." in (
        mail.lines(1)
    )
    record(log.store.client, heard=[(start := berlin("03-10 00:00"), start + 30)], state="stopped")
    send_trial(log, "weekly", berlin("03-20 15:00"))
    assert mail.lines()[1].startswith("Under 0.1 % of the period was monitored, on 2 stations.")
    assert mail.lines()[1].endswith("on am (not monitored), fm (under 0.1 %).")


@pytest.mark.parametrize(("day", "hours"), [("03-29", 23), ("10-25", 25)])
def test_the_hour_that_is_skipped_or_repeated_has_one_report(log, mail, day, hours):
    start = berlin(f"{day} 00:00")
    record(log.store.client, "pm", heard=[(start, start + 23 * 3600)], state="stopped")
    subscribe(
        log, mail.url, at=f"{day} 00:00", every="day 02:30", parameters={"station": ["pm"]}, **QUICK
    )
    monitor = Monitor(log).at(start).wait(900, 24)
    assert len(mail.subjects) == 1
    monitor.wait(DAY)
    assert mail.subjects[1:] == [f"weekly, 2026-{day}"]
    assert f"{2300 // hours} % of the period was" in "".join(mail.lines())


def test_a_clock_that_goes_back_repeats_nothing(log, mail):
    subscribe(log, mail.url, **QUICK)
    Monitor(log).at("03-09 07:00", "03-09 06:00", "03-09 07:00", "03-05 00:00", 1e5, "03-09 08:00")
    assert mail.subjects == [WEEK]


def test_a_report_that_a_wrong_clock_sent_early_is_sent_again_when_it_is_due(log, mail):
    subscribe(log, mail.url, at="03-10 00:00", **QUICK)
    monitor = Monitor(log).at("03-17 00:00", "03-10 00:05")
    assert monitor.standing.next_due_at == "2026-03-16T07:00:00+01:00"
    heard = berlin("03-09 00:00"), berlin("03-16 00:00")
    record(log.store.client, plays=[spin("halo", heard[0] + 99)], heard=[heard], state="stopped")
    monitor.at("03-16 06:59", "03-16 07:00", "03-10 00:05", "03-16 07:05")
    assert mail.subjects == ["weekly, 2026-03-09 to 2026-03-15"] * 2
    assert mail.lines()[0].startswith("This replaces a report that was sent too early")


def test_a_jump_of_years_is_no_flood_and_skips_nothing(log, mail, monkeypatch):
    monkeypatch.setattr(progress, "MOST_LATE", 2)
    subscribe(log, mail.url, **QUICK)
    monitor = Monitor(log).at("2036-03-04 12:00")
    assert (len(mail.subjects), monitor.standing.state, monitor.standing.held) == (2, "held", 520)
    monitor.at("03-04 12:05", "03-09 07:00")
    assert (mail.subjects[2:], monitor.standing.state) == ([WEEK], "ok")


def test_old_days_are_forgotten_and_not_owed_again(log, mail, monkeypatch):
    monkeypatch.setattr(progress, "_MOST_REMEMBERED", 2)
    kept = subscribe(log, mail.url, every="day 07:00", **QUICK)
    Monitor(log).at("03-09 07:00", "03-09 08:00")
    assert mail.subjects == [f"weekly, 2026-03-0{n}" for n in range(4, 9)]
    assert len(progress.read_progress(log, [kept.id])[kept.id].sent) == 2


def test_a_second_monitor_leaves_a_report_that_is_on_its_way(log, mail):
    kept, second = subscribe(log, mail.url, **QUICK), Monitor(log)

    def meanwhile():
        mail.on_message = lambda: None
        second.at("03-09 07:00")
        # As when the store's clock jumps.
        assert log.store.client.delete(f"airtally:subscriptions:lease:{kept.id}")
        second.at("03-09 07:00", "03-09 07:01")

    mail.on_message = meanwhile
    Monitor(log).at("03-09 07:00")
    second.at("03-09 08:00")
    assert mail.subjects == [WEEK] and second.standing.state == "ok"


def test_a_second_machine_on_redis_alone_knows_what_was_sent(
    redis_url, mail, tmp_path, monkeypatch
):
    for machine in "ab":
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / machine))
        with open_store(redis_url) as store, contextlib.closing(Log(store)) as log:
            if machine == "a":
                subscribe(log, f"{mail.url}&pass=hunter2", **QUICK)
            Monitor(log).at("03-09 07:00")
            if machine == "b":
                remove_subscription(log, "weekly")
                assert store.client.xlen(keys.JOURNAL) and not _in_the_journal(store, b"hunter2")
    assert mail.subjects == [WEEK]


def _in_the_journal(store, text):
    entries = read_entries(store.client, keys.JOURNAL)
    return any(text in repr(decode_entry(entry)).encode() for _, entry in entries)


def test_a_monitor_that_died_while_sending_is_made_up_for(log, mail, monkeypatch):
    subscribe(log, mail.url, **QUICK)
    with monkeypatch.context() as dying, pytest.raises(SystemExit):
        dying.setattr(report_sender, "_deliver", lambda *_: sys.exit())
        Monitor(log).at("03-09 07:00")
    Monitor(log).at("03-09 07:01", "03-09 07:07", "03-09 07:30")
    assert mail.subjects == [WEEK] and mail.lines()[0].startswith("You may have this already")


def test_it_is_not_sent_again_because_the_store_was_away(log, mail, monkeypatch):
    def away(*_):
        raise redis.ConnectionError

    subscribe(log, mail.url, **QUICK)
    mail.on_message = lambda: monkeypatch.setattr(progress, "write_even_if_full", away)
    monitor = Monitor(log)
    with pytest.raises(redis.ConnectionError):
        monitor.at("03-09 07:00")
    monkeypatch.undo()
    monitor.at("03-09 07:01", "03-09 08:00")
    assert mail.subjects == [WEEK]


def test_either_of_redis_and_the_database_remembers(log, mail):
    def put_back():
        log.check()
        log.close()
        database.write_bytes(older)

    subscribe(log, mail.url, **QUICK)
    log.check()
    log.close()
    older = (database := log.store.folder / "log.sqlite").read_bytes()
    Monitor(log).at("03-09 07:00")
    log.store.client.delete(progress.PROGRESS_KEY)
    Monitor(log).at("03-09 08:00", "03-16 07:00")
    put_back()
    Monitor(log).at("03-16 08:00")
    remove_subscription(log, "weekly")
    put_back()
    Monitor(log).at("03-23 08:00")
    assert mail.subjects == [WEEK, "weekly, 2026-03-09 to 2026-03-15"]


def test_a_restored_store_holds_what_the_old_one_may_have_sent(log, mail, tmp_path):
    for name in ("weekly", "other"):
        subscribe(log, mail.url, name, **QUICK)
    Monitor(log).at("03-09 07:00")
    write_backup(log, backup := tmp_path / "backup.zip")
    with open_store(tmp_path / "new", restoring=True) as store:
        restore_backup(backup, check_backup(backup), store, None)
        assert float(store.client.getset(keys.RESTORED_AT, berlin("03-17 12:00"))) > 1e9
        with contextlib.closing(Log(store)) as restored:
            mail.messages.clear()
            monitor = Monitor(restored).at("03-17 12:05")
            assert (mail.subjects, monitor.standing.state) == ([], "held")
            assert "due on 2026-03-16 is held: this store is from a" in monitor.standing.problem
            settle_held(restored, "other", monitor.now, sending=False)
            settle_held(restored, "weekly", monitor.now, sending=True)
            monitor.at("03-17 12:06", "03-23 07:00")
            assert [each.state for each in read_standings(restored, monitor.now)] == ["ok", "ok"]
    assert [subject[:-14] for subject in mail.subjects] == [
        *("weekly, 2026-03-09", "other, 2026-03-16", "weekly, 2026-03-16")
    ]


def test_a_failure_is_shown_counted_and_tried_again_with_no_secret(log, mail, caplog):
    caplog.set_level(logging.DEBUG, "monitor")
    subscribe(log, f"{mail.url}&+X-Key=hunter2", report="uptime")
    mail.refusing = True
    monitor = Monitor(log).at("03-09 07:00").wait(30, 7)
    standing = monitor.standing
    assert (standing.state, standing.due, standing.failures) == ("failing", 1, 3)
    assert standing.problem == "cannot send to the address (E-Mail): the server answered 451"
    assert standing.next_try_at == "2026-03-09T07:07:00+01:00"

    registry, service = CollectorRegistry(), SubscriptionService(log, lambda: monitor.now)

    def metric(name, **labels):
        labels |= {"subscription": "weekly"}
        return registry.get_sample_value(f"airtally_subscription_{name}", labels)

    registry.register(service)
    monitor.now += 600
    service.start()
    wait_until(lambda: metric("attempts_total", outcome="failed") == 1 == metric("failing"))
    wait_until(lambda: is_anyone_sending(log))
    service.stop()
    wait_until(lambda: not is_anyone_sending(log))

    mail.refusing = False
    monitor.wait(3600)
    assert (mail.subjects, monitor.standing.problem, len(mail.files())) == ([WEEK], "", 1)
    assert "hunter2" not in f"{caplog.text}{standing}{log.documents(Subscription)}"


def test_a_mailbox_that_refuses_gives_the_others_no_second_copy(log, mail):
    mail.unknown = {"gone@example.org", "copy@example.org"}
    subscribe(log, mail.url.replace("to=", "to=gone@example.org,"), **QUICK)
    subscribe(log, f"{mail.url}&cc=copy@example.org", "with a copy", **QUICK)
    monitor = Monitor(log).at("03-09 07:00")
    assert "of 2: the server answered 550: it refuses the mailbox" in monitor.standing.problem
    for hour in range(8, 17):
        monitor = Monitor(log).at(f"03-09 {hour:02}:00")
    assert [each["To"] for each in mail.messages] == ["desk@example.org"] * 2
    first, second = read_standings(log, monitor.now)
    assert first.state == "ok" and first.problem.startswith("given up: cannot send")
    assert second.problem == "the server refused some of its mailboxes"


def test_a_file_that_is_too_large_is_left_out_and_that_is_said(log, mail, monkeypatch):
    subscribe(log, mail.url, report="uptime")
    mail.most_bytes = 4000
    monitor = Monitor(log).at("03-09 07:00")
    assert monitor.standing.problem.endswith("the server answered 552: too large")
    monitor.wait(300, 3)
    assert (mail.subjects, mail.files()) == ([WEEK], {})
    assert mail.lines()[-1] == "The report is not attached: the service would not take it."
    assert "without its file" in monitor.standing.problem

    monkeypatch.setattr(message, "MOST_FILE_BYTES", 100)
    assert "too large to send" in send_trial(log, "weekly", monitor.now)


def test_a_chat_gets_one_message_and_the_file_if_it_takes_any(log, mail):
    set_details(log, {"halo": {"title": "@everyone " + "long " * 30}})
    with Receiver(lambda _: 200) as chat:
        host = chat.url.removeprefix("http://")
        subscribe(log, f"json://{host}", "files")
        subscribe(log, f"gotify://{host}/token", "no files")
        Monitor(log).at("03-09 07:00")
        with_file, without = chat.accepted
    assert with_file["attachments"][0]["filename"] == "files_2026-03-02_to_2026-03-08.xlsx"
    assert without["message"].endswith("is not attached: this service takes no files.")
    assert "@\u200beveryone" in without["message"]

    kept = log.document(Subscription, "files")
    day = kept.timetable.latest(now := berlin("03-09 07:00"))
    made = message.make_message(log, "files", kept, day, now, takes_files=False)
    for most in (160, 400, 600):
        (recipient := kept.recipient())._most_characters = most
        notice = made.notice(recipient)
        assert len(notice.body) < most and notice.body.count("75 % of the period was") == 1


def test_users_text_stays_text(log, mail):
    name = '=?utf-8?q?x?= <b>"é"/../'
    set_details(log, {"halo": {"title": "<i>x</i>\r\nBcc: other@example.org"}})
    subscribe(log, mail.url, name)
    Monitor(log).at("03-09 07:00")
    assert mail.subjects[0].replace("\u200b", "").startswith(name) and not mail.messages[0]["Bcc"]
    assert r"<i>x</i>\r\nBcc: other@example.org" in "".join(mail.lines())
    assert list(mail.files()) == ["utf-8-q-x-b-é_2026-03-02_to_2026-03-08.xlsx"]


def test_it_follows_a_renamed_station_and_never_widens_to_all(log, mail):
    subscribe(log, mail.url, parameters={"station": ["fm"]}, **QUICK)
    rename_station(log, "fm", "dab")
    rename_station(log, "am", "fm")
    monitor = Monitor(log).at("03-09 07:00")
    assert "100 % of the period was monitored, on dab." in mail.lines()
    forget_station(log, "dab")
    monitor.at("03-16 07:00")
    assert len(mail.subjects) == 1 and "its stations are gone" in monitor.standing.problem


def test_a_report_that_cannot_be_made_waits_until_it_is_mended(log, mail, tmp_path, caplog):
    for name in ("may", "june"):
        keep_campaign(log, tmp_path, name, "Acme,fm,halo,2026-04-05,08:00")
    subscribe(log, mail.url, report="affidavit", parameters={"schedule": ["may"]})
    removing = "schedules", "remove", "may", "--store", str(log.store.folder)
    assert CliRunner().invoke(cli, removing).exit_code == 0
    assert "nothing more is sent for the subscription 'weekly' until" in caplog.text
    monitor = Monitor(log).at("03-05 07:00")
    assert monitor.standing.state == "blocked" and "kept as 'may'" in monitor.standing.problem
    assert monitor.at("03-09 07:00").standing.problem.count("no schedule") == 1
    assert monitor.standing.problem.startswith("cannot make the report: no schedule is kept as")
    mended = {"report": "affidavit", "parameters": {"schedule": ["june"]}}
    subscribe(log, "", at="03-09 07:00", replacing=True, **mended)
    monitor.wait(1)
    assert (mail.subjects, mail.files()) == ([WEEK], {})
    assert mail.lines()[-1] == "No booking is in this period and on these stations."


def test_it_waits_for_a_matcher_that_is_behind_and_for_a_stations_own_midnight(log, mail):
    set_station(log, "am", timezone="America/Los_Angeles")
    subscribe(log, mail.url, **QUICK)
    subscribe(log, mail.url, "usage", report="usage", parameters={"for": ["prs"]}, attach="none")
    record(log.store.client, updated=berlin("03-09 07:00"), heard_until=berlin("03-08 23:00"))
    monitor = Monitor(log).at("03-09 07:00")
    assert (mail.subjects, monitor.standing.state) == ([], "due")
    monitor.at("03-09 07:01", "03-09 08:09")
    assert mail.subjects == [WEEK]
    monitor.at("03-09 08:10")
    assert len(mail.subjects) == 2


def test_a_clients_report_has_only_its_own_and_stops_with_the_client(log, mail, tmp_path, caplog):
    add_client(log, "north", labels=["North"], stations=["fm"])
    subscribe(log, mail.url, client="north")
    monitor = Monitor(log).at("03-09 07:00")
    everything = f"{mail.lines()}{cells(*mail.files().values())}"
    assert "Halo" in everything and "100 % of the period was monitored, on fm." in everything
    assert not any(word in everything for word in ("Rival", "rival", "Bob", "South", "'am'"))
    assert mail.messages[0]["Subject"] == "Airplay chart for north, 2026-03-02 to 2026-03-08"
    assert "weekly" not in mail.messages[0].as_string()

    change_client(log, "north", labels=["Nord"])
    assert monitor.standing.state == "blocked" and "label 'Nord'" in monitor.standing.problem
    with pytest.raises(AirtallyError, match="its client sees nothing, since no reference has"):
        send_trial(log, "weekly", monitor.now)

    set_details(log, {"halo": {"advertiser": "Acme"}})
    change_client(log, "north", advertisers=["Acme"])
    keep_campaign(log, tmp_path, "may", "Acme,am,halo,2026-03-05,08:00")
    of_may = {"report": "affidavit", "parameters": {"schedule": ["may"]}}
    with pytest.raises(AirtallyError, match="'may': it books the station 'am', which the client"):
        subscribe(log, mail.url, "spots", client="north", **of_may)

    change_client(log, "north", advertisers=[], labels=["South", "Sud"])
    assert monitor.standing.state == "ok" and "label 'Sud'" in monitor.standing.problem
    send_trial(log, "weekly", monitor.now)
    assert "Note: No reference has the label 'Sud', so its plays are not here." in mail.lines()
    assert "Rival" in "".join(mail.lines()) and "Halo" not in "".join(mail.lines())
    with pytest.raises(AirtallyError, match="another reader now, so give its address"):
        subscribe(log, "", replacing=True)

    removing = "clients", "remove", "north", "--store", str(log.store.folder)
    assert CliRunner().invoke(cli, removing).exit_code == 0
    assert "nothing more is sent for the subscription 'weekly'" in caplog.text
    monitor.at("03-16 07:00")
    add_client(log, "north", labels=["South"])
    monitor.at("03-16 08:00")
    assert (len(mail.subjects), monitor.standing.state) == (2, "stopped")
    with pytest.raises(AirtallyError, match="has been removed"):
        send_trial(log, "weekly", monitor.now)


def test_nothing_goes_to_a_client_that_is_removed_while_its_report_is_made(log, mail, monkeypatch):
    def make_and_remove(*arguments, **more):
        made = message.make_message(*arguments, **more)
        remove_client(log, "north")
        return made

    add_client(log, "north", labels=["North"])
    subscribe(log, mail.url, client="north", **QUICK)
    monkeypatch.setattr(report_sender, "make_message", make_and_remove)
    assert (Monitor(log).at("03-09 07:00").standing.state, mail.subjects) == ("stopped", [])


def test_a_clients_notices_go_to_that_client_once_and_hold_nothing_of_others(log, mail, tmp_path):
    set_details(log, {"halo": {"advertiser": "Acme"}, "rival": {"advertiser": "Zenith"}})
    add_client(log, "north", labels=["North"], advertisers=["Acme"])
    add_client(log, "south", labels=["South"], advertisers=["Zenith"], stations=["fm"])
    notices_alone = {"report": "", "every": ""}
    for name in ("chart", "another"):
        subscribe(log, mail.url.replace("desk", "north"), name, client="north", **QUICK)
    subscribe(log, mail.url.replace("desk", "south"), "south", client="south", **notices_alone)
    subscribe(
        log, mail.url.replace("desk", "quiet"), "quiet", client="north", notices=["none"], **QUICK
    )
    subscribe(log, mail.url, "own", **QUICK)
    rows = "Acme,fm,halo,2026-03-05,08:00", "Zenith,fm,rival,2026-03-05,09:00"
    keep_campaign(log, tmp_path, "acme", rows[0])
    keep_campaign(log, tmp_path, "zenith", rows[1])
    start = berlin("03-05 02:00")
    record(
        log.store.client, "am", plays=[spin("halo", start, "am"), spin("rival", start + 60, "am")]
    )
    assert len(FailureWatch(log).look(berlin("03-05 12:00"))) == 2

    mail.refusing = True
    monitor = Monitor(log).at("03-05 12:00").wait(40, 2)
    assert "its notices wait: cannot send" in monitor.standing.problem
    mail.refusing = False
    monitor.wait(400, 3)
    assert sorted(zip((m["To"][:5] for m in mail.messages), mail.subjects, strict=True)) == [
        ("north", "1 spot failed on fm"),
        ("north", "First play of “Halo” by Ann on am"),
        ("south", "1 spot failed on fm"),
    ]
    for number, each in enumerate(mail.messages):
        others = ("rival", "zenith") if each["To"].startswith("north") else ("halo", "acme")
        assert not any(word in "".join(mail.lines(number)).lower() for word in others)
    assert monitor.standing.state == "ok"

    remove_client(log, "north")
    record(log.store.client, "pm", plays=[spin("halo", start, "pm")])
    monitor.wait(400, 3)
    assert len(mail.messages) == 3


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"to": "hunter2://hunter2"}, "the address is not a URL that Apprise can send to"),
        ({"to": "json://127.0.0.1/hunter2 json://127.0.0.1/b"}, "must be one URL"),
        ({"to": "syslog://"}, "must be of mail or chat"),
        ({"to": "json://127.0.0.1/hunter2?x=1;%54emplate=hunter2"}, "may not name a file"),
        ({"to": "mailto://u:hunter2@127.0.0.1?from=a@example.org&to=nobody"}, "NAME@HOST"),
        ({"to": "ntfy://u:hunter2@127.0.0.1/one/two?mode=private"}, "several rooms or people"),
        ({"to": ""}, "give its address with --to"),
        ({"name": "slack://hunter2"}, "name cannot be a URL"),
        ({"name": "a\nb"}, "use printable text"),
        ({"every": ""}, "say when"),
        ({"timezone": "Mars"}, "unknown time zone"),
        ({"covers": "ever"}, "--covers must be yesterday"),
        ({"attach": "pdf"}, "--attach must be one of txt, csv, jsonl, xlsx or none"),
        ({"client": "nobody"}, "there is no client 'nobody'"),
        ({"notices": ["none", "spots"]}, "--notices must be"),
        ({"report": ""}, "--every needs --report"),
        ({"report": "", "every": ""}, "give --report, or --notices"),
        ({"report": "spots"}, "give --schedule"),
        ({"report": "usage"}, "give either --for"),
        ({"parameters": {"each": ["true"]}}, "the chart report has no --each"),
        ({"parameters": {"top": ["many"]}}, "--top must be a whole number"),
        ({"parameters": {"from": ["7d"]}}, "give --covers"),
        ({"parameters": {"station": ["xm"]}}, "the log has no station 'xm'"),
    ],
)
def test_a_mistake_is_refused_at_once(shared_log, fields, error):
    with pytest.raises(AirtallyError, match=error) as refusal:
        subscribe(shared_log, **{"to": "json://127.0.0.1/hunter2"} | fields)
    assert "hunter2" not in str(refusal.value) and not shared_log.documents(Subscription)


@pytest.fixture(scope="module")
def shared_log(tmp_path_factory):
    with open_log(tmp_path_factory.mktemp("refusals"), create=True) as log:
        yield log


def days_ago(days):
    return f"{datetime.fromtimestamp(time.time() - days * DAY, UTC):%Y-%m-%d %H:%M}"


def test_the_commands(log, mail, caplog):
    caplog.set_level(logging.INFO, "monitor")
    url, said = f"{mail.url}&+X-Key=hunter2", []

    def run(*arguments, status=0, **more):
        given = ["subscriptions", *arguments, "--store", str(log.store.folder)]
        said.append((result := CliRunner().invoke(cli, given, **more)).output)
        assert result.exit_code == status, result.output
        return result.output

    adding = "add", "top", "--report", "chart", "--every", "mon 07:00", "--to", url
    more = "--timezone", "CET", "--limit", "5", "--label", "North", "--format", "jsonl"
    row = json.loads(run(*adding, *more))
    assert (row["name"], row["every"], row["timezone"]) == ("top", "mon 07:00", "Europe/Berlin")
    assert row["parameters"] == {"top": ["5"], "label": ["North"]}
    assert "nothing is sending now" in caplog.text
    assert "give --replace" in run(*adding, status=1)
    assert "--client is empty" in run(*adding, "--client", "", "--replace", status=2)
    assert "top=5 label=North" in run("list", "--format", "csv")
    assert "no report that is held" in run("release", "top", status=1)
    run("try", "top")
    assert mail.subjects[0].startswith("a trial of top, ") and mail.files()
    assert row["mailboxes"] == ["desk@example.org"] and "desk@example.org" in run("list")
    assert "Sent a trial of 'top' to desk@example.org." in caplog.text

    add_client(log, "north", labels=["North"])
    theirs, alone = url.replace("desk", "north"), ("add", "news", "--notices", "spots")
    left_over = {"env": {"AIRTALLY_SEND_TO": f"{theirs}&bcc=Desk@example.org"}}
    refusal = run(*alone, "--client", "north", status=1, **left_over)
    assert "Desk@example.org already gets 'top', which is for the owner" in refusal
    run(*alone, "--client", "north", "--to", "-", input=f"{theirs}\n")
    run(*alone, "--client", "north", "--replace", **left_over)
    assert log.document(Subscription, "news").address == theirs and "is not used" in caplog.text
    assert "give its address" in run(*alone, "--replace", status=1, **left_over)
    assert "for the client 'north'" in run(*alone, "--replace", "--to", theirs, status=1)
    run(*alone, "--replace", "--to", theirs, "--share-recipient")
    assert "it has no --client, so what it sends to north@example.org is of all" in caplog.text
    run("remove", "news")

    subscribe(log, url, "daily", at=days_ago(2), every="day 00:10", **QUICK)
    mail.refusing = True
    assert "daily: cannot send" in run("send", status=1)
    mail.refusing = False
    run("send")
    assert max(Counter(mail.subjects).values()) == 1 < len(mail.subjects)
    run("remove", "top")
    assert [line.split()[0] for line in run("list").splitlines()[1:]] == ["daily"]
    assert "hunter2" not in f"{said}{caplog.text}"


def test_serve_sends_what_fell_due_while_nothing_ran(airtally, log, mail):
    subscribe(log, mail.url, at=days_ago(8), report="uptime")
    airtally.start("serve", "--port", 0)
    wait_until(lambda: mail.subjects, 150)
    assert mail.subjects[0].startswith("weekly, ") and mail.files(0)
