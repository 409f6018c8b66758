"""Which of a subscription's reports have been sent, and so which are owed.

What was sent is a set of days, not a time up to which all is done. So a clock that jumps forward
and comes back skips no report, and one that goes back repeats none.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from indexer.store.freeing import write_even_if_full
from monitor.delivery.subscriptions.kept import Subscription
from monitor.log import Document, Log
from monitor.model.periods import local_time
from monitor.model.plays import short_digest

#: Hash: a subscription's id -> its `Progress`, as JSON.
PROGRESS_KEY = "airtally:subscriptions:progress"
#: More than so many at once would be a flood, and more likely come of a wrong clock.
MOST_LATE = 31
_MOST_REMEMBERED = 100


class Sent(Struct):
    #: The day on which it was due.
    day: date
    at: float
    monitored_share: float
    #: What the owner should know, such as that its file was left out.
    warning: str = ""
    #: Since then the clock has shown a time before its period's end.
    may_be_early: bool = False
    #: It stands in for one that was sent early, and is never sent a third time.
    is_repeat: bool = False


class Attempt(Struct):
    """A report that is not yet wholly sent."""

    day: date
    failures: int = 0
    failed_at: float = 0.0
    problem: str = ""
    #: The process that is sending it right now, or that died while it did.
    sender: str = ""
    was_cut_off: bool = False
    #: A digest of the subscription as it was, since one that has been mended is tried at once.
    terms: str = ""
    #: The mailboxes that have it, by their places in the address.
    reached: list[int] = []


class Progress(Document):
    """It is kept under the subscription's id, both in Redis and in the log.

    Either may be put back from an older backup without the other. The later revision holds.
    """

    KIND = "subscription-progress"

    revision: int = 0
    #: In order of day.
    sent: list[Sent] = []  # noqa: RUF012  msgspec copies it.
    #: The days up to this one are too old to remember, and nothing is owed for them.
    forgotten_until: date = date.min
    attempt: Attempt | None = None

    def sent_on(self, day: date) -> Sent | None:
        return next((each for each in self.sent if each.day == day), None)

    def attempt_at(self, day: date, subscription: Subscription) -> Attempt:
        """The one that is under way, or a new one."""
        terms = short_digest(msgspec.json.encode(subscription))
        attempt = self.attempt if self.attempt and self.attempt.day == day else Attempt(day)
        return (
            attempt if attempt.terms == terms else Attempt(day, sender=attempt.sender, terms=terms)
        )

    def owed_since(self, subscription: Subscription) -> float:
        if self.forgotten_until == date.min:
            return subscription.since
        return max(subscription.since, subscription.timetable.due_at(self.forgotten_until))

    def note_sent(self, sent: Sent) -> None:
        others = (each for each in self.sent if each.day != sent.day)
        self.sent, self.attempt = sorted([*others, sent], key=lambda each: each.day), None
        if len(self.sent) > _MOST_REMEMBERED:
            self.forgotten_until = self.sent.pop(0).day


class Owed(NamedTuple):
    """Days on which a report was due, the oldest first."""

    to_send: list[date]
    #: These wait for the owner's word.
    held: list[date]


def find_owed(subscription: Subscription, progress: Progress, now: float, restored: float) -> Owed:
    """`restored` is when the store was filled from a backup, or 0.

    The store that the backup came from may have sent whatever was due until then.
    """
    owed, timetable = Owed([], []), subscription.timetable
    first = next(timetable.days_after(progress.owed_since(subscription)))
    count = (local_time(now, timetable.zone).date() - first).days + 1
    due = list(filter(timetable.falls_on, (first + timedelta(n) for n in range(count))))
    if due and timetable.due_at(due[-1]) > now:
        due.pop()
    sent = {each.day: each for each in progress.sent}
    for place, day in enumerate(due):
        if day in sent and not sent[day].may_be_early:
            continue
        is_doubtful = place < len(due) - MOST_LATE or timetable.due_at(day) <= restored
        if is_doubtful and (day in sent or day <= subscription.dropped_until):
            continue
        is_held = is_doubtful and day > subscription.released_until
        (owed.held if is_held else owed.to_send).append(day)
    return owed


def read_progress(log: Log, ids: Sequence[str]) -> dict[str, Progress]:
    if not ids:
        return {}
    beside: Any = log.store.client.hmget(PROGRESS_KEY, list(ids))
    kept, found = log.documents(Progress, keys=ids), {}
    for key, stored in zip(ids, beside, strict=True):
        copy = msgspec.json.decode(stored, type=Progress) if stored else Progress()
        found[key] = max(copy, kept.get(key, copy), key=lambda each: each.revision)
    return found


def keep_progress(log: Log, subscription_id: str, progress: Progress) -> None:
    progress.revision += 1
    copy = ("HSET", PROGRESS_KEY, subscription_id, msgspec.json.encode(progress))
    write_even_if_full(log.store.client, [copy])
    log.keep(subscription_id, progress)


def discard_progress(log: Log, subscription_id: str) -> None:
    log.store.client.hdel(PROGRESS_KEY, subscription_id)
    log.discard(Progress, subscription_id)
