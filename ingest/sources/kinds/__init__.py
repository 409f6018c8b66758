"""A station, and the kinds of source that it can have.

A kind is one module of this folder that calls `register`. Nothing else needs to name it. Every
process that checks a station imports them all, so a kind imports FFmpeg only when it is opened.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from ingest.redaction import redact
from ingest.sources.http.access import Access

if TYPE_CHECKING:
    from ingest.sources.sink import Sink


@dataclass(frozen=True, slots=True, repr=False)
class Station:
    name: str
    #: A URL, a path, ``-`` or ``device:NAME``. It may hold a password.
    source: str
    verify_tls: bool = True
    #: The channels of a sound card, counted from 1. With none, its first pair.
    channels: tuple[int, ...] = ()
    #: Names and values, which may be secret, as the proxy's address may.
    headers: tuple[tuple[str, str], ...] = ()
    #: None goes by the environment, and "" uses no proxy.
    proxy: str | None = None
    #: The code page of titles that are not UTF-8.
    encoding: str | None = None
    paused: bool = False
    #: Its service in a multiplex, by number or name.
    program: str = ""
    #: Where to join a multicast group: an IPv4 address of this machine, or an interface's name.
    interface: str = ""
    #: For the log, where None leaves each as it is. A change to them disturbs no listener.
    timezone: str | None = field(default=None, compare=False)
    aliases: tuple[str, ...] | None = field(default=None, compare=False)
    market: str | None = field(default=None, compare=False)
    format: str | None = field(default=None, compare=False)
    #: As it is written: a figure, or the path of a sheet.
    audience: str | None = field(default=None, compare=False)
    audience_from: str | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"Station({self.name!r}, {redact(self.source)!r})"

    @property
    def access(self) -> Access:
        return Access(self.verify_tls, self.headers, self.proxy, self.encoding)

    @property
    def kind(self) -> SourceKind:
        return next(kind for kind in _all_kinds() if re.match(kind.pattern, self.source))


class Source(Protocol):
    def play(self) -> None:
        """Put audio in the sink. Returns at the source's natural end, raises SourceError if it is
        worth trying again, and AudioError if it is not."""


@dataclass(frozen=True, slots=True, kw_only=True)
class SourceKind:
    #: A regular expression for the start of a station's source.
    pattern: str
    open: Callable[[Station, Sink], Source]
    #: Returns the station as it is to be kept, or raises SourceError. It does no I/O.
    check: Callable[[Station], Station] = lambda station: station
    #: Which it takes of the keys that only some kinds have.
    keys: tuple[str, ...] = ()
    #: The source names a file. Such patterns are tried after all others.
    is_path: bool = False
    #: It gets only the addresses, or the paths, that no other kind takes.
    is_fallback: bool = False
    #: It can be held up, so none of its chunks need ever be dropped.
    is_lossless: bool = False
    #: Stations with the same answer share what they open, and so must share a process.
    shares: Callable[[Station], str | None] = lambda station: None


_registered: list[SourceKind] = []


def register(kind: SourceKind) -> SourceKind:
    _registered.append(kind)
    return kind


def multiplex_of(station: Station) -> str | None:
    """What a station shares, for a kind whose sources may be multiplexes."""
    return station.source if station.program else None


def open_source(station: Station, sink: Sink) -> Source:
    sink.program = station.program
    return station.kind.open(station, sink)


@functools.cache
def _all_kinds() -> list[SourceKind]:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return sorted(_registered, key=lambda kind: (kind.is_path, kind.is_fallback))
