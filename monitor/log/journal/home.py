"""The folder of a store whose log is in PostgreSQL. A copy of it would write to the same log."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path

from msgspec import Struct, ValidationError, convert, to_builtins

from ingest.disks import whole_file
from ingest.errors import AirtallyError
from monitor.log.errors import LogError
from monitor.log.journal.location import SQLITE_FILE, LogLocation

HOME_FILE = "log-home.json"
_BEFORE_MOVE = "log-before-move.sqlite"


class _Home(Struct, frozen=True):
    store: str
    folder: str
    version: int = 1


def settle_in(folder: Path, location: LogLocation) -> None:
    """Refuses a copy while its original is still there. A folder that has moved is at home."""
    own, noted = _Home(location.store_id, str(folder.resolve())), _read(folder)
    if noted != own:
        if noted and noted.store == own.store and _is_still_in_use(noted, folder):
            raise LogError(
                f"the store {folder} is a copy of {noted.folder}, and would change that store's "
                f"log at {location.url}. For a store to try things on, restore a backup into a new "
                "folder. If this copy is to take the other's place, rename the other's folder"
            )
        with contextlib.suppress(AirtallyError), whole_file(folder / HOME_FILE, 0o600) as file:
            file.write(json.dumps(to_builtins(own)).encode())
    # The old file stays, but must not pass for the log with those who query it.
    if not any((folder / name).exists() for name in (f"{SQLITE_FILE}-wal", _BEFORE_MOVE)):
        with contextlib.suppress(OSError):
            (folder / SQLITE_FILE).rename(folder / _BEFORE_MOVE)


def _is_still_in_use(noted: _Home, folder: Path) -> bool:
    return _read(other := Path(noted.folder)) == noted and not other.samefile(folder)


def _read(folder: Path) -> _Home | None:
    try:
        return convert(json.loads((folder / HOME_FILE).read_bytes()), _Home)
    except (OSError, ValueError, ValidationError):
        return None
