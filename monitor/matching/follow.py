"""Follow: makes a track of a candidate, and carries it on as audio arrives."""

from __future__ import annotations

import numpy as np

from indexer.index.words import Words
from indexer.reference import Reference
from indexer.search.comparison import Alignment, Comparison
from indexer.search.fitting import improve
from indexer.search.verdict import Verdict, plain_verdict
from indexer.search.warp import Warp
from ingest.chunks.chunk import Chunk
from ingest.fingerprints.scheme import CHUNK_FRAMES
from monitor.matching import tuning
from monitor.matching.edges import extend, find_edges
from monitor.matching.judge import judge
from monitor.matching.recent_air import RecentAir
from monitor.matching.series import Series
from monitor.matching.track import Edge, Past, Track


def begin(
    reference: Reference, words: Words, line: Alignment, at: int, recent_air: RecentAir
) -> Track:
    """Follow `line`, which holds near frame `at`, both ways."""
    evidence = Comparison(recent_air.query, words.groups).weigh(
        line, recent_air.first, recent_air.end
    )
    track = Track(
        reference=reference,
        words=words,
        line=line,
        evidence=Series(recent_air.first, evidence),
        opening=Edge(max(at - CHUNK_FRAMES, recent_air.first), 0.0, 0.0),
        closing=Edge(min(at + CHUNK_FRAMES, recent_air.end), 0.0, 0.0),
        peak=at,
        found_at=recent_air.end,
        refit_at=recent_air.end + CHUNK_FRAMES,
    )
    find_edges(track, recent_air)
    track.waited = recent_air.end - track.end
    track.verdict = judge(track, recent_air)
    return track


def advance(track: Track, recent_air: RecentAir, chunk: Chunk, warp: Warp) -> None:
    """Carry a track through the chunk, which the recent air has just taken."""
    old_peak = track.peak
    if track.words is not None:
        if (lost := recent_air.first - track.evidence.end) > 0:
            # After a hand-over, frames that were not replayed count against the track.
            track.evidence.put(track.evidence.end, np.full(lost, -tuning.BRIDGING_EVIDENCE / lost))
        _weigh(track, recent_air, track.evidence.end)
        extend(track, recent_air)
        # A line that has just lost its hold may have drifted; later it would only fit chance.
        just_lost = track.waited < CHUNK_FRAMES and track.score >= tuning.FIRM_EVIDENCE
        if track.peak > old_peak or just_lost:
            if plain_verdict(track.score, track.end - track.start) is Verdict.CERTAIN:
                track.verdict = Verdict.CERTAIN
            if recent_air.end >= track.refit_at:
                _refit(track, recent_air, warp)
            track.verdict = judge(track, recent_air)
    if track.peak > old_peak:
        track.waited = min(recent_air.end - track.peak, track.waited + len(chunk.frames))
        track.level_db = max(chunk.level_db, track.level_db - 1)
    elif not _in_faint_passage(track, recent_air.end, chunk.level_db):
        track.waited += len(chunk.frames)


def sum_up(track: Track, recent_air: RecentAir, until: int) -> None:
    """Measure the frames before `until`, which the recent air is about to forget."""
    if (last := min(until, track.end)) > max(track.start, track.past.until):
        track.past = Past(last, track.sums(recent_air, last))


def retire(track: Track, recent_air: RecentAir) -> None:
    """Stop growing, and let go of the reference's words."""
    track.past, track.words = Past(track.past.until, track.sums(recent_air)), None


def admit(tracks: list[Track], new: Track) -> list[Track]:
    """The tracks to carry on with, once a new one has been found."""
    twins = [old for old in tracks if _same_line(old, new)]
    if new.score < tuning.MIN_TRACK_EVIDENCE or any(old.score >= new.score for old in twins):
        return tracks
    tracks = [old for old in tracks if old not in twins or old.past.until >= 0]
    growing = [track for track in [*tracks, new] if track.words is not None]
    growing.sort(key=lambda track: (not track.verdict.accepted, -track.score))
    slight = [track for track in growing if track.verdict is Verdict.TOO_LITTLE]
    surplus = slight[tuning.MAX_SLIGHT_TRACKS :] + growing[tuning.MAX_GROWING_TRACKS :]
    # The newest may be the start of the next play, however little evidence it has so far.
    return [track for track in tracks if track not in surplus] + [new]


def _same_line(old: Track, new: Track) -> bool:
    """Whether the new track is the old one found again: on its line, over its whole span."""
    return (
        old.reference.address == new.reference.address
        and all(abs(old.position(at) - new.position(at)) < 1.5 for at in (new.start, new.end))
        and new.start < old.end
    )


def _weigh(track: Track, recent_air: RecentAir, first: int) -> None:
    track.evidence.put(first, track.beside(recent_air).weigh(track.line, first, recent_air.end))


def _refit(track: Track, recent_air: RecentAir, warp: Warp) -> None:
    age, oldest = recent_air.end - track.found_at, track.oldest(recent_air)
    track.refit_at = recent_air.end + min(age // 2, tuning.MAX_REFIT_INTERVAL)
    is_holding = track.waited == 0 and track.score >= tuning.FIRM_EVIDENCE
    margin = 0 if is_holding else tuning.BACKWARD_PATIENCE // 4
    first = max(track.start - margin, recent_air.end - tuning.REFIT_FRAMES, oldest)
    if track.end - first < CHUNK_FRAMES // 8:
        return
    pivot = (max(first, track.start) + track.end) // 2
    line = improve(track.beside(recent_air), track.line, first, recent_air.end, pivot, warp)
    moved, track.line = line != track.line, line
    is_whole = track.past.until < 0
    covers_start = is_whole and track.start >= first
    if moved:
        _weigh(track, recent_air, oldest if covers_start else first)
    if (is_whole and age < tuning.YOUNG_FRAMES) or (moved and covers_start):
        find_edges(track, recent_air)
    elif moved:
        extend(track, recent_air, moved=True)


def _in_faint_passage(track: Track, now: int, level_db: float) -> bool:
    if track.words is None or track.verdict is Verdict.TOO_LITTLE:
        return False
    second = int(track.position(now - CHUNK_FRAMES // 2)) // CHUNK_FRAMES
    if now - track.end > tuning.MAX_PAUSE_FRAMES or not 0 <= second < len(track.words.dips_db):
        return False
    station_dipped = level_db < track.level_db - tuning.STATION_DIP_DB
    least_db = tuning.FAINT_DB if station_dipped else tuning.VERY_FAINT_DB
    return track.words.dips_db[second] >= least_db
