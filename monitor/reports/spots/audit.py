"""A schedule's bookings against the log, station by station."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from indexer.index.listing import Listing
from indexer.reference import Reference
from ingest.errors import AirtallyError
from monitor.history.searched import read_searched
from monitor.log.sql.queries import MAX_PLAY_SECONDS, PLAY_ROWS, PlayQuery, conditions, logged_play
from monitor.log.sql.totals import aired_spots
from monitor.log.status import StationStatus
from monitor.model.events import Play
from monitor.model.periods import Period, day_period, local_time
from monitor.model.spans import subtract
from monitor.reports.spots.doubts import StationRecord, with_doubt
from monitor.reports.spots.verdicts import Finding, Slot, judge, nearby
from monitor.reports.spots.versions import MAX_LENGTH_RATIO, shared_audio
from monitor.schedules.bookings import Booking, Plan

if TYPE_CHECKING:
    from monitor.log.access import Log


@dataclass(frozen=True, slots=True)
class StationAudit:
    station: str
    #: One for each spot and each extra airing, in order of time.
    findings: list[Finding]
    record: StationRecord
    #: For each booked reference, its versions and its twins.
    related_references: Mapping[str, frozenset[str]]


def audit(
    log: Log, plan: Plan, query: PlayQuery, now: float, only: Sequence[Booking] = ()
) -> list[StationAudit]:
    """Only the plays that pass the query's filters count. `only` leaves the other bookings out.

    The whole schedule is judged before the query's period picks findings, so that a booking just
    outside the period does not leave its airing inside it as an extra.
    """
    # Read before the plays: a play that ends meanwhile is then either open here or logged there.
    statuses = log.statuses()
    by_station: dict[str, list[Booking]] = {name: [] for name in statuses}
    bookings = only or plan.bookings
    for booking in bookings:
        by_station.setdefault(booking.station, []).append(booking)
    for name in query.stations:
        if name not in by_station:
            raise AirtallyError(f"neither the schedule nor the log has a station {name!r}")
    chosen = list(dict.fromkeys(query.stations)) or list(by_station)

    asked = Period(query.start, query.end)
    shown = _shown_period(bookings, asked)
    reach = [nearby(booking) for booking in bookings] + [(shown.start, shown.end)]
    start, end = min(first for first, _ in reach), max(last for _, last in reach)
    query = replace(query, start=start, end=end)
    versions, twins = _versions_and_twins(log, plan, query, statuses)
    related_references = {name: versions[name] | twins[name] for name in versions}
    query = replace(
        query, references=sorted(set(related_references).union(*related_references.values()))
    )

    around = (start - MAX_PLAY_SECONDS, end + MAX_PLAY_SECONDS)
    heard, retention_cutoff, searched = (
        log.heard_by_station(chosen, *around),
        log.retention_cutoff(),
        read_searched(log),
    )
    audits, aired = [], _plays(log, query)
    for name in chosen:
        booked = {booking.reference for booking in by_station[name]} & plan.references.keys()
        search = searched.within(name, heard[name])
        unsearched = {each: search.unsearched(each, plan.references[each].added) for each in booked}
        unheard = subtract([around], heard[name])
        record = StationRecord(statuses.get(name), unheard, unsearched, retention_cutoff, now)
        slots = [
            with_doubt(
                Slot(
                    b, plan.references.get(b.reference), versions[b.reference], twins[b.reference]
                ),
                record,
            )
            for b in by_station[name]
        ]
        findings = sorted(judge(slots, aired[name], unheard), key=time_of)
        kept = [f for f in findings if _holds(asked if f.booking else shown, time_of(f))]
        audits.append(StationAudit(name, kept, record, related_references))
    return audits


def time_of(finding: Finding) -> float:
    """Puts each spot into one period, so that a flight's months add up to the flight."""
    booking, play = finding.booking, finding.play
    if play and (booking is None or len(booking.windows) > 1):
        return play.start
    return sum(booking.windows[-1]) / 2 if booking else 0.0


def _holds(period: Period, moment: float) -> bool:
    return period.start <= moment < period.end


def _shown_period(bookings: Sequence[Booking], period: Period) -> Period:
    """Where extra airings are looked for: an open end of the period is the schedule's."""
    first = min(bookings, key=lambda booking: booking.start)
    last = max(bookings, key=lambda booking: booking.end)
    first_day = day_period(local_time(first.time or first.start, first.zone).date(), first.zone)
    last_day = day_period(local_time(last.time or last.end - 1, last.zone).date(), last.zone)
    return Period(
        period.start or first_day.start, last_day.end if math.isinf(period.end) else period.end
    )


def _plays(log: Log, query: PlayQuery) -> defaultdict[str, list[Play]]:
    with log.reading() as connection:
        rows = connection.execute(PLAY_ROWS.where(*conditions(connection, query)))
        found = [logged_play(row).play for row in rows]
    by_station = defaultdict(list)
    for play in sorted(found, key=lambda play: (play.start, play.end, play.id)):
        by_station[play.station].append(play)
    return by_station


def _versions_and_twins(
    log: Log, plan: Plan, query: PlayQuery, statuses: Mapping[str, StationStatus]
) -> tuple[dict[str, frozenset[str]], dict[str, frozenset[str]]]:
    """For each booked reference: its other versions, and the ids that have its very audio."""
    booked = {booking.reference for booking in plan.bookings}
    # A longer reference is no version of a booked one, so songs cost next to nothing.
    known = [plan.references[name] for name in sorted(booked & plan.references.keys())]
    longest = MAX_LENGTH_RATIO * max((reference.seconds for reference in known), default=0.0)
    ids = aired_spots(log, query, longest)
    ids |= {play.reference for status in statuses.values() for play in status.playing}
    listing = Listing(log.store.client)
    aired = listing.get_many(ids)

    versions = {name: set[str]() for name in booked}
    for members in _campaigns(plan, [*known, *aired]):
        for member in members & booked:
            versions[member] |= members - {member}
    twins = {name: set[str]() for name in booked}
    for (name, other), is_same in shared_audio(listing, known, aired).items():
        (twins if is_same else versions)[name].add(other)
    return (
        {name: frozenset(versions[name] - twins[name]) for name in booked},
        {name: frozenset(twins[name]) for name in booked},
    )


def _campaigns(plan: Plan, references: Sequence[Reference]) -> Collection[set[str]]:
    """Two advertisers may both call theirs "Summer"."""
    members = defaultdict(set)
    for booking in plan.bookings:
        if booking.campaign:
            advertiser = booking.order.advertiser.casefold()
            members["booked", advertiser, booking.campaign.casefold()].add(booking.reference)
    for each in references:
        if each.campaign:
            members["listed", each.advertiser.casefold(), each.campaign.casefold()].add(each.id)
    return members.values()
