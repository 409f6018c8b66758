"""The stations that are kept in the store, for a `run` that was given none."""

from __future__ import annotations

import logging

import redis

from ingest.errors import AirtallyError
from ingest.listening.stations import Station
from monitor.log import Log, LogError, Stream, read_streams

log = logging.getLogger(__name__)


class StoredLineup:
    def __init__(self, play_log: Log) -> None:
        self._log = play_log
        self._streams = read_streams(play_log)
        self.stations = _stations(self._streams)

    def reload(self) -> bool:
        """Whether `stations` changed. While the log is away they stay as they are."""
        try:
            streams = read_streams(self._log)
        except (LogError, redis.RedisError):
            return False
        if streams == self._streams:
            return False
        self._streams, before = streams, self.stations
        self.stations = _stations(streams)
        return self.stations != before


def _stations(streams: dict[str, Stream]) -> list[Station]:
    stations = []
    for name, stream in streams.items():
        try:
            stations += [] if stream.paused else [stream.listened_as(name)]
        except AirtallyError as error:
            log.error("%s. It is left out.", str(error).rstrip("."))
    return stations
