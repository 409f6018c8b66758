"""A station on the web: follows playlists to a stream or to segments, and plays that."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from ingest.redaction import redact
from ingest.sources.errors import HangUpError, NotLiveError, SourceError
from ingest.sources.http.access import Url
from ingest.sources.http.client import Client
from ingest.sources.http.continuous import StreamPlayer, is_recording
from ingest.sources.http.pages import SNIFF_BYTES, decode_page, is_text, refuse_page
from ingest.sources.http.playlists import (
    LONGEST_CLIP_SECONDS,
    MAX_ENTRIES,
    MAX_NESTING,
    MAX_PLAYLIST_BYTES,
    is_markup_playlist,
    parse_playlist,
    root_element,
    spellings,
)
from ingest.sources.http.response import Response
from ingest.sources.kinds import Station
from ingest.sources.segments.dash import DashManifest
from ingest.sources.segments.follower import SegmentFollower
from ingest.sources.segments.hls import HlsPlaylist, is_hls, parse_master
from ingest.sources.segments.window import Publication
from ingest.sources.sink import Sink

FOUND_RECORDING = "found a recording, not a live stream"
PASSED_OVER_ADVERT = "passed over a recording, such as an advert"


class WebSource:
    def __init__(self, station: Station, sink: Sink) -> None:
        """The station's source is a URL, or the path of a playlist of URLs."""
        access = station.access
        self._source = station.source
        self._sink = sink
        self._encoding = access.encoding
        self._client = Client(access, sink.settings.stall_seconds, sink.stop)
        self._stream = StreamPlayer(sink, access.encoding)
        self._follower = SegmentFollower(sink, self._client)
        #: Of the present attempt.
        self._heard_before, self._entries_left = 0.0, MAX_ENTRIES
        self._gives_recordings = False

    def play(self) -> None:
        """Every attempt starts from the user's address: those it leads to may expire."""
        self._heard_before, self._entries_left = self._sink.heard_seconds, MAX_ENTRIES
        # A station that has been live is not a file: that is its server's advert or apology.
        live_only = self._sink.heard_seconds > 0 and not self._gives_recordings
        try:
            if "://" in self._source:
                self._open(self._go_home(self._source), 0, live_only=live_only)
            else:
                self._follow_playlist(self._read_file(), self._go_home, 1, live_only=live_only)
        finally:
            self._client.hang_up()

    def _go_home(self, address: str) -> Url:
        self._client.home = Url.parse(address)
        return self._client.home

    def _read_file(self) -> str:
        try:
            with open(self._source, "rb") as file:
                return decode_page(file.read(MAX_PLAYLIST_BYTES))
        except OSError as error:
            raise SourceError(f"{self._source}: {error.strerror}") from None

    def _open(self, url: Url, depth: int, *, live_only: bool) -> None:
        note, proxy = self._sink.note, self._client.proxy_for(url)
        note(f"asked for {redact(url.address)}{f' through {proxy.authority}' if proxy else ''}")
        with self._client.get(url, {"icy-metadata": "1"}) as response:
            for each in response.redirects:
                note(f"redirected to {redact(each.address)}")
            start = response.read_start(SNIFF_BYTES, self._client.timeout)
            if not is_text(start):
                return self._play_stream(response, start, live_only=live_only)
            if root_element(decode_page(start)) == "html":  # However large, it is not a playlist.
                with contextlib.suppress(SourceError):
                    start += response.read_start(MAX_PLAYLIST_BYTES, self._client.timeout)
                refuse_page(start, response.url)
            data = response.read_all(
                "the playlist", MAX_PLAYLIST_BYTES, self._client.timeout, start
            )
        text = decode_page(data)
        if root_element(text) == "mpd":
            return self._play_segments(DashManifest(self._client, response, text), live_only)
        if not is_markup_playlist(text):
            refuse_page(data, response.url)
        if is_hls(text) and "#EXT-X-STREAM-INF" not in text:
            return self._play_segments(HlsPlaylist(self._client, response, text), live_only)
        if depth == MAX_NESTING:
            raise SourceError(f"playlists are nested more than {MAX_NESTING} deep")
        return self._follow_playlist(text, response.url.follow, depth + 1, live_only=live_only)

    def _play_stream(self, response: Response, start: bytes, *, live_only: bool) -> None:
        if not is_recording(response):
            self._admit_live("continuous stream")
            return self._stream.play_live(response, start)
        self._admit_recording(live_only)
        return self._stream.play_recording(response, start)

    def _play_segments(self, publication: Publication, live_only: bool) -> None:
        window = publication.window
        if window.has_ended and window.is_whole:
            self._admit_recording(live_only)
            return self._follower.play_recording(publication)
        self._admit_live(f"live {publication.name} with {window.typical_seconds:.2g} s segments")
        return self._follower.play_live(publication)

    def _admit_live(self, what: str) -> None:
        self._sink.note(f"found a {what}")
        self._gives_recordings = False

    def _admit_recording(self, live_only: bool) -> None:
        if live_only:
            self._sink.note(PASSED_OVER_ADVERT)
            raise NotLiveError
        self._sink.note(FOUND_RECORDING)
        self._gives_recordings = True

    def _follow_playlist(
        self, text: str, resolve: Callable[[str], Url], depth: int, *, live_only: bool
    ) -> None:
        """The entries are mirrors of one stream, and adverts: play the first live one."""
        is_master = is_hls(text)
        kind, entries = ("HLS master", parse_master(text)) if is_master else parse_playlist(text)
        self._sink.note(f"read a playlist ({kind}) with {len(entries)} to choose from")
        may_be_adverts = len(entries) > 1 and not is_master
        failures: list[SourceError] = []
        for entry in (each for listed in entries for each in spellings(listed, self._encoding)):
            if not self._entries_left:
                break
            self._entries_left -= 1
            try:
                self._open(resolve(entry), depth, live_only=live_only or may_be_adverts)
            except SourceError as failure:
                if not (may_be_adverts and self._was_a_clip(failure)):
                    self._sink.end()
                    if self._sink.heard_seconds > self._heard_before:
                        raise
                if not isinstance(failure, NotLiveError):
                    self._sink.note(f"that failed: {failure}")
                failures.append(failure)
        faults = [each for each in failures if not isinstance(each, NotLiveError)]
        if failures and not faults and not live_only:
            self._open(resolve(entries[0]), depth, live_only=False)
        raise next(iter(faults or failures), SourceError("the playlist leads to no stream"))

    def _was_a_clip(self, failure: SourceError) -> bool:
        """An advert that is sent without a length looks live until it ends."""
        if not isinstance(failure, HangUpError):
            return False
        if self._sink.discard_burst():
            self._sink.note(PASSED_OVER_ADVERT)
        self._sink.end()
        if self._sink.heard_seconds - self._heard_before > LONGEST_CLIP_SECONDS:
            return False
        self._heard_before = self._sink.heard_seconds
        return True
