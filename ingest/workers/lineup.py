"""Which stations this command listens to: its share of its arguments, its file and the store's."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable, Collection, Sequence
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
        self._own = check_stations(self._given + ((self._file and self._file.poll()) or []))
        self._poll_stored: Callable[[], list[Station] | None] = lambda: None
        self._stored: list[Station] = []
        self._shadowed: set[str] = set()
        self.stations = self._select()

    def follow(self, poll_stored: Callable[[], list[Station] | None]) -> None:
        """Take in the store's stations too. `poll_stored` gives None unless they have changed."""
        self._poll_stored = poll_stored
        self.reload()

    def reload(self) -> bool:
        """Whether `stations` changed. A mistake in the file is logged and changes nothing."""
        try:
            if (listed := self._file.poll() if self._file else None) is not None:
                self._own = check_stations(self._given + listed)
        except AirtallyError as error:
            log.error("%s. The stations stay as they were.", str(error).rstrip("."))
            listed = None
        if (stored := self._poll_stored()) is not None:
            self._stored = stored
        elif listed is None:
            return False
        before, self.stations = self.stations, self._select()
        return self.stations != before

    def _select(self) -> list[Station]:
        own = {each.name for each in self._own}
        shadowed = own.intersection(each.name for each in self._stored)
        for name in sorted(shadowed - self._shadowed):
            log.warning("The store has an address for %r too. The one given here is used.", name)
        self._shadowed = shadowed
        stations = self._own + [each for each in self._stored if each.name not in own]
        return [each for each in stations if self._shard.holds(_group_of(each)) and not each.paused]


def _group_of(station: Station) -> str:
    """The stations of a multiplex stay together, since it may reach only one listener."""
    return (station.program and station.kind.shares(station)) or station.name
