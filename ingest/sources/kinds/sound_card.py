"""Sound cards, as ``device:NAME#CHANNELS``."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from ingest.sources.errors import SourceError
from ingest.sources.kinds import Source, SourceKind, Station, register

if TYPE_CHECKING:
    from ingest.sources.sink import Sink

PREFIX = "device:"
_WITH_CHANNELS = re.compile(r"(.+)#([0-9]{1,4}(?:[,+-][0-9]{1,4})*)", re.DOTALL)


def _open(station: Station, sink: Sink) -> Source:
    from ingest.sources.sound_cards import DeviceSource

    return DeviceSource(station, sink)


def check_channels(channels: list[int]) -> tuple[int, ...]:
    if not 1 <= len(channels) <= 2 or min(channels) < 1:
        raise SourceError("expected one channel or a pair, counted from 1")
    return tuple(channels)


def _check(station: Station) -> Station:
    source = station.source.replace("\xa0", " ")
    if source == PREFIX:
        raise SourceError("the source is empty")
    if not (match := _WITH_CHANNELS.fullmatch(source)):
        return replace(station, source=source)
    channels = [int(number) for number in re.split("[,+-]", match[2])]
    if "-" in match[2]:
        channels = list(range(channels[0], channels[-1] + 1))
    return replace(station, source=match[1], channels=check_channels(channels))


# One card goes by several names, so all cards share a process.
register(
    SourceKind(
        pattern=PREFIX, open=_open, check=_check, keys=("channels",), shares=lambda _: PREFIX
    )
)
