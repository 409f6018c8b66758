"""Where a track begins and ends."""

from __future__ import annotations

from indexer.search.credibility import CLEAR_EVIDENCE, is_credible
from indexer.search.evidence import CONFIRMED_EVIDENCE
from ingest.fingerprints.scheme import CHUNK_FRAMES
from monitor.matching import tuning
from monitor.matching.history import History
from monitor.matching.track import Track
from monitor.matching.verdict import Verdict


def find_edges(track: Track, history: History) -> None:
    """Find both edges anew, from the best run of evidence between the present ones."""
    evidence = track.evidence
    _, start, end = evidence.best_run(track.start, track.end)
    end = max(end, start + 1)
    seconds = range(start, end, CHUNK_FRAMES)
    level = max(evidence.sum(at, min(at + CHUNK_FRAMES, end)) for at in seconds) / CHUNK_FRAMES
    start = evidence.reach(start, history.first, tuning.BACKWARD_PATIENCE)
    bar = max(CLEAR_EVIDENCE / 2, tuning.CLEAR_SHARE * level)
    clear, clear_start, clear_end = evidence.best_run(start, end, less=bar)
    if clear >= CONFIRMED_EVIDENCE:
        end, is_intro = clear_end, clear_start - start <= tuning.INTRO_FRAMES
        is_near = abs(start - track.start) <= tuning.SHARPEN_FRAMES
        tested = track.verdict is Verdict.CERTAIN and is_near
        if not tested and not _carries_on(track, history, start, clear_start, is_intro=is_intro):
            start = clear_start
    track.opening = track.edge(evidence.sharpen(start, end), history)
    track.closing, track.peak = track.edge(end, history), end
    extend(track, history, moved=True)


def extend(track: Track, history: History, *, moved: bool = False) -> None:
    """Move the closing edge on over the newest evidence. `moved` says that the line has changed."""
    evidence, edge = track.evidence, track.peak
    peak = evidence.reach(edge, history.end)
    length = max(track.end - track.start, CHUNK_FRAMES)
    is_clear = track.verdict is Verdict.CERTAIN or track.score >= CLEAR_EVIDENCE * length
    if peak != edge and is_clear and not _carries_on(track, history, edge, peak):
        peak = edge
    if peak != edge or (moved and peak >= history.first):
        end = _without_ringing(track, evidence.sharpen(peak, min(track.start, peak)))
        track.closing, track.peak = track.edge(end, history), peak


def _without_ringing(track: Track, end: int) -> int:
    """When a reference stops dead, the RASTA filter rings on alike in it and on air."""
    stop = round((track.reference.audible.stop - track.line.origin) / track.line.rate)
    is_faint = track.evidence.sum(stop, end) < CLEAR_EVIDENCE * (end - stop)
    return stop if track.start < stop < end and is_faint else end


def _carries_on(
    track: Track, history: History, first: int, last: int, *, is_intro: bool = False
) -> bool:
    """Whether these frames beside a clear play are more of it, not another song on its beat."""
    first = max(first, history.first)
    usual = track.score / max(track.end - track.start, 1)
    enough = CLEAR_EVIDENCE if is_intro else min(CLEAR_EVIDENCE, tuning.CLEAR_SHARE * usual)
    if track.evidence.sum(first, last) >= enough * (last - first):
        return True
    comparison = track.beside(history)
    a_frame = track.evidence.best_run(first, last)[0] / (last - first)
    is_enough = (
        is_intro
        or a_frame >= tuning.CARRYING_EVIDENCE
        or is_credible(comparison.measure(track.line, first, last), a_frame)
    )
    # A scrap is too short to test, and `sharpen` deals with it.
    is_scrap = last - first <= tuning.SHARPEN_FRAMES
    return is_enough and (is_scrap or comparison.is_specific(track.line, first, last))
