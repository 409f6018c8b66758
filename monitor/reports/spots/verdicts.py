"""One station's bookings against what it aired."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter

from msgspec import Struct

from indexer.reference import Reference
from monitor.model.absences import Absence
from monitor.model.periods import local_time
from monitor.model.plays import Play
from monitor.model.spans import touching
from monitor.model.verdicts import SpotVerdict
from monitor.reports.spots.pairing import pair
from monitor.schedules.bookings import Booking, Window
from monitor.schedules.outline import nearby

#: Live air times are good to about this, so a spot that starts this near its window is in it.
EDGE_SECONDS = 2.0
#: A spot is whole unless it lacks more than both of these. Fades and silent ends cost a little.
CUT_SECONDS = 1.5
CUT_SHARE = 0.05

_START = attrgetter("start")


#: The verdicts that are the station's fault.
FAILURES = tuple(
    each for each in SpotVerdict if each not in ("as booked", "to check", "not monitored", "extra")
)


class Slot(Struct, frozen=True, gc=False):
    """A booking, with what the catalogue and the log know about it."""

    booking: Booking
    #: None if the booked reference is not in the catalogue.
    reference: Reference | None
    versions: frozenset[str] = frozenset()
    #: References that are the booked audio under another id.
    twins: frozenset[str] = frozenset()
    #: Why an airing in the window could have gone unnoticed; empty if it could not.
    doubt: str = ""
    #: How many could: a minute's gap does not excuse a month's spots.
    excusable: float = math.inf
    #: Whether waiting will settle the doubt.
    pending: bool = False
    #: The time that was heard, but not searched for the reference.
    unsearched: Sequence[Window] = ()
    #: Of a reference without audio: the time in its windows to which a person has yet to listen...
    unchecked: tuple[Window, ...] = ()
    #: ...and what people have said of the rest.
    absences: tuple[Absence, ...] = ()


class Finding(Struct, frozen=True, gc=False, array_like=True):
    """The fate of one spot, or an airing that nobody booked."""

    verdict: SpotVerdict
    booking: Booking | None
    play: Play | None = None
    note: str = ""
    #: Whether the spot may still air, or its play still reach the log.
    pending: bool = False
    #: As in its `Slot`, unless it aired as booked.
    unchecked: tuple[Window, ...] = ()
    absences: tuple[Absence, ...] = ()


def judge(slots: Sequence[Slot], plays: Sequence[Play], unheard: Sequence[Window]) -> list[Finding]:
    """A finding for each spot, then one for each play that is left. Plays are in order of start."""
    by_reference = defaultdict(list)
    for play in plays:
        by_reference[play.reference].append(play)

    def starting(references: Iterable[str], windows: Sequence[Window]) -> list[Play]:
        found = []
        for aired in filter(None, map(by_reference.get, references)):
            for start, end in windows:
                first = bisect_left(aired, start - EDGE_SECONDS, key=_START)
                found += aired[first : bisect_right(aired, end + EDGE_SECONDS, key=_START)]
        return found

    def booked(slot: Slot, windows: Sequence[Window] = ()) -> list[Play]:
        return starting([slot.booking.reference, *slot.twins], windows or slot.booking.windows)

    rounds: dict[SpotVerdict, Callable[[Slot], Iterable[Play]]] = {
        SpotVerdict.AS_BOOKED: lambda slot: (
            p for p in booked(slot) if _whole(p) and not p.differences
        ),
        SpotVerdict.ALTERED: lambda slot: (play for play in booked(slot) if play.differences),
        SpotVerdict.CUT_SHORT: booked,
        SpotVerdict.WRONG_VERSION: lambda slot: starting(slot.versions, slot.booking.windows),
        SpotVerdict.OUTSIDE_WINDOW: lambda slot: booked(slot, [nearby(slot.booking)]),
    }
    free = {play.id: play for play in plays}
    unmet = {number: slot.booking.count for number, slot in enumerate(slots)}
    aired: list[list[tuple[SpotVerdict, Play]]] = [[] for _ in slots]
    for verdict, candidates in rounds.items():
        waiting = {number: slots[number] for number, count in unmet.items() if count and free}
        for play_id, number in pair(_choices(waiting, candidates, free), unmet).items():
            aired[number].append((verdict, free.pop(play_id)))
            unmet[number] -= 1
    findings = [
        finding
        for number, slot in enumerate(slots)
        for finding in _findings(slot, aired[number], unmet[number], unheard)
    ]
    return findings + [Finding(SpotVerdict.EXTRA, None, play) for play in free.values()]


def _choices(
    waiting: Mapping[int, Slot],
    candidates: Callable[[Slot], Iterable[Play]],
    free: Mapping[str, Play],
) -> dict[int, list[str]]:
    ranked = []
    for number, slot in waiting.items():
        if not (plays := [play for play in candidates(slot) if play.id in free]):
            continue
        booking = slot.booking
        # A flight is filled from its start, so that its last airings are the extra ones.
        aim = (booking.start + booking.end) / 2 if len(booking.windows) == 1 else booking.start
        near = [
            (abs(_seconds_outside(booking, play)), abs(play.start - aim), play.id) for play in plays
        ]
        near.sort()
        # Where one play fits two bookings, the one left without should be the one that an
        # outage can excuse, or else the flight, which had other days to make up for it.
        rank = bool(slot.doubt), len(booking.windows) > 1, near[0][:2]
        ranked.append((rank, number, [choice[2] for choice in near]))
    return {number: play_ids for _, number, play_ids in sorted(ranked)}


def _findings(
    slot: Slot, aired: Sequence[tuple[SpotVerdict, Play]], unmet: int, unheard: Sequence[Window]
) -> Iterable[Finding]:
    booking = slot.booking
    excusable = slot.excusable if slot.doubt else 0
    excused = int(min(unmet, excusable))
    excusable -= excused
    unproven = SpotVerdict.TO_CHECK if slot.unchecked else SpotVerdict.NOT_MONITORED
    by_ear = slot.unchecked, slot.absences
    for verdict, play in aired:
        if verdict is SpotVerdict.AS_BOOKED:
            notes = [f"as {play.reference}, the same audio"] * (play.reference != booking.reference)
            notes += ["the stream marked it as inserted for one listener"] * play.inserted
            yield Finding(verdict, booking, play, "; ".join(notes))
            continue
        note, doubt = _fault(verdict, booking, play), ""
        is_in_time = verdict is not SpotVerdict.OUTSIDE_WINDOW or _began_in_time(slot, play)
        if slot.unchecked:
            doubt = slot.doubt
        elif is_in_time and _partly_unheard(slot, play, unheard):
            doubt = "part of the airing was not heard, or not searched for this advert"
        elif excusable and (
            verdict is SpotVerdict.OUTSIDE_WINDOW or not _is_it(slot, play, unheard)
        ):
            doubt, excusable = slot.doubt, excusable - 1
        if doubt:
            note = f"{doubt} (as heard: {note})"
            yield Finding(unproven, booking, play, note, slot.pending, *by_ear)
        else:
            yield Finding(verdict, booking, play, note, False, *by_ear)
    yield from [Finding(unproven, booking, None, slot.doubt, slot.pending, *by_ear)] * excused
    missed = Finding(SpotVerdict.MISSED, booking, None, _said_by_ear(slot), False, *by_ear)
    yield from [missed] * (unmet - excused)


def _said_by_ear(slot: Slot) -> str:
    if not slot.absences:
        return ""
    at = local_time(max(each.at for each in slot.absences), slot.booking.zone)
    return f"a person said on {at:%Y-%m-%d} at {at:%H:%M} that it did not air"


def _fault(verdict: SpotVerdict, booking: Booking, play: Play) -> str:
    if verdict is SpotVerdict.CUT_SHORT:
        return f"{_missing_seconds(play):.1f} s of it missing"
    if verdict is SpotVerdict.ALTERED:
        note = "other audio at " + ", ".join(f"{a:.1f}-{b:.1f} s" for a, b in play.differences)
    elif verdict is SpotVerdict.WRONG_VERSION:
        note = f"{play.reference} aired"
    else:
        outside = _seconds_outside(booking, play)
        note = f"{_length(abs(outside))} {'before' if outside < 0 else 'after'} the window"
    if play.differences and verdict is not SpotVerdict.ALTERED:
        note += ", and altered"
    return note if _whole(play) else f"{note}, and cut short"


def _extent(play: Play, reference: Reference) -> Window:
    """Where the airing would have been, had it been whole."""
    begins = play.start - play.reference_start / play.speed
    return begins, max(play.end, begins + reference.seconds / play.speed)


def _began_in_time(slot: Slot, play: Play) -> bool:
    """A play starts late if its beginning was not heard."""
    begins = _extent(play, slot.reference)[0] if slot.reference else play.start
    return abs(_seconds_outside(slot.booking, play.replace(start=begins))) <= EDGE_SECONDS


def _partly_unheard(slot: Slot, play: Play, unheard: Sequence[Window]) -> bool:
    """The part that is missing, or that tells two versions apart, may be the part we lost."""
    extent = _extent(play, slot.reference) if slot.reference else play.span
    return bool(
        slot.reference and (touching(unheard, *extent) or touching(slot.unsearched, *extent))
    )


def _is_it(slot: Slot, play: Play, unheard: Sequence[Window]) -> bool:
    """In a window a good airing may be anywhere else. At a booked time, this one is it."""
    time, reference = slot.booking.time, slot.reference
    if time is None or reference is None or not reference.has_audio:
        return False
    begins, ends = _extent(play, reference)
    around = min(begins, time), max(ends, time + reference.seconds)
    return not touching(unheard, *around) and not touching(slot.unsearched, *around)


def _seconds_outside(booking: Booking, play: Play) -> float:
    """From the nearest window; negative if before it."""
    windows, start = booking.windows, play.start
    after = bisect_right(windows, (start, math.inf))
    late = max(start - windows[after - 1][1], 0.0) if after else math.inf
    early = windows[after][0] - start if after < len(windows) else math.inf
    return late if late <= early else -early


def _missing_seconds(play: Play) -> float:
    aired = (play.end - play.start) * play.speed
    return aired / max(play.coverage, 0.001) - aired


def _whole(play: Play) -> bool:
    return 1 - play.coverage <= CUT_SHARE or _missing_seconds(play) <= CUT_SECONDS


def _length(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
