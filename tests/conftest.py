import contextlib
import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from indexer.store import open_store
from monitor.log import Log, move_to_postgres
from monitor.log.sql.database import Database
from tests.support.command import Airtally, serving_forks
from tests.support.postgres import PostgresServer
from tests.support.redis_server import RedisServer
from tests.support.sharing import shared_folder, sharing

# Tests already run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# At the default of 700, walking the loaded libraries for garbage takes a sixth of the tests' CPU.
gc.set_threshold(50_000)

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


def pytest_configure(config):
    if not shared_folder():  # A worker finds the one of the process that started it.
        config.add_cleanup((stack := contextlib.ExitStack()).close)
        stack.enter_context(sharing())
        stack.enter_context(serving_forks())


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Each worker does its share of the long tests early, so that none is left for the end.

    A worker is first given an equal part of the list. Other tests lie between the long ones, or
    all workers would wait for live audio at once.
    """
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    long = [item for item in items if item.get_closest_marker("long")]
    items[:], part = [item for item in items if item not in long], len(items) // workers + 1
    for worker in range(workers):
        for number, item in enumerate(long[worker::workers]):
            items.insert(worker * part + 20 * number, item)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Where the copies of the logs of stores on a Redis URL go."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def store(tmp_path):
    """An open embedded store, the same one that the `airtally` fixture's commands use."""
    with open_store(tmp_path / "store") as opened:
        yield opened


@pytest.fixture(scope="session")
def empty_sqlite(tmp_path_factory):
    """Copying the tables is quicker than running every migration for each test."""
    path = tmp_path_factory.mktemp("empty") / "log.sqlite"
    with contextlib.closing(Database.sqlite(path)) as database:
        database.upgrade()
    return path


@pytest.fixture(scope="session")
def empty_postgres(postgres):
    url = postgres.new_database()
    with contextlib.closing(Database.postgres(url)) as database:
        database.upgrade()
    return url


@pytest.fixture
def log(store, empty_sqlite):
    """The log of `store`."""
    if not (path := store.folder / "log.sqlite").exists():
        shutil.copyfile(empty_sqlite, path)
    with contextlib.closing(Log(store)) as play_log:
        yield play_log


@pytest.fixture(scope="session")
def postgres():
    with PostgresServer() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def any_log(request, store):
    """The log of `store`, once in each database."""
    fixture = request.getfixturevalue
    if request.param == "sqlite":
        yield fixture("log")
        return
    url = fixture("postgres").new_database(template=fixture("empty_postgres"))
    with contextlib.closing(Log(store, url)) as play_log:
        move_to_postgres(play_log)
        yield play_log


@pytest.fixture
def redis_server(tmp_path):
    with RedisServer(tmp_path / "redis") as server:
        yield server


@pytest.fixture
def redis_url(redis_server):
    return redis_server.url


@pytest.fixture
def airtally(tmp_path):
    command = Airtally(tmp_path / "store", forks=True)
    yield command
    command.close()
