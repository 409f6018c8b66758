"""Files, named pipes and standard input."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ingest.sources.kinds import Source, SourceKind, Station, multiplex_of, register

if TYPE_CHECKING:
    from ingest.sources.sink import Sink

STDIN = "-"


def _open_stdin(station: Station, sink: Sink) -> Source:
    from ingest.sources.local import StdinSource

    return StdinSource(station, sink)


def _open_file(station: Station, sink: Sink) -> Source:
    from ingest.sources.local import FileSource

    return FileSource(station, sink)


register(
    SourceKind(
        pattern=f"{STDIN}$",
        open=_open_stdin,
        keys=("program",),
        is_lossless=True,
        shares=multiplex_of,
    )
)
FILE = register(
    SourceKind(
        pattern="",
        open=_open_file,
        is_path=True,
        keys=("program",),
        is_fallback=True,
        is_lossless=True,
        shares=multiplex_of,
    )
)
