"""When a station was monitored, and when it carried dead air."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from monitor.log import keys
from monitor.log.retention import read_horizon

if TYPE_CHECKING:
    import redis

#: Start and end in Unix time. Lists of spans are in order and do not overlap.
Span = tuple[float, float]

_SPANS_A_STEP = 200


def read_heard(client: redis.Redis, station: str, start: float, end: float) -> list[Span]:
    """The parts of the period that were heard, and whose plays are still in the log."""
    return _read_spans(client, keys.heard(station), max(start, read_horizon(client)), end)


def read_dead_air(client: redis.Redis, station: str, start: float, end: float) -> list[Span]:
    """The parts of the period that were heard to be silent."""
    silent = _read_spans(client, keys.dead_air(station), start, end)
    if not silent:
        return []
    return subtract(silent, subtract([(start, end)], read_heard(client, station, start, end)))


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


def _read_spans(client: redis.Redis, key: str, start: float, end: float) -> list[Span]:
    spans: list[Span] = []
    after_ms = start * 1000
    while start < end:
        batch: Any = client.zrangebyscore(
            key, f"({after_ms}", "+inf", 0, _SPANS_A_STEP, withscores=True
        )
        for first_ms, last_ms in batch:
            first, last = max(start, int(first_ms) / 1000), min(end, last_ms / 1000)
            if first >= end:
                return spans
            if first < last:
                spans.append((first, last))
        if len(batch) < _SPANS_A_STEP:
            break
        after_ms = batch[-1][1]
    return spans
