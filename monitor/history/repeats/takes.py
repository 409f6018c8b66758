"""Airings of one piece of audio, laid against one of them so that all can be compared."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indexer.search.warp import Warp
from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames
from monitor.history.archive.air import Air, seconds_to_groups
from monitor.history.archive.blocks import (
    BETWEEN_COLUMN,
    GROUP_COLUMNS,
    QUICK_COLUMN,
    RISES_COLUMN,
    STEADY_COLUMN,
)
from monitor.history.repeats.locating import Audio
from monitor.history.repeats.stretches import AirStretch
from monitor.history.search.claims import find_passages
from monitor.history.search.passages import Passage
from monitor.history.search.sieve import Sieve
from monitor.model.spans import overlap

#: How far two stations may be off from each other.
TAKE_WARP = Warp.of(6)
#: Agreement is followed through a lapse of this long.
PATIENCE_GROUPS = seconds_to_groups(7.5)
#: Two passages are on one line if they place the audio this near, and one airing if they are also
#: this near on air. Talk, or a jingle that is in the catalogue, may lie between.
SAME_FRAMES, LONGEST_LAPSE = seconds_to_frames(0.4), seconds_to_frames(30)
#: At an edit, one airing skips up to this much, and the other carries on within this long.
LONGEST_SKIP, EDIT_FRAMES = seconds_to_frames(150), seconds_to_frames(5)
#: What follows a jump lasts this long. Less is a jingle or a shared phrase.
PART_GROUPS = seconds_to_groups(8)


class Jump(NamedTuple):
    """Where a take leaves one line for another, in the base's groups."""

    before: int
    after: int
    #: For how many groups both airings held something that the other lacks.
    lapse: int
    #: How many groups more the take has there than the base. Negative if it skips.
    extra: int


@dataclass(frozen=True, slots=True, eq=False)
class Take:
    station: str
    air: Air
    #: In order. Each has the take's groups, and positions in the base.
    passages: list[Passage]

    @property
    def rate(self) -> float:
        """How much faster than the base it airs."""
        return self._main.line[1]

    @property
    def shift(self) -> int:
        return self._main.line[2]

    @property
    def reach(self) -> tuple[int, int]:
        """The base's groups from its first passage to its last."""
        return _in_base(self.passages[0])[0], _in_base(self.passages[-1])[1]

    @property
    def jumps(self) -> list[Jump]:
        jumps = []
        for one, other in zip(self.passages, self.passages[1:], strict=False):
            ours, theirs = (round(gap / STEADY_STEP) for gap in _gaps(one, other))
            if not _is_in_line(one, other):
                edges = sorted((_in_base(one)[1], _in_base(other)[0]))
                jumps.append(Jump(edges[0], edges[1], max(min(ours, theirs), 0), ours - theirs))
        return jumps

    def time_of(self, base_group: float) -> float:
        """Beyond its passages, it is taken to run on as they do."""
        frame = STEADY_STEP * base_group
        passage = min(self.passages, key=lambda each: -overlap(each.positions, (frame, frame)))
        return self.air.time_of((frame - passage.line[0]) / passage.line[1] / STEADY_STEP)

    def base_group_at(self, air_time: float) -> int:
        group = self.air.group_at(air_time)
        near = min(
            self.passages, key=lambda each: -overlap((each.first, each.last), (group, group))
        )
        return round(near.line[0] / STEADY_STEP + near.line[1] * group)

    def between(self, first: int, last: int) -> AirStretch:
        return AirStretch(self.station, self.time_of(first), self.time_of(last))

    def resampled(self, first: int, last: int) -> np.ndarray:
        """Its words at the times of these groups of the base; blank where it skips."""
        wanted = np.arange(STEADY_STEP * first, STEADY_STEP * last)
        frames = np.full(len(wanted), -1)
        for number, passage in enumerate(self.passages):
            start, end = passage.positions
            if number + 1 == len(self.passages):
                end = np.inf
            elif _is_in_line(passage, self.passages[number + 1]):
                end = self.passages[number + 1].positions[0]
            own = (wanted >= (start if number else -np.inf)) & (wanted < end)
            frames[own] = np.round((wanted[own] - passage.line[0]) / passage.line[1])
        return _at_frames(self.air.groups, frames)

    @property
    def _main(self) -> Passage:
        return max(self.passages, key=lambda passage: passage.score)


class Base:
    """The airing that others are laid against."""

    def __init__(self, station: str, air: Air) -> None:
        whole = Passage((0.0, 1.0, 0, 0), 0, np.zeros(len(air.groups), np.float32))
        self.take = Take(station, air, [whole])
        self._pattern = Audio(air.groups).pattern
        self._sieve = Sieve([self._pattern], TAKE_WARP)

    def lay(self, station: str, air: Air, moment: float, anchor: int) -> Take | None:
        """The airing in `air` at about `moment`, if it has the base's group `anchor`."""
        passages = [
            passage
            for _, hits in self._sieve.hits(air.groups)
            for passage in find_passages(
                air.groups, self._pattern, hits, PATIENCE_GROUPS, TAKE_WARP
            )
        ]
        near = (air.group_at(moment),) * 2
        for main in sorted(passages, key=lambda each: -overlap((each.first, each.last), near))[:3]:
            take = Take(station, air, _chain(passages, passages.index(main)))
            if take.reach[0] <= anchor < take.reach[1]:
                return take
        return None


def _chain(passages: list[Passage], main: int) -> list[Passage]:
    """Those that carry on from one another, either side of the one with this number."""
    chain = [passages[main]]
    for later in passages[main + 1 :]:
        if _carries_on(chain[-1], later, later):
            chain.append(later)
    for earlier in reversed(passages[:main]):
        if _carries_on(earlier, chain[0], earlier):
            chain.insert(0, earlier)
    return chain


def _carries_on(one: Passage, other: Passage, new: Passage) -> bool:
    ours, theirs = _gaps(one, other)
    if _is_in_line(one, other):
        return ours <= min(LONGEST_LAPSE, 4 * STEADY_STEP * len(new.evidence))
    advances = other.positions[1] > one.positions[1] and other.positions[0] > one.positions[0]
    is_edit = min(ours, theirs) <= EDIT_FRAMES and max(ours, theirs, ours - theirs) <= LONGEST_SKIP
    return advances and is_edit and len(new.evidence) >= PART_GROUPS


def _gaps(one: Passage, other: Passage) -> tuple[float, float]:
    """The base's frames that pass between two passages: in the take, and in the base."""
    return STEADY_STEP * (other.first - one.last) * one.line[1], other.positions[0] - one.positions[
        1
    ]


def _is_in_line(one: Passage, other: Passage) -> bool:
    ours, theirs = _gaps(one, other)
    return abs(ours - theirs) <= SAME_FRAMES


def _in_base(passage: Passage) -> tuple[int, int]:
    start, end = passage.positions
    return round(start / STEADY_STEP), round(end / STEADY_STEP)


def _at_frames(groups: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Groups made of these frames, four to each. One that is not there is blank."""
    there = (frames >= 0) & (frames < STEADY_STEP * len(groups))
    group, part = np.divmod(frames * there, STEADY_STEP)
    out = np.zeros((len(frames) // STEADY_STEP, GROUP_COLUMNS), np.uint32)
    quick = groups[group, QUICK_COLUMN + part] * there
    out[:, QUICK_COLUMN:BETWEEN_COLUMN] = quick.reshape(-1, STEADY_STEP)
    rises = (groups[group, RISES_COLUMN] >> 8 * part.astype(np.uint32)).astype(np.uint8) * there
    out[:, RISES_COLUMN] = rises.view(np.uint32)
    nearest = np.minimum((group + (part > 2))[::STEADY_STEP], len(groups) - 1)
    for column in (STEADY_COLUMN, BETWEEN_COLUMN):
        out[:, column] = groups[nearest, column] * there[::STEADY_STEP]
    return out
