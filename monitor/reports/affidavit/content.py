"""What an affidavit says: one advertiser's spots on one station, and what they are worth."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from functools import cache
from operator import attrgetter
from typing import NamedTuple

from ingest.errors import AirtallyError
from ingest.wording import Given, Message
from monitor.log import Audiences, Impressions, Log, read_audiences
from monitor.model.filters import in_words
from monitor.model.periods import Zone, day_period, local_time
from monitor.model.plays import PlayQuery
from monitor.model.spans import Span, subtract, total_seconds, touching
from monitor.reports.output import NothingToReport
from monitor.reports.spots.audit import StationAudit, time_of
from monitor.reports.spots.evidence import Evidences, evidence_of, read_evidence
from monitor.reports.spots.hints import audit_with_hints
from monitor.reports.spots.verdicts import FAILURES, Finding, SpotVerdict
from monitor.schedules.bookings import Booking, Plan
from monitor.schedules.orders import Schedule, first_of, refuse_all
from monitor.schedules.outline import Outline
from monitor.sheets.pages import fold
from monitor.sheets.rows import some_of

#: What becomes of a booked spot's price. Only a failure that we heard earns a credit.
OUTCOMES = ("aired", "failed", "unverified", "to come", "to check")
AIRED, FAILED, UNVERIFIED, TO_COME, TO_CHECK = OUTCOMES
#: Shorter gaps hide nothing, and would bury those that could.
_LEAST_GAP_SECONDS = 1.0
#: What rows that name no advertiser are filed under, and can be chosen by.
UNNAMED = "Advertiser not named"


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
    evidences: Evidences
    audiences: Audiences

    def impressions(self, *verdicts: SpotVerdict) -> Impressions:
        """Of the airings with these verdicts, or of all."""
        chosen = (f for f in self.findings if f.play and (not verdicts or f.verdict in verdicts))
        return Impressions.of([self.audiences.of(finding.play) for finding in chosen])

    def count(self, outcome: str) -> int:
        return sum(line.outcomes[outcome] for line in self.lines)

    def value(self, *outcomes: str) -> dict[str, Decimal]:
        return value_of(self.lines, *outcomes)

    @property
    def has_reads(self) -> bool:
        """Whether any of its adverts has no audio, or any of its airings was read aloud."""
        booked = (self.plan.references.get(line.booking.reference) for line in self.lines)
        aired = (finding.play.is_read for finding in self.findings if finding.play)
        return any(not each.has_audio for each in booked if each) or any(aired)

    def doubtful_lines(self) -> list[Line]:
        """Of the spots whose airing is doubtful."""
        return lines_of(f for f in self.findings if evidence_of(f, self.evidences).is_doubtful)


def outcome(finding: Finding) -> str:
    if finding.verdict is SpotVerdict.AS_BOOKED:
        return AIRED
    if finding.verdict is SpotVerdict.TO_CHECK:
        return TO_CHECK
    return FAILED if finding.verdict in FAILURES else TO_COME if finding.pending else UNVERIFIED


def line_value(line: Line, *outcomes: str) -> Decimal | None:
    rate, spots = line.booking.order.rate, sum(line.outcomes[name] for name in outcomes)
    return None if rate is None else price_of(spots, rate)


def price_of(spots: int, rate: Decimal) -> Decimal:
    """Of so many spots of one row. Each row is rounded by itself."""
    return (rate * spots).quantize(Decimal("0.01"), ROUND_HALF_UP)


def value_of(lines: Iterable[Line], *outcomes: str) -> dict[str, Decimal]:
    """By currency, of the rows that have a rate."""
    sums: dict[str, Decimal] = defaultdict(Decimal)
    for line in lines:
        if (amount := line_value(line, *outcomes)) is not None:
            sums[line.booking.order.currency] += amount
    return dict(sums)


def lines_of(findings: Iterable[Finding]) -> list[Line]:
    by_order = defaultdict(list)
    for finding in findings:
        if finding.booking:
            by_order[id(finding.booking.order)].append((finding.booking, outcome(finding)))
    lines = (
        Line(
            own[0][0],
            (min(b.time or b.start for b, _ in own), max(b.time or b.end for b, _ in own)),
            Counter(name for _, name in own),
        )
        for own in by_order.values()
    )
    return sorted(lines, key=lambda line: (line.booking.order.sheet, line.booking.line))


def advertisers_of(plan: Plan | Outline) -> dict[str, str]:
    """As each is first spelt, by its folded name. That of no name is empty."""
    every = plan.advertisers if isinstance(plan, Outline) else map(plan.advertiser, plan.bookings)
    names = dict.fromkeys(every)
    return {fold(name): name for name in reversed(names)}


def chosen_advertisers(plan: Plan | Outline, names: Sequence[str]) -> set[str]:
    """Their folded names; all of them if none is given."""
    keys = {fold(name or UNNAMED): key for key, name in advertisers_of(plan).items()}
    for name in names:
        if fold(name) not in keys:
            known = some_of([each for each in advertisers_of(plan).values() if each]) or "none"
            raise AirtallyError(f"the schedule has no advertiser {name!r}: it has {known}")
    return {keys[fold(name)] for name in names} or set(keys.values())


def make_affidavits(
    log: Log, plan: Plan, query: PlayQuery, now: float, advertisers: Sequence[str] = ()
) -> list[Affidavit]:
    """One for each advertiser and station that has a booking in the period."""
    _refuse_unread_rates(plan.schedule)
    spelt, wanted = advertisers_of(plan), chosen_advertisers(plan, advertisers)
    audiences = read_audiences(log)
    found = [
        _affidavit(log, spelt[key], findings, each, plan, query, audiences)
        for each in audit_with_hints(log, plan, query, now)
        for key, findings in by_advertiser(plan, each.findings, each.related_references).items()
        if key in wanted
    ]
    if not found:
        raise NothingToReport("no booking is in this period and on these stations")
    return sorted(found, key=lambda each: fold(each.advertiser))


def _refuse_unread_rates(schedule: Schedule) -> None:
    advice = Message(
        *("mend the rates, say what each is with ", Given("meaning", "rate:TEXT=85.00")),
        *(", or go without them by giving ", Given("column", "ignore=HEADING")),
    )
    if schedule.unread_rates:
        mend = "mend the rates, and replace the schedule" if schedule.is_kept else advice
        refuse_all([*first_of(schedule.unread_rates, 8, "rows"), mend])


def by_advertiser(
    plan: Plan | Outline, findings: Sequence[Finding], related: Mapping[str, frozenset[str]]
) -> dict[str, list[Finding]]:
    """An extra airing goes to the advertiser that booked its like on this station."""
    owners, folded = dict[str, str](), cache(fold)
    for booking in (finding.booking for finding in findings if finding.booking):
        if booking.reference not in owners:
            owners[booking.reference] = folded(plan.advertiser(booking))
    for reference, owner in list(owners.items()):
        owners = dict.fromkeys(related[reference], owner) | owners
    found = defaultdict(list)
    for finding in findings:
        if finding.booking:
            found[folded(plan.advertiser(finding.booking))].append(finding)
        elif finding.play and finding.play.reference in owners:
            found[owners[finding.play.reference]].append(finding)
    return found


def of_advertisers(
    plan: Plan, names: Sequence[str], audits: list[StationAudit]
) -> list[StationAudit]:
    """With only the findings of these advertisers, if any is given."""
    if not names:
        return audits
    wanted = chosen_advertisers(plan, names)
    groups = (by_advertiser(plan, each.findings, each.related_references) for each in audits)
    theirs = {id(f) for group in groups for key in wanted for f in group.get(key, ())}
    return [replace(a, findings=[f for f in a.findings if id(f) in theirs]) for a in audits]


def period_of(findings: Iterable[Finding], query: PlayQuery) -> Span:
    """That of an affidavit with these findings: from its first booked day to its last."""
    bookings = [finding.booking for finding in findings if finding.booking]
    zone = min(bookings, key=attrgetter("order.sheet", "order.line")).zone
    first, last = (
        min(b.time or b.start for b in bookings),
        max(b.time or b.end for b in bookings) - 1,
    )
    days = [day_period(local_time(edge, zone).date(), zone) for edge in (first, max(first, last))]
    return max(days[0].start, query.start), min(days[1].end, query.end)


def _affidavit(
    log: Log,
    advertiser: str,
    findings: list[Finding],
    station: StationAudit,
    plan: Plan,
    query: PlayQuery,
    audiences: Audiences,
) -> Affidavit:
    lines = lines_of(findings)
    zone, period = lines[0].booking.zone, period_of(findings, query)
    # The schedule may run on for another advertiser or station.
    findings = [f for f in findings if f.booking or period[0] <= time_of(f) < period[1]]
    bookings = {id(f.booking): f.booking for f in findings if f.booking}.values()
    gaps = sorted(_gaps(list(bookings), station, period, plan))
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
        read_evidence(log, findings),
        audiences,
    )


def _gaps(
    bookings: Sequence[Booking], station: StationAudit, period: Span, plan: Plan
) -> Iterator[Gap]:
    record, status = station.record, station.record.status
    until = max(record.now, status.heard_until if status else 0.0)
    if status and status.shown_state(record.now) in ("up", "silent"):
        until = status.heard_until  # The audio since then is on its way.
    start, end = period[0], min(period[1], until)
    causes = [("not heard", record.unheard, bookings)]
    for reference in sorted({booking.reference for booking in bookings}):
        if reference in plan.references and not plan.references[reference].has_audio:
            continue  # No search proves that a read did not air, and each spot says how it stands.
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
    spots = [f"Only the spots with {in_words(query.filters)} are listed."] * bool(query.filters)
    return " ".join(spots + [f"Only plays {' and '.join(limits)} were counted."] * bool(limits))
