"""A schedule's bookings against the log, station by station."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from operator import itemgetter
from typing import NamedTuple

from msgspec import structs

from indexer.catalogue.sameness import (
    MAX_LENGTH_RATIO,
    TWIN_SLACK_SECONDS,
    shared_audio,
    uncompared,
)
from indexer.index.listing import Listing
from indexer.reference import SPOT_SECONDS, Reference
from ingest.errors import AirtallyError
from monitor.log import Log, read_absences, totals
from monitor.model.absences import Absence
from monitor.model.memo import Memo
from monitor.model.periods import Period, day_period, local_time
from monitor.model.plays import MAX_PLAY_SECONDS, Play, PlayQuery
from monitor.model.spans import Span, overlap, touching
from monitor.model.stations import StationStatus
from monitor.reports.spots.doubts import StationRecord, with_doubt, with_mistaken_plays
from monitor.reports.spots.for_clients import without_others
from monitor.reports.spots.verdicts import EDGE_SECONDS, Finding, Slot, SpotVerdict, judge, nearby
from monitor.schedules.bookings import Booking, Plan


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


class Audit(NamedTuple):
    stations: list[StationAudit]
    #: Chooses the extra airings of the stations that were left out, if any were.
    elsewhere: PlayQuery | None


def audit(
    log: Log, plan: Plan, query: PlayQuery, now: float, only: Sequence[Booking] = ()
) -> list[StationAudit]:
    """Only the plays that pass the query's filters count. `only` leaves far-off bookings out."""
    return audit_stations(log, plan, query, now, only).stations


def audit_stations(
    log: Log,
    plan: Plan,
    query: PlayQuery,
    now: float,
    only: Sequence[Booking] = (),
    *,
    needs_all: bool = True,
) -> Audit:
    """Without `needs_all` it may leave out the stations on which nothing is booked.

    The whole schedule is judged before the query's period picks findings, so that a booking just
    outside the period does not leave its airing inside it as an extra.
    """
    if log.client:
        return _for_client(log, plan, query, now, only, needs_all)
    # Read before the plays: a play that ends meanwhile is then either open here or logged there.
    statuses, (earlier, later) = log.statuses(), plan.shared_with()
    plans = [*earlier, plan, *later]
    schedule_of = {id(b): each.schedule.name for each in (*earlier, *later) for b in each.bookings}
    bookings = _near([booking for each in plans for booking in each.bookings], only)
    own = [booking for booking in bookings if id(booking) not in schedule_of]
    by_station: dict[str, list[Booking]] = {
        name: [] for name in (*statuses, *(b.station for b in own))
    }
    for booking in bookings:
        by_station.get(booking.station, []).append(booking)
    for name in query.stations:
        if name not in by_station:
            raise _no_station(name)
    chosen = list(dict.fromkeys(query.stations)) or list(by_station)

    asked = Period(query.start, query.end)
    shown = plan.memo.call(None, _shown_period, own, asked)
    start, end = plan.memo.call(None, _reach, bookings, shown)
    query = replace(query, start=start, end=end)
    known = {name: reference for each in plans for name, reference in each.references.items()}
    versions, twins = _versions_and_twins(log, plans, known, query, statuses)
    related = {name: versions[name] | twins[name] for name in versions}
    query = replace(query, references=sorted(set(related).union(*related.values())))

    replaced = set() if query.earlier_audio else totals.earlier_recordings(log, query.references)
    replaced -= {(name, reference.recording) for name, reference in known.items()}
    # A query cannot tell plays of replaced audio from the others.
    unbooked = [] if needs_all or replaced else [name for name in chosen if not by_station[name]]
    elsewhere = replace(query, stations=unbooked, start=shown.start, end=shown.end)
    if unbooked:
        chosen = [name for name in chosen if by_station[name]]
        query = replace(query, stations=chosen)

    covered = log.coverage(chosen, start - MAX_PLAY_SECONDS, end + MAX_PLAY_SECONDS)
    reads = {name for name, each in known.items() if not each.has_audio}
    absences, unsure = _left_to_people(log, reads, chosen, start, end)
    aired: dict[str, list[Play]] = defaultdict(list)
    outdated: dict[str, list[Play]] = defaultdict(list)
    for play, _, _ in log.find_all(query) if chosen else ():
        kept_in = outdated if (play.reference, play.recording) in replaced else aired
        is_plain = not play.is_learned and play.reference not in reads
        kept_in[play.station].append(play if is_plain else _against(play, known))
    first_in = {_terms(b): each.schedule.name for each in reversed(earlier) for b in each.bookings}
    gone = cache(lambda: _checked_and_gone(log, chosen, start, end))
    audits = []
    for name in chosen:
        coverage, booked = (
            covered[name],
            {each.reference for each in by_station[name]} & known.keys(),
        )
        coverage.listings.load(known[each].recording for each in booked)
        unsearched = {each: coverage.unsearched(known[each].recording) for each in booked}
        said = [(each, coverage.only([each.span]).heard_by(each.at)) for each in absences[name]]
        record = StationRecord(
            *(statuses.get(name), coverage.unheard, unsearched, outdated[name], coverage.cutoff),
            *(now, said, unsure[name]),
        )
        slots = [
            with_doubt(
                Slot(b, known.get(b.reference), versions[b.reference], twins[b.reference]), record
            )
            for b in by_station[name]
        ]
        findings = _judge(log, plan.memo, name, slots, aired[name], record, gone)
        if schedule_of:
            findings = [
                _unless_booked_before(f, first_in) for f in _own(findings, schedule_of, twins)
            ]
        kept = plan.memo.call(name, _in_order, findings, asked, shown)
        weighed = aired[name] + outdated[name]
        audits.append(StationAudit(name, kept, record, related, weighed))
    return Audit(audits, elsewhere if unbooked else None)


def _left_to_people(
    log: Log, reads: Collection[str], stations: Sequence[str], start: float, end: float
) -> tuple[Mapping[str, list[Absence]], Mapping[str, list[Play]]]:
    """By station: where people have said that these did not air, and the finds to review."""
    absences, unsure = defaultdict[str, list[Absence]](list), defaultdict[str, list[Play]](list)
    if reads and stations:
        for absence in read_absences(log, reads, stations, start, end):
            absences[absence.station].append(absence)
        query = PlayQuery(stations=stations, start=start, end=end, references=sorted(reads))
        for play, _, _ in log.find_all(replace(query, awaiting_review=True)):
            unsure[play.station].append(play)
    return absences, unsure


def _against(play: Play, references: Mapping[str, Reference]) -> Play:
    """All of a learned song may be only a part of the file that has taken over its plays."""
    reference = references.get(play.reference)
    if reference is None or reference.recording == play.recording:
        return play
    if not reference.has_audio:  # It has taken over the plays of a file that stood in for it.
        return play.replace(coverage=1.0, differences=())
    share = round(play.seconds * play.speed / reference.audible_seconds, 3)
    return play.replace(coverage=min(play.coverage, share))


def _for_client(
    log: Log, plan: Plan, query: PlayQuery, now: float, only: Sequence[Booking], needs_all: bool
) -> Audit:
    if log.client and log.client.stations:
        visible = list(log.stations())
        for name in query.stations:
            if name not in visible:
                raise _no_station(name)
        if not visible:
            return Audit([], None)
        query = replace(query, stations=query.stations or visible)
    whole = audit_stations(log.unscoped(), plan, query, now, only, needs_all=needs_all)
    return Audit(list(without_others(log, plan, whole.stations)), whole.elsewhere)


def _no_station(name: str) -> AirtallyError:
    return AirtallyError(f"neither the schedule nor the log has a station {name!r}")


def _in_order(findings: Sequence[Finding], spots: Period, extras: Period) -> list[Finding]:
    """Those that lie in the period of their sort."""
    timed = sorted(zip(map(time_of, findings), findings, strict=True), key=itemgetter(0))
    return [f for at, f in timed if _holds(spots if f.booking else extras, at)]


def _judge(
    log: Log,
    memo: Memo,
    station: str,
    slots: list[Slot],
    plays: list[Play],
    record: StationRecord,
    checked_and_gone: Callable[[], Sequence[Play]],
) -> list[Finding]:
    """Other adverts' plays are read only where a spot was not found in its window."""

    @cache
    def beside(gap: Span) -> list[Play]:
        near = log.overlapping(station, gap[0] - EDGE_SECONDS, gap[1] + EDGE_SECONDS)
        return [each.play for each in near]

    def of_possible_twins(slot: Slot) -> list[Play]:
        if not slot.reference or slot.reference.seconds <= SPOT_SECONDS - TWIN_SLACK_SECONDS:
            return []  # Nothing so short is in the library.
        near = [play for window in slot.booking.windows for play in beside(window)]
        listing = Listing(log.store.client)
        aired = listing.get_many({play.reference for play in near})
        ids = {each.id for each in uncompared(listing, slot.reference, aired)}
        return [play for play in near if play.reference in ids]

    findings = memo.call(station, judge, slots, plays, record.unheard)
    absent = SpotVerdict.MISSED, SpotVerdict.OUTSIDE_WINDOW
    failed = {id(finding.booking) for finding in findings if finding.verdict in absent}
    if not failed:
        return findings
    gone = [play for play in checked_and_gone() if play.station == station]
    doubted = [
        with_mistaken_plays(slot, record, beside, gone, of_possible_twins(slot))
        if id(slot.booking) in failed
        else slot
        for slot in slots
    ]
    if doubted == slots:
        return findings
    return memo.call((station, "again"), judge, doubted, plays, record.unheard)


def _checked_and_gone(log: Log, stations: Sequence[str], start: float, end: float) -> list[Play]:
    """The plays that a person has checked, of audio that their id no longer has."""
    query = PlayQuery(stations=stations, start=start, end=end, checked=True)
    checked = [each.play for each in log.find_all(query)]
    listed = Listing(log.store.client).get_many({play.reference for play in checked})
    recordings = {reference.recording for reference in listed}
    return [play for play in checked if play.recording not in recordings]


def _near(bookings: list[Booking], due: Sequence[Booking]) -> list[Booking]:
    """Those that may compete with the due ones for an airing."""
    reach: dict[str, list[float]] = defaultdict(list)
    for booking in due:
        reach[booking.station] += nearby(booking)
    edges = {station: (min(times), max(times)) for station, times in reach.items()}
    near = (
        b
        for b in bookings
        if b.station in edges and overlap((b.start, b.end), edges[b.station]) >= 0
    )
    return list(near) if due else bookings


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


def _reach(bookings: Sequence[Booking], shown: Period) -> Span:
    """Where the plays that bear on the findings may lie."""
    starts, ends = zip((shown.start, shown.end), *map(nearby, bookings), strict=True)
    return min(starts), max(ends)


def _shown_period(bookings: Sequence[Booking], period: Period) -> Period:
    """Where extra airings are looked for: an open end of the period is the schedule's."""
    first = min(bookings, key=lambda booking: booking.start)
    last = max(bookings, key=lambda booking: booking.end)
    first_day = day_period(local_time(first.time or first.start, first.zone).date(), first.zone)
    last_day = day_period(local_time(last.time or last.end - 1, last.zone).date(), last.zone)
    return Period(
        period.start or first_day.start, last_day.end if math.isinf(period.end) else period.end
    )


def _versions_and_twins(
    log: Log,
    plans: Sequence[Plan],
    listed: Mapping[str, Reference],
    query: PlayQuery,
    statuses: Mapping[str, StationStatus],
) -> tuple[dict[str, frozenset[str]], dict[str, frozenset[str]]]:
    """For each booked reference: its other versions, and the ids that have its very audio."""
    bookings = [booking for plan in plans for booking in plan.bookings]
    booked = {booking.reference for booking in bookings}
    # A longer reference is no version of a booked one, so songs cost next to nothing.
    known = [listed[name] for name in sorted(booked & listed.keys())]
    longest = MAX_LENGTH_RATIO * max((reference.seconds for reference in known), default=0.0)
    ids = totals.aired_spots(log, query, longest)
    ids |= {play.reference for status in statuses.values() for play in status.playing}
    listing = Listing(log.store.client)
    aired = listing.get_many(ids)

    versions = {name: set[str]() for name in booked}
    for members in _campaigns(bookings, [*known, *aired]):
        for member in members & booked:
            versions[member] |= members - {member}
    twins = {name: set[str]() for name in booked}
    for (name, other), is_same in shared_audio(listing, known, aired).items():
        (twins if is_same else versions)[name].add(other)
    return (
        {name: frozenset(versions[name] - twins[name]) for name in booked},
        {name: frozenset(twins[name]) for name in booked},
    )


def _campaigns(
    bookings: Sequence[Booking], references: Sequence[Reference]
) -> Collection[set[str]]:
    """Two advertisers may both call theirs "Summer"."""
    members = defaultdict(set)
    for booking in bookings:
        if booking.campaign:
            advertiser = booking.order.advertiser.casefold()
            members["booked", advertiser, booking.campaign.casefold()].add(booking.reference)
    for each in references:
        if each.campaign:
            members["listed", each.advertiser.casefold(), each.campaign.casefold()].add(each.id)
    return members.values()
