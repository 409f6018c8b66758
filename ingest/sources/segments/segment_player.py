"""Playing downloaded segments into a sink, with their titles and their gaps."""

from __future__ import annotations

from dataclasses import dataclass

from ingest.sources.errors import SourceError
from ingest.sources.segments.segment_titles import dvb_title, event_messages, extinf_title
from ingest.sources.segments.window import MediaSegment
from ingest.sources.sink import TOLERANCE_SECONDS, Label, Role, Sink
from ingest.sources.stream_reader import StreamReader

MAX_MISSING_IN_A_ROW = 3


@dataclass(slots=True)
class Download:
    segment: MediaSegment
    #: Where it ends, in seconds of all the segments so far.
    position: float = 0.0
    role: Role = Role.ON_AIR
    header: bytes = b""
    data: bytes = b""
    failure: SourceError | None = None


class SegmentPlayer:
    def __init__(self, sink: Sink, encoding: str | None, kind: str) -> None:
        self._sink = sink
        self._encoding = encoding
        self._kind = kind
        self._reader = StreamReader(sink, encoding, self._take_title)
        self._label = Label()
        self._listed_title = ""
        self._missing_in_a_row = 0

    def play(self, download: Download, aired_until: float) -> None:
        sink, segment, failure = self._sink, download.segment, download.failure
        if segment.discontinuity:
            self._reader.restart()
        self._label = Label(self._label.title, download.role)
        # A title holds until the next, whether that is listed or comes inside a segment.
        is_news, self._listed_title = segment.title != self._listed_title, segment.title
        self._take_title(extinf_title(segment.title, self._encoding) if is_news else None)
        added_before, sink.arrival = sink.added_seconds, aired_until
        if failure is None:
            try:
                self._decode(download)
            except SourceError as error:
                failure = error
        missing = segment.seconds - (sink.added_seconds - added_before)
        if failure is None and (missing < TOLERANCE_SECONDS / 2 or segment.due_by):
            sink.deliver()
        else:
            sink.arrival = aired_until - missing
            sink.skip(max(missing, 0))
            self._reader.restart()
        self._missing_in_a_row = self._missing_in_a_row + 1 if failure else 0
        if failure and self._missing_in_a_row >= MAX_MISSING_IN_A_ROW:
            raise self.missing(failure)

    def restart(self) -> None:
        self._reader.restart()

    def missing(self, failure: SourceError) -> SourceError:
        return SourceError(f"{self._kind} segments are missing: {failure}")

    def _decode(self, download: Download) -> None:
        for message in event_messages(download.data) if download.header else ():
            self._reader.take_id3(message)
            self._take_title(dvb_title(message))
        added_before = self._sink.added_seconds
        self._reader.read(bytes, download.header + download.data)
        if self._sink.added_seconds == added_before and download.segment.seconds > 0.1:
            raise SourceError("a segment holds no audio")

    def _take_title(self, title: str | None) -> None:
        if title is not None:
            self._label = Label(title, self._label.role)
        self._sink.label(self._label)
