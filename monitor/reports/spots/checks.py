"""The windows in which a person has yet to listen for a read, and the talk that they hold."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from indexer.index.listing import Listing
from indexer.reference import Reference
from monitor.history.archive.keeping import find_archive
from monitor.history.content.sounds import read_sounds
from monitor.log import Log, require_stations
from monitor.model.periods import PeriodError
from monitor.model.plays import Play, PlayQuery
from monitor.model.spans import (
    Span,
    intersect,
    overlap,
    subtract,
    total_seconds,
    touching,
    without_slivers,
)
from monitor.reports.spots.audit import audit
from monitor.reports.spots.choosing import chosen_spots
from monitor.reports.spots.verdicts import Finding, SpotVerdict
from monitor.schedules.bookings import Plan
from monitor.schedules.outline import outline_of

#: A person hears this much at a time.
STRETCH_SECONDS = 120.0
#: No read fits between two plays that are this near.
LEAST_TALK_SECONDS = 2.0
#: A jingle this long may be a bed, over which the presenter reads.
BED_SECONDS = 10.0
MAX_WINDOW_HOURS = 48


class WindowToCheck(NamedTuple):
    station: str
    reference: Reference
    #: Without what people have listened to at either end of it.
    start: float
    end: float
    schedules: list[str]
    #: How many spots that are to check may lie in it.
    spots: int
    note: str


class Talk(NamedTuple):
    """The stretches to hear, and the seconds that are left out for each reason."""

    stretches: list[Span]
    in_plays: float
    music: float
    silence: float
    not_heard: float


def windows_to_check(
    log: Log, plans: Iterable[Plan], query: PlayQuery, now: float
) -> list[WindowToCheck]:
    """Oldest first. Each may be booked several times, and is heard once."""
    found = defaultdict[tuple[str, str, Span], list[tuple[Plan, Finding]]](list)
    for plan in plans:
        for finding in _to_check(log, plan, query, now):
            booking = finding.booking
            for window in booking.windows if booking else ():
                left = touching(finding.unchecked, *window)
                if booking and left and overlap(window, (query.start, query.end)) > 0:
                    key = booking.station, booking.reference, (left[0][0], left[-1][1])
                    found[key].append((plan, finding))
    windows = (
        WindowToCheck(
            *(station, own[0][0].references[reference], *span),
            *(sorted({plan.schedule.name for plan, _ in own}), len(own), own[0][1].note),
        )
        for (station, reference, span), own in found.items()
    )
    return sorted(windows, key=lambda each: (each.start, each.station, each.reference.id))


def _to_check(log: Log, plan: Plan, query: PlayQuery, now: float) -> Iterator[Finding]:
    reads = {name for name, each in plan.references.items() if not each.has_audio}
    bookings = [
        each
        for each in plan.bookings
        if each.reference in reads and each.end > query.start and each.start < query.end
        if not query.stations or each.station in query.stations
    ]
    if bookings:
        stations = sorted({each.station for each in bookings})
        audits = audit(log, plan, PlayQuery(stations=stations), now, bookings)
        if query.filters:
            audits = chosen_spots(log, outline_of(plan), query.filters, audits, is_strict=False)
        for each in audits:
            yield from (f for f in each.findings if f.verdict is SpotVerdict.TO_CHECK)


def talk_in(log: Log, station: str, window: Span, *, with_music: bool = False) -> Talk:
    """Air that no archive holds may be talk, so only plays and dead air are left out of that."""
    require_stations(log, [station])
    if not 0 < window[1] - window[0] <= MAX_WINDOW_HOURS * 3600:
        raise PeriodError(f"a window must end after it starts, and within {MAX_WINDOW_HOURS} h")
    coverage, held = log.coverage([station], *window)[station], log.stations()[station].names
    plays = [each.play for each in log.overlapping(station, *window)]
    unexplained = subtract(coverage.heard, [play.span for play in plays if not _is_a_bed(play)])
    sounding = subtract(unexplained, coverage.dead_air)
    scheme = Listing(log.store.client).scheme()
    sounds = read_sounds(find_archive(log.store).files(held), sounding, scheme)
    music = [] if with_music else subtract(sounds.known, sounds.possible_speech)
    talk = [(a, b) for a, b in subtract(sounding, music) if b - a >= LEAST_TALK_SECONDS]
    stretches = [piece for span in talk for piece in _pieces(span)]
    silent = total_seconds(unexplained) - total_seconds(sounding)
    quiet = total_seconds(intersect(music, sounds.silence))
    return Talk(
        stretches,
        in_plays=total_seconds(coverage.heard) - total_seconds(unexplained),
        music=total_seconds(music) - quiet,
        silence=silent + quiet,
        not_heard=total_seconds(without_slivers(coverage.unheard)),
    )


def _is_a_bed(play: Play) -> bool:
    return play.kind == "jingle" and not play.is_read and play.seconds >= BED_SECONDS


def _pieces(span: Span) -> Iterator[Span]:
    """Of equal length, so that none is a scrap."""
    count = math.ceil((span[1] - span[0]) / STRETCH_SECONDS)
    edges = [round(span[0] + (span[1] - span[0]) * n / count, 3) for n in range(count + 1)]
    return pairwise(edges)
