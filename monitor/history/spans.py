"""Arithmetic on lists of spans, each in order and without overlaps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from monitor.model.spans import Span, subtract, total_seconds

__all__ = ["Span", "cut_up", "intersect", "overlap", "subtract", "total_seconds", "unite"]


def unite(spans: Iterable[Sequence[float]], slack: float = 0.0) -> list[Span]:
    """The union of any spans, with holes of up to `slack` closed."""
    united: list[Span] = []
    for start, end in sorted((start, end) for start, end in spans if start < end):
        if united and start <= united[-1][1] + slack:
            united[-1] = (united[-1][0], max(united[-1][1], end))
        else:
            united.append((start, end))
    return united


def intersect(spans: list[Span], others: list[Span]) -> list[Span]:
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
