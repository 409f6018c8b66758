"""What the time that we did not hear could have hidden."""

from __future__ import annotations

from collections.abc import Sequence

from monitor.model.spans import touching
from monitor.schedules.bookings import Booking, Window

#: A spot at least this long is still found with this share of it unheard. Any gap may hide a
#: shorter one.
ROBUST_SECONDS = 10.0
ROBUST_LOSS = 0.25


def could_hide(unheard: Sequence[Window], booking: Booking, seconds: float) -> int:
    """How many spots of this length, starting in the windows, could have been lost in the gaps."""
    if not unheard:
        return 0
    bearable = seconds * ROBUST_LOSS if seconds >= ROBUST_SECONDS else 0.0
    hidden = 0
    for opens, closes in booking.windows:
        gaps = touching(unheard, opens, closes + seconds)
        for gap_start, gap_end in gaps:
            # The most is lost where the spot starts or ends with a gap, or as near as it can.
            starts = (min(max(start, opens), closes) for start in (gap_start, gap_end - seconds))
            if any(_lost_seconds(gaps, start, start + seconds) > bearable for start in starts):
                # Back to back: those that fit into the gap, and one across each of its edges.
                hidden += (
                    int((min(gap_end, closes + seconds) - max(gap_start, opens)) / seconds) + 2
                )
    return hidden


def _lost_seconds(gaps: Sequence[Window], start: float, end: float) -> float:
    return sum(min(end, last) - max(start, first) for first, last in touching(gaps, start, end))
