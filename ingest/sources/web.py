"""A station on the web: follows playlists to a stream or to HLS, and plays that."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ingest.listening.feed import Feed
from ingest.sources.errors import SourceError
from ingest.sources.http.client import Client, Response
from ingest.sources.http.continuous import StreamPlayer
from ingest.sources.http.playlists import (
    MAX_ENTRIES,
    MAX_NESTING,
    MAX_PLAYLIST_BYTES,
    SNIFF_BYTES,
    decode_playlist,
    is_hls,
    is_text,
    parse_entries,
    refuse_page,
)
from ingest.sources.http.urls import Url
from ingest.sources.segments.hls import HlsPlayer
from ingest.sources.segments.hls_playlist import MediaPlaylist, parse_hls
from ingest.text_files import TextFileError, read_text


@dataclass
class _Attempt:
    added_before: float
    entries_left: int = MAX_ENTRIES


class WebSource:
    def __init__(self, source: str, feed: Feed, *, verify_tls: bool) -> None:
        """`source` is a URL, or the path of a playlist of URLs."""
        self._source = source
        self._feed = feed
        self._client = Client(
            verify_tls=verify_tls, timeout=feed.settings.stall_seconds, stop=feed.stop
        )
        self._stream = StreamPlayer(feed)
        self._hls = HlsPlayer(feed, self._client)

    def play(self) -> None:
        """Every attempt starts from the user's address: those it leads to may expire."""
        attempt = _Attempt(self._feed.added_seconds)
        if "://" in self._source:
            self._open(Url.parse(self._source), attempt, depth=0)
            return
        try:
            text = read_text(self._source)
        except TextFileError as error:
            raise SourceError(str(error)) from None
        self._try_each(parse_entries(text), Url.parse, attempt, depth=1)

    def _open(self, url: Url, attempt: _Attempt, depth: int) -> None:
        with self._client.get(url, {"Icy-MetaData": "1"}) as response:
            start = _read_start(response)
            if not response.is_compressed and not is_text(start):
                self._stream.play(response, start)
                return
            refuse_page(start)
            data = response.read_all(
                "the playlist", MAX_PLAYLIST_BYTES, self._client.timeout, start
            )
        refuse_page(data)
        text = decode_playlist(data)
        playlist = parse_hls(text) if is_hls(text) else parse_entries(text)
        if isinstance(playlist, MediaPlaylist):
            self._hls.play(response.url, playlist)
        elif depth == MAX_NESTING:
            raise SourceError(f"playlists are nested more than {MAX_NESTING} deep")
        else:
            self._try_each(playlist, response.url.follow, attempt, depth + 1)

    def _try_each(
        self, entries: Iterable[str], resolve: Callable[[str], Url], attempt: _Attempt, depth: int
    ) -> None:
        """A playlist's entries are mirrors of one stream: play the first that works."""
        failures = []
        for entry in entries:
            if not attempt.entries_left:
                break
            attempt.entries_left -= 1
            try:
                self._open(resolve(entry), attempt, depth)
            except SourceError as failure:
                if self._feed.added_seconds > attempt.added_before:
                    raise
                failures.append(str(failure))
        raise SourceError(failures[0] if failures else "the playlist leads to no stream")


def _read_start(response: Response) -> bytes:
    start = b""
    while len(start) < SNIFF_BYTES and (data := response.read()):
        start += data
    return start
