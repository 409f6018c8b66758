"""Files, named pipes and standard input."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ingest.sources.kinds import Source, SourceKind, Station, register

if TYPE_CHECKING:
    from ingest.sources.sink import Sink

STDIN = "-"


def _open_stdin(station: Station, sink: Sink) -> Source:
    from ingest.sources.local import StdinSource

    return StdinSource(station, sink)


def _open_file(station: Station, sink: Sink) -> Source:
    from ingest.sources.local import FileSource

    return FileSource(station, sink)


register(SourceKind(pattern=f"{STDIN}$", open=_open_stdin, is_lossless=True))
FILE = register(
    SourceKind(pattern="", open=_open_file, is_path=True, is_fallback=True, is_lossless=True)
)
