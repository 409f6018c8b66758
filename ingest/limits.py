"""Limits on what is kept. They are stored with the data, and a shortened one waits a while.

A mistyped limit, or one that was left out, must not cost anybody what earlier runs kept.
"""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from ingest.disks import sync_to_disk
from ingest.errors import AirtallyError

WAIT_SECONDS = 600.0
DAY_SECONDS = 86_400.0
#: How long the log keeps each, until someone chooses.
DEFAULT_LOG_DAYS = {"plays": 400.0, "events": 7.0, "transcripts": 90.0}
LIMITS_FILE = "airtally-limits.json"
FORMAT = 1

_TIME_UNITS = (("day", DAY_SECONDS), ("hour", 3600.0), ("minute", 60.0), ("second", 1.0))
_SIZE_UNITS = (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3))


@dataclass(frozen=True, slots=True)
class Limit:
    value: float
    #: The larger limit that it replaces, which still holds for data from before `since`.
    former: float | None = None
    since: float = 0.0

    def restarted(self, given: float | None, now: float) -> Limit:
        """The limit as a command starts. The wait begins again until one run has seen it out."""
        value = self.value if given is None else given
        former = self.former or self.value
        return Limit(value, former, now) if value < former else Limit(value)

    def settled(self, now: float) -> Limit:
        return Limit(self.value) if now >= self.since + WAIT_SECONDS else self

    def for_earlier_data(self, now: float) -> float:
        return self.settled(now).former or self.value


def read_limits(folder: Path) -> dict[str, Limit]:
    """The limits that a folder remembers, by name."""
    path = folder / LIMITS_FILE
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != FORMAT:
            raise AirtallyError(f"{path} is of a later release: upgrade airtally")
        return {name: Limit(**fields) for name, fields in stored["limits"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError, KeyError, AttributeError):
        raise AirtallyError(f"{path} is damaged: delete it, and give the limits again") from None


def write_limits(folder: Path, limits: dict[str, Limit]) -> None:
    stored = {"format": FORMAT, "limits": {name: asdict(each) for name, each in limits.items()}}
    partial = folder / f".{LIMITS_FILE}.{os.getpid()}"
    try:
        with partial.open("w") as file:
            json.dump(stored, file)
            file.flush()
            sync_to_disk(file.fileno())
        partial.replace(folder / LIMITS_FILE)
    finally:
        partial.unlink(missing_ok=True)


def remember_limits(
    folder: Path, given: dict[str, float | None], at_first: dict[str, float], now: float
) -> dict[str, Limit]:
    """Record the `given` limits as a command starts. None keeps what the folder remembers."""
    stored = read_limits(folder)
    limits = stored | {
        name: stored.get(name, Limit(at_first[name])).restarted(value, now)
        for name, value in given.items()
    }
    if limits != stored:
        write_limits(folder, limits)
    return limits


def current_limits(folder: Path, now: float) -> dict[str, Limit]:
    """What to prune by. A wait that is over is recorded as such, where the disk allows."""
    stored = read_limits(folder)
    limits = {name: limit.settled(now) for name, limit in stored.items()}
    if limits != stored:
        try:
            write_limits(folder, limits)
        except OSError:
            return limits
    return limits


def duration_in_words(seconds: float) -> str:
    whole = [(name, size) for name, size in _TIME_UNITS if seconds >= size] or [_TIME_UNITS[-1]]
    name, size = next((unit for unit in whole[:2] if seconds % unit[1] == 0), whole[0])
    count = round(seconds / size, 1)
    return f"{count:,g} {name}{'' if count == 1 else 's'}"


def size_in_words(size_bytes: float) -> str:
    name, size = next((unit for unit in _SIZE_UNITS if size_bytes >= unit[1]), _SIZE_UNITS[-1])
    return f"{round(size_bytes / size, 1):,g} {name}"
