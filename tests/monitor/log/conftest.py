import contextlib

import pytest

from indexer.store import open_store
from monitor.log import Log, move_to_postgres


@pytest.fixture(params=["folder", "redis", "redis and postgresql"])
def each_log(request):
    """A log in each of the three ways that a store can have one."""
    with contextlib.ExitStack() as stack:
        if request.param == "folder":
            store = request.getfixturevalue("store")
        else:
            store = stack.enter_context(open_store(request.getfixturevalue("redis_url")))
        url = "postgresql" in request.param and request.getfixturevalue("postgres").new_database()
        log = stack.enter_context(contextlib.closing(Log(store, url or None)))
        move_to_postgres(log)
        yield log
