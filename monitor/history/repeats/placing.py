"""Finds an edit's audio in the repeats of a search, so that the edit applies to each airing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from indexer.reference import SPOT_SECONDS
from monitor.history.repeats.edits import LEFT_SECONDS, Aired, Edit, Placed, Repeat
from monitor.history.repeats.locating import (
    AirReader,
    Audio,
    Part,
    Place,
    same_share,
)
from monitor.history.repeats.stretches import AirStretch
from monitor.model.spans import overlap

#: A song this many times as long as the edit's audio is not cut where it holds that, as a jingle.
SONG_RATIO = 4.0
#: Two stations' speeds differ by no more than this share.
SPEED_SHARE = 0.05


def place_edit(
    edit: Edit,
    audio: Callable[[], Audio],
    repeats: list[Repeat],
    reader: AirReader,
    is_new: Callable[[AirStretch], bool],
) -> Edit:
    """The edit with the new airings of these repeats that hold its audio."""
    known, added = Aired(each.stretch for each in edit.placed), []
    for repeat in repeats:
        is_source = repeat.id in edit.sources
        new = [a for a in repeat.airings if is_new(a) and known.share_of(a) < 1 - SPEED_SHARE]
        if new and (is_source or _may_hold(repeat, new[0], audio(), known, reader)):
            for airing in new:
                places = audio().places(reader.read(airing, 1.1 * audio().seconds))
                places = [place for place in places if overlap(place.span, airing.span) > 1]
                if is_source and not places:
                    places = _by_the_clock(edit, repeat, airing)
                added += [_cut(edit, place, airing, is_source) for place in places]
    return replace(edit, placed=_each_once([*edit.placed, *(new for new in added if new.pieces)]))


def _may_hold(
    repeat: Repeat, airing: AirStretch, audio: Audio, known: Aired, reader: AirReader
) -> bool:
    # What a person has said about another repeat stays as well.
    if repeat.edits or repeat.ignored:
        return False
    if any(map(known.touches, repeat.airings)):
        return True
    is_song = repeat.seconds > max(SPOT_SECONDS, SONG_RATIO * audio.seconds)
    return not is_song and bool(audio.places(reader.read(airing)))


def _by_the_clock(edit: Edit, repeat: Repeat, airing: AirStretch) -> list[Place]:
    """For an airing that has left the archive, or that only the search could recognise."""
    first, last = edit.sources[repeat.id]
    if edit.placed and abs(repeat.seconds - (last - first)) > 1 + SPEED_SHARE * repeat.seconds:
        return []
    return [Place([Part(*airing.span, first, last)])]


def _cut(edit: Edit, place: Place, airing: AirStretch, is_source: bool) -> Placed:
    """Any airing of a repeat that was edited counts. Other audio has to hold most of a piece."""
    pieces = {}
    for piece, (first, last) in edit.pieces.items():
        seconds = last - first
        needed = min(seconds / 2, LEFT_SECONDS) if is_source else same_share(seconds) * seconds
        if place.holds((first, last)) >= needed:
            pieces[piece] = place.time_of((first, last))
    start, end = place.span
    if not edit.placed and is_source:  # The person has heard it, so none of it is left over.
        start, end = min(start, airing.start), max(end, airing.end)
    return Placed(AirStretch(airing.station, round(start, 2), round(end, 2)), pieces)


def _each_once(placed: list[Placed]) -> list[Placed]:
    """Of two for one airing the earlier stays, unless the later holds more."""
    kept: list[int] = []
    for number in sorted(range(len(placed)), key=lambda number: placed[number].stretch):
        one, other = placed[kept[-1] if kept else number].stretch, placed[number].stretch
        shared = overlap(one.span, other.span) if one.station == other.station else 0.0
        if not kept or 2 * shared < min(one.seconds, other.seconds):
            kept.append(number)
        else:
            old, new = sorted((kept[-1], number))
            has_grown = placed[new].stretch.seconds > placed[old].stretch.seconds + 1
            kept[-1] = new if has_grown else old
    return [placed[number] for number in sorted(kept)]
