"""A stretch of one station's archived air, in memory."""

from __future__ import annotations

import functools
import itertools
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ingest.fingerprints.scheme import FRAME_SECONDS, STEADY_STEP, Scheme
from monitor.history.archive.blocks import (
    BLOCK,
    BLOCK_GROUPS,
    GROUP_COLUMNS,
    UnusableFile,
    read_blocks,
)
from monitor.history.archive.folder import BLOCK_SECONDS, AirFile, ArchiveError
from monitor.model.spans import Span, cut_up, unite

log = logging.getLogger(__name__)

GROUP_SECONDS = STEADY_STEP * FRAME_SECONDS
#: A block that is later than expected by less than this only had its clock corrected.
CLOCK_SLACK_SECONDS = 0.4
#: A gap is filled with blank groups, but with no more than it takes to end any play.
LONGEST_BLANK_SECONDS = 60.0


def seconds_to_groups(seconds: float) -> int:
    return round(seconds / GROUP_SECONDS)


@dataclass(frozen=True, slots=True, eq=False)
class Air:
    #: Shaped (groups, GROUP_COLUMNS); all 0 where nothing was heard.
    groups: np.ndarray
    #: Of each block: its first group, its air time and its length in seconds.
    firsts: np.ndarray
    times: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of_blocks(cls, blocks: np.ndarray, exact: Sequence[int] = ()) -> Air:
        """The blocks numbered in `exact` are placed by their time, however near it is to the
        end of the block before: no clock was corrected there."""
        times, lengths = blocks["time"].copy(), blocks["frames"] * FRAME_SECONDS
        late = np.diff(times, prepend=times[:1] - BLOCK_SECONDS) - BLOCK_SECONDS
        moved = np.abs(late) > CLOCK_SLACK_SECONDS
        moved[list(exact)] = True
        late = np.where(moved, late.clip(GROUP_SECONDS - BLOCK_SECONDS, LONGEST_BLANK_SECONDS), 0)
        blanks = np.round(late / GROUP_SECONDS).astype(np.int64)
        firsts = np.arange(len(blocks)) * BLOCK_GROUPS + np.cumsum(blanks)
        groups = np.zeros((len(blocks) * BLOCK_GROUPS + blanks.sum(), GROUP_COLUMNS), np.uint32)
        breaks = [0, *np.flatnonzero(blanks), len(blocks)] if len(blocks) else []
        for first, last in itertools.pairwise(breaks):
            run = groups[firsts[first] : firsts[last - 1] + BLOCK_GROUPS]
            run.reshape(-1, BLOCK_GROUPS, GROUP_COLUMNS)[:] = blocks["groups"][first:last]
        return cls(groups, firsts, times, lengths)

    @classmethod
    def of_groups(cls, groups: np.ndarray) -> Air:
        """Audio that is no station's. Its time begins at 0."""
        return cls(groups, np.zeros(1, int), np.zeros(1), np.array([len(groups) * GROUP_SECONDS]))

    def time_of(self, group: float) -> float:
        block = max(int(np.searchsorted(self.firsts, group, side="right")) - 1, 0)
        return float(self.times[block] + (group - self.firsts[block]) * GROUP_SECONDS)

    def group_at(self, air_time: float) -> int:
        """The nearest group that there is."""
        block = max(int(np.searchsorted(self.times, air_time, side="right")) - 1, 0)
        limit = self.firsts[block + 1] if block + 1 < len(self.firsts) else len(self.groups)
        group = self.firsts[block] + seconds_to_groups(air_time - self.times[block])
        return int(min(max(group, 0), limit))

    @property
    def spans(self) -> list[Span]:
        """The air time that it holds."""
        if not len(self.times):
            return []
        ends = self.times + self.lengths
        breaks = np.flatnonzero(self.times[1:] - ends[:-1] > CLOCK_SLACK_SECONDS)
        starts = self.times[np.r_[0, breaks + 1]].tolist()
        return list(zip(starts, ends[np.r_[breaks, -1]].tolist(), strict=True))


def read_air(files: Iterable[AirFile], start: float, end: float, scheme: Scheme) -> Air:
    """What `files`, in order, hold between two times. A damaged one is named and left out."""
    runs: list[tuple[np.ndarray, bool]] = []
    for file in files:
        if file.end <= start or file.start >= end:
            continue
        first = max(int((start - file.start) / BLOCK_SECONDS) - 1, 0)
        last = int((min(end, file.end) - file.start) / BLOCK_SECONDS) + 2
        try:
            blocks = read_blocks(file.path, scheme, first, last - first)
        except FileNotFoundError:
            continue
        except OSError as error:
            raise ArchiveError(f"cannot read {file.path}: {error.strerror}") from error
        except UnusableFile as error:
            _warn_once(str(error))
            continue
        # Another file may fill the hole that damage has left in this one.
        holes = np.flatnonzero(np.diff(blocks["time"]) > BLOCK_SECONDS + CLOCK_SLACK_SECONDS)
        runs += [(run, bool(file.imported)) for run in np.split(blocks, holes + 1) if len(run)]
    parts, exact, count, reached = [np.zeros(0, BLOCK)], [], 0, -np.inf
    for blocks, is_imported in sorted(runs, key=lambda run: run[0]["time"][0]):
        # After a handover between matchers, and where an import meets other air, files overlap.
        ends = blocks["time"] + blocks["frames"] * FRAME_SECONDS
        first = int(np.searchsorted(ends, reached + GROUP_SECONDS))
        if first < len(blocks):
            exact += [count] if is_imported else []
            parts.append(blocks[first:])
            count, reached = count + len(blocks) - first, ends[-1]
    joined = np.concatenate([part.view(np.uint8) for part in parts])
    return Air.of_blocks(joined.view(BLOCK), exact)


def sound_spans(files: Sequence[AirFile], spans: list[Span], scheme: Scheme) -> list[Span]:
    """The parts of these spans that the files hold undamaged. It reads them all."""
    windows = ((each[0][0], each[-1][1]) for each in cut_up(spans, 6 * 3600))
    return unite(span for window in windows for span in read_air(files, *window, scheme).spans)


@functools.lru_cache(maxsize=1024)
def _warn_once(problem: str) -> None:
    log.warning("Left out of the search: %s", problem)
