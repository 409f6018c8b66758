"""Names a short clip by its Philips fingerprints, with the matcher's own search and evidence."""

from __future__ import annotations

import numpy as np

from indexer.search.candidates import DEEP, LIGHT, find_candidates
from indexer.search.credibility import is_credible, is_specific
from indexer.search.evidence import best_run, measure, weigh
from indexer.search.fitting import Alignment, fit
from indexer.search.searcher import Index
from ingest.fingerprints.scheme import CHUNK_FRAMES, frames_to_seconds, seconds_to_frames

FITS_PER_CHUNK = 6
#: Less than a play needs: a clip gives chance a few seconds to work in, not months.
NAMING_EVIDENCE = 36.0
#: A match must span this share of the clip, of the reference or of 5 s, whichever is shortest.
LEAST_SHARE, LEAST_FRAMES = 0.5, seconds_to_frames(5)
#: Evidence a frame that only audio in the clear reaches; no deeper search is needed then.
CERTAIN_EVIDENCE = 1.0


def identify_frames(index: Index, frames: np.ndarray) -> tuple[str, float, float] | None:
    """The best reference's id, where in it the clip begins (seconds), and the evidence."""
    evidence = np.empty(len(frames), np.float32)
    fitted: dict[int, tuple[float, int, float]] = {}
    for tier in (LIGHT, DEEP):
        for first in range(0, len(frames), CHUNK_FRAMES):
            known = np.array(list(fitted), np.int64)
            candidates = find_candidates(index, frames, first, first + CHUNK_FRAMES, tier, known)
            for hit, rough, *_ in candidates[:FITS_PER_CHUNK]:
                if words := index.words(hit.address):
                    line = Alignment(*fit(frames, words.groups, tuple(rough), hit.query_frame))
                    weigh(frames, 0, len(frames), words.groups, *line, evidence)
                    score, start, end = best_run(evidence, 0, len(frames))
                    sums = measure(frames, start, end, words.groups, *line[:3])
                    long_enough = end - start >= LEAST_SHARE * min(
                        len(frames), hit.frames, LEAST_FRAMES
                    )
                    if not (
                        long_enough
                        and score >= NAMING_EVIDENCE
                        and is_credible(sums, score / max(end - start, 1))
                        and (
                            score >= CERTAIN_EVIDENCE * (end - start)
                            or is_specific(frames, start, end, words.groups, tuple(line))
                        )
                    ):
                        score = 0.0
                    fitted[hit.address + int(rough.origin)] = (score, hit.address, line.origin)
        score, address, origin = max(fitted.values(), default=(0.0, 0, 0.0))
        if score >= max(CERTAIN_EVIDENCE * len(frames), NAMING_EVIDENCE):
            break
    reference = index.reference(address) if score >= NAMING_EVIDENCE else None
    if reference is None:
        return None
    return reference.id, round(frames_to_seconds(max(origin, 0)), 3), round(score, 1)
