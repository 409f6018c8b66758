import contextlib
import itertools
import time

import pytest
from prometheus_client import CollectorRegistry

from monitor.live.engine import Engine
from monitor.live.settings import LiveSettings
from monitor.matching.settings import MatchSettings
from monitor.metrics.matching import MatchMetrics
from tests.support.live import Service, add_songs


class Monitor:
    """An engine in this process, fed by hand."""

    def __init__(self, store, new_confirmer=None, **settings):
        self.registry = CollectorRegistry()
        self.dropped = []
        self.engine = Engine(
            store,
            MatchMetrics(self.registry),
            lambda event: None,
            settings=LiveSettings(**settings),
            match_settings=MatchSettings(),
            new_confirmer=new_confirmer,
            on_drop=lambda station, seconds: self.dropped.append(seconds),
        )
        self.engine.start()

    def submit(self, chunks, partition=None):
        for chunk in chunks:
            self.engine.submit(chunk, time.time(), partition)

    def feed(self, chunks, partition=None):
        self.submit(chunks, partition)
        self.settle()

    def tick(self, seconds, partition=None):
        self.engine.tick(seconds, [partition])
        self.settle()

    def settle(self):
        done = self.engine.checkpoint()
        self.engine.ended.add_done_callback(lambda ended: done.done() or done.set_result(None))
        done.result(120)
        assert not self.engine.ended.done(), self.engine.ended.exception()

    def finish(self):
        self.engine.finish()
        self.engine.ended.result(120)

    def vanish(self):
        """Write nothing more, like a process on another machine that has died."""
        self.engine._running = False
        self.engine._ownership.end_lease = lambda: None
        self.engine.ended.result(120)

    def metric(self, name, **labels):
        return self.registry.get_sample_value(f"airtally_{name}", labels)


@pytest.fixture
def songs(store):
    add_songs(store.client)


@pytest.fixture
def monitor(store):
    """Makes monitors, on `store` unless given another."""
    started = []

    def start(on=store, **settings):
        started.append(Monitor(on, **settings))
        return started[-1]

    yield start
    for each in started:
        each.engine.link.give_up()
        with contextlib.suppress(Exception):
            each.finish()


@pytest.fixture
def service(airtally, tmp_path):
    numbers = itertools.count()
    return lambda *arguments, **options: Service(
        airtally, tmp_path / f"{arguments[0]}-{next(numbers)}", *arguments, **options
    )
