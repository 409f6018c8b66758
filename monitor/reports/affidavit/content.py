"""What an affidavit says: one advertiser's spots on one station, and what they are worth."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from ingest.errors import AirtallyError
from monitor.log import Log
from monitor.model.periods import Zone, day_period, local_time
from monitor.model.plays import PlayQuery
from monitor.model.spans import Span, subtract, total_seconds, touching
from monitor.reports.spots.audit import StationAudit, audit, time_of
from monitor.reports.spots.verdicts import FAILURES, Finding, SpotVerdict
from monitor.schedules.bookings import Booking, Plan
from monitor.schedules.orders import refuse_all
from monitor.sheets.pages import fold
from monitor.sheets.rows import some_of

#: What becomes of a booked spot's price. Only a failure that we heard earns a credit.
AIRED, FAILED, UNVERIFIED, TO_COME = OUTCOMES = ("aired", "failed", "unverified", "to come")
#: Shorter gaps hide nothing, and would bury those that could.
_LEAST_GAP_SECONDS = 1.0


class Gap(NamedTuple):
    start: float
    end: float
    #: How much of it lies in booked windows.
    booked_seconds: float
    cause: str


class Line(NamedTuple):
    """One row of the schedule."""

    booking: Booking
    #: The first and the last moment of its windows that this affidavit covers.
    span: Span
    outcomes: Counter[str]


@dataclass(frozen=True, slots=True)
class Affidavit:
    #: Empty if neither the schedule nor the catalogue names one.
    advertiser: str
    station: str
    zone: Zone
    period: Span
    findings: list[Finding]
    lines: list[Line]
    gaps: list[Gap]
    plan: Plan
    #: The filters on plays, in words.
    filters: str
    issued: float

    def count(self, outcome: str) -> int:
        return sum(line.outcomes[outcome] for line in self.lines)

    def value(self, *outcomes: str) -> dict[str, Decimal]:
        """By currency, of the rows that have a rate."""
        sums: dict[str, Decimal] = defaultdict(Decimal)
        for line in self.lines:
            if (amount := line_value(line, *outcomes)) is not None:
                sums[line.booking.order.currency] += amount
        return dict(sums)


def outcome(finding: Finding) -> str:
    if finding.verdict is SpotVerdict.AS_BOOKED:
        return AIRED
    return FAILED if finding.verdict in FAILURES else TO_COME if finding.pending else UNVERIFIED


def line_value(line: Line, *outcomes: str) -> Decimal | None:
    rate, spots = line.booking.order.rate, sum(line.outcomes[name] for name in outcomes)
    return None if rate is None else (rate * spots).quantize(Decimal("0.01"), ROUND_HALF_UP)


def make_affidavits(
    log: Log, plan: Plan, query: PlayQuery, now: float, advertisers: Sequence[str] = ()
) -> list[Affidavit]:
    """One for each advertiser and station that has a booking in the period."""
    unread = plan.schedule.unread_rates
    advice = "mend the rates, or go without them by giving --column ignore=HEADING"
    refuse_all([*unread[:9], advice] if unread else [])
    spelt = {fold(name): name for name in map(plan.advertiser, reversed(plan.bookings))}
    for name in advertisers:
        if fold(name) not in spelt:
            known = some_of([each for each in spelt.values() if each]) or "none"
            raise AirtallyError(f"the schedule has no advertiser {name!r}: it has {known}")
    wanted = set(map(fold, advertisers)) or set(spelt)
    found = [
        _affidavit(spelt[key], findings, each, plan, query)
        for each in audit(log, plan, query, now)
        for key, findings in _by_advertiser(plan, each).items()
        if key in wanted
    ]
    if not found:
        raise AirtallyError("no booking is in this period and on these stations")
    return sorted(found, key=lambda each: fold(each.advertiser))


def _by_advertiser(plan: Plan, station: StationAudit) -> dict[str, list[Finding]]:
    """An extra airing goes to the advertiser that booked its like on this station."""
    owners: dict[str, str] = {}
    for booking in (finding.booking for finding in station.findings if finding.booking):
        owners.setdefault(booking.reference, fold(plan.advertiser(booking)))
    for reference, owner in list(owners.items()):
        owners = dict.fromkeys(station.related_references[reference], owner) | owners
    found = defaultdict(list)
    for finding in station.findings:
        if finding.booking:
            found[fold(plan.advertiser(finding.booking))].append(finding)
        elif finding.play and finding.play.reference in owners:
            found[owners[finding.play.reference]].append(finding)
    return found


def _affidavit(
    advertiser: str, findings: list[Finding], station: StationAudit, plan: Plan, query: PlayQuery
) -> Affidavit:
    by_order = defaultdict(list)
    for finding in findings:
        if finding.booking:
            by_order[id(finding.booking.order)].append((finding.booking, outcome(finding)))
    lines = [
        Line(
            own[0][0],
            (min(b.time or b.start for b, _ in own), max(b.time or b.end for b, _ in own)),
            Counter(name for _, name in own),
        )
        for own in by_order.values()
    ]
    lines.sort(key=lambda line: (line.booking.order.sheet, line.booking.line))
    zone = lines[0].booking.zone
    first, last = min(line.span[0] for line in lines), max(line.span[1] - 1 for line in lines)
    days = [day_period(local_time(edge, zone).date(), zone) for edge in (first, max(first, last))]
    period = max(days[0].start, query.start), min(days[1].end, query.end)
    # The schedule may run on for another advertiser or station.
    findings = [f for f in findings if f.booking or period[0] <= time_of(f) < period[1]]
    bookings = {id(booking): booking for own in by_order.values() for booking, _ in own}.values()
    gaps = sorted(_gaps(list(bookings), station, period))
    filters = _filters_in_words(query)
    return Affidavit(
        advertiser,
        station.station,
        zone,
        period,
        findings,
        lines,
        gaps,
        plan,
        filters,
        station.record.now,
    )


def _gaps(bookings: Sequence[Booking], station: StationAudit, period: Span) -> Iterator[Gap]:
    record, status = station.record, station.record.status
    until = max(record.now, status.heard_until if status else 0.0)
    if status and status.shown_state(record.now) in ("up", "silent"):
        until = status.heard_until  # The audio since then is on its way.
    start, end = period[0], min(period[1], until)
    causes = [("not heard", record.unheard, bookings)]
    for reference in sorted({booking.reference for booking in bookings}):
        own = [booking for booking in bookings if booking.reference == reference]
        # Without a reference in the catalogue, nothing at all was searched for it.
        unsearched = record.unsearched.get(reference, subtract([period], list(record.unheard)))
        causes.append((f"heard, but not searched for {reference}", unsearched, own))
    for cause, spans, theirs in causes:
        windows = (
            sorted(window for booking in theirs for window in booking.windows) if spans else []
        )
        for first, last in touching(spans, start, end):
            first, last = max(first, start), min(last, end)
            if last - first >= _LEAST_GAP_SECONDS:
                free = total_seconds(subtract([(first, last)], windows))
                yield Gap(first, last, last - first - free, cause)


def _filters_in_words(query: PlayQuery) -> str:
    limits = [f"of the kind {' or '.join(k or 'none' for k in query.kinds)}"] * bool(query.kinds)
    limits += [f"of at least {query.min_seconds:g} s"] * bool(query.min_seconds)
    limits += [f"with a confidence of at least {query.min_confidence:g}"] * bool(
        query.min_confidence
    )
    return f"Only plays {' and '.join(limits)} were counted." if limits else ""
