"""Notices a station that is heard but sends no sound."""

from __future__ import annotations

from ingest.chunks.chunk import Chunk
from monitor.live.settings import LiveSettings
from monitor.model.events import SILENCE_ENDED, SILENCE_STARTED, StationEvent


class DeadAir:
    def __init__(
        self,
        station: str,
        settings: LiveSettings,
        quiet_since: float | None = None,
        announced: bool = False,
    ) -> None:
        self._station = station
        self._settings = settings
        self._quiet_since = quiet_since
        self.announced = announced

    def hear(self, chunk: Chunk) -> list[StationEvent]:
        if chunk.level_db >= self._settings.silence_db:
            return self.end(chunk.air_time)
        if self._quiet_since is None:
            self._quiet_since = chunk.air_time
        if self.announced or chunk.end_time - self._quiet_since < self._settings.silence_seconds:
            return []
        self.announced = True
        return [StationEvent(SILENCE_STARTED, self._station, self._quiet_since)]

    def end(self, air_time: float) -> list[StationEvent]:
        """Sound is back, or we stopped hearing: time that was not heard is never dead air."""
        since, announced = self._quiet_since, self.announced
        self._quiet_since, self.announced = None, False
        if since is None or not announced:
            return []
        seconds = round(air_time - since, 3)
        return [StationEvent(SILENCE_ENDED, self._station, air_time, seconds=seconds)]

    def snapshot(self) -> tuple[float | None, bool]:
        return self._quiet_since, self.announced
