"""Spans of air time, and arithmetic on lists of them."""

from __future__ import annotations

#: Start and end in Unix time. Lists of spans are in order and do not overlap.
Span = tuple[float, float]

#: The kinds of span that the log keeps.
HEARD, DEAD_AIR = "heard", "dead-air"
#: Spans closer than this are one: air times are corrected by less from chunk to chunk.
TOUCHING_SECONDS = 0.1


def subtract(spans: list[Span], holes: list[Span]) -> list[Span]:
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


def total_seconds(spans: list[Span]) -> float:
    return sum(end - start for start, end in spans)
