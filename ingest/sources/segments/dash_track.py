"""One DASH representation's segments, however the manifest addresses them."""

from __future__ import annotations

import itertools
import math
import re
from typing import NamedTuple
from urllib.parse import urljoin
from xml.etree.ElementTree import Element

from ingest.sources.errors import SourceError
from ingest.sources.segments.window import (
    MAX_SEGMENT_SECONDS,
    MediaSegment,
    Resource,
    bit_rate_cost,
    drm_error,
)

_AUDIO_CODEC = re.compile(r"mp4a|opus|vorbis|flac|mp3|[ae]c-3", re.I)
_PLACEHOLDER = re.compile(r"\$(\w*)(?:%0?([0-9]{1,2})?d)?\$")


class _Run(NamedTuple):
    """Segments of one length in a row, in ticks."""

    start: int
    length: int
    #: Infinite if they go on for as long as the period does.
    total: float
    #: How many segments come before the first.
    position: int


def choose_audio(period: Element) -> tuple[Element, Element, Element] | None:
    """The period with its main audio's adaptation set and representation."""
    choices, systems = [], []
    for number, group in enumerate(period.findall("AdaptationSet")):
        roles = [role.get("value") for role in group.findall("Role")]
        for each in group.findall("Representation"):
            facts = group.attrib | each.attrib
            kind = facts.get("contentType") or facts.get("mimeType", "")
            if not kind.startswith("audio") and not _AUDIO_CODEC.search(facts.get("codecs", "")):
                continue
            locks = group.findall("ContentProtection") + each.findall("ContentProtection")
            systems += [lock.get("schemeIdUri", "") for lock in locks]
            rank = kind.startswith("video"), "main" not in roles, bool(roles), number
            if not locks:
                choices.append((rank, bit_rate_cost(int(facts.get("bandwidth", 0))), group, each))
    if not choices:
        if systems:
            raise drm_error(systems)
        return None
    *_, group, each = min(choices, key=lambda choice: choice[:2])
    return period, group, each


class DashTrack:
    def __init__(self, levels: tuple[Element, Element, Element], base: str) -> None:
        """Each of the three `levels` inherits from the one before."""
        parts = [
            e for level in levels for e in level if e.tag in ("SegmentTemplate", "SegmentList")
        ]
        if not parts:
            raise SourceError("the DASH manifest gives one whole file, not a live stream")
        self._facts = {name: value for part in parts for name, value in part.attrib.items()}
        self._base, self._representation = base, levels[-1].attrib
        self._scale = int(self._facts.get("timescale", 1))
        self._offset = int(self._facts.get("presentationTimeOffset", 0))
        self._first_number = int(self._facts.get("startNumber", 1))
        self._listed = _innermost(parts, "SegmentURL")
        timeline = _innermost(parts, "SegmentTimeline/S")
        # An advert break is announced as a period whose timeline is empty until it begins.
        is_listed = bool(timeline) or (
            "duration" not in self._facts and bool(_innermost(parts, "SegmentTimeline"))
        )
        #: Its segments are not listed: they are there when the clock says, and about that long.
        self.is_by_clock = not is_listed and "media" in self._facts
        self._may_slide = not is_listed and "media" not in self._facts
        if is_listed:
            self._runs = _runs(timeline)
        else:
            self._runs = [_Run(self._offset, int(self._facts["duration"]), math.inf, 0)]
        if not all(0 < run.length / self._scale <= MAX_SEGMENT_SECONDS for run in self._runs):
            raise SourceError(f"a DASH segment is not 0 to {MAX_SEGMENT_SECONDS:g} s long")
        self._header = None
        if "initialization" in self._facts:
            self._header = self._resource(self._fill(self._facts["initialization"], 0, 0))
        elif headers := _innermost(parts, "Initialization"):
            self._header = self._resource(headers[0].get("sourceURL", ""), headers[0].get("range"))

    def segments(
        self, now: float, period_seconds: float, depth: float, most: int
    ) -> tuple[list[MediaSegment], float | None]:
        """The last segments that have ended, and when the next will. Times are the period's."""
        last = math.inf if "media" in self._facts else len(self._listed)
        if "endNumber" in self._facts:
            last = min(last, int(self._facts["endNumber"]) - self._first_number + 1)
        found: list[MediaSegment] = []
        due = None
        for run in reversed(self._slid(now) if self._may_slide else self._runs):
            start, seconds = (run.start - self._offset) / self._scale, run.length / self._scale
            total = min(
                run.total, last - run.position, _whole((period_seconds - start) / seconds + 0.999)
            )
            ended = int(max(min(total, _whole((now - start) / seconds)), 0))
            if ended < total:
                due = start + (ended + 1) * seconds
            for at in range(ended - 1, -1, -1):
                is_old = start + (at + 2) * seconds < now - depth
                # What is listed is there, even if the manifest's times are wrong.
                if len(found) >= most or (is_old and (self.is_by_clock or len(found) >= 3)):
                    return found[::-1], due
                found.append(self._segment(run.position + at, run.start + at * run.length, seconds))
        return found[::-1], due

    def _slid(self, now: float) -> list[_Run]:
        """Packagers drop a list's old segments and tell of it only by raising `startNumber`."""
        (run,) = self._runs
        dropped = (self._first_number - 1) * run.length
        behind = now * self._scale - len(self._listed) * run.length
        has_slid = abs(behind - dropped) < abs(behind)
        return [run._replace(start=run.start + dropped) if has_slid else run]

    def _segment(self, position: int, ticks: int, seconds: float) -> MediaSegment:
        number = self._first_number + position
        if "media" in self._facts:
            resource = self._resource(self._fill(self._facts["media"], number, ticks))
        else:
            listed = self._listed[position]
            resource = self._resource(listed.get("media", ""), listed.get("mediaRange"))
        start = (ticks - self._offset) / self._scale
        is_numbered = "duration" in self._facts and len(self._runs) == 1
        return MediaSegment(
            number if is_numbered else round(start / seconds),
            (number, None) if is_numbered else (None, ticks),
            resource,
            seconds,
            header=self._header,
            stated_time=start,
            discontinuity=start < seconds / 2,
        )

    def _fill(self, template: str, number: int, ticks: int) -> str:
        values = {"": "$", "Number": number, "Time": ticks}
        values["RepresentationID"] = self._representation.get("id", "")
        values["Bandwidth"] = self._representation.get("bandwidth", "")
        return _PLACEHOLDER.sub(lambda m: str(values[m[1]]).zfill(int(m[2] or 0)), template)

    def _resource(self, address: str, byte_range: str | None = None) -> Resource:
        if byte_range is None:
            return Resource(urljoin(self._base, address))
        first, last = map(int, byte_range.split("-"))
        return Resource(urljoin(self._base, address), (first, last + 1))


def _innermost(parts: list[Element], path: str) -> list[Element]:
    return next(filter(None, (part.findall(path) for part in reversed(parts))), [])


def _runs(timeline: list[Element]) -> list[_Run]:
    runs: list[_Run] = []
    ticks = position = 0
    for entry, following in itertools.zip_longest(timeline, timeline[1:]):
        ticks, length = int(entry.get("t", ticks)), int(entry.attrib["d"])
        total = int(entry.get("r", 0)) + 1
        if total <= 0:  # It repeats until the next entry, or for good.
            if following is None:
                return [*runs, _Run(ticks, length, math.inf, position)]
            total = max(math.ceil((int(following.attrib["t"]) - ticks) / length), 0)
        runs.append(_Run(ticks, length, total, position))
        ticks, position = ticks + total * length, position + total
    return runs


def _whole(count: float) -> float:
    return math.floor(count) if math.isfinite(count) else count
