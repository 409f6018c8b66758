"""When the lack of a play proves nothing. Our own gaps are never the station's fault."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from monitor.log.status import StationStatus
from monitor.model.spans import Span
from monitor.reports.spots.gaps import could_hide
from monitor.reports.spots.verdicts import Slot

#: A play that ended this recently may not have been recognised and logged yet.
SETTLING_SECONDS = 15.0
#: A longer spot is known by this much of its beginning, so its end need not be waited for.
TELLING_SECONDS = 60.0


@dataclass(frozen=True, slots=True)
class StationRecord:
    """How complete the log of a station is."""

    #: None if the log has no such station.
    status: StationStatus | None
    unheard: Sequence[Span]
    #: By booked reference, the time that was heard but not searched for it.
    unsearched: Mapping[str, Sequence[Span]]
    #: Earlier plays have been deleted.
    retention_cutoff: float
    now: float


def with_doubt(slot: Slot, record: StationRecord) -> Slot:
    booking, reference, status = slot.booking, slot.reference, record.status
    is_open = booking.end > max(record.now, status.heard_until if status else 0.0)
    if reference is None:
        return replace(slot, doubt="the reference is not in the catalogue", pending=is_open)
    if status is None:
        return replace(slot, doubt="the log has no station of this name", pending=is_open)
    if unsearched := record.unsearched[reference.id]:
        slot = replace(slot, unsearched=unsearched)
    if is_open:
        return replace(slot, doubt="the window is not over yet", pending=True)
    if booking.start < record.retention_cutoff:
        return replace(slot, doubt="the plays of that time have been deleted")
    seconds = min(reference.seconds, TELLING_SECONDS)
    if _is_unsettled(slot, seconds, status, record.now):
        return replace(slot, doubt="an airing may not have been logged yet", pending=True)
    unheard = could_hide(record.unheard, booking, seconds)
    hidden = unheard + could_hide(unsearched, booking, seconds)
    if not hidden:
        return slot
    if unheard:
        return replace(
            slot, doubt="the station was not heard throughout the window", excusable=hidden
        )
    return replace(slot, doubt="the reference was indexed after the window began", excusable=hidden)


def _is_unsettled(slot: Slot, seconds: float, status: StationStatus, now: float) -> bool:
    booking = slot.booking
    on_air = any(
        play.start <= booking.end
        and play.end >= booking.start
        and play.reference in {booking.reference, *slot.versions, *slot.twins}
        for play in status.playing
    )
    if on_air or status.state not in ("up", "silent"):
        return on_air  # Otherwise its plays have been ended, and the rest is a gap like any other.
    behind = booking.end + seconds > status.heard_until - SETTLING_SECONDS
    # A monitor that was killed may have heard the start of a spot, and not yet have known it.
    return behind and (status.is_monitored(now) or booking.end <= status.heard_until)
