"""Following a live HLS playlist."""

from __future__ import annotations

import time
from collections import deque

from ingest.listening.air_clock import LONGEST_BURST_SECONDS, TOLERANCE_SECONDS, Timing
from ingest.listening.feed import Feed
from ingest.sources.decoder import Decoder
from ingest.sources.errors import SourceError
from ingest.sources.http.client import Client
from ingest.sources.http.playlists import MAX_PLAYLIST_BYTES, decode_playlist
from ingest.sources.http.urls import Url
from ingest.sources.segments.hls_playlist import MediaPlaylist, Resource, Segment, parse_hls

MAX_SEGMENT_BYTES = 16 * 1024 * 1024
#: Segments already listed at the first connection that are played, as a server's burst would be.
OPENING_SEGMENTS = 3
MAX_MISSING_IN_A_ROW = 3
#: PROGRAM-DATE-TIME is believed if it puts the end of the newest segment between this far ahead
#: of our clock and this far, plus two segments, behind it.
STATED_AHEAD_SECONDS = 2.0
STATED_BEHIND_SECONDS = 30.0


class HlsPlayer:
    """Plays one station's HLS, and remembers over reconnects which segments it has had."""

    def __init__(self, feed: Feed, client: Client) -> None:
        self._feed = feed
        self._client = client
        self._had: deque[tuple[object, ...]] = deque(maxlen=64)
        self._last_sequence = -1
        self._header: tuple[Resource, bytes] | None = None
        self._decoder = Decoder(feed)
        self._missing_in_a_row = 0
        self._trusts_stated_times = False

    def play(self, url: Url, playlist: MediaPlaylist) -> None:
        """Play from the media playlist just loaded from `url`, for as long as it grows."""
        self._feed.title = ""
        self._missing_in_a_row = 0
        self._restart()
        if playlist.has_ended:
            self._play_ended(url, playlist)
        base, seen = url, time.time()
        if not _stated_times_fit(playlist, seen):
            # Only seeing a segment appear tells when it aired.
            base, playlist, seen = self._await_change(url, playlist, time.time())
        self._begin(playlist, seen)
        while True:
            if _stated_times_fit(playlist, seen) != self._trusts_stated_times:
                self._feed.end()
                self._begin(playlist, seen)
            self._play_segments(base, self._choose(playlist, seen), seen)
            if playlist.has_ended:
                raise SourceError("the HLS playlist has ended")
            due = seen + playlist.segments[-1].seconds - _poll_seconds(playlist) / 2
            base, playlist, seen = self._await_change(url, playlist, due)

    def _begin(self, playlist: MediaPlaylist, seen: float) -> None:
        self._trusts_stated_times = _stated_times_fit(playlist, seen)
        publishing_jitter = 0 if self._trusts_stated_times else playlist.target_seconds
        self._feed.begin(Timing(late_seconds=TOLERANCE_SECONDS + publishing_jitter))

    def _play_ended(self, url: Url, playlist: MediaPlaylist) -> None:
        """A whole recording plays once. The remains of a live playlist aired at an unknown time."""
        segments = playlist.segments
        if segments and segments[0].sequence <= 1 and not self._had:
            self._feed.begin(Timing(recording_from=0.0))
            for segment in segments:
                self._play_segment(url, segment, time.time())
        raise SourceError("the HLS playlist has ended")

    def _await_change(
        self, url: Url, old: MediaPlaylist, due: float
    ) -> tuple[Url, MediaPlaylist, float]:
        """Reload until there is a new segment. Returns where from, the playlist, and when."""
        patience = max(self._feed.settings.stall_seconds, 3 * old.target_seconds)
        deadline = time.monotonic() + patience
        self._feed.wait(min(max(due - time.time(), _poll_seconds(old) / 2), old.target_seconds))
        listed = {segment.identity for segment in old.segments}
        retried = False
        while True:
            try:
                base, playlist = self._load(url)
            except SourceError:
                if retried:
                    raise
                retried = True
            else:
                if self._has_started_afresh(playlist):
                    self._had.clear()
                    listed.clear()
                newest = playlist.segments[-1].identity if playlist.segments else None
                if newest and newest not in listed and newest not in self._had:
                    return base, playlist, time.time()
                if playlist.has_ended:
                    raise SourceError("the HLS playlist has ended")
            if time.monotonic() > deadline:
                raise SourceError(f"the HLS playlist has had no new segment for {patience:g} s")
            self._feed.wait(_poll_seconds(old))

    def _has_started_afresh(self, playlist: MediaPlaylist) -> bool:
        """A restarted encoder uses the same numbers and names for new audio."""
        numbers = [segment.sequence for segment in playlist.segments]
        is_young = bool(numbers) and numbers[0] <= 1 and numbers[-1] < self._last_sequence - 1
        return is_young and bool(self._had) and not playlist.has_ended

    def _load(self, url: Url) -> tuple[Url, MediaPlaylist]:
        with self._client.get(url) as response:
            data = response.read_all("the playlist", MAX_PLAYLIST_BYTES, self._client.timeout)
        self._feed.received_bytes += len(data)
        playlist = parse_hls(decode_playlist(data))
        if not isinstance(playlist, MediaPlaylist):
            raise SourceError("the HLS media playlist has become a master playlist")
        return response.url, playlist

    def _choose(self, playlist: MediaPlaylist, seen: float) -> list[Segment]:
        """The segments that we have not had, back to where listening left off."""
        chosen: list[Segment] = []
        unheard = min(seen - self._feed.heard_until + TOLERANCE_SECONDS, LONGEST_BURST_SECONDS)
        for segment in reversed(playlist.segments):
            if segment.identity in self._had or (chosen and unheard <= 0):
                break
            if not self._had and len(chosen) == OPENING_SEGMENTS:
                break
            chosen.append(segment)
            unheard -= segment.seconds
        return chosen[::-1]

    def _play_segments(self, base: Url, segments: list[Segment], seen: float) -> None:
        if segments and segments[0].sequence != self._last_sequence + 1:
            # We fell behind the playlist's window, or the encoder has started again.
            self._feed.break_off()
            self._restart()
        aired_until = seen - sum(segment.seconds for segment in segments)
        for segment in segments:
            if self._trusts_stated_times and segment.stated_time is not None:
                aired_until = min(segment.stated_time, seen)
            aired_until += segment.seconds
            self._play_segment(base, segment, aired_until)

    def _play_segment(self, base: Url, segment: Segment, aired_until: float) -> None:
        if segment.discontinuity:
            self._restart()
        self._had.append(segment.identity)
        self._last_sequence = segment.sequence
        added_before = self._feed.added_seconds
        failure = None
        try:
            if segment.is_gap:
                raise SourceError("the HLS playlist marks its segments as gaps")
            data = self._fetch_header(base, segment.header) + self._fetch(base, segment.resource)
            self._feed.arrival = aired_until
            self._decoder.decode(bytes, data)
        except SourceError as error:
            failure = error
        missing = segment.seconds - (self._feed.added_seconds - added_before)
        if failure is None and missing < TOLERANCE_SECONDS / 2:
            self._missing_in_a_row = 0
            self._feed.deliver()
            return
        self._feed.arrival = aired_until - missing
        self._feed.skip(max(missing, 0))
        self._decoder.restart()
        self._missing_in_a_row = self._missing_in_a_row + 1 if failure else 0
        if failure and self._missing_in_a_row >= MAX_MISSING_IN_A_ROW:
            raise SourceError(f"HLS segments are missing: {failure}")

    def _restart(self) -> None:
        self._decoder.restart()
        self._header = None

    def _fetch_header(self, base: Url, resource: Resource | None) -> bytes:
        if resource is None:
            return b""
        if self._header is None or self._header[0] != resource:
            self._header = resource, self._fetch(base, resource)
        return self._header[1]

    def _fetch(self, base: Url, resource: Resource) -> bytes:
        url = base.follow(resource.address)
        try:
            return self._download(url, resource.byte_range)
        except SourceError:  # A CDN may list a segment a moment before it has it.
            self._feed.wait(self._feed.settings.first_retry_seconds)
            return self._download(url, resource.byte_range)

    def _download(self, url: Url, byte_range: tuple[int, int] | None) -> bytes:
        headers = {"Range": f"bytes={byte_range[0]}-{byte_range[1] - 1}"} if byte_range else {}
        with self._client.get(url, headers) as response:
            data = response.read_all("a segment", MAX_SEGMENT_BYTES, 3 * self._client.timeout)
        self._feed.received_bytes += len(data)
        return data[slice(*byte_range)] if byte_range and response.head.status == 200 else data


def _stated_times_fit(playlist: MediaPlaylist, seen: float) -> bool:
    if not playlist.segments or (start := playlist.segments[-1].stated_time) is None:
        return False
    behind = seen - start - playlist.segments[-1].seconds
    return -STATED_AHEAD_SECONDS <= behind <= STATED_BEHIND_SECONDS + 2 * playlist.target_seconds


def _poll_seconds(playlist: MediaPlaylist) -> float:
    return min(1.0, playlist.target_seconds / 4)
