"""Which stations this command listens to: its arguments, its file, and its share of both."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from ingest.errors import AirtallyError
from ingest.listening.stations import Station, StationsFile, check_stations

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Shard:
    """Share `number` of `count`, from 1. A station's share depends on one name alone."""

    number: int = 1
    count: int = 1

    def holds(self, name: str) -> bool:
        digest = hashlib.blake2b(name.encode(), digest_size=8).digest()
        return int.from_bytes(digest) % self.count == self.number - 1


class Lineup:
    def __init__(
        self,
        given: Sequence[Station],
        config: Path | None,
        shard: Shard | None = None,
        other_keys: Collection[str] = (),
    ) -> None:
        self._given = list(given)
        self._file = StationsFile(config, other_keys) if config else None
        self._shard = shard or Shard()
        self.stations = self._select((self._file.poll() if self._file else None) or [])

    def reload(self) -> bool:
        """Whether `stations` changed. A mistake in the file is logged and changes nothing."""
        try:
            listed = self._file.poll() if self._file else None
            stations = self.stations if listed is None else self._select(listed)
        except AirtallyError as error:
            log.error("%s. The stations stay as they were.", str(error).rstrip("."))
            return False
        if stations == self.stations:
            return False
        self.stations = stations
        return True

    def _select(self, listed: list[Station]) -> list[Station]:
        stations = self._given + listed
        check_stations(stations)
        return [each for each in stations if self._shard.holds(_group_of(each)) and not each.paused]


def _group_of(station: Station) -> str:
    """The stations of a multiplex stay together, since it may reach only one listener."""
    return (station.program and station.kind.shares(station)) or station.name
