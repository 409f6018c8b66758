"""How a campaign stands: its spots with the failures first, its days, and its money."""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property, reduce
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec import structs

from monitor.log import Audiences, Impressions, Log, read_audiences, totals
from monitor.model.periods import YEARS, Zone, day_period, local_time
from monitor.model.plays import DOUBTFUL_BELOW, Play, PlayQuery
from monitor.reports.affidavit.content import (
    AIRED,
    FAILED,
    OUTCOMES,
    TO_CHECK,
    TO_COME,
    UNVERIFIED,
    advertisers_of,
    by_advertiser,
    chosen_advertisers,
    outcome,
    period_of,
    price_of,
)
from monitor.reports.spots.audit import audit_stations, time_of
from monitor.reports.spots.choosing import chosen_spots
from monitor.reports.spots.evidence import is_doubtful, read_checked, read_evidence
from monitor.reports.spots.hints import with_hints
from monitor.reports.spots.report import check_notes, doubt_notes, full_row, sort_of
from monitor.reports.spots.verdicts import Finding, SpotVerdict
from monitor.schedules.bookings import Plan
from monitor.schedules.clocks import hours_in_figures
from monitor.schedules.wording import zone_name

_EXTRA = SpotVerdict.EXTRA.value
_URGENCY = (FAILED, TO_CHECK, UNVERIFIED, "doubtful", AIRED, TO_COME, _EXTRA)
_PLACE = attrgetter("place")
_ON_NO_AFFIDAVIT = "on no affidavit: outside the days that its advertiser booked on this station"


class Spot(NamedTuple):
    station: str
    #: Empty for an extra airing that is no advertiser's.
    advertiser: str
    #: The day on which it aired, or else the last on which it could.
    day: date
    #: One of `OUTCOMES`, or "extra".
    fate: str
    #: How urgent it is, and its time.
    place: tuple[int, float]
    finding: Finding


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


class _Rows(NamedTuple):
    """What some rows of the schedule have in common. They are worth the same."""

    station: str
    advertiser: str
    currency: str
    rate: Decimal | None
    #: How many spots each has of each of `OUTCOMES`.
    spots: tuple[int, ...]


class _StationSpots(NamedTuple):
    #: In order of their places.
    spots: list[Spot]
    #: By day, fate and sort.
    counts: Counter[tuple[date, str, str]]
    rows: Counter[_Rows]
    doubtful: int
    #: By station and advertiser.
    impressions: dict[tuple[str, str], Impressions]
    #: A play that has an audience figure, and one that has none, if there are such.
    samples: list[Play]


@dataclass(frozen=True)
class Campaign:
    log: Log
    plan: Plan
    zone: Zone
    audiences: Audiences
    stations: list[_StationSpots]
    #: Chooses the extra airings on the stations that have no booking.
    #: They can outnumber all the rest, so they are counted, and read only to be shown.
    elsewhere: PlayQuery | None

    @property
    def notes(self) -> list[str]:
        faint = self.elsewhere and replace(self.elsewhere, below_confidence=DOUBTFUL_BELOW)
        others = read_evidence(self.log, (spot.finding for spot in self._extras(faint)))
        doubts = doubt_notes(others, sum(each.doubtful for each in self.stations))
        unknown = self.audiences.notes_on(play for each in self.stations for play in each.samples)
        return [*self.plan.notes, *doubts, *check_notes(self.in_all().spots), *unknown]

    def in_all(self) -> Tally:
        return self._tally(self._rows)

    def tallies(self, by: str) -> dict[str, Tally]:
        """For each "station" or "advertiser" that has bookings; the most failures first."""
        groups = defaultdict[str, dict[_Rows, int]](dict)
        for rows, count in self._rows.items():
            groups[getattr(rows, by)][rows] = count
        found = [(name, self._tally(groups[name])) for name in sorted(groups)]
        return dict(sorted(found, key=lambda each: -each[1].spots[FAILED]))

    def days(self) -> dict[date, Counter[str]]:
        """The booked spots of each, by their outcome."""
        found: dict[date, Counter[str]] = defaultdict(Counter)
        for (day, fate, _), count in self._counts.items():
            if fate != _EXTRA:
                found[day][fate] += count
        return dict(sorted(found.items()))

    def counts(self, day: date | None) -> Counter[str]:
        """By verdict, of one day or of all."""
        counts = Counter[str]()
        for (its_day, _, sort), count in self._counts.items():
            counts[sort] += count * (day in (None, its_day))
        elsewhere = self._elsewhere_on(day)
        return counts + Counter(
            {_EXTRA: totals.count_plays(self.log, elsewhere) if elsewhere else 0}
        )

    def chosen(self, verdicts: Collection[str], day: date | None) -> Iterator[Spot]:
        """The most urgent first, and then in order of time."""

        def is_chosen(spot: Spot) -> bool:
            return day in (None, spot.day) and (not verdicts or sort_of(spot.finding) in verdicts)

        elsewhere = self._elsewhere_on(day) if not verdicts or _EXTRA in verdicts else None
        spots: Iterable[Spot] = heapq.merge(
            *(filter(is_chosen, each.spots) for each in self.stations), key=_PLACE
        )
        for spot in spots:  # Most pages end before the extras, which are then not read.
            if spot.fate == _EXTRA:
                spots = chain([spot], spots)
                break
            yield spot
        yield from heapq.merge(spots, self._extras(elsewhere), key=_PLACE)

    def rows(self, spots: Sequence[Spot]) -> Iterator[dict[str, Any]]:
        """Those of the spots report, with the name of the booking's own clock."""
        evidences = read_evidence(self.log, (spot.finding for spot in spots))
        for station, *_, finding in spots:
            row = full_row(self.plan, station, finding, self.zone, evidences, self.audiences)
            booking = finding.booking
            yield row | {
                "timezone": booking and zone_name(booking.order, booking.zone),
                "hours": booking and hours_in_figures(booking.order.hours),
                "windows": len(booking.windows) if booking else 0,
            }

    @cached_property
    def _rows(self) -> Counter[_Rows]:
        return Counter({rows: n for each in self.stations for rows, n in each.rows.items()})

    @cached_property
    def _counts(self) -> Counter[tuple[date, str, str]]:
        counts = Counter[tuple[date, str, str]]()
        for each in self.stations:
            counts.update(each.counts)
        return counts

    def _tally(self, rows: Mapping[_Rows, int]) -> Tally:
        """Without money if a rate could not be read: a sum that lacked it would mislead."""
        spots, unrated = Counter[str](), 0
        sums = defaultdict[str, list[Decimal]](lambda: [Decimal()] * len(Money._fields[1:]))
        for each, count in rows.items():
            spots.update({name: n * count for name, n in zip(OUTCOMES, each.spots, strict=True)})
            if each.rate is None:
                unrated += sum(each.spots) * count
            elif not self.plan.schedule.unread_rates:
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
        return {key: own for each in self.stations for key, own in each.impressions.items()}

    def _elsewhere_on(self, day: date | None) -> PlayQuery | None:
        if day is None or (query := self.elsewhere) is None:
            return self.elsewhere
        if day.year not in YEARS:
            return None
        period = day_period(day, self.zone)
        return replace(query, start=max(query.start, period.start), end=min(query.end, period.end))

    def _extras(self, query: PlayQuery | None) -> Iterator[Spot]:
        for play in self.log.find(query) if query else ():
            finding = Finding(SpotVerdict.EXTRA, None, play, _ON_NO_AFFIDAVIT)
            day, place = (
                local_time(play.start, self.zone).date(),
                (_URGENCY.index(_EXTRA), play.start),
            )
            yield Spot(play.station, "", day, _EXTRA, place, finding)


def follow_campaign(
    log: Log, plan: Plan, query: PlayQuery, zone: Zone, now: float, advertisers: Sequence[str] = ()
) -> Campaign:
    """Its days are those of `zone`."""
    wanted = chosen_advertisers(plan, advertisers) if advertisers else None
    filters, query = query.filters, replace(query, filters=())
    audits, elsewhere = audit_stations(log, plan, query, now, needs_all=False)
    elsewhere = elsewhere and replace(elsewhere, filters=filters)
    checked = read_checked(log, [play for each in audits for play in each.plays])
    audiences = read_audiences(log)
    stations = [
        plan.memo.call(
            each.station,
            _station_spots,
            *(each.station, each.findings, each.related_references, checked[each.station]),
            *(plan, query, zone, wanted, audiences),
        )
        for each in chosen_spots(log, plan, filters, with_hints(log, plan, query, audits))
    ]
    return Campaign(log, plan, zone, audiences, stations, None if advertisers else elsewhere)


def _station_spots(
    station: str,
    findings: Sequence[Finding],
    related: Mapping[str, frozenset[str]],
    checked: Collection[str],
    plan: Plan,
    query: PlayQuery,
    zone: Zone,
    advertisers: Collection[str] | None,
    audiences: Audiences,
) -> _StationSpots:
    names, groups = advertisers_of(plan), by_advertiser(plan, findings, related)
    owners = {id(f): key for key, own in groups.items() for f in own}
    periods = {key: period_of(own, query) for key, own in groups.items()}
    spots, doubtful, samples = list[Spot](), 0, dict[bool, Play]()
    figures = defaultdict[str, list[int | None]](list)
    for finding in findings:
        owner, play, moment = owners.get(id(finding)), finding.play, time_of(finding)
        if advertisers is not None and owner not in advertisers:
            continue
        name, at = "" if owner is None else names[owner], play.start if play else moment
        urgency = fate = outcome(finding) if finding.booking else _EXTRA
        if play and is_doubtful(play, is_checked=play.id in checked):
            doubtful, urgency = doubtful + 1, "doubtful" if fate == AIRED else fate
        if play and audiences:
            samples[(figure := audiences.of(play)) is None] = play
            figures[name] += [figure] * (fate == AIRED)
        start, end = (0.0, 0.0) if owner is None else periods[owner]
        is_listed = finding.booking or start <= at < end
        noted = finding if is_listed else structs.replace(finding, note=_ON_NO_AFFIDAVIT)
        day = datetime.fromtimestamp(at, zone).date()
        spots.append(Spot(station, name, day, fate, (_URGENCY.index(urgency), moment), noted))
    spots.sort(key=_PLACE)
    counts = Counter((spot.day, spot.fate, sort_of(spot.finding)) for spot in spots)
    impressions = {(station, name): Impressions.of(own) for name, own in figures.items()}
    return _StationSpots(spots, counts, _rows_of(spots), doubtful, impressions, [*samples.values()])


def _rows_of(spots: Sequence[Spot]) -> Counter[_Rows]:
    by_order = dict[int, tuple[tuple[str, str, str, Decimal | None], list[int]]]()
    for station, advertiser, _, fate, _, finding in spots:
        if booking := finding.booking:
            if (key := id(order := booking.order)) not in by_order:
                terms = station, advertiser, order.currency, order.rate
                by_order[key] = terms, [0] * len(OUTCOMES)
            by_order[key][1][OUTCOMES.index(fate)] += 1
    alike = Counter((terms, tuple(spots)) for terms, spots in by_order.values())
    return Counter({_Rows(*terms, spots): count for (terms, spots), count in alike.items()})
