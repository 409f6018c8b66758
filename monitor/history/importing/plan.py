"""From the files that a user named to an order of work."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path
from typing import NamedTuple

import av

from indexer.pool import Pool
from ingest.audio.decoding import open_media
from ingest.audio.files import read_audio
from ingest.errors import AirtallyError
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.history.importing.imported import ImportedFile
from monitor.history.importing.starts import StartError, instants, read_start
from monitor.model.spans import Span, subtract

#: A worker takes files for between so many seconds of air. It also has to hear out the play that
#: crosses into the next worker's files, so shorter turns would waste more.
SHORTEST_TURN, LONGEST_TURN = 900.0, 3600.0
MOST_FILES_IN_A_PLAY = 60
#: A file's name may be this far ahead of our clock.
FUTURE_SECONDS = 300.0
#: A logger may take this long to close a file.
CLOSING_SECONDS = 30.0


class LoggerFile(NamedTuple):
    start: float
    path: Path


@dataclass(frozen=True, slots=True, kw_only=True)
class Dating:
    """How to read starts."""

    zone: tzinfo | None = None
    pattern: re.Pattern[str] | None = None
    #: Which pass of the hour that the clocks repeat is meant, 0 or 1, where files cannot tell.
    repeated_hour: int | None = None


def date_files(
    paths: Sequence[Path], dating: Dating, now: float
) -> tuple[list[LoggerFile], list[tuple[Path, str]]]:
    """The recordings in order of air, and why each of the others has no start."""
    recordings, problems = [], []
    twice: dict[tuple[float, ...], list[Path]] = defaultdict(list)
    for path in paths:
        try:
            moment = read_start(path, dating.pattern, dating.zone)
            meanings = instants(moment, dating.zone)
            if meanings[0] > now + FUTURE_SECONDS:
                raise StartError(f"{moment:%Y-%m-%d %H:%M} is in the future: is --timezone right?")
        except StartError as error:
            problems.append((path, str(error)))
            continue
        if len(meanings) == 1:
            recordings.append(LoggerFile(meanings[0], path))
        else:
            twice[tuple(meanings)].append(path)
    for both, same in twice.items():
        if ordered := _tell_apart(same, *both):
            recordings += map(LoggerFile, both, ordered)
        elif dating.repeated_hour is not None and len(same) == 1:
            recordings.append(LoggerFile(both[dating.repeated_hour], same[0]))
        else:
            shown = datetime.fromtimestamp(both[0], dating.zone)
            cause = (
                f"{shown:%Y-%m-%d %H:%M} happens twice, as the clocks go back: import each pass's"
                " files by themselves, with --repeated-hour first or second"
            )
            problems += [(path, cause) for path in same]
    return sorted(recordings), problems


def _tell_apart(paths: list[Path], first: float, second: float) -> list[Path]:
    """A file that was finished before the second pass is of the first, and its twin is not."""
    try:
        written = sorted((path.stat().st_mtime, path) for path in paths)
    except OSError:
        return []
    limit = second + (CLOSING_SECONDS if len(paths) == 2 else 0)
    in_first = [first < when <= limit for when, _ in written]
    return [path for _, path in written] if in_first in ([True], [True, False]) else []


def one_after_another(paths: Sequence[Path], start: float, jobs: int | None) -> list[LoggerFile]:
    """Each file begins where the one before ends, so all have to be read to their end."""
    with Pool(decoded_seconds, paths, jobs) as pool:
        lengths = dict(pool)
    files = []
    for path in paths:
        if isinstance(seconds := lengths[path], AirtallyError):
            raise StartError(f"{path}: {seconds}. Without its length, later files have no start")
        files.append(LoggerFile(start, path))
        start += seconds
    return files


def decoded_seconds(path: Path) -> float:
    return sum(map(len, read_audio(path, low_band=True))) / SAMPLE_RATE


def header_seconds(path: Path) -> float:
    """It may be a guess. Infinite if the header does not say, or cannot be read."""
    try:
        with open_media(path) as container:
            return (container.duration or math.inf) / av.time_base
    except (av.FFmpegError, AirtallyError):
        return math.inf


def plan_turns(
    files: Sequence[LoggerFile],
    known: Collection[LoggerFile],
    imported: Sequence[ImportedFile],
    done: list[Span],
    jobs: int,
) -> Iterator[tuple[list[LoggerFile], list[LoggerFile], list[LoggerFile]]]:
    """Each turn's own files, between the neighbours that a play may cross from and into."""
    earlier = {LoggerFile(old.start, old.path): old for old in imported}
    starts = {round(file.start, 3) for file in files}
    others = {file for file in earlier if file.start not in starts}
    line = sorted({*files, *others})
    wanted = [
        file not in others and file not in known and not _is_heard(file, following, done)
        for file, following in itertools.zip_longest(line, line[1:])
    ]

    def usable(neighbours: Sequence[LoggerFile]) -> list[LoggerFile]:
        return [file for file in neighbours if file not in others or earlier[file].is_there()]

    for turn in _share_out(line, wanted, jobs):
        # The turn before hears out a play that crosses from it, unless there is no such turn.
        is_first = turn.start == 0 or not wanted[turn.start - 1]
        before = line[max(turn.start - 1, 0) : turn.start] if is_first else []
        before = [
            file for file in before if line[turn.start].start - file.start <= 2 * LONGEST_TURN
        ]
        after = line[turn.stop : turn.stop + MOST_FILES_IN_A_PLAY]
        yield usable(before), line[turn.start : turn.stop], usable(after)


def _is_heard(file: LoggerFile, following: LoggerFile | None, done: list[Span]) -> bool:
    """Without decoding. A header's length may be a guess, so the next file's start counts too."""
    if following is None or subtract([(file.start, following.start + 0.001)], done):
        return False
    seconds = header_seconds(file.path)
    return math.isfinite(seconds) and not subtract([(file.start, file.start + seconds)], done)


def _share_out(files: Sequence[LoggerFile], wanted: Sequence[bool], jobs: int) -> list[range]:
    """Cut the wanted files into turns of neighbouring ones, as ranges of their numbers."""
    steps = [min(b.start - a.start, LONGEST_TURN) for a, b in itertools.pairwise(files)]
    lengths = [*steps, steps[-1] if steps else 0.0]
    total = sum(itertools.compress(lengths, wanted))
    rounds = max(-(-total // (jobs * LONGEST_TURN)), 1)
    target = max(total / (jobs * rounds), SHORTEST_TURN)
    turns: list[range] = []
    taken = target
    for number in itertools.compress(range(len(files)), wanted):
        if taken >= target or turns[-1].stop != number:
            turns.append(range(number, number))
            taken = 0.0
        turns[-1] = range(turns[-1].start, number + 1)
        taken += lengths[number]
    return turns
