"""The notices of subscriptions. A reader gets each once at an address, however many name it."""

from __future__ import annotations

import contextlib
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import redis

from monitor.delivery.notices import DEFAULT_AFTER_SECONDS
from monitor.delivery.notices.notifier import LONGEST_PAUSE_SECONDS, NoticeSender
from monitor.delivery.notices.recipient import SEND_SECONDS, NoticeError
from monitor.delivery.notices.state import NoticeSettings, NoticeState
from monitor.delivery.subscriptions.kept import Subscription
from monitor.delivery.subscriptions.readers import ClientGone, log_of_reader
from monitor.log import Log, LogError
from monitor.model.plays import short_digest

log = logging.getLogger(__name__)

#: Hash: an `inbox_id` -> why its notices wait.
_PROBLEMS = "airtally:subscriptions:notice-problems"
_FIRST_PAUSE_SECONDS = 10.0


def inbox_id(subscription: Subscription) -> str:
    """Of a reader at an address. It is in a key's name, and is never shown."""
    reader = subscription.client, subscription.client_added_at
    return f"notices-{short_digest(*reader, subscription.address)}"


def begin_notices(play_log: Log, subscription: Subscription) -> None:
    """Before it is kept. Whatever happens from now on is told, even if no process sends yet."""
    if subscription.notices and (inbox := inbox_id(subscription)) not in _inboxes(play_log):
        play_log.store.client.set(f"airtally:{inbox}", NoticeState.new(play_log).encode())


def end_notices(play_log: Log, subscription: Subscription) -> None:
    """After it is removed or replaced."""
    if (inbox := inbox_id(subscription)) not in _inboxes(play_log):
        play_log.store.client.delete(f"airtally:{inbox}")
        play_log.store.client.hdel(_PROBLEMS, inbox)


def notice_problems(play_log: Log) -> dict[str, str]:
    stored: Any = play_log.store.client.hgetall(_PROBLEMS)
    return {inbox.decode(): problem.decode() for inbox, problem in stored.items()}


def _inboxes(play_log: Log) -> dict[str, dict[str, Subscription]]:
    """The subscriptions of each, by name."""
    found: dict[str, dict[str, Subscription]] = {}
    for name, each in play_log.documents(Subscription).items():
        if each.notices:
            found.setdefault(inbox_id(each), {})[name] = each
    return found


@dataclass(slots=True)
class _Inbox:
    sender: NoticeSender
    topics: tuple[str, ...]
    failures: int = 0
    failed_at: float = 0.0

    def is_pausing(self, now: float) -> bool:
        pause = min(_FIRST_PAUSE_SECONDS * 2 ** min(self.failures - 1, 20), LONGEST_PAUSE_SECONDS)
        return bool(self.failures) and 0 <= now - self.failed_at < pause


class NoticeSenders:
    """Follows the subscriptions as they come and go."""

    def __init__(self, play_log: Log, clock: Callable[[], float]) -> None:
        #: By the subscription's name and the outcome.
        self.attempts = Counter[tuple[str, str]]()
        self._log, self._clock = play_log, clock
        self._inboxes: dict[str, _Inbox] = {}

    @property
    def is_sending(self) -> bool:
        return any(inbox.sender.is_sending for inbox in list(self._inboxes.values()))

    def turn(self, should_stop: Callable[[], bool] = bool) -> bool:
        """True if more is waiting."""
        wanted, more = _inboxes(self._log), False
        self._close(self._inboxes.keys() - wanted.keys())
        for key, subscriptions in wanted.items():
            if should_stop():
                break
            try:
                more |= self._serve(key, subscriptions)
            except ClientGone:
                self._close([key])
            except (redis.RedisError, LogError):
                raise
            except Exception as error:
                self._note_failure(key, next(iter(subscriptions)), error)
        return more

    def close(self) -> None:
        self._close(list(self._inboxes))

    def _serve(self, key: str, subscriptions: Mapping[str, Subscription]) -> bool:
        name, first = next(iter(subscriptions.items()))
        seen = log_of_reader(self._log, first)
        topics = tuple(sorted({topic for each in subscriptions.values() for topic in each.notices}))
        if key not in self._inboxes or self._inboxes[key].topics != topics:
            self._close([key])
            settings = NoticeSettings(
                after_seconds=DEFAULT_AFTER_SECONDS, silence_seconds=0.0, topics=topics
            )
            sender = NoticeSender(self._log, first.recipient(SEND_SECONDS), settings, key)
            self._inboxes[key] = _Inbox(sender, topics)
        inbox = self._inboxes[key]
        if inbox.is_pausing(self._clock()):
            return False
        try:
            more = inbox.sender.turn(self._clock(), seen)
            if inbox.failures or inbox.sender.attempts["delivered"]:
                self._log.store.client.hdel(_PROBLEMS, key)
        finally:
            for outcome, count in inbox.sender.attempts.items():
                self.attempts[name, outcome] += count
            inbox.sender.attempts.clear()
        inbox.failures = 0
        return more

    def _note_failure(self, key: str, name: str, error: Exception) -> None:
        is_expected = isinstance(error, NoticeError)
        problem = str(error) if is_expected else f"cannot make a notice: {type(error).__name__}"
        if inbox := self._inboxes.get(key):
            inbox.failures, inbox.failed_at = inbox.failures + 1, self._clock()
        if self._log.store.client.hset(_PROBLEMS, key, problem):
            log.error(
                "Subscription %r: %s. Its notices wait.", name, problem, exc_info=not is_expected
            )

    def _close(self, keys: Iterable[str]) -> None:
        for key in keys:
            with contextlib.suppress(KeyError):
                self._inboxes.pop(key).sender.close()
