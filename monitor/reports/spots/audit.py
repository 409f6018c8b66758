"""A schedule's bookings against the log, station by station."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from operator import itemgetter

from msgspec import structs

from indexer.reference import Reference
from monitor.log import Log
from monitor.model.periods import Period
from monitor.model.plays import Play, PlayQuery
from monitor.model.spans import Span, touching
from monitor.reports.spots.doubts import StationRecord, with_doubt, with_mistaken_plays
from monitor.reports.spots.for_clients import without_others
from monitor.reports.spots.grounds import Grounds, read_grounds
from monitor.reports.spots.verdicts import EDGE_SECONDS, Finding, Slot, SpotVerdict, judge
from monitor.schedules.bookings import Booking, Plan
from monitor.schedules.outline import near_bookings, outline_of


@dataclass(frozen=True, slots=True)
class StationAudit:
    station: str
    #: One for each spot and each extra airing, in order of time.
    findings: list[Finding]
    record: StationRecord
    #: For each booked reference, its versions and its twins.
    related_references: Mapping[str, frozenset[str]]
    #: All the plays of those and of the booked references that were weighed.
    plays: Sequence[Play]


def audit(
    log: Log, plan: Plan, query: PlayQuery, now: float, only: Sequence[Booking] = ()
) -> list[StationAudit]:
    """Only the plays that pass the query's filters count. `only` leaves far-off bookings out."""
    grounds = read_grounds(log, outline_of(plan, only), query, now)
    return judge_stations(grounds, plan, list(grounds.records), only)


def judge_stations(
    grounds: Grounds, plan: Plan, names: Sequence[str], only: Sequence[Booking] = ()
) -> list[StationAudit]:
    """Of the log it reads only plays. `digests.py` counts on that: all else is in the grounds.

    The whole schedule is judged before the query's period picks findings, so that a booking just
    outside the period does not leave its airing inside it as an extra.
    """
    (earlier, later), known = plan.shared_with(), grounds.outline.known
    schedule_of = {id(b): each.schedule.name for each in (*earlier, *later) for b in each.bookings}
    by_station = defaultdict[str, list[Booking]](list)
    for each in (*earlier, plan, *later):
        for booking in near_bookings(each.bookings, only):
            by_station[booking.station].append(booking)
    reads = {name for name, each in known.items() if not each.has_audio}
    aired: dict[str, list[Play]] = defaultdict(list)
    outdated: dict[str, list[Play]] = defaultdict(list)
    for play, _, _ in grounds.log.find_all(replace(grounds.query, stations=names)) if names else ():
        kept_in = outdated if (play.reference, play.recording) in grounds.replaced else aired
        is_plain = not play.is_learned and play.reference not in reads
        kept_in[play.station].append(play if is_plain else _against(play, known))
    first_in = {_terms(b): each.schedule.name for each in reversed(earlier) for b in each.bookings}
    audits, versions, twins = [], grounds.versions, grounds.twins
    for name in names:
        record = replace(grounds.records[name], outdated=outdated[name])
        slots = [
            with_doubt(
                Slot(b, known.get(b.reference), versions[b.reference], twins[b.reference]), record
            )
            for b in by_station[name]
        ]
        findings = _judge(grounds, name, slots, aired[name], record)
        if schedule_of:
            findings = [
                _unless_booked_before(f, first_in) for f in _own(findings, schedule_of, twins)
            ]
        kept = _in_order(findings, grounds.asked, grounds.shown)
        weighed = aired[name] + outdated[name]
        audits.append(StationAudit(name, kept, record, grounds.related, weighed))
    if grounds.reader.client:
        return list(without_others(grounds.reader, grounds.outline, audits))
    return audits


def _against(play: Play, references: Mapping[str, Reference]) -> Play:
    """All of a learned song may be only a part of the file that has taken over its plays."""
    reference = references.get(play.reference)
    if reference is None or reference.recording == play.recording:
        return play
    if not reference.has_audio:  # It has taken over the plays of a file that stood in for it.
        return play.replace(coverage=1.0, differences=())
    share = round(play.seconds * play.speed / reference.audible_seconds, 3)
    return play.replace(coverage=min(play.coverage, share))


def _in_order(findings: Sequence[Finding], spots: Period, extras: Period) -> list[Finding]:
    """Those that lie in the period of their sort."""
    timed = sorted(zip(map(time_of, findings), findings, strict=True), key=itemgetter(0))
    return [f for at, f in timed if _holds(spots if f.booking else extras, at)]


def _judge(
    grounds: Grounds, station: str, slots: list[Slot], plays: list[Play], record: StationRecord
) -> list[Finding]:
    """Other adverts' plays are read only where a spot was not found in its window."""

    @cache
    def beside(gap: Span) -> list[Play]:
        near = grounds.log.overlapping(station, gap[0] - EDGE_SECONDS, gap[1] + EDGE_SECONDS)
        return [each.play for each in near]

    def of_possible_twins(booking: Booking) -> list[Play]:
        ids = grounds.uncompared.get(booking.reference)
        near = (play for window in booking.windows for play in beside(window))
        return [play for play in near if play.reference in ids] if ids else []

    findings = judge(slots, plays, record.unheard)
    absent = SpotVerdict.MISSED, SpotVerdict.OUTSIDE_WINDOW
    failed = {id(finding.booking) for finding in findings if finding.verdict in absent}
    if not failed:
        return findings
    gone = [play for play in grounds.checked_and_gone if play.station == station]
    doubted = [
        with_mistaken_plays(slot, record, beside, gone, of_possible_twins(slot.booking))
        if id(slot.booking) in failed
        else slot
        for slot in slots
    ]
    return findings if doubted == slots else judge(doubted, plays, record.unheard)


def _own(
    findings: list[Finding], schedule_of: Mapping[int, str], twins: Mapping[str, frozenset[str]]
) -> Iterator[Finding]:
    """Without those of other schedules. A spot that lost its airing to one of them says so."""
    taken = [(f.booking, f.play) for f in findings if id(f.booking) in schedule_of and f.play]
    for finding in (each for each in findings if id(each.booking) not in schedule_of):
        if _has_no_airing(finding) and (ours := finding.booking):
            audio = {ours.reference, *twins[ours.reference]}
            for theirs, play in taken:
                if theirs and play.reference in audio and touching(ours.windows, *play.span):
                    name = schedule_of[id(theirs)]
                    note = f"its airing counts for the schedule {name!r}"
                    finding = structs.replace(finding, note=note)
        yield finding


def _has_no_airing(finding: Finding) -> bool:
    """It is missed, or is a read that a person has listened for, or has yet to."""
    is_by_ear = bool(finding.unchecked or finding.absences) and not finding.play
    return finding.verdict is SpotVerdict.MISSED or is_by_ear


def _terms(booking: Booking) -> tuple[object, ...]:
    return booking.station, booking.reference, booking.windows, booking.count


def _unless_booked_before(finding: Finding, first_in: Mapping[tuple[object, ...], str]) -> Finding:
    """An order that was kept twice must not earn its credit twice."""
    booking = _has_no_airing(finding) and finding.booking
    if not (booking and (name := first_in.get(_terms(booking)))):
        return finding
    note = f"the same booking is judged in the schedule {name!r}"
    return structs.replace(finding, verdict=SpotVerdict.NOT_MONITORED, note=note, unchecked=())


def time_of(finding: Finding) -> float:
    """Puts each spot into one period, so that a flight's months add up to the flight."""
    booking, play = finding.booking, finding.play
    if play and (booking is None or len(booking.windows) > 1):
        return play.start
    return sum(booking.windows[-1]) / 2 if booking else 0.0


def _holds(period: Period, moment: float) -> bool:
    return period.start <= moment < period.end
