"""What people have said about repeats, laid over what the searches found.

A search's findings are never changed. An edit keeps the words of the audio that it was made on, and
where that audio has aired. So it holds however later searches cut the air, and undoing it leaves
what they found.
"""

from __future__ import annotations

import hashlib
import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from monitor.history.repeats.stretches import AirStretch
from monitor.log import Document, Log
from monitor.model.periods import iso_time
from monitor.model.spans import Span, total_seconds, touching, unite

Action = Literal["trimmed", "split", "joined"]

COLUMNS = (
    *("id", "seconds", "airings", "stations", "first_at", "last_at", "station_names"),
    *("ignored", "edited"),
)
#: Neighbours' edges may overlap by less than this.
TOUCH_SECONDS = 1.5
#: What an edit leaves of another repeat is listed if it airs this often, and lasts this long.
LEFT_AIRINGS, LEFT_SECONDS = 3, 4.6
#: An airing that is this share shorter than its repeat holds only a part of it.
PART_SHARE = 0.05
#: Two pieces of one thing may have this much between them that the search did not list.
LONGEST_GAP_SECONDS = 120.0


@dataclass(frozen=True)
class Repeat:
    id: str
    seconds: float
    #: The clearest first.
    airings: list[AirStretch]
    sample: str = ""
    ignored: bool = False
    #: Whether the last search found it.
    is_current: bool = True
    #: The edits that made it, oldest first.
    edits: tuple[Edit, ...] = ()

    def row(self) -> dict[str, Any]:
        names = sorted({airing.station for airing in self.airings})
        starts = [airing.start for airing in self.airings]
        first, last = iso_time(min(starts)), iso_time(max(starts))
        values = self.id, self.seconds, len(starts), len(names), first, last, names, self.ignored
        edited = self.edits[-1].action if self.edits else ""
        return dict(zip(COLUMNS, (*values, edited), strict=True))

    @cached_property
    def minutes(self) -> set[tuple[str, int]]:
        return _minutes(self.airings)


class Placed(NamedTuple):
    """One airing of an edit's audio, with what was trimmed away."""

    stretch: AirStretch
    #: By id, those of the edit's pieces that it holds.
    pieces: dict[str, Span]


@dataclass(frozen=True, slots=True)
class Edit:
    id: str
    #: Edits apply in this order.
    number: int
    action: Action
    #: By id: the repeats that it was made on, and those that it makes, in seconds of its audio.
    sources: dict[str, Span]
    pieces: dict[str, Span]
    placed: list[Placed] = field(default_factory=list)


class Aired:
    """Some air time, to ask how much of a stretch lies in it."""

    def __init__(self, stretches: Iterable[AirStretch]) -> None:
        spans = defaultdict(list)
        for stretch in stretches:
            spans[stretch.station].append(stretch.span)
        self._spans = {station: unite(own) for station, own in spans.items()}

    def within(self, stretch: AirStretch) -> list[Span]:
        near = touching(self._spans.get(stretch.station, []), *stretch.span)
        return [(max(start, stretch.start), min(end, stretch.end)) for start, end in near]

    def share_of(self, stretch: AirStretch) -> float:
        return total_seconds(self.within(stretch)) / max(stretch.seconds, 0.01)

    def touches(self, stretch: AirStretch) -> bool:
        return any(end - start >= TOUCH_SECONDS for start, end in self.within(stretch))


class _KeptEdit(Document):
    KIND = "repeat edit"

    number: int
    action: Action
    sources: dict[str, Span]
    pieces: dict[str, Span]


class _KeptAirings(Document):
    KIND = "repeat edit airings"

    #: Each with the text of its station's key.
    airings: list[tuple[str, float, float, dict[str, Span]]]


class EditAudio(Document):
    """Apart from the edit, since it is large and only searches read it."""

    KIND = "repeat edit audio"

    #: A reference's groups of words, in Base64.
    words: str


def read_edits(log: Log, names: Mapping[str, str]) -> list[Edit]:
    """Oldest first. `names` has the stations' names by the text of their keys."""
    kept = log.documents(_KeptEdit)
    aired, edits = log.documents(_KeptAirings) if kept else {}, []
    for key, each in kept.items():
        placed = [
            Placed(AirStretch(names[station], start, end), pieces)
            for station, start, end, pieces in aired.get(key, _KeptAirings([])).airings
            if station in names
        ]
        edits.append(Edit(key, each.number, each.action, each.sources, each.pieces, placed))
    return sorted(edits, key=lambda edit: edit.number)


def keep_edit(log: Log, edit: Edit, audio: EditAudio) -> None:
    kept = _KeptEdit(edit.number, edit.action, edit.sources, edit.pieces)
    log.keep_together(edit.id, kept, audio, _airings_of(log, edit))


def keep_airings(log: Log, edit: Edit) -> None:
    log.keep(edit.id, _airings_of(log, edit))


def discard_edit(log: Log, edit: Edit) -> None:
    log.discard_together(edit.id, _KeptEdit, EditAudio, _KeptAirings)


def derived_id(*origin: object) -> str:
    return "r" + hashlib.blake2b(ascii(origin).encode(), digest_size=4).hexdigest()


def followed(first: Repeat, second: Repeat) -> list[tuple[AirStretch, AirStretch]]:
    """The airings of the first, each with that of the second which comes next.

    None, unless that is so in most airings of one of them.
    """
    aired = sorted([*((a, 0) for a in first.airings), *((b, 1) for b in second.airings)])
    pairs = [
        (a, b)
        for (a, of_a), (b, of_b) in itertools.pairwise(aired)
        if of_a < of_b and a.station == b.station and b.start - a.end <= LONGEST_GAP_SECONDS
    ]
    return pairs if 2 * len(pairs) > min(len(first.airings), len(second.airings)) else []


def neighbours(repeat: Repeat, others: Iterable[Repeat]) -> list[tuple[Repeat, str]]:
    """Those that mostly air `before` or `after` it, the nearest first."""
    found = []
    for other in (each for each in others if each.id != repeat.id):
        for side, pairs in (
            ("before", followed(other, repeat)),
            ("after", followed(repeat, other)),
        ):
            if pairs:
                found.append((statistics.median(b.start - a.end for a, b in pairs), other, side))
    return [(other, side) for _, other, side in sorted(found, key=lambda each: each[0])]


def apply_edit(repeats: list[Repeat], edit: Edit) -> list[Repeat]:
    """The edit's pieces take the place of whatever was found where its audio aired."""
    stretches = [placed.stretch for placed in edit.placed]
    taken, minutes = Aired(stretches), _minutes(stretches)
    result: list[Repeat] = []
    current: list[AirStretch] = []
    for repeat in repeats:
        touched = (
            [a for a in repeat.airings if taken.touches(a)] if minutes & repeat.minutes else []
        )
        current += touched * repeat.is_current
        if touched or repeat.id in edit.sources:
            result += _what_is_left(repeat, edit, taken)
        else:
            result.append(repeat)
    found = Aired(current)
    earlier = [each for repeat in repeats if repeat.id in edit.sources for each in repeat.edits]
    for piece, (first, last) in edit.pieces.items():
        airings = [
            AirStretch(stretch.station, *pieces[piece])
            for stretch, pieces in edit.placed
            if piece in pieces
        ]
        airings.sort(key=lambda airing: airing.seconds < (1 - PART_SHARE) * (last - first))
        lately = [airing for airing in airings if found.touches(airing)]
        made = Repeat(piece, round(last - first, 1), lately or airings, edits=(*earlier, edit))
        result.append(replace(made, is_current=bool(lately)))
    return result


def _what_is_left(repeat: Repeat, edit: Edit, taken: Aired) -> Iterator[Repeat]:
    """Its airings elsewhere, and what it holds before and after the edit's audio."""
    left: dict[str, list[AirStretch]] = {"elsewhere": [], "before": [], "after": []}
    for airing in repeat.airings:
        if taken.touches(airing):
            spans = [span for span in taken.within(airing) if span[1] - span[0] >= TOUCH_SECONDS]
            ends = airing._replace(end=spans[0][0]), airing._replace(start=spans[-1][1])
            for side, part in zip(("before", "after"), ends, strict=True):
                left[side] += [part] * (part.seconds >= LEFT_SECONDS)
        else:
            left["elsewhere"].append(airing)
    for side, airings in left.items():
        is_same = side == "elsewhere" and repeat.id not in edit.sources
        if is_same and (repeat.edits or len(airings) >= LEFT_AIRINGS):
            yield replace(repeat, airings=airings)
        elif len(airings) >= LEFT_AIRINGS:
            seconds = round(statistics.median(airing.seconds for airing in airings), 1)
            name = derived_id(repeat.id, edit.id, side)
            yield Repeat(name, seconds, airings, is_current=repeat.is_current)


def _airings_of(log: Log, edit: Edit) -> _KeptAirings:
    known = log.stations()
    return _KeptAirings(
        [
            (known[station].key.text, start, end, pieces)
            for (station, start, end), pieces in edit.placed
            if station in known
        ]
    )


def _minutes(stretches: Iterable[AirStretch]) -> set[tuple[str, int]]:
    return {
        (station, minute)
        for station, start, end in stretches
        for minute in range(int(start // 60), int(end // 60) + 1)
    }
