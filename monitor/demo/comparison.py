"""The plays that were logged, beside what the demo's stations aired."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from monitor.demo.programme import RUNNING_ORDERS, SECONDS

COLUMNS = ("station", "aired", "from", "to", "found", "start", "end", "speed", "note")


def compare(plays: Sequence[Mapping[str, Any]], on_air: Mapping[str, float]) -> Iterator[dict]:
    """A row for each airing and each false play, in seconds into the station's programme."""
    for station, airings in RUNNING_ORDERS.items():
        found = [
            {
                "found": play["reference"],
                "start": play["start"] - on_air[station],
                "end": play["end"] - on_air[station],
                "speed": play["speed"],
            }
            for play in plays
            if play["station"] == station and play["start"] < on_air[station] + SECONDS
        ]
        for airing in airings:
            start, end = airing.start, airing.start + airing.seconds
            row = {"station": station, "aired": airing.reference, "from": start, "to": end}
            for play in found:
                overlaps = play["start"] < end and play["end"] > start
                if overlaps and play["found"] == airing.reference:
                    found.remove(play)
                    yield row | play | {"note": airing.note}
                    break
            else:
                yield row | {"note": "MISSED"}
        yield from ({"station": station, "note": "FALSE PLAY"} | play for play in found)
