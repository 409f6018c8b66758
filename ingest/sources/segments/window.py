"""What HLS and DASH have in common: a window of segments that moves on."""

from __future__ import annotations

import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url

MAX_SEGMENT_SECONDS = 60.0
#: No server is asked for news more often than this, whatever it says.
SHORTEST_RELOAD_SECONDS = 0.5
#: Fingerprints gain nothing from a higher bit rate than this.
ENOUGH_BITS_A_SECOND = 64_000
#: A part of a key format or of a system's id -> its name.
_DRM_NAMES = {
    "streamingkeydelivery": "FairPlay",
    "94ce86fb": "FairPlay",
    "widevine": "Widevine",
    "edef8ba9": "Widevine",
    "playready": "PlayReady",
    "9a04f079": "PlayReady",
    "e2719d58": "ClearKey",
    "1077efec": "ClearKey",
    "5e629af5": "Marlin",
}


class Cipher(NamedTuple):
    """AES-128 in CBC mode."""

    key_address: str
    iv: bytes


class Resource(NamedTuple):
    address: str
    #: The first byte and the one after the last.
    byte_range: tuple[int, int] | None = None
    cipher: Cipher | None = None


class MediaSegment(NamedTuple):
    sequence: int
    #: The same at every load, and for no other segment.
    identity: tuple[object, ...]
    resource: Resource
    seconds: float
    #: The fMP4 header that must come before it.
    header: Resource | None = None
    #: Unix time of its start, as the server has it.
    stated_time: float | None = None
    discontinuity: bool = False
    #: The server says that it does not have this one.
    is_gap: bool = False
    #: As written, in no known encoding.
    title: str = ""
    #: From its start, a marked advert break has this many seconds left. None says nothing new.
    break_seconds: float | None = None
    #: If it was worked out from the clock and not listed: until when it may still turn up.
    due_by: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Window:
    #: What the segments' addresses are relative to.
    base: Url
    segments: list[MediaSegment]
    #: When it was asked for and when it came, as Unix time.
    asked: float
    answered: float
    #: The least time until the next load, or half that if this one brought nothing new.
    reload_seconds: float
    #: When the next segment is due, if the server says.
    next_at: float | None = None
    has_ended: bool = False
    #: No segment has left it yet.
    is_whole: bool = False

    @property
    def typical_seconds(self) -> float:
        lengths = [segment.seconds for segment in self.segments[-5:]] or [self.reload_seconds]
        return max(statistics.median_high(lengths), SHORTEST_RELOAD_SECONDS)


class Publication(Protocol):
    """An HLS media playlist or a DASH manifest."""

    name: str
    window: Window

    def reload(self) -> None: ...


def bit_rate_cost(bits_a_second: float) -> tuple[bool, float]:
    """Sorts the lowest rate that is enough first."""
    surplus = bits_a_second - ENOUGH_BITS_A_SECOND
    return surplus < 0, abs(surplus)


def break_seconds(breaks: Iterable[tuple[float, float]], at: float, seconds: float) -> float | None:
    """`MediaSegment.break_seconds`, from the start and end of each break."""
    middle = at + seconds / 2
    ends = [end for start, end in breaks if start <= middle < end + seconds]
    return max(max(ends) - at, 0.0) if ends else None


def drm_error(systems: Iterable[str]) -> SourceError:
    written = " ".join(systems).lower()
    names = sorted({name for part, name in _DRM_NAMES.items() if part in written})
    return SourceError(
        f"the stream is protected by DRM ({', '.join(names) or 'an unknown system'})"
    )
