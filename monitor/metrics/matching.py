"""Metrics of the matching half, served by `run` and `match`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.matching.settings import Effort
from monitor.metrics.listening import STATION, chunks_family, station_up_family
from monitor.model.events import PLAY_ENDED, PlayEvent
from monitor.model.stations import StationStatus, StationUpdate

if TYPE_CHECKING:
    from indexer.search.searcher import Index
    from monitor.matching.matcher import Matcher

REJECTIONS = ("malformed", "replay", "duplicate", "filters", "unusable")
DURATION_BUCKETS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0)
LAG_BUCKETS = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0, 120.0)
BER_BUCKETS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)
CONFIDENCE_BUCKETS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)


class Reading(NamedTuple):
    """A station as of its last checkpoint."""

    status: StationStatus
    lag_seconds: float
    last_play_end: float | None


class MatchMetrics(Collector):
    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, meaning: str, labels: list[str]) -> Counter:
            return Counter(f"airtally_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"airtally_{name}", meaning, registry=registry)

        def histogram(name: str, meaning: str, buckets: tuple[float, ...]) -> Histogram:
            return Histogram(f"airtally_{name}", meaning, buckets=buckets, registry=registry)

        #: Written by the matching thread. Others read a copy.
        self.readings: dict[str, Reading] = {}
        self.chunks = 0
        #: How long the oldest unmatched chunk has waited. Readings stand still while it grows.
        self.backlog_seconds: Callable[[], float] = float
        self.store_up = gauge("store_up", "1 while the store takes writes, else 0.")
        self.store_memory = gauge("store_memory_bytes", "Memory that Redis uses.")
        self.log_up = gauge("log_up", "1 while the log's database takes writes, else 0.")
        self.journal_lag = gauge("journal_lag_seconds", "Time since the log was last up to date.")
        self.journal_entries = gauge("journal_entries", "Entries that the journal holds in Redis.")
        self.learned_songs = gauge("learned_songs", "Songs that were learned from the air.")
        self.unnamed_songs = gauge("unnamed_songs", "Learned songs that have no name yet.")
        self.lost_library_files = gauge("library_lost_files", "Files that cannot be read.")
        self._references = gauge("catalogue_references", "References in the catalogue.")
        self._catalogue_seconds = gauge("catalogue_audio_seconds", "Audio in the catalogue.")
        self._effort = gauge("search_effort", "2 for the full search; 1 or 0 under overload.")
        self._reduced = counter("search_reduced_chunks", "Chunks searched less deeply.", [])
        self._rejected = counter("chunks_rejected", "Chunks that were skipped.", ["reason"])
        self._heard = counter("audio_heard_seconds", "Air time matched.", STATION)
        self._identified = counter("audio_identified_seconds", "Air time in plays.", STATION)
        self._plays = counter("plays", "Plays logged.", STATION)
        self._ber = histogram("play_ber", "Bit error rate of each play.", BER_BUCKETS)
        self._confidence = histogram(
            "play_confidence", "Confidence of each play.", CONFIDENCE_BUCKETS
        )
        self._lookup = histogram(
            "lookup_duration_seconds", "Time in the index, for each chunk.", DURATION_BUCKETS
        )
        self._confirm = histogram(
            "confirm_duration_seconds", "Time confirming, for each chunk.", DURATION_BUCKETS
        )
        self.chunk_lag = histogram(
            "chunk_lag_seconds", "Time from airing to matching, for each chunk.", LAG_BUCKETS
        )
        self._effort.set(Effort.DEEP)
        for reason in REJECTIONS:
            self._rejected.labels(reason)
        registry.register(self)

    def reject(self, reason: str) -> None:
        self._rejected.labels(reason).inc()

    def note_search(self, index: Index, effort: Effort) -> None:
        self._references.set(index.reference_count)
        self._catalogue_seconds.set(index.seconds)
        self._effort.set(effort)

    def note_feed(self, matcher: Matcher, effort: Effort) -> None:
        self._lookup.observe(matcher.lookup_seconds)
        self._confirm.observe(matcher.confirm_seconds)
        if effort < Effort.DEEP:
            self._reduced.inc()

    def note_identified(self, station: str, seconds: float) -> None:
        self._identified.labels(station).inc(seconds)

    def note_written(self, update: StationUpdate, reading: Reading) -> None:
        station = update.station
        if station not in self.readings:
            # A counter that is born at 1 shows no increase, which would hide the first play.
            self._plays.labels(station)
            self._identified.labels(station)
        self.readings[station] = reading
        self._heard.labels(station).inc(sum(end - start for start, end in update.heard))
        for event in update.events:
            if isinstance(event, PlayEvent) and event.type == PLAY_ENDED:
                self._plays.labels(station).inc()
                self._ber.observe(event.play.ber)
                self._confidence.observe(event.play.confidence)

    def collect(self) -> Iterator[Metric]:
        def family(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"airtally_{name}", meaning, labels=[*STATION, *labels])

        up = station_up_family()
        silent = family("station_silent", "1 during dead air, else 0.")
        level = family("station_level_dbfs", "RMS level of the latest chunk.")
        lag = family("station_lag_seconds", "Time from airing to matching.")
        last_play = family("last_play_timestamp_seconds", "When the latest play ended.")
        playing = family("now_playing_info", "What is on now.", "reference", "title", "artist")
        backlog_seconds = self.backlog_seconds()
        for station, (status, lag_seconds, last_play_end) in self.readings.copy().items():
            up.add_metric([station], status.state in ("up", "silent"))
            silent.add_metric([station], status.state == "silent")
            lag.add_metric([station], max(lag_seconds, backlog_seconds))
            if status.level_db is not None:
                level.add_metric([station], status.level_db)
            if last_play_end is not None:
                last_play.add_metric([station], last_play_end)
            if status.playing:
                play = max(status.playing, key=lambda each: each.start)
                playing.add_metric([station, play.reference, play.title, play.artist], 1)
        yield from (up, silent, level, lag, last_play, playing, chunks_family(self.chunks))
