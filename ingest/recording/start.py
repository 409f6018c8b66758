"""Settling a recordings folder's limits as a command starts, and saying what they will do."""

from __future__ import annotations

import logging
import math
from pathlib import Path

from ingest.limits import (
    DAY_SECONDS,
    WAIT_SECONDS,
    duration_in_words,
    read_limits,
    remember_limits,
    size_in_words,
)
from ingest.recording.folder import (
    BUDGET,
    DEFAULT_LIMITS,
    KEEP,
    RecordingError,
    RecordingSettings,
)
from ingest.recording.pruning import recorded_files

log = logging.getLogger(__name__)


def start_limits(
    folder: Path, keep_seconds: float | None, budget_bytes: int | None, now: float
) -> RecordingSettings:
    """None keeps the limit that the folder remembers."""
    files = list(recorded_files(folder))
    given = {KEEP: keep_seconds, BUDGET: budget_bytes}
    at_first = {name: given[name] or DEFAULT_LIMITS[name] for name in given}
    if files and not read_limits(folder):
        at_first = _limits_that_keep(files, now)
    try:
        limits = remember_limits(folder, given, at_first, now)
    except OSError as error:
        limits = read_limits(folder)
        # A full disk is no reason not to monitor, unless a limit would then be the wrong one.
        if any(
            name not in limits or given[name] not in (None, limits[name].value) for name in given
        ):
            raise RecordingError(f"cannot record into {folder}: {error.strerror}") from error
    settings = RecordingSettings(folder, limits[KEEP].value, round(limits[BUDGET].value))

    said = (
        f"Recordings in {folder} are kept for {duration_in_words(settings.keep_seconds)}, "
        f"within {size_in_words(settings.budget_bytes)}"
    )
    count, size = _doomed(files, settings, now)
    doomed = f"{count:,} of the {len(files):,} files there ({size_in_words(size)})"
    if not count:
        log.info("%s. That deletes nothing now.", said)
    elif limits[KEEP].former or limits[BUDGET].former:
        keep, budget = (limits[name].for_earlier_data(now) for name in (KEEP, BUDGET))
        log.warning(
            "%s, which is less than before. In %s that will delete %s. To keep them, stop and "
            "start again with --record-keep %dd --record-budget %dMB",
            *(said, duration_in_words(WAIT_SECONDS), doomed),
            *(math.ceil(keep / DAY_SECONDS), math.ceil(budget / 1e6)),
        )
    else:
        log.info("%s. That deletes %s.", said, doomed)
    return settings


def _limits_that_keep(files: list[tuple[float, int]], now: float) -> dict[str, float]:
    """For a folder that was filled under limits which nobody recorded."""
    days = math.ceil((now - files[0][0]) / DAY_SECONDS) + 1
    gigabytes = math.ceil(sum(size for _, size in files) * 1.05 / 1e9)
    # A folder that kept to the default is older than it by no more than a segment or a pause.
    keep = days * DAY_SECONDS if now - files[0][0] > DEFAULT_LIMITS[KEEP] + 3600 else 0.0
    budget = gigabytes * 1e9 if gigabytes * 1e9 > DEFAULT_LIMITS[BUDGET] * 1.1 else 0.0
    return {KEEP: keep or DEFAULT_LIMITS[KEEP], BUDGET: budget or DEFAULT_LIMITS[BUDGET]}


def _doomed(
    files: list[tuple[float, int]], settings: RecordingSettings, now: float
) -> tuple[int, int]:
    """How many files, and how many bytes, are beyond the limits."""
    excess = sum(size for _, size in files) - settings.budget_bytes
    count = total = 0
    for start, size in files:
        if total >= excess and start >= now - settings.keep_seconds - settings.segment_seconds:
            break
        count, total = count + 1, total + size
    return count, total
