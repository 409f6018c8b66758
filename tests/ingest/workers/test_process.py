import pickle
import socket

import pytest

from ingest.chunks.chunk import Kind
from ingest.chunks.chunker import load_audio_kernels
from ingest.chunks.wire import decode_chunk
from ingest.listening.stations import Station
from ingest.workers import process
from ingest.workers.messages import LENGTH, Orders, WorkerSettings
from monitor.demo.synth import write_audio
from monitor.live.sessions import Sessions
from tests.support import wait_until
from tests.support.listening import RAMP
from tests.support.radio import RadioServer


@pytest.fixture
def stalled(monkeypatch):
    """A listening process's parent that does not read, and a way to read what it was sent."""
    monkeypatch.setattr(process, "HOLD_SECONDS", 0.5)
    ours, theirs = socket.socketpair()
    theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)

    def read_all():
        stream, chunks = ours.makefile("rb"), []
        while not chunks or chunks[-1].kind is not Kind.STOPPED:
            message = pickle.loads(stream.read(*LENGTH.unpack(stream.read(LENGTH.size))))
            chunks += [decode_chunk(each.data) for each in message.chunks]
        return chunks

    load_audio_kernels()
    with ours, theirs:
        yield process._Parent(theirs), read_all


def test_audio_that_the_parent_does_not_read_in_time_is_counted_and_leaves_a_gap(stalled):
    parent, read_all = stalled
    with RadioServer() as radio:
        mount = radio.mount("/live", RAMP.programme(), burst_seconds=0.5)
        post = process._Post(Station("fm", mount.url), WorkerSettings(), parent)
        wait_until(lambda: post.report().dropped_seconds > 0, 60)
        post.stop()
        post.wait_until_written()
    *audio, last = read_all()
    unheard = last.air_time - audio[0].air_time - sum(c.end_time - c.air_time for c in audio)
    assert unheard == pytest.approx(post.report().dropped_seconds, abs=0.15)
    assert last.sequence > len(audio)


@pytest.mark.parametrize("is_replaced", [True, False])
def test_a_changed_station_keeps_its_session_and_signs_off_whenever_it_goes(stalled, is_replaced):
    parent, read_all = stalled
    posts = {}

    def obey(*paths):
        stations = [Station("fm", radio.url(path)) for path in paths]
        process._obey(Orders(stations, WorkerSettings(), 0), posts, parent)

    with RadioServer() as radio:
        radio.page("/private", "", "HTTP/1.1 403 Forbidden")
        obey("/absent")
        wait_until(lambda: posts["fm"].listener.reconnects, 60)
        posts["fm"].stop(relieved=True)
        wait_until(lambda: posts["fm"].is_over, 60)
        if is_replaced:
            obey("/private")
            wait_until(lambda: posts["fm"].listener.reconnects, 60)
        wait_until(lambda: obey() or not posts, 60)
    chunks, sessions, acted_on = read_all(), Sessions(), []
    for chunk in chunks:
        acted_on += [] if sessions.is_replay(chunk) else sessions.admit(chunk, 0.0)
    assert len(acted_on) == len(chunks)
    assert any("403" in chunk.reason for chunk in acted_on) == is_replaced


def test_a_file_loses_nothing_meanwhile(stalled, tmp_path):
    parent, read_all = stalled
    path = write_audio(tmp_path / "a.wav", RAMP.samples(22050, 0, 5))
    post = process._Post(Station("fm", str(path)), WorkerSettings(), parent)
    wait_until(lambda: post.ran_out, 60)
    assert sum(c.end_time - c.air_time for c in read_all()) == pytest.approx(5, abs=0.05)
