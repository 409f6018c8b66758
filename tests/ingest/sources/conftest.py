import ssl

import numpy as np
import pytest
import trustme

from ingest.chunks.chunker import Chunker
from tests.support.listening import Listening
from tests.support.radio import RadioServer


@pytest.fixture(scope="session", autouse=True)
def compiled_fingerprinter():
    """Compiling in the middle of a test would stall every station in it."""
    Chunker("warm-up").push(np.zeros(20000, np.float32), 0)


@pytest.fixture
def radio():
    with RadioServer() as server:
        yield server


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
        listening.listener.join(10)
