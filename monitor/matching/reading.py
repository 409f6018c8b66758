"""Reads the fields of a play off an airing."""

from __future__ import annotations

import numpy as np

from indexer.search.evidence import ABOVE, AT, BELOW, ERRORS, FRAMES, SHIFTS
from ingest.fingerprints.planes import SHIFT_RATIO
from ingest.fingerprints.scheme import frames_to_seconds
from monitor.matching import tuning
from monitor.matching.airing import Airing
from monitor.matching.differences import differences_of
from monitor.matching.edges import faded_frames
from monitor.matching.recent_air import RecentAir
from monitor.model.plays import Play, credits_of


def read_play(airing: Airing, play_id: str, station: str, recent_air: RecentAir) -> Play:
    reference = airing.reference
    opening = airing.segments[0]
    closing = max(airing.segments, key=lambda segment: segment.end)
    main = max(airing.segments, key=lambda segment: segment.end - segment.start)
    head, tail = opening.positions[0], reference.frames - closing.positions[1]
    early = head if head < tuning.SNAP_FRAMES else min(faded_frames(opening, -1), head)
    late = tail if tail < tuning.SNAP_FRAMES else min(faded_frames(closing, 1), tail)
    first, last = main.positions
    speed = (last - first) / (main.end - main.start)
    sums = main.track.sums(recent_air)
    heard_from = (
        recent_air.time_of(recent_air.first) if opening.start >= recent_air.first else -np.inf
    )
    return Play(
        id=play_id,
        station=station,
        **credits_of(reference),
        start=round(max(opening.start_time - frames_to_seconds(early), heard_from), 3),
        end=round(
            min(closing.end_time + frames_to_seconds(late), recent_air.time_of(recent_air.end)), 3
        ),
        reference_start=round(frames_to_seconds(head - early), 3),
        speed=round(speed, 4),
        pitch=round(_pitch(sums, speed), 4),
        coverage=round(airing.coverage, 3),
        ber=round(float(sums[ERRORS] / max(64 * sums[FRAMES], 1)), 3),
        confidence=round(_confidence(airing), 3),
        differences=tuple(
            (round(frames_to_seconds(start), 2), round(frames_to_seconds(end), 2))
            for start, end in differences_of(airing)
        ),
    )


def _confidence(airing: Airing) -> float:
    beyond_chance = airing.score / (airing.score + tuning.FIRM_EVIDENCE)
    lead = max(airing.lead, 0.0)
    clarity = 1 - 0.5 ** (airing.score / (airing.end - airing.start) / tuning.HALF_CLEAR + 1)
    return beyond_chance * clarity * (1 - 0.5 * 0.5 ** (lead / tuning.CLEAR_LEAD))


def _pitch(sums: np.ndarray, speed: float) -> float:
    """Place the peak of agreement between the best shift and its neighbours."""
    below, best, above = sums[[BELOW, AT, ABOVE]].tolist()
    shift = float(sums[SHIFTS] / max(sums[FRAMES], 1))
    drop = best - min(below, above)
    between = min(max((above - below) / (2 * drop), -0.6), 0.6) if drop > 0 else 0.0
    pitch = SHIFT_RATIO ** (shift + between)
    nearest = min((1.0, speed), key=lambda likely: abs(likely - pitch))
    return nearest if abs(nearest - pitch) < tuning.PITCH_RESOLUTION else pitch
