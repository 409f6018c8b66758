"""The spots report: a schedule's bookings against the play log, station by station."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from indexer.index.listing import Listing
from indexer.reference import Reference
from ingest.errors import AirtallyError
from monitor.events import Play
from monitor.log.coverage import Span, subtract
from monitor.log.queries import MAX_PLAY_SECONDS, PlayQuery
from monitor.log.status import StationStatus
from monitor.log.totals import aired_references
from monitor.reports.names import with_exact_names
from monitor.reports.period import Period, Zone, day_period, local_iso, local_time
from monitor.reports.schedule import Booking
from monitor.reports.verdicts import Finding, Slot, could_hide, judge, nearby
from monitor.reports.versions import MAX_LENGTH_RATIO, shared_audio

if TYPE_CHECKING:
    from monitor.log.access import Log

TABLE_COLUMNS = ("verdict", "station", "reference", "window_start", "aired_at", "coverage", "note")
COLUMNS = (
    *("verdict", "station", "reference", "window_start", "window_end"),
    *("aired_reference", "aired_at", "seconds", "coverage", "play_id", "line", "note"),
)
#: A play that ended this recently may not have been recognised and logged yet.
SETTLING_SECONDS = 15.0
#: A slowed-down play outlasts its reference by less than this factor.
_SLOWEST = 1.1


def spot_rows(
    log: Log,
    bookings: Sequence[Booking],
    *,
    stations: Sequence[str] = (),
    period: Period,
    zone: Zone,
    now: float,
) -> list[dict[str, Any]]:
    """A row for each booking and each extra airing, by station and then by time.

    The whole schedule is judged before `period` picks rows, so that a booking just outside the
    period does not leave its airing inside it as an extra.
    """
    # Read before the plays: a play that ends meanwhile is then either open here or logged there.
    statuses = log.statuses()
    listing = Listing(log.store.client)
    bookings = with_exact_names(listing, bookings, statuses)
    by_station: dict[str, list[Booking]] = {name: [] for name in statuses}
    for booking in bookings:
        by_station.setdefault(booking.station, []).append(booking)
    for name in stations:
        if name not in by_station:
            raise AirtallyError(f"neither the schedule nor the log has a station {name!r}")
    chosen = list(dict.fromkeys(stations)) or list(by_station)

    shown = _shown_period(bookings, period)
    reach = [nearby(booking) for booking in bookings] + [(shown.start, shown.end)]
    start, end = min(first for first, _ in reach), max(last for _, last in reach)
    references = {
        found.id: found for found in listing.get_many({booking.reference for booking in bookings})
    }
    versions, plays = _versions_and_plays(log, chosen, (start, end), bookings, references, statuses)

    around = (start - MAX_PLAY_SECONDS, end + MAX_PLAY_SECONDS)
    heard = log.heard_by_station(chosen, *around)
    horizon, rows = log.horizon(), []
    for name in chosen:
        unheard = subtract([around], heard[name])
        slots = [
            Slot(booking, references.get(booking.reference), versions[booking.reference])
            for booking in by_station[name]
        ]
        slots = [
            replace(slot, doubt=_doubt(slot, statuses.get(name), unheard, horizon, now))
            for slot in slots
        ]
        findings = sorted(judge(slots, plays[name], unheard), key=_time)
        rows += [_row(name, f, zone) for f in findings if _is_shown(f, period, shown)]
    return rows


def _shown_period(bookings: Sequence[Booking], period: Period) -> Period:
    """Where extra airings are looked for: an open end of the period is the schedule's."""
    first = min(bookings, key=lambda booking: booking.start)
    last = max(bookings, key=lambda booking: booking.end)
    first_day = day_period(local_time(first.time or first.start, first.zone).date(), first.zone)
    last_day = day_period(local_time(last.time or last.end - 1, last.zone).date(), last.zone)
    return Period(
        period.start or first_day.start, last_day.end if math.isinf(period.end) else period.end
    )


def _versions_and_plays(
    log: Log,
    stations: Sequence[str],
    reach: Span,
    bookings: Sequence[Booking],
    references: Mapping[str, Reference],
    statuses: Mapping[str, StationStatus],
) -> tuple[dict[str, frozenset[str]], dict[str, list[Play]]]:
    """The versions of each booked reference, and by station the plays of any of these."""
    # A longer play is of no booked reference and no version of one, so songs cost next to nothing.
    # The length of a booked reference that has left the catalogue is not known.
    longest = MAX_LENGTH_RATIO * max(
        references[booking.reference].seconds if booking.reference in references else math.inf
        for booking in bookings
    )
    query = PlayQuery(stations=stations, start=reach[0], end=reach[1])
    aired = aired_references(log, query, longest * _SLOWEST)
    aired |= {play.reference for status in statuses.values() for play in status.playing}
    versions = _versions(Listing(log.store.client), bookings, references, aired)

    relevant = set(versions).union(*versions.values())
    plays = defaultdict(list)
    for play in log.find(replace(query, references=sorted(relevant))):
        plays[play.station].append(play)
    return versions, plays


def _versions(
    listing: Listing,
    bookings: Iterable[Booking],
    references: Mapping[str, Reference],
    aired: Collection[str],
) -> dict[str, frozenset[str]]:
    """For each booked reference, the others that share its audio or its campaign."""
    campaigns = defaultdict(set)
    found: dict[str, set[str]] = {}
    for booking in bookings:
        found[booking.reference] = set()
        if booking.campaign:
            campaigns[booking.campaign.casefold()].add(booking.reference)
    for members in campaigns.values():
        for member in members:
            found[member] |= members - {member}
    for booked, other in shared_audio(listing, [*references.values()], listing.get_many(aired)):
        found[booked].add(other)
    return {booked: frozenset(others) for booked, others in found.items()}


def _doubt(
    slot: Slot,
    status: StationStatus | None,
    unheard: Sequence[Span],
    horizon: float,
    now: float,
) -> str:
    """Why the lack of a play in this slot proves nothing; empty if it does."""
    booking, reference = slot.booking, slot.reference
    if reference is None:
        return "the reference is not in the catalogue"
    if status is None:
        return "the log has no station of this name"
    if booking.end > max(now, status.heard_until):
        return "the window is not over yet"
    if booking.start < horizon:
        return "the plays of that time have been deleted"
    if could_hide(unheard, booking, reference.seconds):
        return "the station was not heard throughout the window"
    if reference.added > booking.start:
        return "the reference was indexed after the window began"
    unsettled = booking.end + reference.seconds > status.heard_until - SETTLING_SECONDS
    on_air = any(
        play.start <= booking.end and play.reference in slot.versions | {booking.reference}
        for play in status.playing
    )
    if on_air or (unsettled and status.state != "stopped"):
        return "an airing may not have been logged yet"
    return ""


def _time(finding: Finding) -> float:
    if finding.booking is not None:
        return (finding.booking.start + finding.booking.end) / 2
    return finding.play.start if finding.play else 0.0


def _is_shown(finding: Finding, asked: Period, for_extras: Period) -> bool:
    period = asked if finding.booking else for_extras
    return period.start <= _time(finding) < period.end


def _row(station: str, finding: Finding, zone: Zone) -> dict[str, Any]:
    booking, play = finding.booking, finding.play
    row: dict[str, Any] = dict.fromkeys(COLUMNS)
    row |= {"verdict": finding.verdict.value, "station": station, "note": finding.note}
    zone = booking.zone if booking else zone
    if play is not None:
        row |= {
            "reference": play.reference,
            "aired_reference": play.reference,
            "aired_at": local_iso(play.start, zone),
            "seconds": round(play.end - play.start, 1),
            "coverage": play.coverage,
            "play_id": play.id,
        }
    if booking is not None:
        row |= {
            "reference": booking.reference,
            "window_start": local_iso(booking.start, zone),
            "window_end": local_iso(booking.end, zone),
            "line": booking.line,
        }
    return row
