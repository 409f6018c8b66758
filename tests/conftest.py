import os

import pytest
from hypothesis import HealthCheck, settings

from indexer.store import open_store
from tests.support.command import Airtally
from tests.support.redis_server import RedisServer

# Tests already run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


@pytest.fixture
def store(tmp_path):
    """An open embedded store, the same one that the `airtally` fixture's commands use."""
    with open_store(tmp_path / "store") as opened:
        yield opened


@pytest.fixture
def redis_server(tmp_path):
    with RedisServer(tmp_path / "redis") as server:
        yield server


@pytest.fixture
def redis_url(redis_server):
    return redis_server.url


@pytest.fixture
def airtally(tmp_path):
    command = Airtally(tmp_path / "store")
    yield command
    command.close()
