"""Spans of air time, and arithmetic on lists of them."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

#: Start and end in Unix time. Lists of spans are in order and do not overlap.
Span = tuple[float, float]

#: Spans closer than this are one: air times are corrected by less from chunk to chunk.
TOUCHING_SECONDS = 0.1
#: The archive and the log may disagree by this much about where a stretch ends.
SLIVER_SECONDS = 1.0


def subtract(spans: Sequence[Span], holes: Sequence[Span]) -> list[Span]:
    """What is left of `spans` outside `holes`. Holes are in order of start, and may overlap."""
    left, first = [], 0
    for start, end in spans:
        while first < len(holes) and holes[first][1] <= start:
            first += 1
        for index in range(first, len(holes)):
            hole_start, hole_end = holes[index]
            if hole_start >= end:
                break
            if hole_start > start:
                left.append((start, hole_start))
            start = max(start, hole_end)
        if start < end:
            left.append((start, end))
    return left


def total_seconds(spans: Iterable[Span]) -> float:
    return sum(end - start for start, end in spans)


def unite(spans: Iterable[Sequence[float]], slack: float = 0.0) -> list[Span]:
    """The union of any spans, with holes of up to `slack` closed."""
    united: list[Span] = []
    for start, end in sorted((start, end) for start, end in spans if start < end):
        if united and start <= united[-1][1] + slack:
            united[-1] = (united[-1][0], max(united[-1][1], end))
        else:
            united.append((start, end))
    return united


def intersect(spans: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    return subtract(spans, subtract(spans, others))


def overlap(one: Sequence[float], other: Sequence[float]) -> float:
    """Negative for spans that lie apart: minus the distance between them."""
    return min(one[1], other[1]) - max(one[0], other[0])


def cut_up(spans: list[Span], seconds: float) -> Iterator[list[Span]]:
    """The spans in windows, each of which lasts at most this long from its start to its end."""
    window: list[Span] = []
    for start, end in spans:
        while start < end:
            if window and start >= window[0][0] + seconds:
                yield window
                window = []
            stop = min(end, (window[0][0] if window else start) + seconds)
            window.append((start, stop))
            start = stop
    if window:
        yield window


def touching(spans: Sequence[Span], start: float, end: float) -> Sequence[Span]:
    """Those of the spans, whole, that reach into a period."""
    first = bisect_right(spans, start, key=itemgetter(1))
    return spans[first : bisect_left(spans, end, key=itemgetter(0))]


def without_slivers(spans: list[Span]) -> list[Span]:
    return [(start, end) for start, end in spans if end - start > SLIVER_SECONDS]
