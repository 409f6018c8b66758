"""How a campaign stands: its spots with the failures first, its days, and its money."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from monitor.log import Log
from monitor.model.periods import Zone, local_time
from monitor.model.plays import PlayQuery
from monitor.reports.affidavit.content import (
    AIRED,
    FAILED,
    OUTCOMES,
    TO_COME,
    UNVERIFIED,
    advertisers_of,
    by_advertiser,
    chosen_advertisers,
    lines_of,
    outcome,
    period_of,
    value_of,
)
from monitor.reports.spots.audit import time_of
from monitor.reports.spots.evidence import Evidences, evidence_of, read_evidence
from monitor.reports.spots.hints import audit_with_hints
from monitor.reports.spots.report import doubt_notes, full_row, sort_of
from monitor.reports.spots.verdicts import Finding
from monitor.schedules.bookings import Plan
from monitor.schedules.clocks import hours_in_figures
from monitor.schedules.wording import zone_name

_URGENCY = (FAILED, UNVERIFIED, "doubtful", AIRED, TO_COME, "extra")
_ON_NO_AFFIDAVIT = "on no affidavit: outside the days that its advertiser booked on this station"


class Spot(NamedTuple):
    station: str
    #: Empty for an extra airing that is no advertiser's.
    advertiser: str
    #: The day on which it aired, or else the last on which it could.
    day: date
    #: One of `OUTCOMES`, or "extra".
    fate: str
    finding: Finding


class Money(NamedTuple):
    currency: str
    booked: Decimal
    aired: Decimal
    credit_due: Decimal
    unverified: Decimal
    to_come: Decimal


class Tally(NamedTuple):
    #: Booked spots, by their outcome.
    spots: Counter[str]
    money: list[Money]
    #: How many spots are in no sum.
    unrated: int


@dataclass(frozen=True, slots=True)
class Campaign:
    plan: Plan
    zone: Zone
    #: The most urgent first, and then in order of time.
    spots: list[Spot]
    evidences: Evidences

    @property
    def notes(self) -> list[str]:
        return [*self.plan.notes, *doubt_notes(self.evidences)]

    def tally(self, spots: Iterable[Spot]) -> Tally:
        """Without money if a rate could not be read: a sum that lacked it would mislead."""
        lines = lines_of(spot.finding for spot in spots)
        sums = [value_of(lines, *OUTCOMES), *(value_of(lines, name) for name in OUTCOMES)]
        currencies = [] if self.plan.schedule.unread_rates else sorted(sums[0])
        return Tally(
            sum((line.outcomes for line in lines), Counter()),
            [Money(currency, *(each[currency] for each in sums)) for currency in currencies],
            sum(line.outcomes.total() for line in lines if line.booking.order.rate is None),
        )

    def tallies(self, by: str) -> dict[str, Tally]:
        """For each "station" or "advertiser" that has bookings; the most failures first."""
        groups = defaultdict(list)
        for spot in self.spots:
            if spot.finding.booking:
                groups[getattr(spot, by)].append(spot)
        found = [(name, self.tally(groups[name])) for name in sorted(groups)]
        return dict(sorted(found, key=lambda each: -each[1].spots[FAILED]))

    def days(self) -> dict[date, Counter[str]]:
        """The booked spots of each, by their outcome."""
        found: dict[date, Counter[str]] = defaultdict(Counter)
        for spot in self.spots:
            if spot.finding.booking:
                found[spot.day][spot.fate] += 1
        return dict(sorted(found.items()))

    def chosen(self, verdicts: Collection[str], day: date | None) -> list[Spot]:
        return [
            spot
            for spot in self.spots
            if day in (None, spot.day) and (not verdicts or sort_of(spot.finding) in verdicts)
        ]

    def rows(self, spots: Iterable[Spot]) -> Iterator[dict[str, Any]]:
        """Those of the spots report, with the name of the booking's own clock."""
        for station, *_, finding in spots:
            row = full_row(self.plan, station, finding, self.zone, self.evidences)
            booking = finding.booking
            yield row | {
                "timezone": booking and zone_name(booking.order, booking.zone),
                "hours": booking and hours_in_figures(booking.order.hours),
                "windows": len(booking.windows) if booking else 0,
            }


def follow_campaign(
    log: Log, plan: Plan, query: PlayQuery, zone: Zone, now: float, advertisers: Sequence[str] = ()
) -> Campaign:
    """Its days are those of `zone`."""
    names, wanted, spots = advertisers_of(plan), chosen_advertisers(plan, advertisers), []
    for each in audit_with_hints(log, plan, query, now):
        groups = by_advertiser(plan, each)
        owners = {id(f): key for key, own in groups.items() for f in own}
        periods = {key: period_of(lines_of(own), query) for key, own in groups.items()}
        for finding in each.findings:
            owner = owners.get(id(finding))
            if not advertisers or owner in wanted:
                day = local_time(finding.play.start if finding.play else time_of(finding), zone)
                name = "" if owner is None else names[owner]
                fate = outcome(finding) if finding.booking else "extra"
                start, end = (0.0, 0.0) if owner is None else periods[owner]
                is_listed = finding.booking or start <= time_of(finding) < end
                noted = finding if is_listed else replace(finding, note=_ON_NO_AFFIDAVIT)
                spots.append(Spot(each.station, name, day.date(), fate, noted))
    evidences = read_evidence(log, (spot.finding for spot in spots))

    def urgency(spot: Spot) -> tuple[int, float]:
        is_doubtful = spot.fate == AIRED and evidence_of(spot.finding, evidences).is_doubtful
        return _URGENCY.index("doubtful" if is_doubtful else spot.fate), time_of(spot.finding)

    return Campaign(plan, zone, sorted(spots, key=urgency), evidences)
