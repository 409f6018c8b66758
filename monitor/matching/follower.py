"""Keeps a station's tracks: finds new ones, carries them on, and says when one has run out."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from indexer.search.candidates import DEEP, LIGHT, NORMAL, Candidate, find_candidates
from indexer.search.fitting import Alignment, fit
from indexer.search.probing import LOOKAHEAD_FRAMES
from indexer.search.searcher import Index
from ingest.chunks.chunk import Chunk
from ingest.fingerprints.planes import SHIFT_RATIO
from ingest.fingerprints.scheme import CHUNK_FRAMES, seconds_to_frames
from monitor.matching.history import History
from monitor.matching.settings import Effort
from monitor.matching.track import Track

#: A chunk with this much evidence for a confirmed track is explained.
EXPLAINED_EVIDENCE = 50.0
#: While the audio is explained, only one chunk in this many is looked up, for rivals.
RIVAL_INTERVAL = 4
#: Where a confirmed track already holds, another reference must do nearly as well to be followed,
#: and another place in the same reference must do better.
RIVAL_SHARE = 0.75
REPEAT_SHARE = 1.03
NEAR_TOP = seconds_to_frames(0.5)
SPOT_FRAMES = seconds_to_frames(45)
MAX_NEW_TRACKS = 6
FITTING_EVIDENCE = 26.0
MIN_TRACK_EVIDENCE = 14.0
MAX_UNCONFIRMED = 8
MAX_GROWING = 16
#: A passage this far below a reference's usual level may be lost on air, so the wait for more
#: evidence pauses in it: at once if it is very faint, else if the station has gone quiet too.
FAINT_DB, VERY_FAINT_DB, STATION_DIP_DB = 18, 35, 9
MAX_PAUSE_FRAMES = seconds_to_frames(45)

_TIERS = {Effort.LIGHT: LIGHT, Effort.NORMAL: NORMAL, Effort.DEEP: DEEP}


class Follower:
    def __init__(self, index: Index, history: History, timer: Callable[[], float]) -> None:
        self.tracks: list[Track] = []
        self.lookup_seconds = 0.0
        self._index = index
        self._history = history
        self._timer = timer
        self._explained_chunks = 0

    def advance(self, chunk: Chunk) -> None:
        """Carry every track through the chunk, which the history has just taken."""
        history = self._history
        for track in self.tracks:
            if track.words is not None and not self._index.holds(track.reference.address):
                track.retire(history)
            old_peak = track.peak
            track.advance(history)
            if track.peak > old_peak:
                track.waited = min(history.end - track.peak, track.waited + len(chunk.frames))
                track.level_db = max(chunk.level_db, track.level_db - 1)
            elif not self._in_faint_passage(track, chunk):
                track.waited += len(chunk.frames)

    def search(self, chunk: Chunk, effort: Effort) -> None:
        """Look the chunk up: little while a play explains it, and deeply only when none does."""
        self.lookup_seconds = 0.0
        if self._explained():
            if self._explained_chunks % RIVAL_INTERVAL == 0:
                self._search_tier(chunk, LIGHT)
            self._explained_chunks += 1
            return
        # Right after a play the next is mostly as easy to find. Deeper tiers include the light one.
        if self._explained_chunks or effort == Effort.LIGHT:
            self._explained_chunks = 0
            self._search_tier(chunk, LIGHT)
            if effort == Effort.LIGHT or self._explained():
                return
        holding = any(t.credible and t.waited < 2 * CHUNK_FRAMES for t in self.tracks)
        self._search_tier(chunk, NORMAL if holding else _TIERS[effort])

    def _recent(self, track: Track) -> float:
        return track.sum(self._history.end - CHUNK_FRAMES, self._history.end)

    def _explained(self) -> bool:
        return any(t.credible and self._recent(t) >= EXPLAINED_EVIDENCE for t in self.tracks)

    def _in_faint_passage(self, track: Track, chunk: Chunk) -> bool:
        now = self._history.end
        if track.words is None or not track.confirmed or now - track.end > MAX_PAUSE_FRAMES:
            return False
        second = int(track.position(now - CHUNK_FRAMES // 2)) // CHUNK_FRAMES
        if not 0 <= second < len(track.words.dips_db):
            return False
        station_dipped = chunk.level_db < track.level_db - STATION_DIP_DB
        return track.words.dips_db[second] >= (FAINT_DB if station_dipped else VERY_FAINT_DB)

    def _search_tier(self, chunk: Chunk, tier: int) -> None:
        history = self._history
        last = history.end - history.first - LOOKAHEAD_FRAMES
        middle = last - CHUNK_FRAMES // 2
        # A track that has lost its hold does not hide hits: a dropped packet may have moved it.
        known = [
            track.reference.address + round(track.position(history.first + middle)) - middle
            for track in self.tracks
            if track.words is not None and self._recent(track) > 0
        ]
        began = self._timer()
        candidates = find_candidates(
            self._index,
            history.frames,
            last - len(chunk.frames),
            last,
            tier,
            np.array(known, np.int64),
        )
        self.lookup_seconds += self._timer() - began
        followed = 0
        for candidate in candidates:
            if followed < MAX_NEW_TRACKS and self._worth_following(candidate):
                followed += 1
                self._follow(candidate, chunk)

    def _worth_following(self, candidate: Candidate) -> bool:
        first, last = self._history.first + candidate.first, self._history.first + candidate.last
        for track in self.tracks:
            same = track.reference.address == candidate.hit.address
            if same or track.credible:
                # A looped reference matches equally in several places. Follow one that starts with
                # the airing, and in a spot, which may air twice running, follow them all.
                top = self._history.first - candidate.alignment.origin
                from_the_top = abs(top - track.start) < NEAR_TOP < track.start_position
                is_spot = candidate.hit.frames <= SPOT_FRAMES
                share = REPEAT_SHARE if same and not (from_the_top or is_spot) else RIVAL_SHARE
                if candidate.evidence < share * track.sum(first, last):
                    return False
        return True

    def _follow(self, candidate: Candidate, chunk: Chunk) -> None:
        history, hit = self._history, candidate.hit
        words = self._index.words(hit.address)
        if words is None:
            return
        line = candidate.alignment
        if candidate.evidence >= FITTING_EVIDENCE:
            line = Alignment(*fit(history.frames, words.groups, tuple(line), hit.query_frame))
        elif line.shift:
            # Too little to measure a rate on. A raised pitch mostly comes from a raised speed.
            rate = SHIFT_RATIO**line.shift
            line = line._replace(origin=line.origin + (1 - rate) * hit.query_frame, rate=rate)
        reference = self._index.reference(hit.address)
        if reference is None:
            return
        track = Track.begin(reference, words, line, history, hit.query_frame)
        track.level_db = chunk.level_db
        track.waited = history.end - track.end
        twins = [old for old in self.tracks if _same_line(old, track)]
        if track.score < MIN_TRACK_EVIDENCE or any(old.score >= track.score for old in twins):
            return
        self.tracks = [old for old in self.tracks if old not in twins or old.banked_to >= 0]
        self.tracks.append(track)
        self._limit_tracks()

    def _limit_tracks(self) -> None:
        growing = [track for track in self.tracks if track.words is not None]
        growing.sort(key=lambda track: (not track.credible, -track.score))
        unconfirmed = [track for track in growing if not track.confirmed]
        # The newest may be the start of the next play, however little evidence it has so far.
        surplus = [
            track
            for track in unconfirmed[MAX_UNCONFIRMED:] + growing[MAX_GROWING:]
            if track is not self.tracks[-1]
        ]
        self.tracks = [track for track in self.tracks if track not in surplus]


def _same_line(old: Track, new: Track) -> bool:
    """Whether the new track is the old one found again: on its line, over its whole span."""
    return (
        old.reference.address == new.reference.address
        and all(abs(old.position(at) - new.position(at)) < 1.5 for at in (new.start, new.end))
        and new.start < old.end
    )
