"""DASH manifests (ISO/IEC 23009-1): the audio to follow, and its window at each moment."""

from __future__ import annotations

import contextlib
import math
import re
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urljoin
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from ingest.sources.errors import SourceError
from ingest.sources.http.client import Client
from ingest.sources.http.pages import decode_page
from ingest.sources.http.playlists import MAX_PLAYLIST_BYTES
from ingest.sources.http.response import Response
from ingest.sources.segments.dash_track import DashTrack, choose_audio
from ingest.sources.segments.window import MediaSegment, Window, break_seconds
from ingest.sources.sink import LONGEST_BREAK_SECONDS, LONGEST_BURST_SECONDS

MAX_LIVE_SEGMENTS = 100
MAX_RECORDED_SEGMENTS = 50_000
#: A segment is asked for this long after the clock says that it is there.
MARGIN_SECONDS = 0.2
#: A reply's date is whole seconds, and a cache may have kept it. Beyond this, a clock is wrong.
CLOCK_SLACK_SECONDS = 3.0
_NUMBER = r"([0-9]{1,12}(?:\.[0-9]{1,18})?)"
_DURATION = re.compile("P(?:#Y)?(?:#M)?(?:#D)?(?:T(?:#H)?(?:#M)?(?:#S)?)?".replace("#", _NUMBER))
_UNIT_SECONDS = (365 * 86400, 30 * 86400, 86400, 3600, 60, 1)


@dataclass(frozen=True, slots=True)
class _DashPeriod:
    #: Seconds after the presentation's start.
    start: float
    seconds: float
    track: DashTrack
    #: Seconds after the period's start.
    breaks: list[tuple[float, float]]


class DashManifest:
    name = "DASH manifest"

    def __init__(self, client: Client, response: Response, text: str) -> None:
        self._client = client
        self._url = response.url
        #: How far the server's clock is ahead of ours.
        self._skew = 0.0
        if (server_time := response.server_time) is not None:
            skew = server_time + 0.5 - response.answered
            self._skew = skew if abs(skew) > CLOCK_SLACK_SECONDS else 0.0
        with _malformed():
            self._read(text, response)
            self.window = self._window(response.asked, response.answered)

    def reload(self) -> None:
        """A manifest that describes the segments to come is fetched only as often as it asks."""
        asked = time.time()
        with _malformed():
            if asked >= self._expires or self.window.next_at is None:
                with self._client.get(self._url) as reply:
                    data = reply.read_all("the manifest", MAX_PLAYLIST_BYTES, self._client.timeout)
                self._read(decode_page(data), reply)
            self.window = self._window(asked, time.time())

    def _read(self, text: str, response: Response) -> None:
        root = _parse_xml(text)
        is_live = root.get("type") == "dynamic"
        origin = _date(root.attrib["availabilityStartTime"]) - self._skew if is_live else 0.0
        self._periods = _periods(root, response.url.address)
        self._base, self._is_live, self._origin = response.url, is_live, origin
        self._expires = response.asked + _seconds(root.get("minimumUpdatePeriod"), math.inf)
        self._depth = _seconds(root.get("timeShiftBufferDepth"), math.inf)
        self._delay = _seconds(root.get("suggestedPresentationDelay"), 0.0)
        if location := root.findtext("Location", "").strip():
            self._url = response.url.follow(location)

    def _window(self, asked: float, answered: float) -> Window:
        now = answered - self._origin - MARGIN_SECONDS if self._is_live else math.inf
        depth = min(self._depth, LONGEST_BURST_SECONDS) if self._is_live else math.inf
        most = MAX_LIVE_SEGMENTS if self._is_live else MAX_RECORDED_SEGMENTS
        segments: list[MediaSegment] = []
        next_at = None
        for period in reversed(self._periods):
            found, due = period.track.segments(
                now - period.start, period.seconds, depth, most - len(segments)
            )
            segments[:0] = (self._place(segment, period) for segment in found)
            if due is not None:
                next_at = self._origin + period.start + due + MARGIN_SECONDS
        return Window(
            base=self._base,
            segments=segments,
            asked=asked,
            answered=answered,
            reload_seconds=max(segments[-1].seconds / 2 if segments else 1.0, 0.5),
            next_at=next_at,
            has_ended=not self._is_live,
            is_whole=not self._is_live or (bool(segments) and segments[0].discontinuity),
        )

    def _place(self, segment: MediaSegment, period: _DashPeriod) -> MediaSegment:
        """From the period's time to ours."""
        offset, seconds = segment.stated_time or 0.0, segment.seconds
        start = self._origin + period.start + offset
        grace = min(max(self._delay, 2 * seconds), self._client.timeout)
        return segment._replace(
            identity=(round(self._origin + self._skew + period.start), *segment.identity),
            stated_time=start if self._is_live else None,
            break_seconds=break_seconds(period.breaks, offset, seconds) or 0.0,
            due_by=start + seconds + grace if period.track.is_by_clock else None,
        )


@contextlib.contextmanager
def _malformed() -> Any:
    try:
        yield
    except (ParseError, ValueError, LookupError, ArithmeticError):
        raise SourceError("the DASH manifest is malformed") from None


class _PlainTree(TreeBuilder):
    def start(self, tag: Any, attrs: Any) -> Element:
        return super().start(tag.rpartition("}")[2], attrs)

    def doctype(self, *_: object) -> None:
        """Only a document type can declare entities, and no manifest needs one."""
        raise SourceError("the DASH manifest has a DOCTYPE, which is refused")


def _parse_xml(text: str) -> Element:
    parser = XMLParser(target=_PlainTree())
    text = text.strip().encode(errors="replace").decode()
    # Tokens are pasted into addresses without their `&` escaped.
    parser.feed(re.sub(r"&(?!#?\w{1,20};)", "&amp;", text))
    root = parser.close()
    if root.tag != "MPD":
        raise SourceError("the address no longer gives a DASH manifest")
    return root


def _periods(root: Element, address: str) -> list[_DashPeriod]:
    elements = root.findall("Period")
    starts, following = [], 0.0
    for element in elements:
        starts.append(_seconds(element.get("start"), following))
        following = starts[-1] + _seconds(element.get("duration"), math.inf)
    last_end = _seconds(root.get("mediaPresentationDuration"), math.inf)
    periods, faults = [], []
    for element, start, end in zip(elements, starts, [*starts[1:], last_end], strict=False):
        try:
            with _malformed():
                if start == math.inf or not (levels := choose_audio(element)):
                    continue
                base = address
                for level in root, *levels:
                    base = urljoin(base, level.findtext("BaseURL", "").strip())
                seconds = min(end - start, _seconds(element.get("duration"), math.inf))
                track = DashTrack(levels, base)
                periods.append(_DashPeriod(start, seconds, track, _breaks(element)))
        except SourceError as fault:  # One that is only announced must not stop the one on air.
            faults.append(fault)
    if not periods:
        raise faults[-1] if faults else SourceError("the DASH manifest has no audio")
    return periods


def _breaks(period: Element) -> list[tuple[float, float]]:
    """The SCTE-35 events that have a length. Those without one end a break."""
    breaks = []
    for stream in period.findall("EventStream"):
        if "scte35" in stream.get("schemeIdUri", ""):
            scale = int(stream.get("timescale", 1))
            for event in stream.findall("Event")[-20:]:
                ticks = int(event.get("presentationTime", 0))
                start = (ticks - int(stream.get("presentationTimeOffset", 0))) / scale
                if seconds := min(int(event.get("duration", 0)) / scale, LONGEST_BREAK_SECONDS):
                    breaks.append((start, start + seconds))
    return breaks[-20:]


def _seconds(duration: str | None, default: float) -> float:
    if duration is None:
        return default
    if not (match := _DURATION.fullmatch(duration.strip())):
        raise ValueError("not a duration")
    return sum(float(n or 0) * unit for n, unit in zip(match.groups(), _UNIT_SECONDS, strict=True))


def _date(text: str) -> float:
    moment = datetime.fromisoformat(text.strip())
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
