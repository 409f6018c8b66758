"""Each file's start, held against its length, its time of change and its neighbours."""

from __future__ import annotations

import contextlib
import logging
import math
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
from scipy import fft

from ingest.audio.files import read_audio
from ingest.errors import AirtallyError
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.planes import NO_FINGERPRINT, RISE, STEADY
from ingest.fingerprints.scheme import FRAME_SECONDS
from monitor.history.importing.imported import ImportedFile
from monitor.history.importing.plan import (
    CLOSING_SECONDS,
    FUTURE_SECONDS,
    LoggerFile,
    decoded_seconds,
    header_seconds,
)
from monitor.model.periods import iso_time

log = logging.getLogger(__name__)

#: Loggers overlap their files a little, and their clocks differ a little.
SLACK_SECONDS = 60.0
#: A logger that names files by the clock begins them on one of these.
_SLOTS = (3600.0, 1800.0, 900.0, 600.0, 300.0)
_ZONE_STEP_SECONDS, _MOST_ZONES_SECONDS = 900.0, 26 * 3600.0
_LEAST_COMPARED_SECONDS, _MOST_COMPARED_SECONDS = 5.0, 600.0
#: Two recordings of the same air agree by 0.6 or more, and unrelated ones by under 0.15.
_LEAST_AGREEMENT = 0.3


class Doubts:
    """`files` are in order of air. Those that were imported before are not looked into again."""

    def __init__(
        self, files: Sequence[LoggerFile], imported: Sequence[ImportedFile], sizes: dict[Path, int]
    ) -> None:
        self._files, self._imported, self._sizes = files, imported, sizes
        seen = {(old.start, old.size): old for old in imported}

        def is_seen(file: LoggerFile) -> bool:
            """At one bit rate, all hours have the same size."""
            old = seen.get((round(file.start, 3), sizes[file.path]))
            return bool(old and (old.path == file.path or old.moved_to(file.path).is_there()))

        self._fresh = {file.path for file in files if not is_seen(file)}
        self._stated, self._measured = cache(header_seconds), cache(_seconds_or_none)

    def with_late_starts(self) -> list[LoggerFile]:
        """A logger that is started in mid-hour may still name its file by the hour."""
        files = list(self._files)
        for at, file in enumerate(files):
            if file.path in self._fresh:
                files[at] = file._replace(start=self._true_start(at))
        self._files = sorted(files)
        self._warn_of_zone()
        return self._files

    def refusals(self, now: float) -> dict[Path, str]:
        """Why some files cannot be taken as this station's air at their time."""
        refused, mixed, files = dict[Path, str](), dict[str, str](), self._files
        for file in files:
            if file.path in self._fresh and self._reaches(file, now + FUTURE_SECONDS):
                end = iso_time(file.start + (self._measured(file.path) or 0))
                refused[file.path] = (
                    f"it would end at {end}, in the future: is its time zone right?"
                )
        old = {
            LoggerFile(each.start, each.path): each for each in self._imported if not each.damaged
        }
        line = sorted({*files, *(each for each in old if each.path not in self._sizes)})
        for at, first in enumerate(line):
            for second in self._twins(first, line[at + 1 : at + 10]):
                pair = first, second
                is_usable = all(f.path in self._sizes or old[f].is_there() for f in pair)
                if is_usable and _differ(first, second):
                    for one, other in (pair, pair[::-1]):
                        refused[one.path] = (
                            f"{other.path} holds other audio for the same time: if they are of "
                            "two stations, import each by itself"
                        )
                        is_new = {one.path, other.path} <= self._fresh
                        if is_new and _series_of(one.path) != _series_of(other.path):
                            cause = f"it is named like {one.path}, and {refused[one.path]}"
                            mixed[_series_of(one.path)] = cause
        # The rest of those two stations' files are no more this station's than these are.
        for file in files:
            if (series := _series_of(file.path)) in mixed:
                refused.setdefault(file.path, mixed[series])
        return {path: cause for path, cause in refused.items() if path in self._fresh}

    def _twins(self, first: LoggerFile, following: Sequence[LoggerFile]) -> list[LoggerFile]:
        return [
            second
            for second in following
            if {first.path, second.path} & self._fresh and first.path != second.path
            if second.start - first.start < 1 or self._reaches(first, second.start + SLACK_SECONDS)
        ]

    def _reaches(self, file: LoggerFile, moment: float) -> bool:
        """A header's length may be a guess, so only decoding settles it."""
        is_stated = file.start + self._stated(file.path) > moment
        return is_stated and file.start + (self._measured(file.path) or 0) > moment

    def _true_start(self, at: int) -> float:
        (start, path), files = self._files[at], self._files
        slot = next((each for each in _SLOTS if start % each == 0), 0.0)
        if start % 900 == 0:  # In some zones, hours begin on a quarter of an hour.
            slot = _SLOTS[0]
        if at + 1 < len(files) and files[at + 1].start > start:
            slot = min(slot, files[at + 1].start - start)
        for old in self._imported:  # A copy has lost its time of change.
            is_same = start < old.start < start + slot and old.size == self._sizes[path]
            if is_same and old.moved_to(path).is_there():
                return old.start
        written = _changed_at(path) - start
        if (
            not 0 < written <= slot + CLOSING_SECONDS
            or self._stated(path) + SLACK_SECONDS > written
        ):
            return start
        if (seconds := self._measured(path)) is None or seconds + SLACK_SECONDS > written:
            return start
        said = f"{path} holds {seconds:.0f} s, and was written until {written:.0f} s after its name"
        was_running = at > 0 and self._reaches(files[at - 1], start - CLOSING_SECONDS)
        # It was closed by the clock, and not by a copy or a crash.
        if written >= slot - CLOSING_SECONDS and not was_running:
            late = start + min(written, slot) - seconds
            log.warning("%s, so it is taken to begin late, at %s", said, iso_time(late))
            return late
        log.warning("%s. If its logger began late or lost audio, its plays are too early", said)
        return start

    def _warn_of_zone(self) -> None:
        """A logger's last write to a file is at the end of its audio."""
        fresh = [file for file in self._files if file.path in self._fresh]
        near = [f for f in fresh if abs(_changed_at(f.path) - f.start) < _MOST_ZONES_SECONDS]
        timed = (file for file in near if math.isfinite(self._stated(file.path)))
        offs = {f.path: _changed_at(f.path) - f.start - self._stated(f.path) for f in timed}
        usual = round(median(offs.values() or [0]) / _ZONE_STEP_SECONDS) * _ZONE_STEP_SECONDS
        agreeing = [path for path, off in offs.items() if abs(off - usual) <= CLOSING_SECONDS]
        too_early = [f.path for f in near if _changed_at(f.path) < f.start - FUTURE_SECONDS]
        if usual and len(agreeing) >= max(3, len(offs) / 2):
            log.warning(
                "%s and %d more were written %g h %s than their names say: is the time zone right?",
                *(agreeing[0], len(agreeing) - 1, abs(usual) / 3600),
                "later" if usual > 0 else "earlier",
            )
        elif too_early:
            log.warning(
                "%s was written before the time in its name: is the time zone right?", too_early[0]
            )


def _series_of(path: Path) -> str:
    return re.sub(r"\d+", "", str(path))


def _changed_at(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return math.inf


def _seconds_or_none(path: Path) -> float | None:
    with contextlib.suppress(AirtallyError):  # The import names it when it reads it.
        return decoded_seconds(path)
    return None


def _differ(first: LoggerFile, second: LoggerFile) -> bool:
    """By their fingerprints, at the best shift that two loggers' clocks could explain."""
    lead = second.start - first.start
    one, other = _bits(first.path, lead), _bits(second.path, 0.0)
    shared = min(len(one), len(other))
    sounding = [np.count_nonzero(each[:shared]) for each in (one, other)]
    if max(sounding) * FRAME_SECONDS < _LEAST_COMPARED_SECONDS * 32:
        return False
    size, reach = fft.next_fast_len(len(one) + len(other)), round(SLACK_SECONDS / FRAME_SECONDS)
    spectra = fft.rfft(one, size, axis=0) * fft.rfft(other, size, axis=0).conj()
    by_shift = fft.irfft(spectra.sum(axis=1), size)
    best = max(by_shift[: reach + 1].max(), by_shift[-reach:].max())
    return bool(best < _LEAST_AGREEMENT * max(sounding))


def _bits(path: Path, from_seconds: float) -> np.ndarray:
    """Each frame's 32 bits as -1 and 1, or as 0 in silence."""
    blocks = list[np.ndarray]()
    with contextlib.suppress(AirtallyError):
        part = from_seconds, from_seconds + _MOST_COMPARED_SECONDS
        blocks.extend(read_audio(path, low_band=True, part=part))
    frames = fingerprint(blocks)
    bits = (frames[:, STEADY, None] >> np.arange(32, dtype=np.uint64) & np.uint64(1)).astype("f4")
    return (2 * bits - 1) * (frames[:, RISE, None] != NO_FINGERPRINT)
