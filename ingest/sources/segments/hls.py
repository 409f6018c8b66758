"""HLS playlists (RFC 8216): which one to follow, its window, and the advert breaks it marks."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import m3u8

from ingest.sources.errors import SourceError
from ingest.sources.http.client import Client
from ingest.sources.http.pages import decode_page
from ingest.sources.http.playlists import MAX_PLAYLIST_BYTES
from ingest.sources.http.response import Response
from ingest.sources.segments.hls_variables import fill_variables
from ingest.sources.segments.window import (
    MAX_SEGMENT_SECONDS,
    SHORTEST_RELOAD_SECONDS,
    Cipher,
    MediaSegment,
    Resource,
    Window,
    bit_rate_cost,
    break_seconds,
    drm_error,
)
from ingest.sources.sink import LONGEST_BREAK_SECONDS

_VIDEO_CODEC = re.compile(r"avc|hvc|hev|vp0?[89]|av01|dvh")
_BYTE_RANGE = re.compile(r"([0-9]{1,18})(?:@([0-9]{1,18}))?")
_NOT_LINE_ENDS = re.compile("[\x0b\x0c\x1c-\x1e\x85\u2028\u2029]")
_OTHER_KEY_FORMAT = re.compile(r'KEYFORMAT=(?!"?identity)')
# The library refuses a whole playlist for a flaw in any tag, so it gets only those that we use.
_USED_TAGS = (
    "#EXTINF",
    *(f"#EXT-X-{name}" for name in ("BYTERANGE", "CUE-", "DATERANGE", "DISCONTINUITY", "ENDLIST")),
    *(f"#EXT-X-{name}" for name in ("GAP", "KEY", "MAP", "MEDIA", "PLAYLIST-TYPE", "STREAM-INF")),
)


class HlsPlaylist:
    name = "HLS playlist"

    def __init__(
        self, client: Client, response: Response, text: str, imports: Mapping[str, str]
    ) -> None:
        """`imports` are the variables of its master playlist."""
        self._client, self._imports = client, imports
        # The address before a redirect may start a new session each time, with a new pre-roll.
        self._url = response.url
        self._read(text, response)

    def reload(self) -> None:
        with self._client.get(self._url) as response:
            data = response.read_all("the playlist", MAX_PLAYLIST_BYTES, self._client.timeout)
        self._read(decode_page(data), response)

    def _read(self, text: str, response: Response) -> None:
        self.window = parse_media(fill_variables(text, response.url, self._imports)[0], response)


def is_hls(text: str) -> bool:
    return "#EXT-X-TARGETDURATION" in text or "#EXT-X-STREAM-INF" in text


@contextlib.contextmanager
def _malformed() -> Any:
    try:
        yield
    except SourceError:
        raise
    except Exception:  # The library lets all kinds of error out, which may quote a token.
        raise SourceError("the HLS playlist is malformed") from None


@_malformed()
def parse_master(text: str) -> list[str]:
    """The media playlists that hold the default audio, with the best for us first."""
    parsed = _parse(text)
    renditions = [each for each in parsed["media"] if each.get("type") == "AUDIO"]
    renditions.sort(
        key=lambda each: (each.get("default") != "YES", each.get("autoselect") != "YES")
    )
    choices = []
    for variant in parsed["playlists"]:
        facts = variant["stream_info"]
        group = [each for each in renditions if each.get("group_id") == facts.get("audio")]
        own = group[0] if group else {}
        if own and own.get("language") != renditions[0].get("language"):
            continue
        has_video = "resolution" in facts or bool(_VIDEO_CODEC.search(facts.get("codecs", "")))
        cost = bit_rate_cost(facts.get("bandwidth", 0))
        # A rendition without an address is the variant's own audio.
        choices.append((has_video and "uri" not in own, cost, own.get("uri", variant["uri"])))
    choices.sort(key=lambda choice: choice[:2])
    return list(dict.fromkeys(choice[2] for choice in choices))


@_malformed()
def parse_media(text: str, response: Response) -> Window:
    if "#EXT-X-STREAM-INF" in text or not is_hls(text):
        raise SourceError("the address no longer gives an HLS media playlist")
    parsed = _parse(text)
    entries = [entry for entry in parsed["segments"] if "uri" in entry]
    header_keys = dict(zip(map(id, parsed["segment_map"]), parsed.get("map_keys", ()), strict=True))
    breaks = dated_breaks(entries)
    segments: list[MediaSegment] = []
    for sequence, entry in enumerate(entries, parsed["media_sequence"]):
        seconds = entry["duration"]
        if not 0 <= seconds <= MAX_SEGMENT_SECONDS:
            raise SourceError(f"an HLS segment is not 0 to {MAX_SEGMENT_SECONDS:g} s long")
        previous = segments[-1].resource.byte_range if segments else None
        header = entry.get("init_section")
        stated = entry.get("current_program_date_time")
        stated = stated and stated.timestamp()
        in_break = cued_seconds(entry)
        if in_break is None and breaks and stated:
            in_break = break_seconds(breaks, stated, seconds)
        segments.append(
            MediaSegment(
                sequence,
                # Tokens in the folder and the query change from one load to the next.
                (sequence, entry["uri"].partition("?")[0].rpartition("/")[2], seconds),
                _resource(entry, previous[1] if previous else 0, entry.get("key"), sequence),
                seconds,
                header=header and _resource(header, 0, header_keys[id(header)], sequence),
                stated_time=stated,
                discontinuity=entry["discontinuity"],
                is_gap=bool(entry["gap_tag"]),
                title=entry["title"],
                break_seconds=in_break,
            )
        )
    is_whole = parsed["media_sequence"] <= 1 or parsed["playlist_type"] == "vod"
    lengths = [segment.seconds for segment in segments]
    wait = min(parsed.get("target", 0) or max(lengths, default=math.inf), MAX_SEGMENT_SECONDS)
    if lengths and not is_whole:  # A window shorter than the standard allows must not slip past.
        wait = min(wait, max(sum(lengths) - max(lengths), max(lengths)))
    return Window(
        base=response.url,
        segments=segments,
        asked=response.asked,
        answered=response.answered,
        reload_seconds=max(wait, SHORTEST_RELOAD_SECONDS),
        has_ended=parsed["is_endlist"] or parsed["playlist_type"] == "vod",
        is_whole=is_whole,
    )


def _parse(text: str) -> dict[str, Any]:
    return m3u8.parse(_NOT_LINE_ENDS.sub(" ", text), custom_tags_parser=_take_tag)


def _take_tag(line: str, _number: int, parsed: dict[str, Any], state: dict[str, Any]) -> bool:
    """Whether the library should pass over this tag."""
    name, _, value = line.partition(":")
    if name == "#EXT-X-TARGETDURATION":
        parsed["target"] = float(value) if re.fullmatch(r"\s*\d{1,9}(\.\d*)?", value) else 0
    elif name == "#EXT-X-PROGRAM-DATE-TIME":
        with contextlib.suppress(ValueError):
            stated = datetime.fromisoformat(value.strip())
            state["current_program_date_time"] = stated.replace(tzinfo=stated.tzinfo or UTC)
    elif name == "#EXT-X-MAP":  # It is encrypted with the key before it, whatever comes after.
        parsed.setdefault("map_keys", []).append(state["current_key"])
    elif name == "#EXT-X-KEY" and _OTHER_KEY_FORMAT.search(value):
        # A plain key that is offered beside one for DRM is enough.
        key = state["current_key"] or {}
        return key.get("method") == "AES-128" and key.get("keyformat", "identity") == "identity"
    return not name.startswith(_USED_TAGS)


def _resource(
    entry: dict[str, Any], default_offset: int, key: dict[str, str] | None, sequence: int
) -> Resource:
    byte_range = None
    if "byterange" in entry:
        match = _BYTE_RANGE.fullmatch(entry["byterange"].strip('"'))
        if not match:
            raise SourceError("an HLS byte range is malformed")
        offset = int(match[2] or default_offset)
        byte_range = offset, offset + int(match[1])
    return Resource(entry["uri"], byte_range, _cipher(key, sequence) if key else None)


def _cipher(key: dict[str, str], sequence: int) -> Cipher | None:
    method, key_format = key["method"], key.get("keyformat", "identity")
    if method == "NONE":
        return None
    if key_format != "identity" or key["uri"].startswith("skd:"):
        raise drm_error([key_format.replace("identity", "streamingkeydelivery")])
    if method != "AES-128":
        name = method if re.fullmatch("[A-Z0-9-]{1,20}", method) else "an unknown method"
        raise SourceError(f"the HLS stream is encrypted with {name}, which is used for DRM")
    return Cipher(key["uri"], (int(key["iv"], 16) if "iv" in key else sequence).to_bytes(16))


def cued_seconds(entry: dict[str, Any]) -> float | None:
    """What `EXT-X-CUE-OUT`, `-CONT` and `-IN` leave of a break at this segment's start."""
    if not entry["cue_out"]:
        return 0.0 if entry["cue_in"] else None
    length = _number(entry["scte35_duration"])
    if entry["cue_out_start"]:
        return length or LONGEST_BREAK_SECONDS
    # Without the time gone by, the mark speaks for this segment alone.
    elapsed = entry["scte35_elapsedtime"]
    return max(entry["duration"], length - _number(elapsed) if elapsed else 0)


def dated_breaks(entries: list[dict[str, Any]]) -> list[tuple[float, float]]:
    """The stated start and end of each `EXT-X-DATERANGE` that carries an SCTE-35 splice."""
    ranges: dict[str, dict[str, Any]] = {}
    for entry in entries:
        for tag in entry["dateranges"] or ():
            merged = ranges.setdefault(tag.get("id", ""), {})
            merged |= tag | {"start_date": merged.get("start_date", tag.get("start_date"))}
            if "scte35_in" in tag and "current_program_date_time" in entry:
                merged["back"] = entry["current_program_date_time"].timestamp()
    breaks = []
    for tag in ranges.values():
        if "scte35_out" in tag or "scte35_in" in tag:
            with contextlib.suppress(ValueError, TypeError):
                breaks.append(_span(tag))
    return breaks[-20:]


def _span(tag: dict[str, Any]) -> tuple[float, float]:
    if "scte35_out" not in tag and not {"duration", "end_date"} & tag.keys():
        back = tag.get("back") or _time(tag["start_date"])
        return back, back
    start = _time(tag["start_date"])
    if "end_date" in tag:
        return start, _time(tag["end_date"])
    if length := _number(tag.get("duration")):
        return start, start + length
    planned = _number(tag.get("planned_duration")) or LONGEST_BREAK_SECONDS
    return start, tag.get("back", start + planned)


def _time(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _number(value: Any) -> float:
    with contextlib.suppress(ValueError, TypeError):
        number = float(str(value).strip('"'))
        if math.isfinite(number):
            return min(max(number, 0.0), LONGEST_BREAK_SECONDS)
    return 0.0
