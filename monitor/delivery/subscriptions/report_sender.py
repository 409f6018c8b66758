"""Sends each report that is owed, once. Any number of these may work on one store."""

from __future__ import annotations

import contextlib
import logging
from collections import Counter
from collections.abc import Callable
from datetime import date

import redis

from indexer.store.lease import Lease
from indexer.store.monitors import has_exited, new_monitor_name
from ingest.errors import AirtallyError
from ingest.wording import Message
from monitor.delivery.notices.recipient import SEND_REPORT_SECONDS, NoticeError, Recipient
from monitor.delivery.subscriptions.kept import Subscription
from monitor.delivery.subscriptions.message import ReportMessage, make_message, overall_share
from monitor.delivery.subscriptions.obstacles import checked_request
from monitor.delivery.subscriptions.progress import (
    Attempt,
    Progress,
    Sent,
    find_owed,
    keep_progress,
    read_progress,
)
from monitor.delivery.subscriptions.readers import ClientGone, log_of_reader
from monitor.delivery.subscriptions.timetable import SETTLING_SECONDS
from monitor.log import Log, restored_at
from monitor.model.periods import local_time
from monitor.model.stations import STALE_SECONDS
from monitor.requests.parameters import by_label

log = logging.getLogger(__name__)

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 60.0, 3600.0
#: It must outlast a send, or another process would send the same report.
LEASE_SECONDS = 2.5 * SEND_REPORT_SECONDS
#: After so many failures the summary is tried without its file, which may be the cause.
TRIES_WITH_FILE = 3
#: After so many, a mailbox that refuses what the others took no longer holds up their next report.
TRIES_FOR_A_MAILBOX = 8
#: A report says so if it is this late. It waits this long for matchers that are behind.
_LATE_SECONDS = 3600.0
#: A report that went early goes again if this much more of its period has been monitored since.
_MORE_MONITORED = 0.01


class _Overtaken(Exception):
    """The subscription has been changed, or another process has taken it up."""


class ReportSender:
    def __init__(self, play_log: Log, clock: Callable[[], float]) -> None:
        #: By the subscription's name and the outcome.
        self.attempts = Counter[tuple[str, str]]()
        #: While it is set, ending the process may have a report sent twice.
        self.is_sending = False
        self._log, self._clock, self._name = play_log, clock, new_monitor_name()
        #: Of reports that were sent while the store was away, by the subscription's id.
        self._unsaved: dict[str, Progress] = {}
        self._waiting_since: dict[tuple[str, date, str], float] = {}

    def turn(self, should_stop: Callable[[], bool] = bool, *, at_once: bool = False) -> bool:
        """Send each subscription's oldest report. True if any went, since more may be owed.

        `at_once` does not wait out the pause after a failure.
        """
        for key, progress in list(self._unsaved.items()):
            self._save(key, progress)
        kept = {n: each for n, each in self._log.documents(Subscription).items() if each.report}
        progresses = read_progress(self._log, [each.id for each in kept.values()])
        restored, went = restored_at(self._log.store) if kept else 0.0, False
        for name, subscription in kept.items():
            progress, now = progresses[subscription.id], self._clock()
            if should_stop():
                break
            day = next(iter(find_owed(subscription, progress, now, restored).to_send), None)
            if day and not at_once and _is_pausing(progress.attempt_at(day, subscription), now):
                day = None
            if _doubt_early_ones(subscription, progress, now) or day:
                went |= self._take_up(name, subscription, progress, day)
        return went

    def _take_up(
        self, name: str, subscription: Subscription, progress: Progress, day: date | None
    ) -> bool:
        key = f"airtally:subscriptions:lease:{subscription.id}"
        lease = Lease(self._log.store.client, key, LEASE_SECONDS)

        def check() -> None:
            """Making a report takes a while, in which anything may have changed."""
            stored = read_progress(self._log, [subscription.id])[subscription.id]
            if not lease.take() or stored.revision != progress.revision:
                raise _Overtaken
            if self._log.document(Subscription, name) != subscription:
                raise _Overtaken
            log_of_reader(self._log, subscription)

        try:
            if not lease.take():
                return False
            check()
            if day:
                return self._try(name, subscription, progress, day, check)
            self._save(subscription.id, progress)
        except (_Overtaken, ClientGone):
            pass
        finally:
            self.is_sending = False
            with contextlib.suppress(redis.RedisError):  # Then it runs out by itself.
                lease.give_back()
        return False

    def _try(
        self,
        name: str,
        subscription: Subscription,
        progress: Progress,
        day: date,
        check: Callable[[], None],
    ) -> bool:
        attempt = progress.attempt_at(day, subscription)
        if attempt.sender:
            # A jump of the clock ends a lease early, and its holder may still be sending.
            is_dead = attempt.sender == self._name or has_exited(attempt.sender)
            if not (is_dead or self._has_waited(subscription, day, attempt.sender, LEASE_SECONDS)):
                return False
            attempt.sender, attempt.was_cut_off = "", True
        progress.attempt = attempt
        try:
            sent = self._send(name, subscription, progress, attempt, check)
        except (_Overtaken, ClientGone, redis.RedisError):
            raise
        except Exception as error:
            if not attempt.sender:
                check()  # It raises if the cause is a database that is away.
            self._note_failure(name, attempt, error)
            self._save(subscription.id, progress)
            return False
        if sent:
            progress.note_sent(sent)
            self._save(subscription.id, progress)
        return bool(sent)

    def _send(
        self,
        name: str,
        subscription: Subscription,
        progress: Progress,
        attempt: Attempt,
        check: Callable[[], None],
    ) -> Sent | None:
        """None if the log is not ready for it."""
        seen, day, now = log_of_reader(self._log, subscription), attempt.day, self._clock()
        request = checked_request(self._log, seen, subscription, day)
        earlier = progress.sent_on(day)
        end = max(scope.query.end for scope in request.scopes(seen, now))
        if now < end + SETTLING_SECONDS or self._is_behind(subscription, day, end, now):
            return None
        if earlier:
            monitored = overall_share(request.monitored_shares(seen, now))
            if monitored < earlier.monitored_share + _MORE_MONITORED:
                earlier.may_be_early = False
                return earlier
        recipient = subscription.recipient()
        message = make_message(
            self._log, name, subscription, day, now, takes_files=recipient.takes_files
        )
        remarks = _remarks(subscription, attempt, now, replaces=bool(earlier))
        check()
        attempt.sender, self.is_sending = self._name, True
        keep_progress(self._log, subscription.id, progress)
        warning = _deliver(recipient, message, remarks, attempt)
        self.attempts[name, "delivered"] += 1
        log.info("Sent the report of subscription %r that was due on %s", name, day)
        if warning:
            log.warning("Subscription %r: %s", name, warning)
        return Sent(day, now, message.monitored_share, warning, is_repeat=bool(earlier))

    def _is_behind(self, subscription: Subscription, day: date, end: float, now: float) -> bool:
        """Whether a matcher is still working off the period's audio."""
        statuses = self._log.journal.statuses().values()
        is_behind = any(
            each.state == "up"
            and abs(now - each.updated) <= STALE_SECONDS
            and each.heard_until < end
            for each in statuses
        )
        return is_behind and not self._has_waited(subscription, day, "matchers", _LATE_SECONDS)

    def _has_waited(self, subscription: Subscription, day: date, what: str, seconds: float) -> bool:
        since = self._waiting_since.setdefault((subscription.id, day, what), self._clock())
        return abs(self._clock() - since) >= seconds

    def _note_failure(self, name: str, attempt: Attempt, error: Exception) -> None:
        is_expected = isinstance(error, AirtallyError | OSError)
        if isinstance(error, NoticeError):
            problem = str(error)
        elif isinstance(error, AirtallyError):
            problem = f"cannot make the report: {Message(error.message).worded(by_label)}"
        else:
            problem = f"cannot make the report: {error if is_expected else type(error).__name__}"
        if problem != attempt.problem:
            log.error(
                "Subscription %r: %s. It is tried again.", name, problem, exc_info=not is_expected
            )
        self.attempts[name, "failed"] += 1
        attempt.failures += 1
        attempt.failed_at, attempt.problem, attempt.sender = self._clock(), problem, ""

    def _save(self, subscription_id: str, progress: Progress) -> None:
        self._unsaved[subscription_id] = progress
        keep_progress(self._log, subscription_id, progress)
        del self._unsaved[subscription_id]


def pause_seconds(attempt: Attempt) -> float:
    return min(FIRST_PAUSE_SECONDS * 2 ** min(attempt.failures - 1, 20), LONGEST_PAUSE_SECONDS)


def _is_pausing(attempt: Attempt, now: float) -> bool:
    """A clock that has gone back ends the pause."""
    since = now - attempt.failed_at
    return bool(attempt.failures) and -FIRST_PAUSE_SECONDS < since < pause_seconds(attempt)


def _doubt_early_ones(subscription: Subscription, progress: Progress, now: float) -> bool:
    """Marks those whose period is not over. Either the clock was wrong then, or it is now."""
    early = [
        each
        for each in progress.sent
        if each.at > now
        and not (each.may_be_early or each.is_repeat)
        and now < subscription.timetable.end_of_period(each.day)
    ]
    for each in early:
        each.may_be_early = True
    return bool(early)


def _remarks(
    subscription: Subscription, attempt: Attempt, now: float, *, replaces: bool
) -> list[str]:
    due = subscription.timetable.due_at(attempt.day)
    when = f"{local_time(due, subscription.timetable.zone):%Y-%m-%d at %H:%M}"
    remarks = {
        f"This is late: it was due on {when}.": now - due > _LATE_SECONDS,
        "This replaces a report that was sent too early, while a clock was wrong.": replaces,
        "You may have this already: an earlier sending was cut off.": attempt.was_cut_off,
    }
    return [remark for remark, holds in remarks.items() if holds]


def _deliver(
    recipient: Recipient, message: ReportMessage, remarks: list[str], attempt: Attempt
) -> str:
    """Notes in `attempt` how far it got. Returns what the owner should know."""

    def send(message: ReportMessage) -> str:
        notice = message.notice(recipient, remarks)
        return recipient.send(notice, message.file, attempt.reached) or message.warning

    try:
        return send(message)
    except NoticeError as error:
        failure = error
    if message.file and attempt.failures + 1 >= TRIES_WITH_FILE:
        with contextlib.suppress(NoticeError):
            return send(message.without_file("the service would not take it"))
    if attempt.reached and attempt.failures + 1 >= TRIES_FOR_A_MAILBOX:
        return f"given up: {failure}"
    raise failure
