"""The threads that send subscriptions while `run`, `match` or `serve` runs."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import redis
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from indexer.store.monitors import new_monitor_name
from monitor.delivery.notices.recipient import SEND_SECONDS
from monitor.delivery.subscriptions.listing import (
    SENDERS_KEY,
    SILENT_SECONDS,
    Standing,
    read_standings,
)
from monitor.delivery.subscriptions.notice_senders import NoticeSenders
from monitor.delivery.subscriptions.report_sender import ReportSender
from monitor.log import Log, LogError

log = logging.getLogger(__name__)

ROUND_SECONDS = 5.0
_STANDINGS_SECONDS = 20.0
#: How long a process that is leaving waits for work that can as well be done again.
_EXIT_SECONDS = 2.0
#: Takes what says that it should stop, and returns whether there is more to do at once.
_Turn = Callable[[Callable[[], bool]], bool]


class SubscriptionService(Collector):
    """Reports and notices have a thread each, so that a large report delays no notice."""

    def __init__(self, play_log: Log, clock: Callable[[], float] = time.time) -> None:
        self._log, self._clock, self._name = play_log, clock, new_monitor_name()
        self._reports, self._notices = ReportSender(play_log, clock), NoticeSenders(play_log, clock)
        self._standings: list[Standing] = []
        self._stopping = threading.Event()
        work = (
            (self._reports.turn, ROUND_SECONDS, lambda: None),
            (self._notices.turn, ROUND_SECONDS, self._notices.close),
            (self._report_on_itself, _STANDINGS_SECONDS, self._sign_off),
        )
        self._threads = [
            threading.Thread(target=self._run, args=each, name="subscriptions", daemon=True)
            for each in work
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Waits for a message that is on its way, which would otherwise be sent again."""
        self._stopping.set()
        began = time.monotonic()
        for thread in self._threads:
            while thread.is_alive():
                is_sending = self._reports.is_sending or self._notices.is_sending
                if time.monotonic() - began > (SEND_SECONDS + 1 if is_sending else _EXIT_SECONDS):
                    return
                thread.join(0.1)

    def collect(self) -> Iterator[Metric]:
        attempts = CounterMetricFamily(
            "airtally_subscription_attempts",
            "A subscription's reports and notices that this process sent or tried, by outcome.",
            labels=["subscription", "outcome"],
        )
        failing, held = (
            GaugeMetricFamily(f"airtally_subscription_{name}", about, labels=["subscription"])
            for name, about in (
                ("failing", "1 while a subscription's report or notices cannot be sent."),
                ("held_reports", "A subscription's reports that wait for the owner's word."),
            )
        )
        counts = [dict(each.attempts) for each in (self._reports, self._notices)]
        for each in self._standings:
            failing.add_metric([each.name], each.state == "failing")
            held.add_metric([each.name], each.held)
            for outcome in ("delivered", "failed"):
                count = sum(some.get((each.name, outcome), 0) for some in counts)
                attempts.add_metric([each.name, outcome], count)
        yield from (attempts, failing, held)

    def _report_on_itself(self, _: Callable[[], bool]) -> bool:
        self._standings = read_standings(self._log, self._clock(), looking_ahead=False)
        client: Any = self._log.store.client
        now = client.time()[0]
        client.zadd(SENDERS_KEY, {self._name: now})
        client.zremrangebyscore(SENDERS_KEY, "-inf", now - SILENT_SECONDS)
        return False

    def _sign_off(self) -> None:
        self._log.store.client.zrem(SENDERS_KEY, self._name)

    def _run(self, turn: _Turn, rest_seconds: float, finish: Callable[[], None]) -> None:
        has_failed = False
        while not self._stopping.is_set():
            more = False
            try:
                more, has_failed = turn(self._stopping.is_set), False
            except (redis.RedisError, LogError):
                pass  # The command reports a store or a database that is away.
            except Exception:
                if not has_failed:
                    log.exception("Cannot send subscriptions")
                has_failed = True
            self._stopping.wait(0 if more else rest_seconds)
        with contextlib.suppress(redis.RedisError):  # Then it runs out by itself.
            finish()
