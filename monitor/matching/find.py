"""Find: decides how hard to search each chunk and when to sweep, and what becomes a track."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from indexer.search import candidates
from indexer.search.candidates import DEEP, LIGHT, NORMAL, Candidate
from indexer.search.comparison import Comparison
from indexer.search.fitting import fit
from indexer.search.leads import Leads
from indexer.search.probing import LOOKAHEAD_FRAMES
from indexer.search.searcher import Index
from indexer.search.sweep import Sweeper
from indexer.search.warp import Warp
from ingest.chunks.chunk import Chunk
from ingest.fingerprints.planes import QUICK, STEADY
from ingest.fingerprints.scheme import CHUNK_FRAMES
from monitor.matching import follow, tuning
from monitor.matching.recent_air import RecentAir
from monitor.matching.settings import Effort
from monitor.matching.track import Track
from monitor.matching.tuning import SWEEP_INTERVAL, SWEPT_FRAMES

_TIERS = {Effort.LIGHT: LIGHT, Effort.NORMAL: NORMAL, Effort.DEEP: DEEP}

#: This many sweeps can follow one another at once.
SAVED_SWEEPS = 8


class Finder:
    def __init__(
        self,
        index: Index,
        recent_air: RecentAir,
        warp: Warp,
        timer: Callable[[], float],
        sweeps: SweepQueue | None = None,
    ) -> None:
        self.lookup_seconds = 0.0
        self._index = index
        self._recent_air = recent_air
        self._warp = warp
        self._timer = timer
        self._sweeps = sweeps
        self._explained_chunks = self._unexplained_chunks = 0
        self._leads = Leads(index, warp)
        #: The last frame that a play held, and the last that was swept or passed over.
        self._held_until = self._swept_until = 0

    def search(self, tracks: list[Track], chunk: Chunk, effort: Effort) -> list[Track]:
        """The tracks after looking the chunk up: little while a play explains it, else deeply."""
        self.lookup_seconds, now = 0.0, self._recent_air.end
        tracks = self._look_up_in_tiers(tracks, chunk, effort)
        if self._index.has_library:
            tracks = self._look_for_jumps(tracks, chunk)
        held = (track.end for track in tracks if track.verdict.accepted)
        self._held_until = max([self._held_until, self._recent_air.first, *held])
        waited = now - max(self._held_until, self._swept_until)
        if self._sweeps:
            self._sweeps.hear(len(chunk.frames))
        if waited < tuning.SWEEP_INTERVAL:
            return tracks
        if effort != Effort.DEEP:
            self._swept_until = now  # Else all would be overdue as an overload ends.
        elif not self._sweeps or self._sweeps.admits(waited):
            tracks = self._sweep(tracks, chunk)
        return tracks

    def _look_up_in_tiers(self, tracks: list[Track], chunk: Chunk, effort: Effort) -> list[Track]:
        now = self._recent_air.end
        if is_explained(tracks, now):
            if self._explained_chunks % tuning.RIVAL_INTERVAL == 0:
                is_young = any(now - track.start < tuning.YOUNG_PLAY_FRAMES for track in tracks)
                is_due = is_young or self._explained_chunks % tuning.LIBRARY_RIVAL_INTERVAL == 0
                tracks = self._look_up(
                    tracks, chunk, LIGHT, LIGHT if is_due else None, only_clear=True
                )
            self._explained_chunks, self._unexplained_chunks = self._explained_chunks + 1, 0
            return tracks
        self._unexplained_chunks += 1
        # Right after a play the next is mostly as easy to find. Deeper tiers include the light one.
        if self._explained_chunks or effort == Effort.LIGHT:
            self._explained_chunks = 0
            tracks = self._look_up(tracks, chunk, LIGHT, LIGHT)
            if effort == Effort.LIGHT or is_explained(tracks, now):
                return tracks
        holding = any(t.verdict.accepted and t.waited < 2 * CHUNK_FRAMES for t in tracks)
        tier = NORMAL if holding else _TIERS[effort]
        return self._look_up(tracks, chunk, tier, _library_tier(self._unexplained_chunks))

    def _look_up(
        self,
        tracks: list[Track],
        chunk: Chunk,
        tier: int,
        library_tier: int | None,
        *,
        only_clear: bool = False,
    ) -> list[Track]:
        recent_air = self._recent_air
        last = recent_air.end - LOOKAHEAD_FRAMES
        middle = last - CHUNK_FRAMES // 2
        # A track that has lost its hold does not hide hits: a dropped packet may have moved it.
        known = [
            track.reference.address + round(track.position(middle)) - middle
            for track in tracks
            if track.words is not None and _recent(track, recent_air.end) > 0
        ]
        began, span = self._timer(), (last - len(chunk.frames), last)
        found = candidates.look_up(
            self._index,
            recent_air.query,
            *span,
            tier=tier,
            warp=self._warp,
            known=known,
            leads=self._leads,
            library_tier=library_tier,
            only_clear=only_clear,
        )
        self.lookup_seconds += self._timer() - began
        return self._follow(tracks, found, chunk)

    def _sweep(self, tracks: list[Track], chunk: Chunk) -> list[Track]:
        query, now = self._recent_air.query, self._recent_air.end
        first = max(self._held_until, now - tuning.SWEPT_FRAMES)
        began = self._timer()
        word = STEADY if candidates.is_noisy(query, first, now, tuning.SWEEP_RISE) else QUICK
        found = candidates.sweep(self._index, query, first, now, word=word, station=chunk.station)
        self.lookup_seconds += self._timer() - began
        self._swept_until = now
        return self._follow(tracks, found, chunk)

    def _look_for_jumps(self, tracks: list[Track], chunk: Chunk) -> list[Track]:
        """After a cut in a library song, a hit might come only once its play has been ended."""
        query, now = self._recent_air.query, self._recent_air.end
        for track in list(tracks):
            is_due = track.waited // CHUNK_FRAMES in tuning.JUMP_CHUNKS and track.verdict.accepted
            if is_due and track.reference.in_library and track.words:
                if is_explained(tracks, now):
                    break
                (_, rate, shift, _), first = track.line, max(track.end, now - SWEPT_FRAMES)
                own = Sweeper({track.reference.address: track.words}, only_steady=True)
                found = candidates.sweep(
                    self._index, query, first, now, word=STEADY, rate=rate, shift=shift, only=own
                )
                tracks = self._follow(tracks, found, chunk)
        return tracks

    def _follow(self, tracks: list[Track], found: list[Candidate], chunk: Chunk) -> list[Track]:
        followed = 0
        for candidate in found:
            if followed < tuning.MAX_NEW_TRACKS and is_worth_following(candidate, tracks):
                followed += 1
                if track := self._begin(candidate):
                    track.level_db = chunk.level_db
                    tracks = follow.admit(tracks, track)
        return tracks

    def _begin(self, candidate: Candidate) -> Track | None:
        address, _, (line, evidence, _, _), pivot = candidate
        words, reference = self._index.words(address), self._index.reference(address)
        if words is None or reference is None:
            return None
        if evidence >= tuning.FITTING_EVIDENCE:
            line = fit(
                Comparison(self._recent_air.query, words.groups), candidate.run, pivot, self._warp
            )
        return follow.begin(reference, words, line, pivot, self._recent_air)


def _library_tier(unexplained_chunks: int) -> int | None:
    """A song lasts minutes, and its play is dated back, so not every chunk need be looked up."""
    if unexplained_chunks % tuning.LIBRARY_DEEPER_INTERVAL == 0:
        return NORMAL
    is_due = unexplained_chunks % tuning.LIBRARY_INTERVAL == 0
    return LIGHT if is_due or unexplained_chunks <= tuning.LIBRARY_EAGER_CHUNKS else None


def is_explained(tracks: Sequence[Track], now: int) -> bool:
    return any(t.verdict.accepted and _recent(t, now) >= tuning.EXPLAINED_EVIDENCE for t in tracks)


def is_worth_following(candidate: Candidate, tracks: Sequence[Track]) -> bool:
    line, evidence, first, last = candidate.run
    for track in tracks:
        same = track.reference.address == candidate.address
        if same or track.verdict.accepted:
            # A looped reference matches equally in several places. Follow one that starts with
            # the airing, and in a spot, which may air twice running, follow them all.
            top = -line.origin / line.rate
            from_the_top = abs(top - track.start) < tuning.NEAR_TOP_FRAMES < track.opening.position
            is_repeat = same and not from_the_top and candidate.frames > tuning.SPOT_FRAMES
            share = tuning.REPEAT_SHARE if is_repeat else tuning.RIVAL_SHARE
            may_be_a_version = not same and evidence >= tuning.FIRM_EVIDENCE
            if not may_be_a_version and evidence < share * track.evidence.sum(first, last):
                return False
    return True


def _recent(track: Track, now: int) -> float:
    return track.evidence.sum(now - CHUNK_FRAMES, now)


class SweepQueue:
    """Shared by the matchers of one thread.

    Stations that start together, or come back together, fall due together ever after. So sweeps
    go no faster than if no station had a play, and one that must wait stays out of step.
    """

    def __init__(self) -> None:
        self._earned_frames = SAVED_SWEEPS * SWEEP_INTERVAL

    def hear(self, frames: int) -> None:
        self._earned_frames = min(self._earned_frames + frames, SAVED_SWEEPS * SWEEP_INTERVAL)

    def admits(self, unswept_frames: int) -> bool:
        """For a sweep that is due. None waits so long that audio would go unswept."""
        can_wait = unswept_frames + CHUNK_FRAMES <= SWEPT_FRAMES
        if can_wait and self._earned_frames < SWEEP_INTERVAL:
            return False
        self._earned_frames = max(self._earned_frames - SWEEP_INTERVAL, 0)
        return True
