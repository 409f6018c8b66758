"""An event as people read it."""

from __future__ import annotations

from typing import Any

from indexer.reference import title_shown
from monitor.model.events import (
    PLAY_ADDED,
    PLAY_CORRECTED,
    PLAY_ENDED,
    PLAY_STARTED,
    REFERENCE_LEARNED,
    Event,
    PublishedEvent,
)
from monitor.model.periods import local_iso
from monitor.sheets.rows import printable


def credits_line(artist: str, title: str, reference: str) -> str:
    return " – ".join(filter(None, (artist, title_shown(title, reference))))


def event_summary(event: Event | PublishedEvent) -> dict[str, Any]:
    """The event's data, with its `type`, its local `time` and a few words of `detail`."""
    data = event.data
    if "start" in data and "title" in data:
        moment = data["start" if event.type == PLAY_STARTED else "end"]
        detail = credits_line(data["artist"], data["title"], data["reference"])
        if event.type in (PLAY_ENDED, PLAY_ADDED, PLAY_CORRECTED):
            length = f"{data['end'] - data['start']:.1f} s"
            detail += f" ({'rejected' if data.get('rejected') else length})"
    elif event.type == REFERENCE_LEARNED:
        moment, data = data["time"], {**data, "station": "", "reference": data["id"]}
        detail = credits_line(data["artist"], data["title"], data["id"])
    else:
        moment = data["time"]
        seconds = data.get("seconds")
        detail = data.get("reason") or (f"after {seconds:.1f} s" if seconds else "")
    return {**data} | {"time": local_iso(moment, None), "type": event.type, "detail": detail}


def event_line(event: Event | PublishedEvent) -> str:
    """Widths are fixed: they cannot be fitted to lines that have yet to come."""
    row = event_summary(event)
    line = f"{row['time']}  {row['type']:<15}  {row.get('station', ''):<12}  {row['detail']}"
    return printable(line.rstrip())
