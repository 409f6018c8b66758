"""Logged plays as rows, the same from `airtally plays` and from the page's download."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from monitor.events import Play
from monitor.reports.period import Zone, local_iso

COLUMNS = (*(field.name for field in fields(Play)), "started_at", "ended_at", "local_time")


def play_row(play: Play, zone: Zone) -> dict[str, Any]:
    return play.row(live=True) | {"local_time": local_iso(play.start, zone)}
