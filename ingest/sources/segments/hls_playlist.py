"""What we need from an HLS playlist, checked."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import UTC
from typing import Any

import m3u8

from ingest.sources.errors import SourceError

MAX_SEGMENT_SECONDS = 60.0
#: Fingerprints gain nothing from a higher bit rate than this.
ENOUGH_BITS_A_SECOND = 64_000
_VIDEO_CODEC = re.compile(r"avc|hvc|hev|vp0?[89]|av01|dvh")
_BYTE_RANGE = re.compile(r"([0-9]{1,18})(?:@([0-9]{1,18}))?")


@dataclass(frozen=True, slots=True)
class Resource:
    address: str
    #: The first byte and the one after the last.
    byte_range: tuple[int, int] | None = None


@dataclass(frozen=True, slots=True)
class Segment:
    sequence: int
    resource: Resource
    seconds: float
    #: The fMP4 header that must come before it.
    header: Resource | None
    #: Unix time of its start, going by PROGRAM-DATE-TIME.
    stated_time: float | None
    discontinuity: bool
    #: The server says that it does not have this one.
    is_gap: bool

    @property
    def identity(self) -> tuple[object, ...]:
        """The query is left out, because tokens in it change from one load to the next."""
        name = self.resource.address.partition("?")[0].rpartition("/")[2]
        return self.sequence, name, self.seconds


@dataclass(frozen=True, slots=True)
class MediaPlaylist:
    target_seconds: float
    segments: list[Segment]
    has_ended: bool


def parse_hls(text: str) -> MediaPlaylist | list[str]:
    """Return a media playlist, or a master playlist's addresses with the best for us first."""
    try:
        parsed = m3u8.parse(text)
        return _variants(parsed) if parsed["is_variant"] else _media(parsed)
    except SourceError:
        raise
    except Exception:  # The library lets all kinds of error out, which may quote a token.
        raise SourceError("the HLS playlist is malformed") from None


def _variants(parsed: dict[str, Any]) -> list[str]:
    def cost(variant: dict[str, Any]) -> tuple[bool, bool, float]:
        facts = variant["stream_info"]
        has_video = "resolution" in facts or bool(_VIDEO_CODEC.search(facts.get("codecs", "")))
        surplus = facts.get("bandwidth", 0) - ENOUGH_BITS_A_SECOND
        return has_video, surplus < 0, abs(surplus)

    renditions = [m for m in parsed["media"] if m.get("type") == "AUDIO" and m.get("uri")]
    renditions.sort(key=lambda rendition: rendition.get("default") != "YES")
    return [choice["uri"] for choice in renditions + sorted(parsed["playlists"], key=cost)]


def _media(parsed: dict[str, Any]) -> MediaPlaylist:
    segments: list[Segment] = []
    for entry in parsed["segments"]:
        if "uri" not in entry:  # Low-latency parts of a segment that is not complete yet.
            continue
        if (entry.get("key") or {}).get("method", "NONE") != "NONE":
            raise SourceError("the HLS stream is encrypted")
        seconds = entry["duration"]
        if not 0 <= seconds <= MAX_SEGMENT_SECONDS:
            raise SourceError(f"an HLS segment is not 0 to {MAX_SEGMENT_SECONDS:g} s long")
        previous = segments[-1].resource.byte_range if segments else None
        header = entry.get("init_section")
        stated = entry.get("current_program_date_time")
        segments.append(
            Segment(
                sequence=parsed["media_sequence"] + len(segments),
                resource=_resource(entry, previous[1] if previous else 0),
                seconds=seconds,
                header=_resource(header, 0) if header else None,
                stated_time=stated and stated.replace(tzinfo=stated.tzinfo or UTC).timestamp(),
                discontinuity=entry["discontinuity"],
                is_gap=bool(entry["gap_tag"]),
            )
        )
    # Servers state targets far above their segments' real length.
    longest = max((segment.seconds for segment in segments[-8:]), default=0)
    target = longest or min(parsed.get("targetduration") or math.inf, MAX_SEGMENT_SECONDS)
    return MediaPlaylist(max(target, 0.5), segments, parsed["is_endlist"])


def _resource(entry: dict[str, Any], default_offset: int) -> Resource:
    if "byterange" not in entry:
        return Resource(entry["uri"])
    match = _BYTE_RANGE.fullmatch(entry["byterange"].strip('"'))
    if not match:
        raise SourceError("an HLS byte range is malformed")
    offset = int(match[2] or default_offset)
    return Resource(entry["uri"], (offset, offset + int(match[1])))
