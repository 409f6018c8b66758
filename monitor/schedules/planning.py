"""Ties a schedule to a store: its stations, their clocks, its catalogue and its kept schedules."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, partial
from typing import NamedTuple

from indexer.catalogue.sameness import shared_audio
from indexer.index.library import Library
from indexer.index.listing import Listing
from indexer.reference import Reference
from monitor.log import Log, station_zones, totals
from monitor.schedules.bookings import Plan, make_plan
from monitor.schedules.headings import meanings_of
from monitor.schedules.kept import ScheduleSummary, kept_schedule, no_schedule
from monitor.schedules.names import ReferenceFinder, most_alike
from monitor.schedules.of_clients import as_shown_to_clients, why_withheld
from monitor.schedules.orders import Schedule, ScheduleError, ScheduleFormat
from monitor.schedules.sheet import read_schedule

#: Hours may run on past a schedule's last day, and two schedules may be in different zones.
_NEAR = timedelta(3)
#: A name that is no id takes a search of the library, which may find very many songs.
_MOST_SEARCHES, _MOST_ALIKE = 20, 200
#: A server keeps the plans last asked for: with their verdicts, up to about 250 MB.
_MOST_BOOKINGS = 100_000
#: A Redis that has lost changes in a failover may give one version to two catalogues.
_TRUSTED_SECONDS = 600.0


class Planner:
    """Knows the names as they were when it was made."""

    def __init__(self, log: Log) -> None:
        self._log, stations = log, log.stations()
        self._aliases = {
            name: [*own.aliases, *(old for old in own.former_names if old not in stations)]
            for name, own in stations.items()
        }
        self._zones = station_zones(log)
        self._listing, former = Listing(log.store.client), log.former_ids()
        active = {each.id: each for each in self._listing.active_references()}
        active |= {each.id: each for each in self._listing.without_audio()}
        shelved = self._listing.get_many(set(former.values()).difference(active))
        listed = active | {each.id: each for each in shelved}
        self._finder = ReferenceFinder(
            [active[name] for name in sorted(active)],
            {old: new for old, new in former.items() if new in listed},
            self._in_library,
        )
        self._finder.references |= listed

    def _in_library(self, names: Collection[str]) -> list[Reference]:
        found = {each.id: each for each in self._listing.get_many(names)}
        if Library(self._listing.client).filled_volumes():
            for name in sorted(set(names).difference(found))[:_MOST_SEARCHES]:
                alike = totals.search_references(self._log, name)[:_MOST_ALIKE]
                found |= {each.id: each for each in self._listing.get_many(alike)}
        return [each for each in found.values() if each.in_library]

    def read(self, path: str | os.PathLike[str], form: ScheduleFormat, name: str) -> Plan:
        """A sheet that names no station or no advert is asked about with those of the store."""
        labels = {"station": {n: n for n in self._aliases}, "reference": self._finder.adverts}
        offered = {field: most_alike(name, each) for field, each in labels.items()}
        return self.plan(read_schedule(path, form, name, offered))

    def plan(self, schedule: Schedule) -> Plan:
        plan = make_plan(schedule, self._aliases, self._zones, self._finder)
        return (
            replace(plan, shared_with=cache(partial(self._others, plan)))
            if schedule.is_kept
            else plan
        )

    def _others(self, own: Plan) -> tuple[list[Plan], list[Plan]]:
        """What the other kept schedules book of the same audio: those kept before it, and after.

        Bookings push each other from airing to airing, so a chain of overlapping schedules counts.
        """
        name, kept = own.schedule.name, self._log.documents(ScheduleSummary)
        days = {n: [*map(date.fromisoformat, (s.first_day, s.last_day))] for n, s in kept.items()}
        near = [name] if name in kept else []
        for first, last in (days[each] for each in near):
            near += [
                n
                for n, (a, b) in days.items()
                if n not in near and a - _NEAR <= last and first <= b + _NEAR
            ]
        # With those that have left the catalogue, whose plays still meet a booking.
        booked = {booking.reference for booking in own.bookings}
        earlier, later = list[Plan](), list[Plan]()
        for other in sorted(near[1:], key=lambda each: (kept[each].added_at, each)):
            with contextlib.suppress(ScheduleError):  # Its own report says why it cannot be read.
                schedule = kept_schedule(self._log, other)
                told = meanings_of(schedule.form.meanings)["reference"]
                ids = self._finder.find({order.codes for order in schedule.orders}, told)
                theirs = [self._finder.references[each] for each in set(ids.values())]
                pairs = shared_audio(self._listing, [*own.references.values()], theirs)
                same = booked | {twin for (_, twin), is_same in pairs.items() if is_same}
                if same.isdisjoint(ids.get(o.codes, o.codes[0]) for o in schedule.orders):
                    continue
                # All of it, so that one bad row leaves it out for every schedule alike.
                plan = make_plan(schedule, self._aliases, self._zones, self._finder)
                plan = replace(plan, bookings=[b for b in plan.bookings if b.reference in same])
                is_earlier = (kept[other].added_at, other) < (kept[name].added_at, name)
                (earlier if is_earlier else later).append(plan)
        return earlier, later


class _KeptPlan(NamedTuple):
    plan: Plan
    #: What it was last made from, and until when that is trusted.
    sources: object
    until: float


class KeptPlans:
    """The plans of kept schedules, made again only once something that they follow from changes.

    One that comes out the same keeps its place, and so the verdicts that it remembers. Thread-safe.
    """

    def __init__(self, log: Log) -> None:
        self._log, self._lock = log, threading.Lock()
        #: The one last asked for comes last.
        self._plans: dict[str, _KeptPlan] = {}

    @classmethod
    def of(cls, log: Log) -> KeptPlans:
        """Those that the log's readers share. For a client's log, only the client's."""
        return cls(log) if log.client else log.shared(cls)

    def own_plan(self, name: str) -> Plan | None:
        """For a client's log. Names mean what they do in the whole catalogue, as for the owner."""
        try:
            plan = KeptPlans.of(self._log.unscoped()).plan(name)
        except ScheduleError:  # The cause may name others' adverts.
            return None
        return None if why_withheld(self._log, plan) else as_shown_to_clients(plan)

    def plan(self, name: str) -> Plan:
        log = self._log
        if log.client:
            if own := self.own_plan(name):
                return own
            raise no_schedule(log, name)
        with self._lock:
            # Read first: a change that comes during the planning then counts as a later one.
            names = Listing(log.store.client).version(), log.stations(), log.former_ids()
            sources = names, log.documents(ScheduleSummary)
            kept, now = self._plans.pop(name, None), time.monotonic()
            if kept is None or kept.sources != sources or now > kept.until:
                plan = self._make(name)
                if kept and (kept.plan, kept.plan.shared_with()) == (plan, plan.shared_with()):
                    plan = kept.plan
                kept = _KeptPlan(plan, sources, now + _TRUSTED_SECONDS)
            self._plans[name] = kept
            while len(self._plans) > 1 and sum(map(_size, self._plans.values())) > _MOST_BOOKINGS:
                del self._plans[next(iter(self._plans))]
            return kept.plan

    def _make(self, name: str) -> Plan:
        schedule = kept_schedule(self._log, name)
        plan = Planner(self._log).plan(schedule)
        others = plan.shared_with()  # Now, so that the planner's whole catalogue is let go.
        return replace(plan, shared_with=lambda: others)


def _size(kept: _KeptPlan) -> int:
    earlier, later = kept.plan.shared_with()
    return sum(len(each.bookings) for each in (*earlier, kept.plan, *later))
