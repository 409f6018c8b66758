"""One station's bookings against what it aired."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

from indexer.reference import Reference
from monitor.events import Play
from monitor.log.coverage import Span
from monitor.reports.pairing import pair
from monitor.reports.period import day_period, local_time
from monitor.reports.schedule import Booking

#: Live air times are good to about this, so a spot that starts this near its window is in it.
EDGE_SECONDS = 2.0
#: A spot is whole unless it lacks more than both of these. Fades and silent ends cost a little.
CUT_SECONDS = 1.5
CUT_SHARE = 0.05
#: An airing is a booking's, though outside its window, on the same day or within this long.
NEARBY_SECONDS = 3 * 3600.0
#: A spot at least this long is still found with this share of it unheard. Any gap may hide a
#: shorter one.
ROBUST_SECONDS = 10.0
ROBUST_LOSS = 0.25


class Verdict(StrEnum):
    AS_BOOKED = "as booked"
    OUTSIDE_WINDOW = "outside its window"
    CUT_SHORT = "cut short"
    WRONG_VERSION = "wrong version"
    MISSED = "missed"
    NOT_MONITORED = "not monitored"
    EXTRA = "extra"


@dataclass(frozen=True, slots=True)
class Slot:
    """A booking, with what the catalogue and the log know about it."""

    booking: Booking
    #: None if the booked reference is not in the catalogue.
    reference: Reference | None
    versions: frozenset[str] = frozenset()
    #: Why an airing in the window could have gone unnoticed; empty if it could not.
    doubt: str = ""


@dataclass(frozen=True, slots=True)
class Finding:
    verdict: Verdict
    booking: Booking | None
    play: Play | None = None
    note: str = ""


def could_hide(unheard: Sequence[Span], booking: Booking, seconds: float) -> bool:
    """Whether a spot of this length, starting in the window, could have been lost in the gaps."""
    bearable = seconds * ROBUST_LOSS if seconds >= ROBUST_SECONDS else 0.0
    gaps = _touching(unheard, booking.start, booking.end + seconds)
    # The most is lost where the spot starts or ends together with a gap, or as near as it can.
    starts = (
        min(max(start, booking.start), booking.end)
        for gap_start, gap_end in gaps
        for start in (gap_start, gap_end - seconds)
    )
    return any(_lost_seconds(gaps, start, start + seconds) > bearable for start in starts)


def judge(slots: Sequence[Slot], plays: Sequence[Play], unheard: Sequence[Span]) -> list[Finding]:
    """A finding for each slot, then one for each play that is left. Plays are in order of start."""
    by_reference = defaultdict(list)
    for play in plays:
        by_reference[play.reference].append(play)

    def starting(references: Iterable[str], start: float, end: float) -> list[Play]:
        found = []
        for reference in references:
            aired = by_reference.get(reference, [])
            first = bisect_left(aired, start, key=lambda play: play.start)
            found += aired[first : bisect_right(aired, end, key=lambda play: play.start)]
        return found

    def in_window(slot: Slot, references: Iterable[str]) -> list[Play]:
        booking = slot.booking
        return starting(references, booking.start - EDGE_SECONDS, booking.end + EDGE_SECONDS)

    rounds: dict[Verdict, Callable[[Slot], Iterable[Play]]] = {
        Verdict.AS_BOOKED: lambda slot: filter(_whole, in_window(slot, [slot.booking.reference])),
        Verdict.CUT_SHORT: lambda slot: in_window(slot, [slot.booking.reference]),
        Verdict.WRONG_VERSION: lambda slot: in_window(slot, slot.versions),
        Verdict.OUTSIDE_WINDOW: lambda slot: starting(
            [slot.booking.reference], *nearby(slot.booking)
        ),
    }
    free = {play.id: play for play in plays}
    waiting = dict(enumerate(slots))
    findings: dict[int, Finding] = {}
    for verdict, candidates in rounds.items():
        for number, play_id in pair(_choices(waiting, candidates, free)).items():
            findings[number] = _finding(verdict, waiting.pop(number), free.pop(play_id), unheard)
    for number, slot in waiting.items():
        verdict = Verdict.NOT_MONITORED if slot.doubt else Verdict.MISSED
        findings[number] = Finding(verdict, slot.booking, note=slot.doubt)
    extras = [Finding(Verdict.EXTRA, None, play) for play in free.values()]
    return [findings[number] for number in range(len(slots))] + extras


def nearby(booking: Booking) -> Span:
    """Where an airing may be and still count as this booking's."""
    middle = local_time((booking.start + booking.end) / 2, booking.zone)
    day = day_period(middle.date(), booking.zone)
    return min(day.start, booking.start - NEARBY_SECONDS), max(
        day.end, booking.end + NEARBY_SECONDS
    )


def _choices(
    waiting: Mapping[int, Slot],
    candidates: Callable[[Slot], Iterable[Play]],
    free: Mapping[str, Play],
) -> dict[int, list[str]]:
    ranked = []
    for number, slot in waiting.items():
        booking = slot.booking
        middle = (booking.start + booking.end) / 2
        near = sorted(
            (_seconds_outside(booking, play), abs(play.start - middle), play.id)
            for play in candidates(slot)
            if play.id in free
        )
        if near:
            # Where one play fits two bookings, the one left without should be the one that an
            # outage can excuse.
            ranked.append((bool(slot.doubt), near[0][:2], number, [choice[2] for choice in near]))
    return {number: play_ids for _, _, number, play_ids in sorted(ranked)}


def _finding(verdict: Verdict, slot: Slot, play: Play, unheard: Sequence[Span]) -> Finding:
    booking = slot.booking
    if verdict is Verdict.AS_BOOKED:
        return Finding(verdict, booking, play)
    if verdict is Verdict.CUT_SHORT:
        note = f"{_missing_seconds(play):.1f} s of it missing"
    elif verdict is Verdict.WRONG_VERSION:
        note = f"{play.reference} aired"
    else:
        side = "before" if play.start < booking.start else "after"
        note = f"{_length(_seconds_outside(booking, play))} {side} the window"
    if verdict is not Verdict.CUT_SHORT and not _whole(play):
        note += ", and cut short"

    doubt = slot.doubt if verdict is Verdict.OUTSIDE_WINDOW else _doubt_fault(slot, play, unheard)
    if doubt:
        return Finding(Verdict.NOT_MONITORED, booking, play, f"{doubt} (as heard: {note})")
    return Finding(verdict, booking, play, note)


def _doubt_fault(slot: Slot, play: Play, unheard: Sequence[Span]) -> str:
    """Why a faulty airing in the window may not be the station's fault; empty if it is."""
    booking, reference = slot.booking, slot.reference
    if reference is None or reference.added > play.start:
        return slot.doubt
    # The part that is missing, or that tells two versions apart, may be the part we lost.
    begins = play.start - play.reference_start / play.speed
    ends = max(play.end, begins + reference.seconds / play.speed)
    if _touching(unheard, begins, ends):
        return "part of the airing was not heard"
    # In a window a good airing may be anywhere else. At a booked time, this one is it.
    if booking.time is not None:
        between = min(begins, booking.time), max(ends, booking.time + reference.seconds)
        if not _touching(unheard, *between):
            return ""
    return slot.doubt


def _seconds_outside(booking: Booking, play: Play) -> float:
    return max(booking.start - play.start, play.start - booking.end, 0.0)


def _missing_seconds(play: Play) -> float:
    aired = (play.end - play.start) * play.speed
    return aired / max(play.coverage, 0.001) - aired


def _whole(play: Play) -> bool:
    return 1 - play.coverage <= CUT_SHARE or _missing_seconds(play) <= CUT_SECONDS


def _touching(spans: Sequence[Span], start: float, end: float) -> Sequence[Span]:
    first = bisect_right(spans, start, key=lambda span: span[1])
    return spans[first : bisect_left(spans, end, key=lambda span: span[0])]


def _lost_seconds(gaps: Sequence[Span], start: float, end: float) -> float:
    return sum(min(end, last) - max(start, first) for first, last in _touching(gaps, start, end))


def _length(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
