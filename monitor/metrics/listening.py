"""Metrics of the listening half, served by `run` and `ingest`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Gauge
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ingest.workers.contact import BrokerContact
from ingest.workers.messages import ListenerReport

STATION = ["station"]


def station_up_family() -> GaugeMetricFamily:
    return GaugeMetricFamily(
        "airtally_station_up", "1 while the station is heard, else 0.", labels=STATION
    )


def chunks_family(count: int) -> CounterMetricFamily:
    return CounterMetricFamily("airtally_chunks", "Chunks published, or received to match.", count)


def expose_held_chunks(registry: CollectorRegistry, count: Callable[[], int]) -> None:
    Gauge(
        "airtally_held_chunks", "Chunks waiting to be published or matched.", registry=registry
    ).set_function(count)


def expose_broker(registry: CollectorRegistry, contact: BrokerContact) -> None:
    Gauge(
        "airtally_broker_up", "1 while the Kafka broker answers, else 0.", registry=registry
    ).set_function(lambda: contact.problem is None)


class ListenMetrics(Collector):
    def __init__(self, reports: Callable[[], list[ListenerReport]]) -> None:
        self._reports = reports
        self._dropped_later: defaultdict[str, float] = defaultdict(float)

    def note_dropped(self, station: str, seconds: float) -> None:
        """Audio that left its listener, and then waited too long for the store or the broker."""
        self._dropped_later[station] += seconds

    def collect(self) -> Iterator[Metric]:
        reconnects = CounterMetricFamily(
            "airtally_station_reconnects", "Times the source was opened again.", labels=STATION
        )
        dropped = CounterMetricFamily(
            "airtally_audio_dropped_seconds", "Audio lost to a full buffer.", labels=STATION
        )
        damaged = CounterMetricFamily(
            "airtally_damaged_packets", "Packets that would not decode.", labels=STATION
        )
        recording = GaugeMetricFamily(
            "airtally_recording_up", "1 while recording works, else 0.", labels=STATION
        )
        for report in self._reports():
            name = report.station.name
            if report.is_recorded is not None:
                recording.add_metric([name], report.is_recorded)
            reconnects.add_metric([name], report.reconnects)
            dropped.add_metric([name], report.dropped_seconds + self._dropped_later.get(name, 0.0))
            damaged.add_metric([name], report.damaged_packets)
        yield from (reconnects, dropped, damaged, recording)


class PublishMetrics(Collector):
    """What `ingest` reports in place of the matcher that it does not have."""

    def __init__(
        self, reports: Callable[[], list[ListenerReport]], published: Callable[[], int]
    ) -> None:
        self._reports = reports
        self._published = published

    def collect(self) -> Iterator[Metric]:
        up = station_up_family()
        for report in self._reports():
            if not report.finished:
                up.add_metric([report.station.name], report.up)
        yield up
        yield chunks_family(self._published())
