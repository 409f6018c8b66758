"""A monitor's memory as one service: it archives what is heard, and back-fills new references."""

from __future__ import annotations

from collections.abc import Callable

from prometheus_client import CollectorRegistry

from ingest.chunks.chunk import Chunk
from monitor.history.archive.archivist import Archivist
from monitor.history.archive.folder import Archive
from monitor.history.background import Backfiller
from monitor.log import Log
from monitor.metrics.archive import ArchiveMetrics


class Archiving:
    """Without an archive it does nothing."""

    def __init__(
        self,
        archive: Archive | None,
        log: Log,
        registry: CollectorRegistry,
    ) -> None:
        self.keep: Callable[[Chunk], None] = lambda chunk: None
        self._services: list[Archivist | Backfiller] = []
        if archive is not None:
            archivist, backfiller = Archivist(archive), Backfiller(log, archive)
            self.keep, self._services = archivist.keep, [archivist, backfiller]
            registry.register(ArchiveMetrics(archivist, backfiller))

    def start(self) -> None:
        for service in self._services:
            service.start()

    def stop(self) -> None:
        for service in reversed(self._services):
            service.stop()
