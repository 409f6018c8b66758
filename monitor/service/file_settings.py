"""Tells the log what a stations file says of its stations: zones, names, audiences and pauses."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Collection
from typing import Any

from ingest.errors import AirtallyError
from ingest.listening.stations import Station, StationsError, StationsFile
from monitor.log import CorrectionError, Log, note_paused, read_streams, set_station
from monitor.model.audience import AudienceError
from monitor.model.filters import key_of
from monitor.model.periods import PeriodError, find_zone
from monitor.requests.audience import WrittenAudiences

log = logging.getLogger(__name__)

_NOTE = "from the stations file"


class FileSettings:
    """A key that the file lacks leaves the log's setting as it is."""

    def __init__(self, path: str | os.PathLike[str], other_keys: Collection[str]) -> None:
        self._file = StationsFile(path, other_keys)
        #: What was read, until the log has it.
        self._waiting = self._read()

    def follow(self, play_log: Log) -> None:
        """Call it now and then. After a failure of the log, the next call tries again."""
        try:
            self._waiting = self._read() or self._waiting
        except StationsError as error:
            log.error("%s. The settings in the log stay as they were.", str(error).rstrip("."))
        if self._waiting:
            self._set_names_and_zones(play_log, self._waiting)
            self._describe(play_log, self._waiting)
            _set_pauses(play_log, self._waiting)
            self._waiting = []

    def _read(self) -> list[Station]:
        stations = self._file.poll() or []
        for station in stations:
            try:
                find_zone(station.timezone)
            except PeriodError as error:
                raise StationsError(self._about(station, error)) from None
        return stations

    def _set_names_and_zones(self, play_log: Log, stations: list[Station]) -> None:
        known = play_log.stations()
        # An alias that moves to another station has to be free first.
        for station in stations:
            old = known[station.name].aliases if station.name in known else ()
            if station.aliases is not None and not set(old) <= set(station.aliases):
                left = [alias for alias in old if alias in station.aliases]
                self._set(play_log, station, aliases=left)
        for station in stations:
            old_settings = known.get(station.name)
            zone = station.timezone and str(find_zone(station.timezone))
            if zone is not None and not (old_settings and old_settings.timezone == zone):
                self._set(play_log, station, timezone=zone)
            aliases = station.aliases
            if aliases is not None and not (old_settings and old_settings.aliases == aliases):
                self._set(play_log, station, aliases=list(aliases))
            if station.paused and not old_settings:
                self._set(play_log, station)

    def _describe(self, play_log: Log, stations: list[Station]) -> None:
        known = play_log.stations()
        written = WrittenAudiences(known, self._file.path.parent)
        for station in stations:
            for field in ("market", "format"):
                text, old = getattr(station, field), getattr(known.get(station.name), field, "")
                if text is not None and key_of(field, text) != key_of(field, old):
                    self._set(play_log, station, **{field: text})
            if station.audience is not None:
                try:
                    audience = written.read(station.name, station.audience)[0]
                except AirtallyError as error:
                    log.error("%s", self._about(station, error))
                    continue
                since, logged = station.audience_from or "", known.get(station.name)
                if logged and logged.audience_by_hour and isinstance(audience, int) and not since:
                    log.info("%s keeps its audience by hour, in place of one figure", station.name)
                    continue
                self._set(play_log, station, audience=audience, audience_from=since)

    def _set(self, play_log: Log, station: Station, **settings: Any) -> None:
        try:
            if effect := set_station(play_log, station.name, **settings, note=_NOTE):
                log.info("%s.", effect)
        except (AudienceError, CorrectionError) as error:
            log.error("%s", self._about(station, error))

    def _about(self, station: Station, error: Exception) -> str:
        return f"{self._file.path}: station {station.name!r}: {error}"


def _set_pauses(play_log: Log, stations: list[Station]) -> None:
    now, kept = time.time(), read_streams(play_log)
    coverage = play_log.coverage([station.name for station in stations], now, now + 1)
    for station in stations:
        own = coverage[station.name]
        # A pause that was made on the page is ended there.
        paused = station.paused or (station.name in kept and kept[station.name].paused)
        if own.station and paused != bool(own.pauses):
            note_paused(play_log, own.station, paused)
