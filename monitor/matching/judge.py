"""Judge: is a track the reference itself, or only something like it?"""

from __future__ import annotations

from indexer.search.credibility import CLEAR_EVIDENCE, is_credible
from indexer.search.evidence import CONFIRMED_EVIDENCE
from ingest.fingerprints.scheme import CHUNK_FRAMES
from monitor.matching import tuning
from monitor.matching.history import History
from monitor.matching.track import Track
from monitor.matching.verdict import Verdict


def is_certain(track: Track) -> bool:
    length = max(track.end - track.start, tuning.CERTAIN_FRAMES)
    return track.verdict is Verdict.CERTAIN or track.score >= 2 * CLEAR_EVIDENCE * length


def judge(track: Track, history: History) -> Verdict:
    score, length = track.score, max(track.end - track.start, 1)
    first = max(track.start, history.first)
    if is_certain(track):
        return Verdict.CERTAIN
    if score < CONFIRMED_EVIDENCE:
        return Verdict.TOO_LITTLE
    if track.words is None or track.end - first < CHUNK_FRAMES // 2:
        return track.verdict
    if not is_credible(track.sums(history), score / length):
        return Verdict.UNEXPLAINED
    # The next test is dear, and a little more audio does not change its answer.
    slack = track.judged_frames // (1 if track.verdict.accepted else 8)
    is_tested = track.verdict in (Verdict.LIKELY, Verdict.NOT_SPECIFIC)
    if is_tested and abs(length - track.judged_frames) <= slack:
        return track.verdict
    track.judged_frames = length
    if score >= 2 * CLEAR_EVIDENCE * length:
        return Verdict.LIKELY
    is_specific = track.beside(history).is_specific(track.line, first, track.end)
    return Verdict.LIKELY if is_specific else Verdict.NOT_SPECIFIC
