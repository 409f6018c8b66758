import socket
import ssl
from dataclasses import replace

import numpy as np
import pytest
import trustme

from ingest.chunks.chunker import Chunker
from tests.support.dash import DASH_RATE, cut_for_dash
from tests.support.hls import Piece, cut_segments
from tests.support.listening import RAMP, Listening
from tests.support.radio import RadioServer


@pytest.fixture(scope="session", autouse=True)
def compiled_fingerprinter():
    """Compiling in the middle of a test would stall every station in it."""
    Chunker("warm-up").push(np.zeros(20000, np.float32), 0)


@pytest.fixture(scope="session")
def pieces(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hls")
    kinds = {k: cut_segments(folder / k, RAMP.samples(22050), 22050, k) for k in ("mpegts", "fmp4")}
    later = cut_segments(folder / "later", RAMP.samples(48000, 3, 20), 48000, "fmp4")
    first = cut_segments(folder / "first", RAMP.samples(22050, 0, 3), 22050)
    kinds["discontinuous"] = [*first, replace(later[0], discontinuity=True), *later[1:]]
    bare = RAMP.programme("aac", 22050)
    tag = b"ID3\4\0\0\0\0\0\x14" + bytes(20)
    kinds["packed"] = [
        Piece(tag + bare.data[bare.offsets[n] : bare.offsets[n + 13]], 13 * 1024 / 22050)
        for n in range(0, len(bare.offsets) - 13, 13)
    ]
    kinds["dash"] = cut_for_dash(folder / "dash", RAMP.samples(DASH_RATE), DASH_RATE)
    return kinds


@pytest.fixture
def radio():
    with RadioServer() as server:
        yield server


@pytest.fixture
def closed_port():
    """Ours, so nothing else can be listening on it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture
def authority():
    return trustme.CA()


@pytest.fixture
def secure_radio(authority):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    with RadioServer(tls=context) as server:
        yield server


@pytest.fixture
def listen():
    """Starts listeners, and stops those that the test leaves running."""
    started = []

    def start(source, **options):
        started.append(Listening(source, **options))
        return started[-1]

    yield start
    for listening in started:
        listening.listener.stop()
    for listening in started:
        listening.listener.join()
