"""The addresses of the stations that are kept in the store."""

from __future__ import annotations

import contextlib
import time
import unicodedata
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

from indexer.store.journal_entries import Change
from ingest.listening.stations import Station, StationsError, make_station, with_access
from monitor.log.access import Log
from monitor.log.errors import LogError
from monitor.log.journal import changes, keys
from monitor.log.status import StationStatus

KIND = "stream"
VERSION = 1
#: How long a monitor may take to notice a pause, end the open play and say so.
_LEAVING_SECONDS = 25.0


@dataclass(frozen=True, slots=True, repr=False)
class Stream:
    #: It may hold a password.
    source: str
    encoding: str = ""
    paused: bool = False

    def station(self, name: str) -> Station:
        """Whoever can reach the page must not reach this machine's files or sound cards by it."""
        place = f"station {name!r}" if name else "the stream"
        if not self.source.strip().lower().startswith(("http://", "https://")):
            raise StationsError(f"{place}: the address must start with http:// or https://")
        if any(letter.isspace() for letter in self.source.strip()):
            raise StationsError(f"{place}: the address has a space in it; write that as %20")
        station = make_station(place, name or "probe", self.source)
        return with_access(place, station, encoding=self.encoding.strip() or None)

    def checked(self, name: str) -> Stream:
        return replace(self, source=self.station(name).source, encoding=self.encoding.strip())


def station_name(typed: str) -> str:
    """As a listener will report it."""
    return unicodedata.normalize("NFC", typed.strip())


def read_streams(log: Log) -> dict[str, Stream]:
    return {name: _load(name, stored) for name, stored in log.documents(KIND).items()}


def keep_stream(log: Log, name: str, stream: Stream) -> None:
    log.journal.append([changes.document(KIND, name, {"version": VERSION, **asdict(stream)})])
    log.catch_up()


def moving_stream(log: Log, old: str, new: str | None) -> list[Change]:
    """The changes by which a station's address follows it to a new name, or goes with it."""
    stored = log.document(KIND, old)
    if stored is None:
        return []
    is_free = new is not None and log.document(KIND, new) is None
    taking = [changes.document(KIND, new, stored)] if new and is_free else []
    return [*taking, changes.document(KIND, old, None)]


@contextlib.contextmanager
def off_air(log: Log, name: str, *, afterwards: str) -> Iterator[None]:
    """Pause a kept station for the block, then resume it under whichever name it has."""
    stream = read_streams(log).get(name)
    resumes = stream is not None and not stream.paused
    if stream and resumes:
        keep_stream(log, name, replace(stream, paused=True))
    try:
        deadline = time.monotonic() + _LEAVING_SECONDS
        while stream and _is_monitored(log, name) and time.monotonic() < deadline:
            time.sleep(0.1)
        yield
    finally:
        kept = read_streams(log)
        present = name if name in kept else afterwards
        if resumes and present in kept:
            keep_stream(log, present, replace(kept[present], paused=False))


def _is_monitored(log: Log, name: str) -> bool:
    stored: Any = log.store.client.hget(keys.STATUS, name)
    return bool(stored) and StationStatus.decode(stored).is_monitored(time.time())


def _load(name: str, stored: dict[str, Any]) -> Stream:
    if stored["version"] > VERSION:
        raise LogError(f"the station {name!r} was kept by a later release: upgrade airtally")
    return Stream(stored["source"], stored["encoding"], stored["paused"])
