"""Ties a schedule to a store: its stations, their clocks, its catalogue and its kept schedules."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache, cached_property, partial

from indexer.catalogue.sameness import shared_audio
from indexer.index.library import Library
from indexer.index.listing import Listing
from indexer.reference import Reference
from monitor.log import (
    Log,
    Part,
    StoredVerdicts,
    catalogue_stamp,
    catalogued,
    station_zones,
)
from monitor.model.stations import last_holders
from monitor.schedules.bookings import Plan, make_plan
from monitor.schedules.headings import meanings_of
from monitor.schedules.kept import ScheduleSummary, kept_schedule, no_schedule
from monitor.schedules.names import ReferenceFinder, most_alike
from monitor.schedules.of_clients import as_shown_to_clients, why_withheld
from monitor.schedules.orders import Schedule, ScheduleError, ScheduleFormat
from monitor.schedules.outline import KeptOutline, kept_outline_of
from monitor.schedules.packing import digest_of, pack, unpack
from monitor.schedules.sheet import read_schedule

#: Hours may run on past a schedule's last day, and two schedules may be in different zones.
_NEAR = timedelta(3)
#: A name that is no id takes a search of the library, which may find very many songs.
_MOST_SEARCHES, _MOST_ALIKE = 20, 200
#: A server keeps the plans last asked for, up to about 150 MB.
_MOST_BOOKINGS = 100_000


class Planner:
    """Knows the names as they were when it was made."""

    def __init__(self, log: Log) -> None:
        self._log, stations = log, log.stations()
        self._aliases = {name: [*own.aliases] for name, own in stations.items()}
        given = {alias.casefold() for own in stations.values() for alias in own.aliases}
        for old, own in last_holders(stations.values()).items():
            self._aliases[own.name] += [old] * (old.casefold() not in given)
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
                alike = catalogued.search_references(self._log, name)[:_MOST_ALIKE]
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
        """What the other kept schedules book of the same audio: those kept before it, and after."""
        name = own.schedule.name
        kept = _near_schedules(self._log, name)
        # With those that have left the catalogue, whose plays still meet a booking.
        booked = {booking.reference for booking in own.bookings}
        earlier, later = list[Plan](), list[Plan]()
        for other in sorted(kept.keys() - {name}, key=lambda each: (kept[each].added_at, each)):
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


def _near_schedules(log: Log, name: str) -> dict[str, ScheduleSummary]:
    """This one, and those that may compete for its airings.

    Bookings push each other from airing to airing, so a chain of overlapping schedules counts.
    """
    kept = log.documents(ScheduleSummary)
    days = {n: [*map(date.fromisoformat, (s.first_day, s.last_day))] for n, s in kept.items()}
    near = [name] if name in kept else []
    for first, last in (days[each] for each in near):
        near += [
            n
            for n, (a, b) in days.items()
            if n not in near and a - _NEAR <= last and first <= b + _NEAR
        ]
    return {each: kept[each] for each in near}


@dataclass(frozen=True)
class _KeptPlan:
    plan: Plan
    #: A digest of what it was made from.
    sources: str

    @cached_property
    def outline(self) -> KeptOutline:
        return kept_outline_of(self.plan)

    @property
    def size(self) -> int:
        earlier, later = self.plan.shared_with()
        return sum(len(each.bookings) for each in (*earlier, self.plan, *later))


class _Memory:
    def __init__(self, log: Log) -> None:
        self._lock = threading.Lock()
        #: The one last asked for comes last.
        self._plans: dict[str, _KeptPlan] = {}

    def plan(self, log: Log, name: str) -> _KeptPlan:
        sources, plans = _sources(log, name), self._plans
        with self._lock:
            if (kept := plans.pop(name, None)) is None or kept.sources != sources:
                kept = _KeptPlan(_make(log, name), sources)
            plans[name] = kept
            while len(plans) > 1 and sum(each.size for each in plans.values()) > _MOST_BOOKINGS:
                del plans[next(iter(plans))]
            return kept


class KeptPlans:
    """The plans of kept schedules, made again only once something that they follow from changes.

    A client gets only its own. Their names mean what they do in the whole catalogue, as for the
    owner. Thread-safe.
    """

    def __init__(self, log: Log, memory: _Memory | None = None) -> None:
        self._log, self._memory = log, memory or _Memory(log)

    @classmethod
    def of(cls, log: Log) -> KeptPlans:
        """Those that the log's readers share."""
        return cls(log, log.unscoped().shared(_Memory))

    def plan(self, name: str) -> Plan:
        if self._log.client:
            return self.outlined_plan(name)[0]
        with self._log.snapshot() as log:
            return self._memory.plan(log, name).plan

    def outlined_plan(self, name: str) -> tuple[Plan, KeptOutline]:
        with self._log.snapshot() as log, _as_missing_for_clients(log, name):
            kept = self._memory.plan(log.unscoped(), name)
            _refuse_others(log, kept.outline)
            return as_shown_to_clients(kept.plan) if log.client else kept.plan, kept.outline

    def outline(self, name: str) -> KeptOutline:
        """It is stored in the log, so that a new process need not make the plan."""
        with self._log.snapshot() as log, _as_missing_for_clients(log, name):
            return _refuse_others(log, self._stored_outline(log.unscoped(), name))

    def is_own(self, name: str) -> bool:
        """Whether the client whose log this is may see it."""
        with self._log.snapshot() as log, contextlib.suppress(ScheduleError):
            return not why_withheld(log, self._stored_outline(log.unscoped(), name).outline)
        return False

    def _stored_outline(self, log: Log, name: str) -> KeptOutline:
        stored, sources = StoredVerdicts(log, name), _sources(log, name)
        for packed in stored.read({"": sources}).values():
            if (found := unpack(packed, KeptOutline)).has_same_clocks:
                return found
        made = self._memory.plan(log, name).outline
        stored.write({"": Part(sources, pack(made))})
        return made


def _sources(log: Log, name: str) -> str:
    names = catalogue_stamp(log), log.stations(), log.former_ids()
    return digest_of(names, _near_schedules(log, name))


def _make(log: Log, name: str) -> Plan:
    schedule = kept_schedule(log, name)
    plan = Planner(log).plan(schedule)
    others = plan.shared_with()  # Now, so that the planner's whole catalogue is let go.
    return replace(plan, shared_with=lambda: others)


def _refuse_others(log: Log, kept: KeptOutline) -> KeptOutline:
    if log.client and (cause := why_withheld(log, kept.outline)):
        raise ScheduleError(cause)
    return kept


@contextlib.contextmanager
def _as_missing_for_clients(log: Log, name: str) -> Iterator[None]:
    """Why a schedule is withheld, or cannot be planned, may name others' adverts."""
    try:
        yield
    except ScheduleError:
        if log.client:
            raise no_schedule(log, name) from None
        raise
