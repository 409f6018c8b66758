"""When the lack of a play proves nothing. Our own gaps are never the station's fault."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from msgspec.structs import replace

from indexer.catalogue.sameness import MAX_LENGTH_RATIO
from indexer.reference import Reference
from monitor.model.absences import Absence
from monitor.model.plays import Play
from monitor.model.spans import Span, subtract, touching, unite, without_slivers
from monitor.model.stations import UNSETTLED_SECONDS, StationStatus
from monitor.reports.spots.gaps import ROBUST_LOSS, could_hide
from monitor.reports.spots.verdicts import EDGE_SECONDS, Slot
from monitor.schedules.bookings import Booking

#: A longer spot is known by this much of its beginning, so its end need not be waited for.
TELLING_SECONDS = 60.0
#: What a read is taken to last if its booking does not say. It only tells which gaps could hide it.
USUAL_READ_SECONDS = 15.0
_NOT_HEARD = "the station was not heard in the window"
_PARTLY_HEARD = "the station was not heard in part of the window, or just after it"
_AWAITS = "its phrases may have been heard, and that find awaits review"


@dataclass(frozen=True, slots=True)
class StationRecord:
    """How complete the log of a station is."""

    #: None if the log has no such station.
    status: StationStatus | None
    unheard: Sequence[Span]
    #: By booked reference, the time that was heard but not searched for it.
    unsearched: Mapping[str, Sequence[Span]]
    #: Plays of audio that their id has since lost.
    outdated: Sequence[Play]
    #: Earlier plays have been deleted.
    retention_cutoff: float
    now: float
    #: Of references without audio: what people have said, each with the air that they could hear
    #: then, and the finds that await review.
    absences: Sequence[tuple[Absence, Sequence[Span]]] = ()
    unsure: Sequence[Play] = ()
    #: By booked reference, the time before its audio was replaced that was not searched for that.
    unsearched_for_earlier: Mapping[str, Sequence[Span]] = field(default_factory=dict)


def with_doubt(slot: Slot, record: StationRecord) -> Slot:
    booking, reference, status = slot.booking, slot.reference, record.status
    is_open = booking.end > max(record.now, status.heard_until if status else 0.0)
    if reference is None:
        return replace(slot, doubt="the advert is not in the catalogue", pending=is_open)
    if status is None:
        return replace(slot, doubt="the log has no station of this name", pending=is_open)
    if (unsearched := record.unsearched[reference.id]) and reference.has_audio:
        slot = replace(slot, unsearched=unsearched)
    if is_open:
        return replace(slot, doubt="the window is not over yet", pending=True)
    if booking.start < record.retention_cutoff:
        return replace(slot, doubt="the plays of that time have been deleted")
    seconds = min(reference.seconds or booking.order.seconds or USUAL_READ_SECONDS, TELLING_SECONDS)
    if _is_unsettled(slot, seconds, status, record.now):
        return replace(slot, doubt="an airing may not have been logged yet", pending=True)
    unheard = could_hide(record.unheard, booking, seconds)
    if not reference.has_audio:
        return _until_a_person_says(slot, reference, record, unheard)
    hidden = unheard + could_hide(unsearched, booking, seconds)
    as_earlier = could_hide(record.unsearched_for_earlier.get(reference.id, ()), booking, seconds)
    excusable = hidden + as_earlier
    if record.outdated and (outdated := _count_in_windows(record.outdated, booking)):
        # It may have been last month's copy, or the wrong file. Only the user knows.
        doubt = "what aired is the audio that this id had before it was replaced"
        return replace(slot, doubt=doubt, excusable=excusable + outdated)
    if unheard:
        doubt = _PARTLY_HEARD if subtract(booking.windows, record.unheard) else _NOT_HEARD
    elif hidden:
        doubt = "the window has not been searched for the advert"
    else:
        doubt = "the window has not been searched for the audio that this id had before"
    return replace(slot, doubt=doubt, excusable=excusable) if excusable else slot


def _until_a_person_says(
    slot: Slot, reference: Reference, record: StationRecord, hidden: int
) -> Slot:
    """A recogniser misses words, so only a person can say that a read did not air."""
    windows = slot.booking.windows
    if not (heard := without_slivers(subtract(windows, record.unheard))):
        return replace(slot, doubt=_NOT_HEARD)
    said = {
        absence: air
        for absence, air in record.absences
        if absence.reference == reference.id and touching(windows, *absence.span)
    }
    slot = replace(slot, absences=tuple(said))
    unsure = [
        find.span
        for find in record.unsure
        if find.reference == reference.id
        and touching(windows, find.start - EDGE_SECONDS, find.start + EDGE_SECONDS)
    ]
    if unchecked := without_slivers(subtract(heard, unite(chain(*said.values())))):
        why = _AWAITS if unsure else _why_to_check(slot.booking, reference, record, unchecked)
        return replace(slot, doubt=why, unchecked=tuple(unchecked))
    if unsure:  # The person may have missed it, or have counted on it while it was a play.
        return replace(slot, doubt=_AWAITS, unchecked=tuple(unsure), excusable=hidden + len(unsure))
    return replace(slot, doubt=_PARTLY_HEARD, excusable=hidden) if hidden else slot


def _why_to_check(
    booking: Booking, reference: Reference, record: StationRecord, unchecked: Sequence[Span]
) -> str:
    if _count_in_windows(record.outdated, booking):
        return "a play in the window is of the audio that this id had before"
    if not reference.phrases:
        return "it has no audio and no phrases, so a person must listen for it"
    if any(touching(record.unsearched[reference.id], *span) for span in unchecked):
        return "not all of the window has been searched for its phrases"
    return "its phrases were not found in the window, and nobody has listened for it"


def _count_in_windows(plays: Sequence[Play], booking: Booking) -> int:
    first, last = booking.start - EDGE_SECONDS, booking.end + EDGE_SECONDS
    return sum(p.reference == booking.reference and first <= p.start <= last for p in plays)


def short_gaps(record: StationRecord, start: float, end: float) -> list[Span]:
    """Beside these, a play of any other reference may bear on a verdict."""
    gaps = touching(record.unheard, start, end)
    return [gap for gap in gaps if gap[1] - gap[0] <= ROBUST_LOSS * TELLING_SECONDS]


def with_mistaken_plays(
    slot: Slot,
    record: StationRecord,
    beside: Callable[[Span], Sequence[Play]],
    checked_and_gone: Sequence[Play],
    uncompared: Sequence[Play],
) -> Slot:
    """Plays of other audio that may be this spot.

    A gap too short to hide a spot can still make it look like another cut. And a person's play
    stands even when its audio has left the catalogue, and may be back as this reference.
    `uncompared` plays are of audio that cannot be told from the booked audio for now.
    """
    if (reference := slot.reference) is None or not reference.has_audio:
        return slot
    own, longest = {reference.id, *slot.twins}, MAX_LENGTH_RATIO * reference.seconds
    windows = slot.booking.windows
    mistaken = {
        play.id
        for opens, closes in windows
        for gap in short_gaps(record, opens, closes + reference.seconds)
        for play in beside(gap)
        # One of its ids may have meant other audio when the play was logged.
        if (play.reference not in own or play in record.outdated) and play.seconds <= longest
    }
    why = "a gap may have made it look like another advert that was logged there"
    for play in checked_and_gone:
        if touching(windows, play.start - EDGE_SECONDS, play.start + EDGE_SECONDS):
            mistaken.add(play.id)
            why = f"it may be play {play.id}, which a person checked as audio that has since gone"
    for play in (each for each in uncompared if each.reference not in own):
        mistaken.add(play.id)
        why = f"it may be the play of {play.reference!r}: a file of the library cannot be read"
    if not mistaken:
        return slot
    excusable = len(mistaken) + (slot.excusable if slot.doubt else 0)
    return replace(slot, doubt=slot.doubt or why, excusable=excusable)


def _is_unsettled(slot: Slot, seconds: float, status: StationStatus, now: float) -> bool:
    booking = slot.booking
    on_air = bool(status.playing) and any(
        play.start <= booking.end
        and play.end >= booking.start
        and play.reference in {booking.reference, *slot.versions, *slot.twins}
        for play in status.playing
    )
    if on_air or status.state not in ("up", "silent"):
        return on_air  # Otherwise its plays have been ended, and the rest is a gap like any other.
    behind = booking.end + seconds > status.heard_until - UNSETTLED_SECONDS
    # A monitor that was killed may have heard the start of a spot, and not yet have known it.
    return behind and (status.is_monitored(now) or booking.end <= status.heard_until)
