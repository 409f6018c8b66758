"""How much of each learned song other audio explains."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from monitor.history.archive.air import GROUP_SECONDS, seconds_to_groups
from monitor.history.archive.blocks import GROUP_COLUMNS
from monitor.history.repeats.takes import PATIENCE_GROUPS, TAKE_WARP
from monitor.history.search.claims import find_passages
from monitor.history.search.patterns import Pattern
from monitor.history.search.sieve import Sieve
from monitor.model.spans import Span, intersect

#: Other music on the same loops stays under this much evidence a group.
SAME_LEVEL = 1.0
#: Songs are searched end to end, with a silence between that ends any passage.
_BETWEEN = np.zeros((seconds_to_groups(30), GROUP_COLUMNS), np.uint32)


class Comparer:
    def __init__(self, patterns: Sequence[Pattern]) -> None:
        self._patterns, self._sieve = patterns, Sieve(patterns, TAKE_WARP)

    def explained(self, songs: Sequence[np.ndarray]) -> Iterator[tuple[int, int, list[Span]]]:
        """The number of a pattern, that of a song, and the seconds of the song that it explains."""
        groups = np.concatenate([part for song in songs for part in (song, _BETWEEN)])
        firsts = np.cumsum([0, *(len(song) + len(_BETWEEN) for song in songs)]).tolist()
        for number, hits in self._sieve.hits(groups):
            found, pattern = defaultdict(list), self._patterns[number]
            for passage in find_passages(groups, pattern, hits, PATIENCE_GROUPS, TAKE_WARP):
                if passage.score >= SAME_LEVEL * len(passage.evidence):
                    song = bisect.bisect(firsts, (passage.first + passage.last) // 2) - 1
                    edges = passage.first - firsts[song], passage.last - firsts[song]
                    found[song].append((edges[0] * GROUP_SECONDS, edges[1] * GROUP_SECONDS))
            for song, spans in found.items():
                yield number, song, intersect(spans, [(0.0, len(songs[song]) * GROUP_SECONDS)])


def explained_by(pattern: Pattern, song: np.ndarray) -> list[Span]:
    return next((spans for _, _, spans in Comparer([pattern]).explained([song])), [])
