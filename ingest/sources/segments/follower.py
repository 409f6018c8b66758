"""Following a live window of segments, for HLS and DASH alike."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator

from ingest.sources.errors import FloodError, SourceError
from ingest.sources.http.client import Client
from ingest.sources.segments.downloader import Downloader
from ingest.sources.segments.lead import Lead
from ingest.sources.segments.live_edge import LiveEdge
from ingest.sources.segments.segment_player import MAX_MISSING_IN_A_ROW, Download, SegmentPlayer
from ingest.sources.segments.window import MediaSegment, Publication, Window
from ingest.sources.sink import LONGEST_BURST_SECONDS, TOLERANCE_SECONDS, Pacing, Role, Sink

#: Segments already listed at the first connection that are played, as a server's burst would be.
OPENING_SEGMENTS = 3
#: Stated times are believed if they put the end of the newest segment between this far ahead
#: of our clock and this far, plus two segments, behind it.
STATED_AHEAD_SECONDS = 2.0
STATED_BEHIND_SECONDS = 30.0
#: Requests do not all take equally long to reach the server, which must not see two too close.
_RELOAD_MARGIN_SECONDS = 0.02


class SegmentFollower:
    """Follows one station, and remembers over reconnects which segments it has had."""

    _player: SegmentPlayer
    _lead: Lead

    def __init__(self, sink: Sink, client: Client) -> None:
        self._sink = sink
        self._encoding = client.access.encoding
        self._downloader = Downloader(sink, client)
        self._had: deque[tuple[object, ...]] = deque(maxlen=64)
        self._last: MediaSegment | None = None
        self._edge = LiveEdge()
        #: Where the last segment ends, in seconds of all the segments so far.
        self._position = 0.0
        #: Segments whose air time is not known yet, and since when.
        self._held: list[Download] = []
        self._held_since = 0.0
        #: Air time less position, going by stated times that are believed.
        self._stated_offset: float | None = None
        self._has_begun = self._is_greeting = False
        #: The positions of what a new session first listed.
        self._opening: tuple[float, float] | None = None
        self._break_seconds = 0.0

    def play_recording(self, publication: Publication) -> None:
        """Play it once, at real time."""
        window = publication.window
        if not self._had:
            self._start(publication)
            self._sink.begin(Pacing(recording_from=0.0))
            for segment in window.segments:
                self._had.append(segment.identity)
                self._player.play(self._download(window, Download(segment)), time.time())
        raise SourceError(f"the {publication.name} has ended")

    def play_live(self, publication: Publication) -> None:
        """Play for as long as the window grows."""
        if publication.window.has_ended:  # What is left of it aired at an unknown time.
            raise SourceError(f"the {publication.name} has ended")
        self._start(publication)
        try:
            for window, fresh in self._news(publication):
                self._take(window, fresh)
        except FloodError:
            # The next connection must see the window keep time before it believes any of it.
            self._had.clear()
            raise
        finally:
            self._release(now=True)
            self._held.clear()

    def _start(self, publication: Publication) -> None:
        self._player = SegmentPlayer(self._sink, self._encoding, publication.name.split()[0])
        self._downloader.forget()
        self._lead = Lead()
        self._has_begun, self._opening = False, None

    def _news(self, publication: Publication) -> Iterator[tuple[Window, list[MediaSegment]]]:
        """Each load and its new segments, for as long as they keep coming."""
        window, listed_before = publication.window, None
        grown_at = time.monotonic()
        while True:
            fresh = self._fresh(window)
            yield window, fresh
            if window.has_ended:
                raise SourceError(f"the {publication.name} has ended")
            patience = max(self._sink.settings.stall_seconds, 3 * window.reload_seconds)
            patience = max(patience, 3 * window.typical_seconds)
            if fresh:
                grown_at = time.monotonic()
            elif time.monotonic() - grown_at > patience:
                raise SourceError(
                    f"the {publication.name} has had no new segment for {patience:g} s"
                )
            listed = [segment.identity for segment in window.segments[:1] + window.segments[-1:]]
            due = self._next_load(window, has_changed=listed != listed_before)
            listed_before = listed
            self._release(now=due > self._held_since + self._sink.settings.dating_seconds)
            self._sink.wait(min(max(due - time.time(), 0), patience))
            try:
                publication.reload()
            except SourceError:
                self._sink.wait(window.reload_seconds / 2 + _RELOAD_MARGIN_SECONDS)
                publication.reload()
            window = publication.window

    def _next_load(self, window: Window, *, has_changed: bool) -> float:
        if window.next_at is not None:
            return max(window.next_at, window.asked + window.reload_seconds / 2)
        wait = window.reload_seconds if has_changed else window.reload_seconds / 2
        allowed = window.asked + wait + _RELOAD_MARGIN_SECONDS
        due = self._edge.next_load(allowed, window.typical_seconds)
        if window.is_whole:
            return due
        slips_past = window.asked + sum(segment.seconds for segment in window.segments[1:])
        return max(allowed, min(due, slips_past))

    def _fresh(self, window: Window) -> list[MediaSegment]:
        segments, last = window.segments, self._last
        # A restarted encoder uses the same numbers and names for new audio.
        if window.is_whole and segments and last and segments[-1].sequence < last.sequence - 1:
            self._had.clear()
        count = 0
        while count < len(segments) and segments[-1 - count].identity not in self._had:
            count += 1
        return segments[len(segments) - count :]

    def _take(self, window: Window, fresh: list[MediaSegment]) -> None:
        if fresh and not self._carries_on(window, fresh):
            self._start_afresh(window, fresh)
        downloads = [self._count(segment) for segment in fresh]
        if self._last is None:
            return
        self._lead.observe(window.answered, self._position, window.typical_seconds)
        self._edge.observe(window.asked, window.answered, self._position, window.typical_seconds)
        if not fresh:
            return
        stated_offset = _stated_offset(window, self._position)
        if (stated_offset is None) != (self._stated_offset is None):
            self._end_stretch()
        self._stated_offset = stated_offset
        for download in self._unheard(downloads, window):
            if not self._held:
                self._held_since = time.time()
            self._held.append(self._download(window, download))
            failures = [each.failure for each in self._held[-MAX_MISSING_IN_A_ROW:] if each.failure]
            self._release(now=False)
            if len(failures) == MAX_MISSING_IN_A_ROW:
                raise self._player.missing(failures[-1])

    def _carries_on(self, window: Window, fresh: list[MediaSegment]) -> bool:
        if self._last is None or not self._had:
            return False
        return len(fresh) < len(window.segments) or fresh[0].sequence == self._last.sequence + 1

    def _start_afresh(self, window: Window, fresh: list[MediaSegment]) -> None:
        """This is a new session, the encoder has restarted, or we fell behind the window."""
        is_connecting = not self._has_begun and not self._held
        self._end_stretch()
        self._player.restart()
        self._downloader.forget()
        self._edge, self._break_seconds = LiveEdge(), 0.0
        goes_on = self._last is not None and fresh[0].sequence > self._last.sequence
        is_spliced = window.is_whole or any(segment.discontinuity for segment in fresh)
        self._is_greeting = is_connecting and (is_spliced or not goes_on)
        if self._is_greeting:
            self._opening = self._position, self._position + sum(each.seconds for each in fresh)

    def _end_stretch(self) -> None:
        self._release(now=True)
        self._held.clear()
        if self._has_begun:
            self._sink.end()
            self._has_begun, self._opening = False, None

    def _count(self, segment: MediaSegment) -> Download:
        self._had.append(segment.identity)
        self._last = segment
        self._position += segment.seconds
        if segment.break_seconds is not None:
            self._break_seconds = segment.break_seconds
        is_advert = self._break_seconds > segment.seconds / 2
        self._break_seconds -= segment.seconds
        self._is_greeting &= is_advert
        role = Role.PREROLL if self._is_greeting else Role.INSERTED if is_advert else Role.ON_AIR
        return Download(segment, self._position, role)

    def _unheard(self, downloads: list[Download], window: Window) -> list[Download]:
        """Those back to where listening left off."""
        if not self._sink.heard_seconds and not (self._has_begun or self._held):
            return downloads[-OPENING_SEGMENTS:]
        if self._has_begun or self._held:
            seconds = LONGEST_BURST_SECONDS
        else:
            unheard = window.answered - self._sink.heard_until + TOLERANCE_SECONDS
            seconds = min(max(unheard, TOLERANCE_SECONDS), LONGEST_BURST_SECONDS)
        return [each for each in downloads if each.position > self._position - seconds]

    def _download(self, window: Window, download: Download) -> Download:
        try:
            download.header, download.data = self._downloader.fetch(window.base, download.segment)
        except SourceError as failure:
            download.failure = failure
        return download

    def _release(self, *, now: bool) -> None:
        """Play the held segments if their air time is known, or with `now` if it can be guessed."""
        if self._lead.is_in_doubt:
            return
        offset = self._stated_offset
        if offset is None and self._held:
            if now and self._edge.is_in_doubt:
                self._edge.give_up_waiting()
            offset = None if self._edge.is_in_doubt else self._edge.offset
        while self._held and offset is not None:
            download = self._held.pop(0)
            if not self._has_begun:
                self._begin(offset)
            segment, aired_until = download.segment, offset + download.position
            if self._stated_offset is not None and segment.stated_time is not None:
                aired_until = min(segment.stated_time, time.time()) + segment.seconds
            self._player.play(download, aired_until)

    def _begin(self, offset: float) -> None:
        burst = self._opening and (offset + self._opening[0], offset + self._opening[1])
        self._sink.begin(Pacing(may_have_preroll=bool(burst), burst=burst))
        self._has_begun = True


def _stated_offset(window: Window, position: float) -> float | None:
    newest = window.segments[-1]
    if newest.stated_time is None:
        return None
    behind = window.answered - newest.stated_time - newest.seconds
    fits = -STATED_AHEAD_SECONDS <= behind <= STATED_BEHIND_SECONDS + 2 * window.typical_seconds
    return newest.stated_time + newest.seconds - position if fits else None
