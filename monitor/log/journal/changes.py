"""The changes that go into the journal, as docs/internals/formats.md lists them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from indexer.store.journal_entries import Change
from monitor.model.events import Play
from monitor.model.spans import HEARD, Span

#: What a play repeats of its reference.
CREDITS = ("reference", "title", "artist", "album", "label", "isrc", "kind")
#: The order of a play's fields in the journal. Later formats may only add to its end.
PLAY_FIELDS = (
    *("id", "station", "start", "end"),
    *("reference_start", "speed", "pitch", "coverage", "ber", "confidence"),
    *CREDITS,
    *("stream_title", "origin", "differences", "inserted"),
)
_DEFAULTS = dict.fromkeys(PLAY_FIELDS[PLAY_FIELDS.index("title") :], "") | {
    "origin": "live",
    "differences": (),
    "inserted": False,
}


def play_values(play: Play) -> list[Any]:
    values = [getattr(play, name) for name in PLAY_FIELDS]
    while values[-1] == _DEFAULTS.get(PLAY_FIELDS[len(values) - 1]):
        values.pop()
    return values


def play_of(values: Sequence[Any]) -> Play:
    return Play.from_row(_DEFAULTS | dict(zip(PLAY_FIELDS, values, strict=False)))


def new_plays(plays: Iterable[Play]) -> Change:
    return ["plays", [play_values(play) for play in plays]]


def span(station: str, times: Span, kind: str = HEARD) -> Change:
    """Monitored time or dead air."""
    return ["span", kind, station, round(times[0], 3), round(times[1], 3)]


def stream_title(station: str, times: Span, text: str) -> Change:
    return ["title", station, round(times[0], 3), round(times[1], 3), text]


def correction(signed: Mapping[str, Any], play_id: str, fields: Mapping[str, Any]) -> Change:
    """`fields` are those of a play, or `rejected`. A new reference comes with all its credits."""
    return ["correct", signed, play_id, fields]


def document(kind: str, key: str, value: Any) -> Change:
    """Keep a JSON value with the log, or with None delete it."""
    return ["document", kind, key, value]


def last_air_time(changes: Sequence[Change]) -> float | None:
    """Once retention passes this time, the entry can go. None if it must stay."""
    times = [_air_time(change) for change in changes]
    return None if None in times or not times else max(filter(None, times), default=0.0)


def _air_time(change: Change) -> float | None:
    match change:
        case ["plays" | "migrated-plays" | "kept-plays", rows]:
            return max((row[3] for row in rows), default=0.0)
        case ["kept-titles", rows]:
            return max((row[2] for row in rows), default=0.0)
        case ["span" | "live-span", _, _, _, end] | ["title", _, _, end, _]:
            return end
        case ["correct", signed, *_]:
            return signed["at"] + 86_400.0  # An edge may be moved a little into the future.
    return None
