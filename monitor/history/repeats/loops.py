"""Air that goes round and round, as a jingle does when a station's playout is stuck."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ingest.fingerprints.scheme import STEADY_STEP, frames_to_seconds
from monitor.history.archive.air import Air, seconds_to_groups
from monitor.history.archive.blocks import STEADY_COLUMN
from monitor.history.repeats.pairs import Pair
from monitor.history.repeats.stretches import AirStretch
from monitor.history.search.likelihood import BLANK, VOICE, weigh_groups
from monitor.history.search.passages import CLEAR_LEVEL, SECOND, clear_part
from monitor.history.search.patterns import words_of_groups

#: Music goes round too, but not for this long.
LOOP_SECONDS = 480.0
SHORTEST_TURN, LONGEST_TURN = seconds_to_groups(1), seconds_to_groups(130)
#: So many words are compared with those that follow, for turns with at most this bit error rate.
PROBE_GROUPS, PROBE_ERROR_RATE, MOST_TRIES = seconds_to_groups(4), 0.25, 12
#: In a loop, this share of the seconds is clearly like the turn before. A bar of its music is not.
STEADY_SHARE = 0.95


class Loop(NamedTuple):
    station: str
    start: float
    end: float
    turn_seconds: float

    @property
    def rest(self) -> AirStretch:
        """All but its first turn, which stands for them all."""
        return AirStretch(self.station, self.start + self.turn_seconds, self.end)

    def pairs(self, since: float) -> Iterator[Pair]:
        """Of the first turn with each later one that ends after `since`."""
        station, start, end, turn = self
        first = AirStretch(station, start, start + turn)
        for number in range(max(int((since - start + 1) / turn), 1), int((end - start + 1) / turn)):
            at = start + number * turn
            yield Pair(first, AirStretch(station, at, at + turn), 2 * CLEAR_LEVEL)


def find_loops(air: Air, station: str) -> Iterator[Loop]:
    least, probe = seconds_to_groups(LOOP_SECONDS), 0
    while (probe := probe + least // 3) + LONGEST_TURN < len(air.groups):
        if (turn := turn_of(air.groups[max(probe - least // 3, 0) :][: 2 * least // 3])) is None:
            continue
        first, last = _extent(air.groups, turn, probe)
        if last - first >= least:
            seconds = frames_to_seconds(_measured(air.groups[first:last], turn))
            yield Loop(station, air.time_of(first), air.time_of(last), seconds)
            probe = max(probe, last)


def turn_of(groups: np.ndarray, longest: int = LONGEST_TURN) -> int | None:
    """In frames, the shortest turn after which all of this audio comes again."""
    steady, longest = groups[:, STEADY_COLUMN], min(longest, len(groups) // 2 - PROBE_GROUPS)
    sounding = np.flatnonzero(steady[: len(groups) // 2])
    if longest <= SHORTEST_TURN or len(sounding) < PROBE_GROUPS:
        return None
    probe, lags = sounding[-PROBE_GROUPS:], np.arange(SHORTEST_TURN - 1, longest + 1)
    rates = np.bitwise_count(steady[probe] ^ steady[probe + lags[:, None]]).mean(axis=1) / 32
    inner = rates[1:-1]
    is_dip = (inner < PROBE_ERROR_RATE) & (inner <= rates[:-2]) & (inner < rates[2:])
    if not is_dip.any():
        return None
    words = words_of_groups(groups)
    dips = lags[1:-1][is_dip]
    for lag in sorted(dips[np.argsort(inner[is_dip])][:MOST_TRIES].tolist() + dips[:4].tolist()):
        turn = _best_near(groups, words, STEADY_STEP * lag)
        evidence = _evidence(groups, words, turn)[lag + 1 :]
        seconds = evidence[: len(evidence) // SECOND * SECOND].reshape(-1, SECOND)
        heard = seconds[(seconds != np.float32(BLANK)).mean(axis=1) > 0.5].mean(axis=1)
        if 2 * len(heard) > len(seconds) and np.mean(heard >= CLEAR_LEVEL) >= STEADY_SHARE:
            return turn
    return None


def _evidence(groups: np.ndarray, words: np.ndarray, frames: float, step: int = 1) -> np.ndarray:
    return weigh_groups(groups, 0, len(groups), step, words, (-float(frames), 1.0, 0, VOICE))


def _best_near(groups: np.ndarray, words: np.ndarray, frames: int) -> int:
    near = range(frames - 3, frames + 4)
    return max(near, key=lambda each: _evidence(groups, words, each, 16).sum())


def _extent(groups: np.ndarray, turn: int, inside: int) -> tuple[int, int]:
    evidence = _evidence(groups, words_of_groups(groups), turn)
    # After a slip, one turn is unlike the one before. Only a longer lapse ends the loop.
    width = 2 * turn // STEADY_STEP + 10 * SECOND
    sums = np.cumsum(np.pad(evidence, (width // 2 + 1, width - width // 2 - 1)), dtype=float)
    level = (sums[width:] - sums[:-width]) / width
    lapses = np.r_[0, np.flatnonzero(level < CLEAR_LEVEL / 2), len(groups)]
    at = int(np.searchsorted(lapses, inside + turn // STEADY_STEP).clip(1, len(lapses) - 1))
    low, high = lapses[at - 1 : at + 1].tolist()
    start, end = clear_part(evidence[low:high])
    return max(low + start - round(turn / STEADY_STEP), 0), low + end


def _measured(groups: np.ndarray, turn: int) -> float:
    """Over ever more turns, since half a frame in each would add up to seconds."""
    words, count, frames = words_of_groups(groups), 1, turn
    while 4 * frames < STEADY_STEP * len(groups):
        count, frames = 2 * count, _best_near(groups, words, 2 * frames)
    return frames / count
