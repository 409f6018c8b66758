"""Where a track begins and ends."""

from __future__ import annotations

import numpy as np

from indexer.search.comparison import Run
from indexer.search.evidence import BLANK_EVIDENCE
from indexer.search.verdict import Verdict, margin
from ingest.fingerprints.scheme import CHUNK_FRAMES
from monitor.matching import tuning
from monitor.matching.airing import Segment
from monitor.matching.recent_air import RecentAir
from monitor.matching.track import Track


def find_edges(track: Track, recent_air: RecentAir) -> None:
    """Find both edges anew, from the best run of evidence between the present ones."""
    evidence = track.evidence
    _, start, end = evidence.best_run(track.start, track.end)
    end = max(end, start + 1)
    seconds = range(start, end, CHUNK_FRAMES)
    level = max(evidence.sum(at, min(at + CHUNK_FRAMES, end)) for at in seconds) / CHUNK_FRAMES
    start = evidence.reach(start, recent_air.first, tuning.BACKWARD_PATIENCE)
    bar = max(tuning.STRONG / 2, tuning.CLEAR_SHARE * level)
    clear, clear_start, clear_end = evidence.best_run(start, end, less=bar)
    if clear >= tuning.FIRM_EVIDENCE:
        end, is_intro = clear_end, clear_start - start <= tuning.INTRO_FRAMES
        is_near = abs(start - track.start) <= tuning.SHARPEN_FRAMES
        tested = track.verdict is Verdict.CERTAIN and is_near
        if not tested and not _carries_on(track, recent_air, start, clear_start, is_intro=is_intro):
            start = clear_start
    track.opening = track.edge(evidence.sharpen(start, end), recent_air)
    track.closing, track.peak = track.edge(end, recent_air), end
    extend(track, recent_air, moved=True)


def extend(track: Track, recent_air: RecentAir, *, moved: bool = False) -> None:
    """Move the closing edge on over the newest evidence. `moved` says that the line has changed."""
    evidence, edge = track.evidence, track.peak
    peak = evidence.reach(edge, recent_air.end)
    length = max(track.end - track.start, CHUNK_FRAMES)
    is_clear = track.verdict is Verdict.CERTAIN or track.score >= tuning.STRONG * length
    if peak != edge and is_clear and not _carries_on(track, recent_air, edge, peak):
        peak = edge
    if peak != edge or (moved and peak >= recent_air.first):
        end = _without_ringing(track, evidence.sharpen(peak, min(track.start, peak)))
        track.closing, track.peak = track.edge(end, recent_air), peak


def faded_frames(segment: Segment, direction: int) -> int:
    """How far a play goes on unheard beyond its start (-1) or its end (1).

    A cut shows at full strength. Where evidence only trickles away, the rest of a fade lies under
    the other audio.
    """
    track, start, end = segment
    edge, evidence = end if direction > 0 else start, track.evidence
    if edge != (track.end if direction > 0 else track.start):
        return 0  # A rival has the air beyond.

    usual = track.score / (track.end - track.start)
    last = evidence.between(*sorted((edge, edge - direction * tuning.FADE_EDGE_FRAMES)))
    is_faded = usual >= tuning.FAITHFUL_EVIDENCE and last.mean() < tuning.FADED_EDGE_SHARE * usual
    beyond = evidence.between(*sorted((edge, edge + direction * tuning.FADE_FRAMES)))
    was_heard = len(beyond) == tuning.FADE_FRAMES and np.float32(BLANK_EVIDENCE) not in beyond
    return tuning.FADE_FRAMES if is_faded and was_heard else 0


def _without_ringing(track: Track, end: int) -> int:
    """When a reference stops dead, the RASTA filter rings on alike in it and on air."""
    stop = round((track.reference.audible.stop - track.line.origin) / track.line.rate)
    is_faint = track.evidence.sum(stop, end) < tuning.STRONG * (end - stop)
    return stop if track.start < stop < end and is_faint else end


def _carries_on(
    track: Track, recent_air: RecentAir, first: int, last: int, *, is_intro: bool = False
) -> bool:
    """Whether these frames beside a clear play are more of it, not another song on its beat."""
    first = max(first, recent_air.first)
    usual = track.score / max(track.end - track.start, 1)
    enough = tuning.STRONG if is_intro else min(tuning.STRONG, tuning.CLEAR_SHARE * usual)
    if track.evidence.sum(first, last) >= enough * (last - first):
        return True
    # A scrap is too short to test, and `sharpen` deals with it.
    if last - first <= tuning.SHARPEN_FRAMES:
        return True
    best, start, end = track.evidence.best_run(first, last)
    # A play may come back clearly after it was drowned out.
    if best >= max(tuning.STRONG * (end - start), tuning.EXPLAINED_EVIDENCE):
        return True
    run = Run(track.line, best, first, last)
    return (
        best >= tuning.BRIDGING_EVIDENCE
        and margin(track.beside(recent_air), run) >= tuning.CARRYING_MARGIN
    )
