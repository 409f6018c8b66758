"""Metrics of the archive and of back-fill, served by `run` and by a `match` that has an archive."""

from __future__ import annotations

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.history.archive.archivist import Archivist
from monitor.history.background import Backfiller


class ArchiveMetrics(Collector):
    def __init__(self, archivist: Archivist, backfiller: Backfiller) -> None:
        self._archivist, self._backfiller = archivist, backfiller

    def collect(self) -> Iterator[Metric]:
        archivist = self._archivist
        yield GaugeMetricFamily(
            "airtally_archive_bytes", "The size of the archive's folder.", archivist.size_bytes
        )
        yield CounterMetricFamily(
            "airtally_archive_dropped_seconds",
            "Air time that was matched, but could not be archived.",
            archivist.dropped_seconds,
        )
        yield CounterMetricFamily(
            "airtally_archive_write_errors",
            "Writes to the archive that failed.",
            archivist.write_errors,
        )
        yield GaugeMetricFamily(
            "airtally_backfill_pending_seconds",
            "Archived air time that has yet to be searched for new references.",
            self._backfiller.pending_seconds,
        )
        music = GaugeMetricFamily(
            "airtally_last_day_music_seconds",
            "Music in the last 24 hours, as `report content` counts it.",
            labels=["station"],
        )
        identified = GaugeMetricFamily(
            "airtally_last_day_identified_music_seconds",
            "The part of that music that is in plays of named references.",
            labels=["station"],
        )
        for station, seconds in self._backfiller.music.items():
            music.add_metric([station], seconds[0])
            identified.add_metric([station], seconds[1])
        yield from (music, identified)
