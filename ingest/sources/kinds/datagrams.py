"""Multiplexes by UDP and RTP, and SDP files."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from ingest.sources.datagrams.endpoint import parse_endpoint
from ingest.sources.kinds import Source, SourceKind, Station, register

if TYPE_CHECKING:
    from ingest.sources.sink import Sink


def _open_address(station: Station, sink: Sink) -> Source:
    from ingest.sources.datagrams.transport import DatagramMultiplex

    return DatagramMultiplex(parse_endpoint(station.source, station.interface), station, sink)


def _open_sdp(station: Station, sink: Sink) -> Source:
    from ingest.sources.datagrams.studio import StudioSource

    return StudioSource(station, sink)


def _check_address(station: Station) -> Station:
    parse_endpoint(station.source)
    return station


DATAGRAMS = register(
    SourceKind(
        pattern="(?i)(udp|rtp)://",
        open=_open_address,
        check=_check_address,
        keys=("program", "interface"),
        shares=lambda station: str(parse_endpoint(station.source)),
    )
)
register(
    SourceKind(
        pattern=r"(?i).*\.sdp$",
        open=_open_sdp,
        keys=("program", "interface", "channels"),
        is_path=True,
        shares=lambda station: os.path.abspath(station.source),
    )
)
