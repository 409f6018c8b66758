"""Addresses on the web, and playlists of them on this machine."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ingest.sources.http.access import Url
from ingest.sources.kinds import Source, SourceKind, Station, multiplex_of, register

if TYPE_CHECKING:
    from ingest.sources.sink import Sink


def _open(station: Station, sink: Sink) -> Source:
    from ingest.sources.web import WebSource

    return WebSource(station, sink)


def _check_address(station: Station) -> Station:
    Url.parse(station.source)
    return station


_KEYS = ("headers", "proxy", "program")
register(
    SourceKind(
        pattern=r"[A-Za-z][A-Za-z0-9+.-]*://",
        open=_open,
        check=_check_address,
        keys=_KEYS,
        is_fallback=True,
        shares=multiplex_of,
    )
)
register(
    SourceKind(
        pattern=r"(?i).*\.(m3u8?|pls|asx|wax|xspf|wpl|ram|strm)$",
        open=_open,
        keys=_KEYS,
        is_path=True,
        shares=multiplex_of,
    )
)
