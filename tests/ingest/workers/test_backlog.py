import threading
from types import SimpleNamespace

import pytest

from ingest.workers import backlog as backlog_module
from ingest.workers.backlog import Backlog


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(backlog_module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_the_oldest_are_dropped_and_essential_items_keep_their_place(clock):
    dropped = []
    backlog = Backlog(10, dropped.append)
    for second in range(20):
        clock.now = second
        backlog.put(second, essential=second == 3)

    assert dropped == [0, 1, 2, 4, 5, 6, 7, 8]
    assert backlog.oldest_wait() == 10
    assert backlog.take(3) == [3, 9, 10]
    assert len(backlog) == 9


def test_take_wakes_when_an_item_comes():
    backlog = Backlog(10, pytest.fail)
    assert backlog.take(5) == []
    threading.Timer(0.01, backlog.put, ["item"]).start()
    assert backlog.wait(60)
    assert backlog.take(5) == ["item"]
