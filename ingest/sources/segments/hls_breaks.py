"""The advert breaks that an HLS playlist marks, from its segments as `m3u8` gives them."""

from __future__ import annotations

import contextlib
import math
from datetime import datetime
from typing import Any

from ingest.sources.sink import LONGEST_BREAK_SECONDS


def cued_seconds(entry: dict[str, Any]) -> float | None:
    """What `EXT-X-CUE-OUT`, `-CONT` and `-IN` leave of a break at this segment's start."""
    if not entry["cue_out"]:
        return 0.0 if entry["cue_in"] else None
    length = _number(entry["scte35_duration"])
    if entry["cue_out_start"]:
        return length or LONGEST_BREAK_SECONDS
    # Without the time gone by, the mark speaks for this segment alone.
    elapsed = entry["scte35_elapsedtime"]
    return max(entry["duration"], length - _number(elapsed) if elapsed else 0)


def dated_breaks(entries: list[dict[str, Any]]) -> list[tuple[float, float]]:
    """The stated start and end of each `EXT-X-DATERANGE` that carries an SCTE-35 splice."""
    ranges: dict[str, dict[str, Any]] = {}
    for entry in entries:
        for tag in entry["dateranges"] or ():
            merged = ranges.setdefault(tag.get("id", ""), {})
            merged |= tag | {"start_date": merged.get("start_date", tag.get("start_date"))}
            if "scte35_in" in tag and "current_program_date_time" in entry:
                merged["back"] = entry["current_program_date_time"].timestamp()
    breaks = []
    for tag in ranges.values():
        if "scte35_out" in tag or "scte35_in" in tag:
            with contextlib.suppress(ValueError, TypeError):
                breaks.append(_span(tag))
    return breaks[-20:]


def _span(tag: dict[str, Any]) -> tuple[float, float]:
    if "scte35_out" not in tag and not {"duration", "end_date"} & tag.keys():
        back = tag.get("back") or _time(tag["start_date"])
        return back, back
    start = _time(tag["start_date"])
    if "end_date" in tag:
        return start, _time(tag["end_date"])
    if length := _number(tag.get("duration")):
        return start, start + length
    planned = _number(tag.get("planned_duration")) or LONGEST_BREAK_SECONDS
    return start, tag.get("back", start + planned)


def _time(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _number(value: Any) -> float:
    with contextlib.suppress(ValueError, TypeError):
        number = float(str(value).strip('"'))
        if math.isfinite(number):
            return min(max(number, 0.0), LONGEST_BREAK_SECONDS)
    return 0.0
