"""Logged plays as rows, the same from `airtally plays` and from the page's download."""

from __future__ import annotations

from typing import Any

from monitor.model.periods import Zone, local_iso
from monitor.model.plays import PUBLIC_FIELDS, Play

_TIMES_AT = PUBLIC_FIELDS.index("stream_title") + 1
#: Programs rely on the order of CSV columns, so a play's newer fields follow the times.
COLUMNS = (
    *PUBLIC_FIELDS[:_TIMES_AT],
    "started_at",
    "ended_at",
    "local_time",
    *PUBLIC_FIELDS[_TIMES_AT:],
)
TABLE_COLUMNS = (
    *("local_time", "station", "reference", "artist", "title"),
    *("seconds", "coverage", "confidence", "id"),
)


def play_row(play: Play, zone: Zone) -> dict[str, Any]:
    return play.row(live=True) | {"local_time": local_iso(play.start, zone)}
