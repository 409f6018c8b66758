"""When a station was monitored, and when it carried dead air."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from monitor.log import keys
from monitor.log.retention import read_horizon

if TYPE_CHECKING:
    import redis

#: Start and end in Unix time. Lists of spans are in order and do not overlap.
Span = tuple[float, float]

_SPANS_A_STEP = 200


def read_heard(client: redis.Redis, station: str, start: float, end: float) -> list[Span]:
    """The parts of the period that were heard, and whose plays are still in the log."""
    return read_heard_by_station(client, [station], start, end)[station]


def read_heard_by_station(
    client: redis.Redis, stations: Sequence[str], start: float, end: float
) -> dict[str, list[Span]]:
    names = [keys.heard(station) for station in stations]
    spans = _read_spans(client, names, max(start, read_horizon(client)), end)
    return dict(zip(stations, spans, strict=True))


def read_dead_air(client: redis.Redis, station: str, start: float, end: float) -> list[Span]:
    """The parts of the period that were heard to be silent."""
    (silent,) = _read_spans(client, [keys.dead_air(station)], start, end)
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


def _read_spans(
    client: redis.Redis, names: Sequence[str], start: float, end: float
) -> list[list[Span]]:
    found: dict[str, list[Span]] = {name: [] for name in names}
    after_ms = dict.fromkeys(names, start * 1000)
    while after_ms:
        pipeline = client.pipeline(transaction=False)
        for name, after in after_ms.items():
            pipeline.zrangebyscore(name, f"({after}", "+inf", 0, _SPANS_A_STEP, withscores=True)
        batches = dict(zip(after_ms, pipeline.execute(), strict=True))
        after_ms = {}
        for name, batch in batches.items():
            clipped = ((max(start, int(a) / 1000), min(end, b / 1000)) for a, b in batch)
            found[name] += [(first, last) for first, last in clipped if first < last]
            if len(batch) == _SPANS_A_STEP and batch[-1][1] < end * 1000:
                after_ms[name] = batch[-1][1]
    return [found[name] for name in names]
