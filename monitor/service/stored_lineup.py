"""The stations that are kept in the store, for a `Lineup` to follow."""

from __future__ import annotations

import logging

import redis

from ingest.errors import AirtallyError
from ingest.listening.stations import Station
from monitor.log import Log, LogError, Stream, read_streams

log = logging.getLogger(__name__)


class StoredStations:
    def __init__(self, play_log: Log) -> None:
        self._log = play_log
        self._streams: dict[str, Stream] | None = None

    def poll(self) -> list[Station] | None:
        """The stations at the first call and after a change, and otherwise None.

        Once they have been read, they stay as they are while the log is away.
        """
        try:
            streams = read_streams(self._log)
        except (LogError, redis.RedisError):
            if self._streams is None:
                raise
            return None
        if streams == self._streams:
            return None
        self._streams, stations = streams, []
        for name, stream in streams.items():
            try:
                stations += [] if stream.paused else [stream.listened_as(name)]
            except AirtallyError as error:
                log.error("%s. It is left out.", str(error).rstrip("."))
        return stations
