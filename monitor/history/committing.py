"""Writing what an import or a back-fill found on one station, one process at a time."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from redis.exceptions import LockError

from indexer.store.journal_entries import Change
from monitor.history.play_changes import PlayChanges
from monitor.history.spans import Span
from monitor.log.access import Log
from monitor.log.corrections import add_found, correct_found
from monitor.log.journal import keys
from monitor.log.status import StationStatus

#: What a process that was killed while it wrote makes the next one wait, at most.
LOCK_SECONDS = 20.0


def commit(
    log: Log,
    station: str,
    period: Span,
    decide: Callable[[PlayChanges], None],
    beside: Callable[[], Sequence[Change]],
    *,
    by: str,
) -> PlayChanges:
    """Let `decide` change the plays of a period, and write that with the changes `beside` it.

    Deciding may be slow, so it holds no lock, and is repeated if the plays changed meanwhile.
    The changes beside come last, in one entry with the new plays: until they are written the work
    counts as not done, and doing it again adds nothing twice.
    """
    while True:
        before = _read(log, station, period)
        changes = PlayChanges(dict(before.plays), set(before.settled))
        decide(changes)
        with _station_lock(log, station) as is_still_ours:
            if _read(log, station, period) != before:
                continue
            others = beside()
            if not is_still_ours():
                continue
            for play, reason in changes.corrected.values():
                correct_found(log, play, by=by, note=reason)
            for play_id, reason in changes.withdrawn.items():
                correct_found(log, before.plays[play_id], by=by, note=reason, rejected=True)
            added = add_found(log, list(changes.added.values()), others)
            changes.added = {play.id: play for play in added}
            return changes


def live_status(log: Log, station: str) -> StationStatus | None:
    stored: Any = log.store.client.hget(keys.STATUS, station)
    return StationStatus.decode(stored) if stored else None


def _read(log: Log, station: str, period: Span) -> PlayChanges:
    log.catch_up()
    logged = log.overlapping(station, *period)
    return PlayChanges(
        {each.play.id: each.play for each in logged},
        {each.play.id for each in logged if each.checked},
    )


@contextlib.contextmanager
def _station_lock(log: Log, station: str) -> Iterator[Callable[[], bool]]:
    lock = log.store.client.lock(f"airtally:history:lock:{station}", LOCK_SECONDS)

    def renew() -> bool:
        try:
            return bool(lock.reacquire())
        except LockError:
            return False

    lock.acquire()
    try:
        yield renew
    finally:
        with contextlib.suppress(LockError):
            lock.release()
