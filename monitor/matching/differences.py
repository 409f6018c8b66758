"""Where, inside a play that is otherwise heard clearly, something else was on air."""

from __future__ import annotations

import numpy as np

from indexer.search.evidence import BLANK_EVIDENCE
from ingest.fingerprints.compiling import compiled
from monitor.matching import tuning
from monitor.matching.airing import Airing
from monitor.matching.track import Track


def differing_frames(evidence: np.ndarray) -> list[tuple[int, int]]:
    """The spans of a play's evidence in which it is lost between two clear stretches."""
    # Silence and time that was not heard say nothing either way.
    heard = evidence != np.float32(BLANK_EVIDENCE)
    level = float(evidence.mean(where=heard)) if heard.any() else 0.0
    if level < tuning.FAITHFUL_EVIDENCE:
        return []
    bar = tuning.DIFFERENT_SHARE * level
    flank, spans = tuning.FLANK_FRAMES, list[tuple[int, int]]()
    for first, last in _troughs(
        (np.float32(bar) - evidence) * heard, bar * tuning.LEAST_DIFFERENT_FRAMES
    ):
        if spans and first - spans[-1][1] < flank // 2:
            first = spans.pop()[0]
        spans.append((first, last))

    def is_clear(beside: np.ndarray) -> bool:
        # A passage that a codec or a fade wears away has no sharp sides.
        return len(beside) >= flank // 4 and beside.mean() >= tuning.FLANK_SHARE * level

    return [
        (first, last)
        for first, last in spans
        if last - first >= tuning.SHORTEST_DIFFERENCE
        and heard[first:last].mean() >= tuning.HEARD_SHARE
        and is_clear(evidence[max(first - flank, 0) : first])
        and is_clear(evidence[last:][:flank])
    ]


def differences_of(airing: Airing) -> list[tuple[float, float]]:
    """In frames of the reference."""
    return sorted(
        (track.position(first), track.position(last))
        for track, start, end in airing.segments
        for first, last in differences_within(track, start, end)
    )


def differences_within(track: Track, start: int, end: int) -> list[tuple[int, int]]:
    """In frames on air."""
    spans = differing_frames(track.evidence.between(start, end))
    return [(start + first, start + last) for first, last in spans]


@compiled()
def _troughs(shortfall: np.ndarray, least: float) -> list[tuple[int, int]]:
    """The stretches whose sum reaches `least`. One ends when as much again has been made up."""
    found = []
    total = deepest = 0.0
    first = last = 0
    for frame in range(len(shortfall) + 1):
        total += shortfall[frame] if frame < len(shortfall) else -np.inf
        if total > deepest:
            deepest, last = total, frame + 1
        elif total <= 0 or total < deepest - least:
            if deepest >= least:
                found.append((first, last))
            total, deepest, first = 0.0, 0.0, frame + 1
    return found
