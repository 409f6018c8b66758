"""Find: decides how hard to search each chunk, and which candidates become tracks."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from indexer.search.candidates import DEEP, LIGHT, NORMAL, Candidate, find_candidates
from indexer.search.comparison import Comparison
from indexer.search.probing import LOOKAHEAD_FRAMES
from indexer.search.searcher import Index
from ingest.chunks.chunk import Chunk
from ingest.fingerprints.planes import SHIFT_RATIO
from ingest.fingerprints.scheme import CHUNK_FRAMES
from monitor.matching import follow, tuning
from monitor.matching.history import History
from monitor.matching.settings import Effort
from monitor.matching.track import Track

_TIERS = {Effort.LIGHT: LIGHT, Effort.NORMAL: NORMAL, Effort.DEEP: DEEP}


class Finder:
    def __init__(self, index: Index, history: History, timer: Callable[[], float]) -> None:
        self.lookup_seconds = 0.0
        self._index = index
        self._history = history
        self._timer = timer
        self._explained_chunks = 0

    def search(self, tracks: list[Track], chunk: Chunk, effort: Effort) -> list[Track]:
        """The tracks after looking the chunk up: little while a play explains it, else deeply."""
        self.lookup_seconds, now = 0.0, self._history.end
        if is_explained(tracks, now):
            if self._explained_chunks % tuning.RIVAL_INTERVAL == 0:
                tracks = self._look_up(tracks, chunk, LIGHT)
            self._explained_chunks += 1
            return tracks
        # Right after a play the next is mostly as easy to find. Deeper tiers include the light one.
        if self._explained_chunks or effort == Effort.LIGHT:
            self._explained_chunks = 0
            tracks = self._look_up(tracks, chunk, LIGHT)
            if effort == Effort.LIGHT or is_explained(tracks, now):
                return tracks
        holding = any(t.verdict.accepted and t.waited < 2 * CHUNK_FRAMES for t in tracks)
        return self._look_up(tracks, chunk, NORMAL if holding else _TIERS[effort])

    def _look_up(self, tracks: list[Track], chunk: Chunk, tier: int) -> list[Track]:
        history = self._history
        frames, base = history.query
        last = history.end - LOOKAHEAD_FRAMES
        middle = last - CHUNK_FRAMES // 2
        # A track that has lost its hold does not hide hits: a dropped packet may have moved it.
        known = [
            track.reference.address + round(track.position(middle)) - middle + base
            for track in tracks
            if track.words is not None and _recent(track, history.end) > 0
        ]
        began = self._timer()
        rows = last - len(chunk.frames) - base, last - base
        candidates = find_candidates(self._index, frames, *rows, tier, np.array(known, np.int64))
        self.lookup_seconds += self._timer() - began
        followed = 0
        for candidate in (each.moved(base) for each in candidates):
            if followed < tuning.MAX_NEW_TRACKS and is_worth_following(candidate, tracks):
                followed += 1
                if track := self._begin(candidate):
                    track.level_db = chunk.level_db
                    tracks = follow.admit(tracks, track)
        return tracks

    def _begin(self, candidate: Candidate) -> Track | None:
        hit, line = candidate.hit, candidate.alignment
        words, reference = self._index.words(hit.address), self._index.reference(hit.address)
        if words is None or reference is None:
            return None
        if candidate.evidence >= tuning.FITTING_EVIDENCE:
            line = Comparison(self._history.query, words.groups).fit(line, hit.query_frame)
        elif line.shift:
            # Too little to measure a rate on. A raised pitch mostly comes from a raised speed.
            rate = SHIFT_RATIO**line.shift
            line = line._replace(origin=line.origin + (1 - rate) * hit.query_frame, rate=rate)
        return follow.begin(reference, words, line, hit.query_frame, self._history)


def is_explained(tracks: Sequence[Track], now: int) -> bool:
    return any(t.verdict.accepted and _recent(t, now) >= tuning.EXPLAINED_EVIDENCE for t in tracks)


def is_worth_following(candidate: Candidate, tracks: Sequence[Track]) -> bool:
    for track in tracks:
        same = track.reference.address == candidate.hit.address
        if same or track.verdict.accepted:
            # A looped reference matches equally in several places. Follow one that starts with
            # the airing, and in a spot, which may air twice running, follow them all.
            top = -candidate.alignment.origin / candidate.alignment.rate
            from_the_top = abs(top - track.start) < tuning.NEAR_TOP_FRAMES < track.opening.position
            is_repeat = same and not from_the_top and candidate.hit.frames > tuning.SPOT_FRAMES
            share = tuning.REPEAT_SHARE if is_repeat else tuning.RIVAL_SHARE
            if candidate.evidence < share * track.evidence.sum(candidate.first, candidate.last):
                return False
    return True


def _recent(track: Track, now: int) -> float:
    return track.evidence.sum(now - CHUNK_FRAMES, now)
