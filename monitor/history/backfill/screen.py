"""Which of very many library songs archived air may hold, by the library's own sparse index.

A seeker's cost grows with the songs that it looks for. This hardly does, so a seeker need only be
given the few that it names.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from operator import attrgetter

import numpy as np

from indexer.index.library import Library
from indexer.index.listing import Listing
from indexer.index.sparse import SparseIndex
from indexer.reference import Reference
from indexer.search.comparison import Query
from indexer.search.leads import Ring, library_bar
from indexer.search.probing import HIT_POSITION, LOOKAHEAD_FRAMES, Pass, hits_in, make_probes
from indexer.search.warp import Warp
from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.planes import (
    COLUMNS,
    MAX_RISE,
    MAX_SHIFT,
    PHASES,
    PLANES,
    QUICK,
    RISE,
    STEADY,
)
from ingest.fingerprints.scheme import CHUNK_FRAMES, STEADY_STEP
from monitor.history.archive.air import Air
from monitor.history.archive.blocks import (
    BETWEEN_COLUMN,
    BETWEEN_SHIFT,
    QUICK_COLUMN,
    STEADY_COLUMN,
)
from monitor.history.backfill.seeker import Patterns, Seeker
from monitor.matching.settings import MatchSettings
from monitor.model.plays import Play

#: Up to this many songs, seeking them all costs less than loading a large library's index.
FEW_SONGS = 250
#: Of the songs that the screen names, so many share a table.
SOUGHT_AT_ONCE = 250
_STEP_GROUPS, _MARGIN_GROUPS = 8 * CHUNK_FRAMES // STEADY_STEP, LOOKAHEAD_FRAMES // STEADY_STEP


class Screen:
    def __init__(
        self, catalogue: Listing, songs: Sequence[Reference], warp: Warp, *, for_log: bool
    ) -> None:
        """With `for_log`, the log is told of files that cannot be read."""
        self._index, library = (
            SparseIndex(catalogue.client, for_log=for_log),
            Library(catalogue.client),
        )
        self._index.load()
        self._warp, self._passes = warp, _passes(warp)
        held = {at for shelf in self._index.shelves for at in shelf.spans[0].tolist()}
        self._songs = sorted((r for r in songs if r.address in held), key=attrgetter("address"))
        self._addresses = np.array([each.address for each in self._songs], np.int64)
        #: They have become active meanwhile, and a merge has taken their postings.
        self._moved = [r for r in songs if r.address not in held and not library.place(r.address)]
        self._unreadable = set[int]()

    @property
    def references(self) -> list[Reference]:
        """The songs that could be looked for."""
        return [r for r in (*self._songs, *self._moved) if r.address not in self._unreadable]

    def suspects(self, groups: np.ndarray) -> list[Reference]:
        tables = [shelf.table for shelf in self._index.shelves]
        ring, bar = Ring(self._warp), library_bar(tables)
        positions = set[int]()
        for first in range(0, len(groups), _STEP_GROUPS):
            start = max(first - _MARGIN_GROUPS, 0)
            frames = _frames_of(groups, start, first + _STEP_GROUPS + _MARGIN_GROUPS)
            row, count = (first - start) * STEADY_STEP, _STEP_GROUPS * STEADY_STEP
            hits = hits_in(tables, frames, make_probes(frames, row, row + count, self._passes))
            hits = ring.sift(hits, Query(frames, start * STEADY_STEP), bar, count // CHUNK_FRAMES)
            positions.update(hits[:, HIT_POSITION].tolist())
        found = dict.fromkeys(self._moved)
        for position in sorted(positions):
            if number := self._addresses.searchsorted(position, side="right"):
                song = self._songs[number - 1]
                found |= {song: None} if position < song.address + song.frames else {}
        return list(found)

    def give_up(self, song: Reference) -> None:
        """Its words could not be read."""
        self._unreadable.add(song.address)
        self._index.words(song.address)  # If its file is at fault, this tells the log.


class LibrarySeeker(Seeker):
    """Seeks, in each stretch of air, the songs that the screen suspects there."""

    def __init__(
        self, songs: Sequence[Reference], patterns: Patterns, settings: MatchSettings
    ) -> None:
        super().__init__([], patterns, settings)
        warp = Warp.of(settings.warp_percent)
        self._screen = Screen(patterns.catalogue, songs, warp, for_log=True)

    @property
    def references(self) -> list[Reference]:
        return self._screen.references

    def find(self, air: Air, station: str, recordings: Collection[str]) -> list[Play]:
        suspects, plays = self._screen.suspects(air.groups), []
        suspects = [each for each in suspects if each.recording in recordings]
        for first in range(0, len(suspects), SOUGHT_AT_ONCE):
            some = suspects[first : first + SOUGHT_AT_ONCE]
            seeker = Seeker(some, self._patterns, self._settings)
            for song in set(some).difference(seeker.references):
                self._screen.give_up(song)
            plays += seeker.find(air, station, recordings)
        return plays


def _passes(warp: Warp) -> np.ndarray:
    """The archive has the steady word at every half band, and the quick one at whole bands."""
    passes = []
    for shift in range(warp.least_shift // BETWEEN_SHIFT * BETWEEN_SHIFT, warp.most_shift + 2, 2):
        toggles = 5 if abs(shift) <= MAX_SHIFT else 3
        passes.append(Pass(STEADY, shift, toggles, STEADY_STEP, MAX_RISE, most_flips=2))
        passes += [Pass(QUICK, shift, int(shift == 0), 1, MAX_RISE)] * (shift % PHASES == 0)
    return np.array(passes)


@compiled()
def _frames_of(groups: np.ndarray, first: int, last: int) -> np.ndarray:
    """Query frames. The archive keeps no reliabilities, so a bit that is changing gets little."""
    end = len(groups) - 1
    frames = np.zeros((STEADY_STEP * (min(last, end + 1) - first), COLUMNS), np.uint64)
    for row in range(len(frames)):
        frame = STEADY_STEP * first + row
        group, before, after = frame >> 2, max(frame - 1, 0), min(frame + 1, STEADY_STEP * end + 3)
        quick = groups[group, QUICK_COLUMN + (frame & 3)]
        if not quick:
            continue
        frames[row, RISE] = MAX_RISE
        earlier = groups[before >> 2, QUICK_COLUMN + (before & 3)]
        later = groups[after >> 2, QUICK_COLUMN + (after & 3)]
        _put_word(frames, row, QUICK, 0, earlier, quick, later)
        if frame & 3 == 0:
            for column, shift in ((STEADY_COLUMN, 0), (BETWEEN_COLUMN, BETWEEN_SHIFT)):
                earlier, later = (
                    groups[max(group - 1, 0), column],
                    groups[min(group + 1, end), column],
                )
                _put_word(frames, row, STEADY, shift, earlier, groups[group, column], later)
    return frames


@inner(forceinline=True)
def _put_word(
    frames: np.ndarray, row: int, word: int, shift: int, earlier: int, value: int, later: int
) -> None:
    """Where `read_word` looks for it."""
    step, came, goes = shift + MAX_SHIFT, np.int64(value ^ earlier), np.int64(value ^ later)
    column, bands = ((step & 3) * 2 + word) * PLANES, step >> 2
    frames[row, column] = np.int64(value) << bands
    frames[row, column + 1] = (~(came | goes) & 0xFFFFFFFF) << bands
    frames[row, column + 2] = (came ^ goes) << bands
