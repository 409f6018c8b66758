"""Judge: keeps a growing track's verdict up to date, for little work."""

from __future__ import annotations

from indexer.search.comparison import Run
from indexer.search.verdict import (
    CERTAIN_FRAMES,
    CLEAR_EVIDENCE,
    Verdict,
    plain_verdict,
    verdict_of,
)
from ingest.fingerprints.scheme import CHUNK_FRAMES
from monitor.matching import tuning
from monitor.matching.recent_air import RecentAir
from monitor.matching.track import Track


def judge(track: Track, recent_air: RecentAir) -> Verdict:
    if track.verdict is Verdict.CERTAIN:
        return track.verdict
    score, length = track.score, max(track.end - track.start, 1)
    plain = plain_verdict(score, length)
    # An accepted track is not undone by a faint stretch that it has since grown over.
    if plain is not None and (plain.accepted or not track.verdict.accepted):
        return plain
    first = max(track.start, track.oldest(recent_air))
    if track.words is None or track.end - first < CHUNK_FRAMES // 2:
        return track.verdict
    # The model is dear, and a little more audio does not change its answer.
    slack = track.judged_frames // (1 if track.verdict.accepted else tuning.REJUDGE_PARTS)
    if track.judged_frames and abs(length - track.judged_frames) <= slack:
        return track.verdict
    track.judged_frames = length
    # A clear stretch settles it, however much of the rest was drowned out.
    _, start, end = track.evidence.best_run(track.start, track.end, less=CLEAR_EVIDENCE)
    if end - start >= CERTAIN_FRAMES:
        return Verdict.CERTAIN
    # Only the recent air can be compared. Credited with all that came before, a resemblance would
    # pass for clear once it had gone on for long enough.
    if not track.verdict.accepted:
        score = track.evidence.sum(first, track.end)
    run = Run(track.line, score, first, track.end)
    return verdict_of(track.beside(recent_air), run, recent_air.reception.usual(track.end))
