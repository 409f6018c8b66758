"""Telling talk from music, by how the level rises and falls."""

from __future__ import annotations

import numpy as np

from indexer.reference import SPOT_SECONDS
from ingest.fingerprints.planes import swing_of
from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames
from monitor.history.archive.air import seconds_to_groups
from monitor.history.archive.blocks import RISES_COLUMN

#: Talk swings more than the first, and a voice over music may swing as little as the second.
TALK_SWING, VOICE_SWING = 7.5, 4.0
#: Drums swing too, but their onsets are this much like those a beat or a bar later. In speech that
#: is up to 0.2, and in such music 0.5 or more.
TALK_BEAT, MUSIC_BEAT = 0.25, 0.35
SHORTEST_BEAT, LONGEST_BAR = seconds_to_frames(0.3), seconds_to_frames(4.6)
#: It takes the first length to miss a beat. A link's edges are drawn in steps of the second.
WINDOW_GROUPS, STEP_GROUPS = seconds_to_groups(18), seconds_to_groups(1.5)


def swing_in(groups: np.ndarray) -> float:
    return swing_of(_rises(groups))


def may_be_talk(groups: np.ndarray) -> bool:
    """Such as the news, or a few adverts."""
    starts = range(0, max(len(groups) - WINDOW_GROUPS, 0) + 1, WINDOW_GROUPS)
    beats = [_beat(groups[start : start + WINDOW_GROUPS]) for start in starts]
    return swing_in(groups) >= VOICE_SWING and float(np.median(beats)) < MUSIC_BEAT


def item_around(groups: np.ndarray, anchor: int) -> tuple[int, int]:
    """The long piece of music that holds `anchor`, or else the talk between two such pieces."""
    steps = [groups[at : at + STEP_GROUPS] for at in range(0, len(groups), STEP_GROUPS)]
    swings, size = np.array(list(map(swing_in, steps))), WINDOW_GROUPS // STEP_GROUPS
    is_talk = np.zeros(len(steps), bool)
    for start in range(len(steps) - size + 1):
        window = swings[start : start + size]
        is_lively = window.mean() >= TALK_SWING and min(window[0], window[-1]) >= TALK_SWING
        if is_lively and _beat(groups[start * STEP_GROUPS :][:WINDOW_GROUPS]) < TALK_BEAT:
            is_talk[start : start + size] = True
    music = np.flatnonzero(np.diff(~is_talk, prepend=False, append=False)).reshape(-1, 2)
    long = music[np.diff(music)[:, 0] * STEP_GROUPS > seconds_to_groups(SPOT_SECONDS)]
    edges = (STEP_GROUPS * long).ravel().tolist()
    first = max((at for at in edges if at <= anchor), default=0)
    return first, min([len(groups), *(at for at in edges if at > anchor)])


def _rises(groups: np.ndarray) -> np.ndarray:
    return groups[:, RISES_COLUMN].copy().view(np.uint8)


def _beat(groups: np.ndarray) -> float:
    rises = _rises(groups).astype(np.float32)
    onsets = (rises[STEADY_STEP:] - rises[:-STEADY_STEP]).clip(0)
    likeness = np.fft.irfft(np.abs(np.fft.rfft(onsets - onsets.mean(), 4096)) ** 2)
    return float(likeness[SHORTEST_BEAT:LONGEST_BAR].max() / (likeness[0] + 1e-9))
