"""From a claim on archived air to the fields of a play."""

from __future__ import annotations

import numpy as np

from indexer.reference import Reference
from ingest.fingerprints.planes import SHIFT_RATIO
from ingest.fingerprints.scheme import CHUNK_FRAMES, STEADY_STEP, frames_to_seconds
from monitor.history.archive.air import Air, seconds_to_groups
from monitor.history.search import likelihood
from monitor.history.search.claims import SNAP_FRAMES, Claim
from monitor.history.search.passages import CLEAR_LEVEL, ENOUGH, Passage, clear_part
from monitor.history.search.patterns import QUICK_MASK, pitch_of
from monitor.history.search.sieve import SHORT_FRAMES
from monitor.model.plays import Play, credits_of

#: The constants of `confidence`, as the live matcher has them, but for a group of four frames.
HALF_CLEAR, CLEAR_LEAD = 0.6, 30.0
#: Differences are marked in a play whose usual evidence a group is at least this, where it stays
#: under a share of that for so many groups. The windows blur a difference's ends by about two.
MARKED_LEVEL, DIFFERENT_SHARE = 2 * CLEAR_LEVEL, 0.2
DIFFERENT_GROUPS, BLUR_GROUPS = seconds_to_groups(0.3), 1
#: Where the reference is this faint, processing on air may leave nothing of it.
FAINT_DB = 20


def describe(claim: Claim, lead: float, reference: Reference, station: str, air: Air) -> Play:
    opening, closing = claim.passages[0], claim.passages[-1]
    main = max(claim.passages, key=lambda passage: len(passage.evidence))
    head, tail = opening.positions[0], claim.pattern.frames - closing.positions[1]
    early, late = (frames if frames < SNAP_FRAMES else 0.0 for frames in (head, tail))
    start = air.time_of(opening.first) - frames_to_seconds(early)
    sums = likelihood.tally(air.groups, main.first, main.last, claim.pattern.words, main.line)
    level = claim.score / (closing.last - opening.first)
    confidence = (
        claim.score
        / (claim.score + ENOUGH)
        * (1 - 0.5 ** (1 + level / HALF_CLEAR))
        * (1 - 0.5 ** (1 + lead / CLEAR_LEAD))
    )
    return Play(
        id="",  # The log gives it one.
        station=station,
        **credits_of(reference),
        start=round(start, 3),
        end=round(air.time_of(closing.last - 1) + frames_to_seconds(STEADY_STEP + late), 3),
        reference_start=round(frames_to_seconds(head - early), 3),
        speed=round(main.line[1], 4),
        pitch=round(_pitch(claim, main), 4),
        coverage=round(claim.coverage, 3),
        ber=round(float(sums[likelihood.WRONG_BITS] / max(sums[likelihood.BITS], 1)), 3),
        confidence=round(confidence, 3),
        origin="backfill",
        differences=tuple(span for part in claim.passages for span in _differences(claim, part)),
    )


def _pitch(claim: Claim, passage: Passage) -> float:
    """A pitch that is as near to the speed as the variants can tell came from that speed."""
    variants, (_, speed, variant, _) = len(claim.pattern.words), passage.line
    pitch, step = pitch_of(variants, variant), pitch_of(variants, variants // 2 + 1)
    follows = abs(np.log(speed / pitch)) < 0.6 * np.log(max(step, SHIFT_RATIO))
    return speed if follows else pitch


def _differences(claim: Claim, passage: Passage) -> list[tuple[float, float]]:
    usual = float(np.median(passage.evidence))
    if usual < MARKED_LEVEL:
        return []
    (opens, _), scale = passage.positions, passage.line[1] * STEADY_STEP
    pattern = claim.pattern
    frames = (opens + scale * np.arange(len(passage.evidence))).astype(int)
    frames = frames.clip(0, pattern.frames - 1)
    dips = pattern.dips_db[np.minimum(frames // CHUNK_FRAMES, len(pattern.dips_db) - 1)]
    heard = (pattern.words[len(pattern.words) // 2, frames, QUICK_MASK] != 0) & (dips < FAINT_DB)
    smooth = np.convolve(passage.evidence, np.full(3, 1 / 3), "same")
    lacking = heard & (smooth < DIFFERENT_SHARE * usual) & (passage.evidence != likelihood.BLANK)
    if pattern.frames > SHORT_FRAMES:  # A song's ends are faded and talked over.
        start, end = clear_part(passage.evidence)
        lacking[:start] = lacking[end:] = False
    edges = np.flatnonzero(np.diff(np.r_[False, lacking, False])).reshape(-1, 2)
    return [
        (
            round(frames_to_seconds(max(opens + scale * (first - BLUR_GROUPS), 0)), 2),
            round(frames_to_seconds(opens + scale * (last + BLUR_GROUPS)), 2),
        )
        for first, last in edges.tolist()
        if last - first >= DIFFERENT_GROUPS
    ]
