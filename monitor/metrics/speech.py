"""The transcriber's metric, served by `run` and `match` with --transcribe."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, Gauge

from monitor.speech.background import TranscriberService


def expose_transcriber(registry: CollectorRegistry, transcriber: TranscriberService) -> None:
    Gauge(
        "airtally_transcribe_pending_seconds",
        "Recorded air time that has yet to be transcribed, or searched for new phrases.",
        registry=registry,
    ).set_function(lambda: transcriber.pending_seconds)
