"""Tells of each kept booking that has failed, once, as soon as that is certain."""

from __future__ import annotations

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from indexer.index.listing import Listing
from ingest.errors import AirtallyError
from monitor.log import ONCE_SECONDS, Log, LogError, read_absences
from monitor.model.events import Event, SpotFailed
from monitor.model.periods import local_time
from monitor.model.plays import PlayQuery, short_digest
from monitor.model.spans import Span, touching
from monitor.model.stations import UNSETTLED_SECONDS
from monitor.reports.spots.audit import audit
from monitor.reports.spots.report import spot_row
from monitor.reports.spots.verdicts import FAILURES, Finding, SpotVerdict
from monitor.schedules.bookings import Booking, Plan
from monitor.schedules.kept import ScheduleSummary, kept_schedule
from monitor.schedules.lots import spots_in_words
from monitor.schedules.planning import Planner

logger = logging.getLogger(__name__)

#: An older failure is no news. The store remembers for longer than this that one was told.
NEWS_SECONDS = ONCE_SECONDS - 3600.0
#: An import, a back-fill or a correction can still turn a booking into a failure.
RECHECK_SECONDS = 60.0
#: While a large catalogue is being indexed, its names are read again no more often than this.
REPLAN_SECONDS = 30.0


@dataclass(slots=True)
class _Watched:
    changed_at: str
    #: None if the schedule cannot be planned as things stand.
    plan: Plan | None
    #: The bookings that may yet be news, by their keys, which no restart and no revision changes.
    waiting: dict[str, Booking] = field(default_factory=dict)
    #: The keys of those that were judged with nothing pending, and had not failed.
    settled: set[str] = field(default_factory=set)
    rechecked_at: float = -math.inf
    #: Those of references without audio, however old. They fail when a person says so.
    reads: dict[str, Booking] = field(default_factory=dict)


class FailureWatch:
    """Any number of these may watch one log: the store lets only the first tell of a booking."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._watched: dict[str, _Watched] = {}
        self._names: Any = None
        self._named_at = -math.inf

    def look(self, now: float) -> list[Event]:
        """Publish what has become certain, and return it."""
        self._refresh(now)
        return [
            event for name, each in self._watched.items() for event in self._tell(name, each, now)
        ]

    def _refresh(self, now: float) -> None:
        log = self._log
        # Hours may run on past a schedule's last day, and its zone may lie a day behind.
        over = (date.fromtimestamp(now - NEWS_SECONDS) - timedelta(3)).isoformat()
        kept = {
            n: s.changed_at for n, s in log.documents(ScheduleSummary).items() if s.last_day >= over
        }
        if kept and now - self._named_at >= REPLAN_SECONDS:
            names = Listing(log.store.client).version(), log.stations()
            if names != self._names:
                self._names, self._named_at, self._watched = names, now, {}
        if kept != {name: each.changed_at for name, each in self._watched.items()}:
            self._watched = {}  # They share the airings, so a change to one bears on all.
        if new := kept.keys() - self._watched.keys():
            planner = Planner(log)
            for name in sorted(new):
                self._watched[name] = self._watch(planner, name, kept[name], now)

    def _watch(self, planner: Planner, name: str, changed_at: str, now: float) -> _Watched:
        try:
            plan = planner.plan(kept_schedule(self._log, name))
        except LogError:
            raise
        except AirtallyError as error:
            logger.warning("The schedule %r is not being watched: %s", name, error)
            return _Watched(changed_at, None)
        alike, watched = Counter[str](), _Watched(changed_at, plan)
        reads = {name for name, each in plan.references.items() if not each.has_audio}
        for booking in plan.bookings:
            if booking.end > now - NEWS_SECONDS or booking.reference in reads:
                # As written, since a station or a reference may be given another name.
                order = booking.order
                identity = ascii((name, order.stations, order.codes, booking.windows))
                alike[identity] += 1
                kept_in = watched.reads if booking.reference in reads else watched.waiting
                kept_in[short_digest(identity, alike[identity])] = booking
        return watched

    def _said_lately(self, reads: Mapping[str, Booking], now: float) -> dict[str, Booking]:
        """Those in whose windows a person has lately said that it did not air."""
        ids = {booking.reference for booking in reads.values()}
        said = defaultdict[tuple[str, str], list[Span]](list)
        first = min((booking.start for booking in reads.values()), default=0.0)
        for each in read_absences(self._log, ids, start=first) if ids else ():
            said[each.station, each.reference] += [each.span] * (each.at > now - NEWS_SECONDS)
        return {
            key: booking
            for key, booking in reads.items()
            if any(touching(booking.windows, *s) for s in said[booking.station, booking.reference])
        }

    def _tell(self, name: str, watched: _Watched, now: float) -> Iterator[Event]:
        if now - watched.rechecked_at >= RECHECK_SECONDS:
            watched.rechecked_at, watched.settled = now, set()
            watched.waiting = {
                k: b for k, b in watched.waiting.items() if b.end > now - NEWS_SECONDS
            } | self._said_lately(watched.reads, now)
        due = {
            key: booking
            for key, booking in watched.waiting.items()
            if booking.end + UNSETTLED_SECONDS <= now and key not in watched.settled
        }
        if not due or watched.plan is None:
            return
        findings = _judge(self._log, watched.plan, list(due.values()), now)
        for key, booking in due.items():
            own = findings[id(booking)]
            if any(finding.pending for finding in own):
                continue
            if events := list(_events(name, key, watched.plan, booking, own, now)):
                is_first = self._log.journal.publish_once(f"spot:{key}", events)
                del watched.waiting[key]
                watched.reads.pop(key, None)
                yield from events if is_first else ()
            else:
                watched.settled.add(key)


def _judge(log: Log, plan: Plan, due: Sequence[Booking], now: float) -> dict[int, list[Finding]]:
    """The findings by `id` of their booking."""
    found = defaultdict(list)
    for each in audit(log, plan, PlayQuery(stations=sorted({b.station for b in due})), now, due):
        for finding in each.findings:
            found[id(finding.booking)].append(finding)
    return found


def _events(
    name: str, key: str, plan: Plan, booking: Booking, findings: Sequence[Finding], now: float
) -> Iterator[Event]:
    """One for each faulty airing, and one for all the spots that were missed."""
    failed = [finding for finding in findings if finding.verdict in FAILURES]
    missed = [finding for finding in failed if finding.verdict is SpotVerdict.MISSED]
    told = [(f, 1) for f in failed if f.play] + [(f, len(missed)) for f in missed[:1]]
    for number, (finding, spots) in enumerate(told):
        row = spot_row(plan, booking.station, finding, booking.zone)
        del row["pending"]
        what = finding.verdict.value + (f" ({finding.note})" if finding.note else "")
        if booking.count > 1:
            what = f"{spots} of {spots_in_words(booking.count)} {what}"
        reason = f"{booking.reference}, booked {_when(booking)}: {what}"
        event_id, at = short_digest(key, number), round(now, 3)
        yield SpotFailed(event_id, at, name, booking.station, spots, booking.count, reason, row)


def _when(booking: Booking) -> str:
    if booking.time is not None:
        return f"{local_time(booking.time, booking.zone):%Y-%m-%d %H:%M}"
    start, end = (local_time(edge, booking.zone) for edge in (booking.start, booking.end))
    return (
        f"{start:%Y-%m-%d %H:%M} to {end:{'' if end.date() == start.date() else '%Y-%m-%d '}%H:%M}"
    )
