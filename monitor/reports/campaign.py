"""How a campaign stands: its spots with the failures first, its days, and its money."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cache, cached_property, reduce
from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from monitor.log import Audiences, Impressions, Log, Part, StoredVerdicts, read_audiences, totals
from monitor.model.periods import YEARS, Zone, day_period, local_time
from monitor.model.plays import DOUBTFUL_BELOW, PlayQuery
from monitor.reports.affidavit.content import AIRED, FAILED, OUTCOMES, chosen_advertisers, price_of
from monitor.reports.spots.audit import judge_stations
from monitor.reports.spots.choosing import chosen_spots
from monitor.reports.spots.digests import station_digests
from monitor.reports.spots.evidence import read_checked, read_evidence
from monitor.reports.spots.grounds import read_grounds
from monitor.reports.spots.hints import with_hints
from monitor.reports.spots.report import check_notes, doubt_notes, full_row
from monitor.reports.spots.standing import (
    BLOCK_SPOTS,
    ENTRY,
    EXTRA,
    FATES,
    ON_NO_AFFIDAVIT,
    SORTS,
    URGENCY,
    Rows,
    Spot,
    Standing,
    standing_of,
)
from monitor.reports.spots.verdicts import Finding, SpotVerdict
from monitor.schedules.bookings import Plan
from monitor.schedules.clocks import hours_in_figures
from monitor.schedules.outline import KeptOutline, Outline, outline_of
from monitor.schedules.packing import digest_of, pack, unpack
from monitor.schedules.planning import KeptPlans
from monitor.schedules.wording import zone_name


class Money(NamedTuple):
    currency: str
    booked: Decimal
    aired: Decimal
    credit_due: Decimal
    #: Not monitored, or to check.
    unverified: Decimal
    to_come: Decimal


class Tally(NamedTuple):
    #: Booked spots, by their outcome.
    spots: Counter[str]
    money: list[Money]
    #: How many spots are in no sum.
    unrated: int
    #: Of the spots that aired as booked.
    impressions: Impressions


@dataclass(frozen=True)
class Campaign:
    log: Log
    outline: Outline
    zone: Zone
    audiences: Audiences
    stations: list[Standing]
    #: Chooses the extra airings on the stations that have no booking.
    #: They can outnumber all the rest, so they are counted, and read only to be shown.
    elsewhere: PlayQuery | None

    @property
    def notes(self) -> list[str]:
        faint = self.elsewhere and replace(self.elsewhere, below_confidence=DOUBTFUL_BELOW)
        others = read_evidence(self.log, (spot.finding for spot in self._extras(faint)))
        doubts = doubt_notes(others, sum(each.doubtful for each in self.stations))
        unknown = self.audiences.notes_on(play for each in self.stations for play in each.samples)
        withheld = set(self.outline.file_notes if self.log.client else ())
        notes = [note for note in self.outline.notes if note not in withheld]
        return [*notes, *doubts, *check_notes(self.in_all().spots), *unknown]

    def in_all(self) -> Tally:
        return self._tally(self._rows)

    def tallies(self, by: str) -> dict[str, Tally]:
        """For each "station" or "advertiser" that has bookings; the most failures first."""
        groups = defaultdict[str, dict[Rows, int]](dict)
        for rows, count in self._rows.items():
            groups[getattr(rows, by)][rows] = count
        found = [(name, self._tally(groups[name])) for name in sorted(groups)]
        return dict(sorted(found, key=lambda each: -each[1].spots[FAILED]))

    def days(self) -> dict[date, Counter[str]]:
        """The booked spots of each, by their outcome."""
        fates = self._index["fate"]
        booked = (self._days * len(FATES) + fates)[fates != FATES.index(EXTRA)]
        codes, counts = np.unique(booked, return_counts=True)
        found = defaultdict[date, Counter[str]](Counter)
        for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
            found[date.fromordinal(code // len(FATES))][FATES[code % len(FATES)]] = count
        return dict(found)

    def counts(self, day: date | None) -> Counter[str]:
        """By verdict, of one day or of all."""
        own = np.bincount(self._index["sort"][self._is_on(day)]).tolist()
        elsewhere = self._elsewhere_on(day)
        extras = totals.count_plays(self.log, elsewhere) if elsewhere else 0
        return Counter(dict(zip(SORTS, own, strict=False))) + Counter({EXTRA: extras})

    def chosen(self, verdicts: Collection[str], day: date | None, first: int = 0) -> Iterator[Spot]:
        """The most urgent first, and then in order of time. So many are passed over `first`."""
        index, sorts = self._index, [SORTS.index(each) for each in verdicts or SORTS]
        chosen = np.flatnonzero(self._is_on(day) & np.isin(index["sort"], sorts))
        chosen = chosen[np.lexsort((index["moment"][chosen], index["urgency"][chosen]))]
        booked = np.count_nonzero(index["fate"][chosen] != FATES.index(EXTRA))
        # Most pages end before the extras, which are then not read.
        yield from self._spots(chosen[first:booked])
        elsewhere = self._elsewhere_on(day) if not verdicts or EXTRA in verdicts else None
        extras = self._spots(chosen[booked:]), self._extras(elsewhere)
        every = heapq.merge(*extras, key=attrgetter("place"))
        yield from islice(every, max(0, first - int(booked)), None)

    def rows(self, spots: Sequence[Spot]) -> Iterator[dict[str, Any]]:
        """Those of the spots report, with the name of the booking's own clock."""
        evidences = read_evidence(self.log, (spot.finding for spot in spots))
        for station, *_, finding in spots:
            row = full_row(self.outline, station, finding, self.zone, evidences, self.audiences)
            booking = finding.booking
            yield row | {
                "timezone": booking and zone_name(booking.order, booking.zone),
                "hours": booking and hours_in_figures(booking.order.hours),
                "windows": len(booking.windows) if booking else 0,
            }

    @cached_property
    def _rows(self) -> dict[Rows, int]:
        return {rows: count for each in self.stations for rows, count in each.rows}

    @cached_property
    def _index(self) -> np.ndarray:
        """The stations' indexes, end to end."""
        return np.frombuffer(b"".join(each.index for each in self.stations), ENTRY)

    @cached_property
    def _days(self) -> np.ndarray:
        """The ordinal of each one's day. A day begins on a quarter of an hour in every zone."""
        quarters, own = np.unique(self._index["at"] // 900, return_inverse=True)
        days = [local_time(900 * each, self.zone).toordinal() for each in quarters.tolist()]
        return np.array(days, np.int64)[own]

    def _is_on(self, day: date | None) -> np.ndarray:
        return self._days == day.toordinal() if day else np.ones(len(self._index), bool)

    def _spots(self, entries: np.ndarray) -> Iterator[Spot]:
        firsts = np.cumsum([0, *(len(each.index) // ENTRY.itemsize for each in self.stations)])
        owners = np.searchsorted(firsts, entries, side="right") - 1
        block = cache(lambda owner, number: self.stations[owner].block(number))
        for owner, at in zip(owners.tolist(), (entries - firsts[owners]).tolist(), strict=True):
            yield block(owner, at // BLOCK_SPOTS)[at % BLOCK_SPOTS]

    def _tally(self, rows: Mapping[Rows, int]) -> Tally:
        """Without money if a rate could not be read: a sum that lacked it would mislead."""
        spots, unrated = Counter[str](), 0
        sums = defaultdict[str, list[Decimal]](lambda: [Decimal()] * len(Money._fields[1:]))
        for each, count in rows.items():
            spots.update({name: n * count for name, n in zip(OUTCOMES, each.spots, strict=True)})
            if each.rate is None:
                unrated += sum(each.spots) * count
            elif not self.outline.unread_rates:
                aired, failed, unverified, to_come, to_check = each.spots
                summed = sum(each.spots), aired, failed, unverified + to_check, to_come
                for at, number in enumerate(summed):
                    sums[each.currency][at] += price_of(number, each.rate) * count
        reached = (self._impressions.get(each) for each in {each[:2] for each in rows})
        impressions = reduce(Impressions.plus, filter(None, reached), Impressions())
        money = [Money(name, *sums[name]) for name in sorted(sums)]
        return Tally(
            +spots,
            money,
            unrated,
            impressions if self.audiences else Impressions(None, spots[AIRED]),
        )

    @cached_property
    def _impressions(self) -> dict[tuple[str, str], Impressions]:
        """By station and advertiser."""
        return {(s.station, n): own for s in self.stations for n, own in s.impressions.items()}

    def _elsewhere_on(self, day: date | None) -> PlayQuery | None:
        if day is None or (query := self.elsewhere) is None:
            return self.elsewhere
        if day.year not in YEARS:
            return None
        period = day_period(day, self.zone)
        return replace(query, start=max(query.start, period.start), end=min(query.end, period.end))

    def _extras(self, query: PlayQuery | None) -> Iterator[Spot]:
        for play in self.log.find(query) if query else ():
            finding = Finding(SpotVerdict.EXTRA, None, play, ON_NO_AFFIDAVIT)
            place = URGENCY.index(EXTRA), play.start
            yield Spot(play.station, "", play.start, EXTRA, place, finding)


@dataclass(frozen=True)
class _View:
    """What is asked of a campaign."""

    query: PlayQuery
    zone: Zone
    advertisers: Sequence[str]


class _Judging:
    """One view of one schedule, in a snapshot of the log."""

    def __init__(self, log: Log, outline: Outline, view: _View, now: float) -> None:
        self._log, self._outline, self._view, self._now = log, outline, view, now
        self._wanted = chosen_advertisers(outline, view.advertisers) if view.advertisers else None
        self._whole = replace(view.query, filters=())
        self.grounds = read_grounds(log, outline, self._whole, now, needs_all=False)
        self.stations, self._audiences = list(self.grounds.records), read_audiences(log)
        chosen_spots(log, outline, view.query.filters, [])  # It refuses a filter that fits nothing.

    def judge(self, plan: Plan, names: Sequence[str]) -> dict[str, Standing]:
        log, outline, view = self._log, self._outline, self._view
        audits = judge_stations(self.grounds, plan, names)
        checked = read_checked(log, [play for each in audits for play in each.plays])
        audits = with_hints(log, outline, self._whole, audits)
        rest = outline, self._whole, self._wanted, self._audiences
        return {
            each.station: standing_of(each, checked[each.station], *rest)
            for each in chosen_spots(log, outline, view.query.filters, audits)
        }

    @cached_property
    def name(self) -> str:
        """The stations that are asked for only choose among its parts, which suit any zone."""
        view, client = self._view, self._log.client
        asked = replace(view.query, stations=()), view.advertisers
        return digest_of(asked, client and client.name)

    def digests(self, kept: KeptOutline) -> dict[str, str]:
        shared, audiences = (self.name, bool(self._audiences)), self._audiences
        return {
            name: digest_of(shared, own, audiences.surveys_of(name))
            for name, own in station_digests(self.grounds, kept, self._now).items()
        }

    def campaign(self, log: Log, standings: Mapping[str, Standing]) -> Campaign:
        view, elsewhere = self._view, None if self._view.advertisers else self.grounds.elsewhere
        elsewhere = elsewhere and replace(elsewhere, filters=view.query.filters)
        stations = [standings[name] for name in self.stations]
        return Campaign(log, self._outline, view.zone, self._audiences, stations, elsewhere)


def follow_campaign(
    log: Log,
    schedule: str | Plan,
    query: PlayQuery,
    zone: Zone,
    now: float,
    advertisers: Sequence[str] = (),
) -> Campaign:
    """Its days are those of `zone`. A plan is judged anew, and nothing of it is stored.

    Given a kept schedule's name, it judges only the stations whose stored verdicts do not hold.
    """
    view = _View(query, zone, advertisers)
    with log.snapshot() as held:
        if isinstance(schedule, Plan):
            judging = _Judging(held, outline_of(schedule), view, now)
            return judging.campaign(log, judging.judge(schedule, judging.stations))
        plans = KeptPlans.of(held)
        kept = plans.outline(schedule)
        judging = _Judging(held, kept.outline, view, now)
        stored = StoredVerdicts(judging.grounds.log, schedule, judging.name)
        digests = judging.digests(kept)
        found = {name: unpack(each, Standing) for name, each in stored.read(digests).items()}
        if len(found) < len(judging.stations):
            plan, made = plans.outlined_plan(schedule)
            if made != kept:  # The catalogue has changed this very moment.
                judging, digests, found = _Judging(held, made.outline, view, now), {}, {}
            new = judging.judge(plan, [name for name in judging.stations if name not in found])
            parts = {n: Part(digests[n], pack(new[n])) for n in new.keys() & digests.keys()}
            stored.write(parts, since=judging.grounds.query.start)
            found |= new
        return judging.campaign(log, found)
