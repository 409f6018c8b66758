"""The service that sends notices. It meets the matcher only in Redis, so it cannot slow it."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import redis
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector

from indexer.store.lease import Lease
from monitor.delivery.notices.recipient import SEND_SECONDS, NoticeError, Recipient
from monitor.delivery.notices.state import NoticeSettings, NoticeState
from monitor.delivery.notices.wording import REFUSED, Notice
from monitor.log import Log

log = logging.getLogger(__name__)

ROUND_SECONDS = 1.0
LONGEST_PAUSE_SECONDS = 300.0
#: It must outlast a send, or another monitor would send the same notice.
_LEASE_SECONDS = 2 * SEND_SECONDS
_TRIES_BEFORE_DOUBT = 3


class NoticeSender:
    """Sends one recipient's notices. Of the monitors that have the same URL, one at a time does."""

    def __init__(
        self, play_log: Log, recipient: Recipient, settings: NoticeSettings, state_id: str = ""
    ) -> None:
        """`state_id` tells apart readers who share an address."""
        self.recipient = recipient
        #: While it is set, ending the process may have a notice sent twice.
        self.is_sending = False
        self.attempts = Counter({"delivered": 0, "failed": 0})
        self._log = play_log
        self._settings = settings
        self._key = f"airtally:{state_id or recipient.id}"
        self._lease = Lease(play_log.store.client, f"{self._key}:lease", _LEASE_SECONDS)
        #: Sent, though the store may not know it yet.
        self._sent: str | None = None
        self._refusals = 0
        #: The mailboxes that have the notice that others refuse.
        self._reached: list[int] = []

    def open(self) -> None:
        """Whatever happens after this returns will be told, now or after a restart."""
        self._log.store.client.set(self._key, NoticeState.new(self._log).encode(), nx=True)

    def close(self) -> None:
        with contextlib.suppress(redis.RedisError):  # Then it runs out by itself.
            self._lease.give_back()

    def turn(self, now: float, seen: Log | None = None) -> bool:
        """Send a notice if there is one, or else look for news. True if more is waiting.

        `seen` is the log of the client whose notices these are.
        """
        try:
            return self._lease.take() and self._turn(now, seen or self._log)
        finally:
            self.is_sending = False

    def _turn(self, now: float, seen: Log) -> bool:
        stored: Any = self._log.store.client.get(self._key)
        state = NoticeState.decode(stored) if stored else NoticeState.new(self._log)
        before = stored and state.encode()
        if not state.outbox:
            state.update(seen, self._settings, now)
        elif before == self._sent:
            state.outbox.pop(0)
        elif (parts := self.recipient.parts(state.outbox[0])) != state.outbox[:1]:
            state.outbox[:1] = parts
        else:
            self._send(state.outbox.pop(0))
            self._sent = before
        after = state.encode()
        return (after == before or self._lease.write(self._key, after)) and bool(state.outbox)

    def _send(self, notice: Notice) -> None:
        """Raises while the service is away. One that it will never take must not stop the rest."""
        self.is_sending = True
        try:
            self.recipient.send(notice, reached=self._reached)
        except NoticeError as error:
            self.attempts["failed"] += 1
            self._refusals += 1
            if self._refusals < _TRIES_BEFORE_DOUBT or not self._lease.take():
                raise
            if not self._reached:  # Or else the fault lies in one of its mailboxes.
                self.recipient.send(REFUSED)  # If this arrives, the fault lies in the notice.
            log.error("%s. This notice is given up: %s: %s", error, notice.subject, notice.body)
        else:
            self.attempts["delivered"] += 1
        self._refusals, self._reached = 0, []

    def run(self, stopping: threading.Event) -> None:
        failures = 0
        while not stopping.is_set():
            try:
                while self.turn(time.time()) and not stopping.is_set():
                    pass
                if failures:
                    log.warning("Notices reach %s again", self.recipient.name)
                failures = 0
            except redis.RedisError:
                pass  # The engine reports a store that is away.
            except Exception as error:
                if not failures:
                    expected = isinstance(error, NoticeError)
                    log.error("%s. Its notices wait.", error, exc_info=not expected)
                failures += 1
            stopping.wait(min(ROUND_SECONDS * 2 ** min(failures, 20), LONGEST_PAUSE_SECONDS))
        self.close()


class Notifier(Collector):
    def __init__(
        self, play_log: Log, recipients: Sequence[Recipient], settings: NoticeSettings
    ) -> None:
        distinct = {recipient.id: recipient for recipient in recipients}
        self._senders = [NoticeSender(play_log, each, settings) for each in distinct.values()]
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=each.run, args=[self._stopping], name="notices", daemon=True)
            for each in self._senders
        ]

    def start(self) -> None:
        for sender, thread in zip(self._senders, self._threads, strict=True):
            sender.open()
            log.info("Sending notices to %s, as %s", sender.recipient.name, sender.recipient.id)
            thread.start()

    def stop(self) -> None:
        """Waits for a notice that is on its way, which would otherwise be sent again."""
        self._stopping.set()
        deadline = time.monotonic() + SEND_SECONDS + 1
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(max(0.0, deadline - time.monotonic()))

    def collect(self) -> Iterator[CounterMetricFamily]:
        attempts = CounterMetricFamily(
            "airtally_notice_attempts",
            "Notices sent or tried, by recipient and outcome.",
            labels=["recipient", "outcome"],
        )
        for sender in self._senders:
            for outcome, count in sender.attempts.items():
                attempts.add_metric([sender.recipient.id, outcome], count)
        yield attempts
