import pickle
import socket

import pytest

from ingest.chunks.chunk import Kind
from ingest.chunks.wire import decode_chunk
from ingest.listening.stations import Station
from ingest.workers import process
from ingest.workers.messages import LENGTH, WorkerSettings
from tests.support import wait_until
from tests.support.listening import RAMP
from tests.support.radio import RadioServer


def test_audio_that_the_parent_does_not_read_in_time_is_counted_and_leaves_a_gap(monkeypatch):
    monkeypatch.setattr(process, "HOLD_SECONDS", 0.5)
    ours, theirs = socket.socketpair()
    theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    with RadioServer() as radio, ours, theirs:
        mount = radio.mount("/live", RAMP.programme(), burst_seconds=0.5)
        parent = process._Parent(theirs)
        post = process._Post(Station("fm", mount.url), WorkerSettings(), parent)
        wait_until(lambda: post.report().dropped_seconds > 0, 60)
        post.stop()
        post.wait_until_written()
        stream, chunks = ours.makefile("rb"), []
        while not chunks or chunks[-1].kind is not Kind.STOPPED:
            message = pickle.loads(stream.read(*LENGTH.unpack(stream.read(LENGTH.size))))
            chunks += [decode_chunk(each.data) for each in message.chunks]
    *audio, last = chunks
    unheard = last.air_time - audio[0].air_time - sum(c.end_time - c.air_time for c in audio)
    assert unheard == pytest.approx(post.report().dropped_seconds, abs=0.15)
    assert last.sequence >= len(chunks)
