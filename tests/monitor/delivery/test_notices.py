"""Notices, from events in a real store to a real mail server. The tests supply the time."""

import json
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.delivery.notices.notifier import NoticeSender
from monitor.delivery.notices.recipient import NoticeError, Recipient
from monitor.delivery.notices.state import NoticeSettings
from monitor.delivery.notices.wording import Notice, in_parts
from monitor.history.learning.announcing import announce_learned
from monitor.log import LogError, set_details, set_station
from monitor.model.events import SpotFailed, StationEvent
from tests.support.learned import add_learned, play_of
from tests.support.live import Service, add_songs
from tests.support.mail import MailServer
from tests.support.play_log import make_play, mark_searched, record, report
from tests.support.radio import RadioServer
from tests.support.receiver import Receiver
from tests.support.waiting import wait_until

NOON = 1_783_339_200.0
SETTINGS = NoticeSettings(after_seconds=120, silence_seconds=10)
STATES = {"station.down": "down", "silence.started": "silent"}


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


class Monitor:
    """Times are seconds after noon."""

    def __init__(self, log, mail, settings=SETTINGS):
        self.log, self.now, self._states = log, 0, {}
        self._make = lambda: NoticeSender(log, Recipient(mail.url, "--notify number 1"), settings)
        self.courier = self._make()
        self.courier.open()

    def restart(self):
        self.courier._lease.give_back()
        self.courier = self._make()
        self.courier.open()

    def happens(self, kind, station, at, **details):
        self.until(at)
        details |= {"reason": "timed out"} if kind == "station.down" and not details else {}
        self.report(
            station, STATES.get(kind, "up"), StationEvent(kind, station, NOON + at, **details)
        )

    def report(self, station, state, *events):
        self._states[station] = state
        status = {"state": state, "heard_until": NOON + self.now}
        record(self.log.store.client, station, events=events, **status)

    def until(self, end):
        while self.now < end:
            self.now = min(end, self.now + 10)
            for station in [name for name, state in self._states.items() if state == "up"]:
                self.report(station, "up")
            while self.courier.turn(NOON + self.now):
                pass


@pytest.fixture
def monitor(log, mail):
    return Monitor(log, mail)


def test_an_outage_is_told_once_and_so_is_its_end(monitor, mail):
    set_station(monitor.log, "fm", timezone="America/New_York")
    monitor.happens("station.down", "fm", 0, reason="http://u:hunter2@host/ answered 503")
    monitor.until(119)
    assert mail.subjects == []
    monitor.happens("station.up", "fm", 600)
    monitor.until(2000)

    assert mail.subjects == ["fm is down", "fm is back"]
    assert mail.lines(0) == [
        "fm has not been heard since 2026-07-06 08:00:00 EDT: http://***@host/ answered 503"
    ]
    assert mail.lines() == [
        "fm is back. It was not heard for 10 minutes, from 2026-07-06 08:00:00 EDT."
    ]


def test_short_drops_are_no_incident_however_many(monitor, mail):
    for start in range(0, 600, 40):
        monitor.happens("station.down", "fm", start)
        monitor.happens("station.up", "fm", start + 30)
    monitor.until(900)
    assert mail.subjects == []
    assert json.loads(monitor.log.store.client.get(monitor.courier._key))["incidents"] == []


def test_dead_air_that_becomes_an_outage_and_relapses_is_one_incident(monitor, mail):
    monitor.happens("silence.started", "fm", 0)
    for kind, at in [("silence.ended", 300), ("station.down", 300), ("station.up", 400)]:
        monitor.happens(kind, "fm", at)
    monitor.happens("station.down", "fm", 405)
    monitor.happens("station.up", "fm", 900)
    monitor.until(1000)
    assert mail.subjects == ["fm is silent", "fm is back"]
    assert "for 15 minutes" in mail.lines()[0]


def test_stations_that_fail_together_share_a_digest(monitor, mail):
    for number in range(12):
        monitor.happens("station.down", f"fm{number}", 2 * number)
    for number in range(12):
        monitor.happens("station.up", f"fm{number}", 300 + 5 * number)
    monitor.until(500)
    assert mail.subjects == ["12 stations are down", "12 stations are back"]
    assert len(mail.lines(0)) == 12


@pytest.mark.parametrize("restart_at", [60, 130, 200, 310])
def test_a_restart_loses_and_doubles_nothing(monitor, mail, restart_at):
    for at in sorted([0, 300, restart_at]):
        if at == restart_at:
            monitor.until(at)
            monitor.restart()
        monitor.happens("station.down" if at < 300 else "station.up", "fm", at)
    monitor.until(500)
    assert mail.subjects == ["fm is down", "fm is back"]


def test_stopping_the_monitor_does_not_end_dead_air(monitor, mail):
    monitor.happens("silence.started", "fm", 0)
    monitor.until(200)
    monitor.report("fm", "stopped", StationEvent("silence.ended", "fm", NOON + 200))
    monitor.happens("station.up", "fm", 900)
    monitor.until(910)
    monitor.report("fm", "silent", StationEvent("silence.started", "fm", NOON + 900))
    monitor.until(1500)
    assert mail.subjects == ["fm is silent"]


def test_a_station_that_was_taken_out_is_not_down(monitor, mail):
    monitor.happens("station.down", "fm", 0)
    monitor.report("fm", "stopped")
    monitor.until(500)
    assert mail.subjects == []


def test_only_one_of_two_monitors_sends(log, mail):
    first, second = Monitor(log, mail), Monitor(log, mail)
    first.happens("station.down", "fm", 0)
    for at in range(100, 300, 10):
        first.until(at)
        second.until(at)
    assert mail.subjects == ["fm is down"]


def test_notices_wait_for_a_mail_server_that_turns_them_away(monitor, mail):
    monitor.happens("station.down", "fm", 0)
    mail.refusing = True
    with pytest.raises(NoticeError, match=r"cannot send to --notify number 1 \(E-Mail\)"):
        monitor.until(200)
    monitor.report("fm", "up", StationEvent("station.up", "fm", NOON + 180))
    monitor.restart()
    mail.refusing = False
    monitor.until(400)
    assert mail.subjects == ["fm is down", "fm is back"]


def test_a_mailbox_that_refuses_gives_the_others_no_second_copy(log, mail):
    mail.unknown, mail.url = {"gone@example.org"}, mail.url.replace("to=", "to=gone@example.org,")
    monitor = Monitor(log, mail)
    monitor.happens("station.down", "fm", 0)
    for _ in range(2):
        with pytest.raises(NoticeError, match="of 2: the server answered 550"):
            monitor.until(300)
    monitor.until(400)
    assert mail.subjects == ["fm is down"]


def test_a_notice_is_not_sent_again_because_the_store_was_away(monitor, mail, monkeypatch):
    monitor.happens("station.down", "fm", 0)
    write = monitor.courier._lease.write

    def fail_after_sending(*arguments):
        if mail.messages:
            monkeypatch.undo()
            raise ConnectionError
        return write(*arguments)

    monkeypatch.setattr(monitor.courier._lease, "write", fail_after_sending)
    with pytest.raises(ConnectionError):
        monitor.until(200)
    monitor.until(300)
    assert mail.subjects == ["fm is down"]


def test_a_song_is_new_to_each_station_once_and_a_passage_does_not_count(monitor, mail):
    client = monitor.log.store.client
    add_songs(client)
    set_details(monitor.log, {"alpha": {"kind": "song"}})
    song = {"reference": "alpha", "title": "Alpha", "artist": "Band", "kind": "song"}
    for number, (station, seconds) in enumerate([("a", 5), ("a", 40), ("a", 40), ("b", 40)]):
        start, coverage = NOON + 200 * number, seconds / 40
        play = make_play(start, seconds, station=station, coverage=coverage, **song)
        of_no_kind = make_play(start + 50, 40, station=station, reference="beta")
        record(client, station, plays=[play, of_no_kind])
        monitor.until(200 * (number + 1))
    assert mail.subjects == [f"First play of “Alpha” by Band on {name}" for name in "ab"]


def test_outages_are_told_while_first_plays_wait_for_the_database(monitor, mail, monkeypatch):
    def away(*_):
        raise LogError("away")

    record(monitor.log.store.client, "other", plays=[make_play(NOON, station="other")])
    monkeypatch.setattr(monitor.log.follower, "_open", away)
    monitor.happens("station.down", "fm", 0)
    monitor.until(200)
    assert mail.subjects == ["fm is down"]
    monkeypatch.undo()
    monitor.until(300)
    assert mail.subjects[1:] == ["First play of “song” on other"]


def test_failed_spots_are_told_and_topics_can_be_chosen(log, mail):
    monitor = Monitor(log, mail, replace(SETTINGS, topics=("spots",)))
    failed = SpotFailed("1", NOON, "july", "fm", 2, 5, "bank: 2 of 5 missed")
    record(log.store.client, plays=[make_play(NOON)], events=[failed])
    monitor.happens("station.down", "fm", 0)
    monitor.until(300)
    assert (mail.subjects, mail.lines()) == (
        ["2 spots failed on fm"],
        ["fm: bank: 2 of 5 missed (july)"],
    )


def test_markup_and_line_breaks_stay_text(monitor, mail):
    title = "<b>x</b> *y*\r\nBcc: other@example.org"
    record(monitor.log.store.client, plays=[make_play(NOON, title=title)])
    monitor.until(100)
    (message,) = mail.messages
    assert (message.get_content_type(), message["Bcc"]) == ("text/plain", None)
    assert r"“<b>x</b> *y*\r\nBcc: other@example.org”" in mail.lines()[0]

    Recipient(f"{mail.url}&format=html", "it").send(Notice("a", "<b>x</b>", "info"))
    assert "&lt;b&gt;x" in mail.messages[-1].get_body(["html"]).get_content()


def test_a_title_calls_nobody_in_a_chat():
    with Receiver() as chat:
        recipient = Recipient(chat.url.replace("http", "json", 1), "it")
        recipient.send(*recipient.parts(Notice("a", "@everyone <!channel> a@b", "info")))
        assert chat.accepted[0]["message"] == "@\u200beveryone <\u200b!channel> a@b"


def test_the_command_tries_each_address_and_shows_no_secret(airtally, mail):
    with Receiver(lambda _: 403) as chat:
        refused = chat.url.replace("http://", "json://user:hunter2@") + "hunter2"
        result = airtally("notify", env={"AIRTALLY_NOTIFY": f"{refused} {mail.url}"}, status=1)
    assert mail.subjects == ["a trial"]
    assert "cannot send to --notify number 1 (JSON)" in result.stderr
    unknown = airtally("notify", "--notify", "hunter2://hunter2", status=1)
    assert "number 1 is not a URL that Apprise can send to" in unknown.stderr
    assert "hunter2" not in result.stderr + unknown.stderr


def test_a_monitor_that_is_killed_does_not_tell_again(airtally, mail, tmp_path):
    with RadioServer() as radio:
        options = ["--notify", mail.url, "--notify-after", 1]
        dead = f"http://127.0.0.1:{radio.port}/none"
        first = Service(airtally, tmp_path / "1", "run", f"a={dead}", *options)
        wait_until(lambda: mail.subjects, 150)
        wait_until(lambda: first.metric("notice_attempts_total", outcome="delivered"))
        assert first.metric("build_info") and first.metric("disk_free_bytes", holds="store")
        first.kill()

        second = Service(airtally, tmp_path / "2", "run", f"a={dead}", f"b={dead}", *options)
        wait_until(lambda: len(mail.subjects) > 1)
        second.stop()
    assert mail.subjects == ["a is down", "b is down"]


def chat_monitor(log, answer):
    """A chat service that takes 2,000 characters, as Discord does."""
    receiver = Receiver(lambda request: answer("{title} {message}".format(**request.event)))
    monitor = Monitor(log, SimpleNamespace(url=receiver.url.replace("http", "json", 1)))
    monitor.courier.recipient._most_characters = 2000
    return receiver, monitor


def test_a_long_digest_is_split_at_its_lines_and_each_part_is_sent_once(log):
    outages = iter([False, True])

    def answer(text):
        return 400 if len(text) > 2000 else 503 if next(outages, False) else 200

    receiver, monitor = chat_monitor(log, answer)
    with receiver:
        for number in range(60):
            monitor.happens("station.down", f"station {number}", 0)
        with pytest.raises(NoticeError):
            monitor.until(300)
        monitor.until(400)
    assert [each["title"][-8:] for each in receiver.accepted] == [f"({n} of 3)" for n in (1, 2, 3)]
    lines = [line for each in receiver.accepted for line in each["message"].splitlines()]
    assert [line.partition(" has")[0] for line in lines] == [f"station {n}" for n in range(60)]


def test_a_notice_that_is_always_refused_does_not_stop_the_rest(log, caplog):
    receiver, monitor = chat_monitor(log, lambda text: 400 if "spam" in text else 200)
    with receiver:
        monitor.happens("station.down", "spam", 0)
        for _ in range(2):
            with pytest.raises(NoticeError):
                monitor.until(300)
        monitor.happens("station.down", "fm", 300)
        monitor.until(600)
    titles = [each["title"] for each in receiver.accepted]
    assert titles == ["airtally: a notice was refused", "airtally: fm is down"]
    assert "given up: airtally: spam is down" in caplog.text


@given(
    st.lists(st.text("ab 😀", min_size=1, max_size=300), min_size=1, max_size=4),
    st.integers(160, 900),
)
def test_parts_fit_lose_nothing_and_are_not_split_again(lines, most):
    parts = in_parts(Notice("airtally: subject", "\n".join(lines), "info"), most)
    assert all(len(f"{each.subject} {each.body}".encode("utf-16-le")) <= 2 * most for each in parts)
    assert "".join("".join(each.body.split()) for each in parts) == "".join("".join(lines).split())
    assert all(in_parts(each, most) == [each] for each in parts)


def test_a_learned_song_has_a_first_play_only_where_its_past_has_been_searched(monitor, mail):
    store, (_, song), now = monitor.log.store, add_learned(monitor.log.store), time.time()
    for station in ("waiting", "aired", "new"):
        record(store.client, station, heard=[(now - 9000, now - 10)])
    report(monitor.log, play_of(song, now - 5000, station="aired"), station="aired")
    for station in ("aired", "new"):
        mark_searched(store, station, (now - 9000, now - 10))
    announce_learned(monitor.log, [song])
    for station in ("waiting", "aired", "new"):
        record(store.client, station, plays=[play_of(song, now, station=station)])
    monitor.until(100)
    assert mail.subjects == [f"First play of “Unnamed song {song.id}” on new"]
