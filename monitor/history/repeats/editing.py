"""A person trims, splits and joins repeats, and takes that back."""

from __future__ import annotations

import itertools
import math
import secrets
from collections.abc import Sequence

from ingest.errors import AirtallyError
from monitor.history.archive.folder import Archive, ArchiveError
from monitor.history.archive.keeping import find_archive
from monitor.history.repeats import register
from monitor.history.repeats.edits import (
    Action,
    Edit,
    EditAudio,
    Repeat,
    derived_id,
    discard_edit,
    followed,
    keep_edit,
)
from monitor.history.repeats.locating import AirReader, Audio, Part, Place, same_share
from monitor.history.repeats.placing import place_edit
from monitor.history.repeats.stretches import AirStretch
from monitor.log import Log
from monitor.matching.settings import DEFAULT_MAX_GAP_SECONDS
from monitor.model.spans import Span, overlap, total_seconds

#: Less than this is not found reliably on air.
LEAST_PIECE_SECONDS = 3.0
#: An edge may be given this far beyond the end, since lengths are shown rounded.
SLACK_SECONDS = 0.3
#: So many airings are compared before a join is refused.
COMPARED_AIRINGS = 4


class EditError(AirtallyError):
    """A repeat cannot be edited as asked."""


def trim_repeat(
    log: Log,
    repeat_id: str,
    start: float | None = None,
    end: float | None = None,
    heard: AirStretch | None = None,
    archive: Archive | None = None,
) -> list[Repeat]:
    """Keep the part between two places, in seconds of the airing that was `heard`."""
    with register.changing(log):
        cutting = _Cutting(log, repeat_id, heard, archive)
        first = cutting.second_at(start) if start else 0.0
        last = cutting.audio.seconds if end is None else cutting.second_at(end)
        if start is not None and end is not None and start >= end:
            raise EditError(f"the start, {start:g} s, must come before the end, {end:g} s")
        if first < 0.05 and last > cutting.audio.seconds - 0.05:
            raise EditError("this would trim nothing: give a later start or an earlier end")
        return cutting.keep("trimmed", [first, last])


def split_repeat(
    log: Log,
    repeat_id: str,
    places: Sequence[float],
    heard: AirStretch | None = None,
    archive: Archive | None = None,
) -> list[Repeat]:
    """Cut it at each place, in seconds of the airing that was `heard`. The first keeps the id."""
    with register.changing(log):
        cutting = _Cutting(log, repeat_id, heard, archive)
        cuts = sorted(map(cutting.second_at, set(places)))
        return cutting.keep("split", [0.0, *cuts, cutting.audio.seconds])


def join_repeats(
    log: Log, repeat_id: str, other_id: str, archive: Archive | None = None
) -> list[Repeat]:
    """Make two repeats one, with the id of the first."""
    if repeat_id == other_id:
        raise EditError("a repeat cannot be joined to itself: name two")
    with register.changing(log):
        one, other = (_editable(log, name) for name in (repeat_id, other_id))
        reader = AirReader(log, archive or find_archive(log.store))
        joined = _one_after_the_other(one, other, reader) or _same_audio(one, other, reader)
        if joined is None:
            raise EditError(
                f"{one.id} and {other.id} cannot be joined: they are not the same audio, and "
                "most of their airings do not follow each other with the same audio between"
            )
        audio, sources = joined
        return _keep(log, reader, audio, "joined", sources, [0.0, audio.seconds])


def undo_edit(log: Log, repeat_id: str, edit_id: str | None = None) -> list[Repeat]:
    """Take back a repeat's latest edit, which must be `edit_id` if that is given.

    Returns the repeats that then have its air.
    """
    with register.changing(log):
        edits = register.list_edits(log)
        edit = next((each for each in reversed(edits) if repeat_id in each.pieces), None)
        if edit is None:
            register.get_repeat(log, repeat_id)
            raise EditError(f"{repeat_id} has not been trimmed, split or joined")
        if edit_id not in (None, edit.id):
            raise register.StaleRepeat
        for later in reversed(edits[edits.index(edit) + 1 :]):
            if changed := sorted(later.sources.keys() & edit.pieces.keys()):
                raise EditError(
                    f"{changed[0]} has been {later.action} since: "
                    f"undo that first, on {next(iter(later.pieces))}"
                )
        discard_edit(log, edit)
        # Ignoring one piece says nothing about the whole.
        register.forget_marks(log, edit.pieces, also_ignoring=edit.action == "split")
        return register.repeats_on(log, [placed.stretch for placed in edit.placed])


class _Cutting:
    """A repeat's best airing, and where in that the places lie that a person heard in another."""

    def __init__(
        self, log: Log, repeat_id: str, heard: AirStretch | None, archive: Archive | None
    ) -> None:
        self._log, self._repeat = log, _editable(log, repeat_id)
        self._reader = AirReader(log, archive or find_archive(log.store))
        best = _best_airing(self._repeat, self._reader)
        self.audio, self._heard = self._reader.audio(best), heard or self._repeat.airings[0]
        if self._heard not in self._repeat.airings:
            raise register.StaleRepeat
        found = self.audio.place_of(self._reader.read(self._heard, 1.0), self._heard.span)
        self._place = found or Place([Part(*self._heard.span, 0.0, self.audio.seconds)])

    def second_at(self, place: float) -> float:
        seconds = self._heard.seconds
        if not (math.isfinite(place) and 0 <= place <= seconds + SLACK_SECONDS):
            raise EditError(f"{place:g} s is not in this repeat, which lasts {seconds:.1f} s")
        if place >= seconds - 0.1:
            return self.audio.seconds
        return min(max(self._place.second_at(self._heard.start + place), 0.0), self.audio.seconds)

    def keep(self, action: Action, edges: list[float]) -> list[Repeat]:
        shortest = min(last - first for first, last in itertools.pairwise(edges))
        if shortest < LEAST_PIECE_SECONDS:
            raise EditError(
                f"this would leave a piece of {max(shortest, 0):.1f} s, and less than "
                f"{LEAST_PIECE_SECONDS:g} s cannot be recognised"
                + ": trim that off instead"
                * (action == "split")
            )
        sources = {self._repeat.id: (0.0, self.audio.seconds)}
        return _keep(self._log, self._reader, self.audio, action, sources, edges)


def _editable(log: Log, repeat_id: str) -> Repeat:
    if (repeat := register.get_repeat(log, repeat_id)).ignored:
        raise EditError(f"{repeat_id} is ignored: list it again before you edit it")
    return repeat


def _best_airing(repeat: Repeat, reader: AirReader) -> AirStretch:
    if best := reader.best_airing(repeat.airings):
        return best
    raise ArchiveError(
        f"no airing of {repeat.id} is in this machine's archive any more: "
        "edit it where it was heard, or when it has aired again"
    )


def _keep(
    log: Log,
    reader: AirReader,
    audio: Audio,
    action: Action,
    sources: dict[str, Span],
    edges: list[float],
) -> list[Repeat]:
    name = secrets.token_hex(6)
    ids = [next(iter(sources)), *(derived_id(name, n) for n in range(len(edges) - 2))]
    pieces = dict(zip(ids, itertools.pairwise(round(edge, 2) for edge in edges), strict=True))
    sources = {key: (round(first, 2), round(last, 2)) for key, (first, last) in sources.items()}
    number = max((each.number for each in register.list_edits(log)), default=0) + 1
    repeats = [each for each in register.all_repeats(log) if each.is_current or each.id in sources]
    repeats.sort(key=lambda each: each.id not in sources)
    edit = Edit(name, number, action, sources, pieces)
    edit = place_edit(edit, lambda: audio, repeats, reader, is_new=lambda _: True)
    if any(all(piece not in placed.pieces for placed in edit.placed) for piece in pieces):
        raise EditError("this would leave a piece that is only silence or a tone")
    keep_edit(log, edit, EditAudio(audio.encode()))
    return [register.get_repeat(log, piece) for piece in pieces]


def _one_after_the_other(
    one: Repeat, other: Repeat, reader: AirReader
) -> tuple[Audio, dict[str, Span]] | None:
    """The audio from the start of one piece to the end of the other, and where each lies in it."""
    orders = ((pair, followed(*pair)) for pair in ((one, other), (other, one)))
    for (first, second), pairs in sorted(orders, key=lambda order: -len(order[1])):
        if not pairs:
            continue
        wholes = {a._replace(end=max(a.end, b.end)): (a, b) for a, b in pairs}
        if not (whole := reader.best_airing(list(wholes))):
            continue
        audio, (a, b) = reader.audio(whole), wholes[whole]
        if b.start - a.end > DEFAULT_MAX_GAP_SECONDS:
            # What lies between has to be a part of it too, and so in another airing.
            between = reader.audio(AirStretch(a.station, a.end, b.start))
            others = reader.held([each for each in wholes if each != whole], COMPARED_AIRINGS)
            shares = (c.coverage for each in others for c in between.claims(reader.read(each)))
            if max(shares, default=0.0) < 0.5:
                continue
        spans = {first.id: a.span, second.id: b.span}
        return audio, {
            name: (spans[name][0] - whole.start, spans[name][1] - whole.start)
            for name in (one.id, other.id)
        }
    return None


def _same_audio(
    one: Repeat, other: Repeat, reader: AirReader
) -> tuple[Audio, dict[str, Span]] | None:
    """The audio of the longer, and where each lies in it."""
    longer, shorter = sorted((one, other), key=lambda repeat: -repeat.seconds)
    audio = reader.audio(_best_airing(longer, reader))
    for airing in [_best_airing(shorter, reader), *reader.held(shorter.airings, COMPARED_AIRINGS)]:
        place = audio.place_of(reader.read(airing), airing.span)
        needed = same_share(shorter.seconds) * airing.seconds
        if place and min(total_seconds(place.held), overlap(place.span, airing.span)) >= needed:
            spans = {
                longer.id: (0.0, audio.seconds),
                shorter.id: (place.held[0][0], place.held[-1][1]),
            }
            return audio, {name: spans[name] for name in (one.id, other.id)}
    return None
