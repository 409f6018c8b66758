"""A source's bytes as the file object that FFmpeg reads."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from ingest.audio.structure import id3_bytes

_OGG_FIRST_PAGE = b"OggS\0\2"
_OGG_LATER_PAGE = re.compile(rb"OggS\0[\0\1\4\5]")
_KEPT_TAG_BYTES = 65536


class ByteStream:
    """Reads from `pull`, which waits for more bytes and returns none at the end.

    An exception cannot pass through FFmpeg intact, so one from `pull` ends the stream and is kept
    for `raise_failure`. That also lets the decoder finish the bytes that came before it.
    """

    def __init__(self, pull: Callable[[], bytes], start: bytes = b"") -> None:
        self._pull = pull
        self._buffer = bytearray(start)
        self._ended = False
        self._failure: Exception | None = None

    def read(self, size: int) -> bytes:
        data = self.peek(size, at_least=1)
        del self._buffer[:size]
        return data

    def skip(self, size: int) -> None:
        """Pass over bytes that have been peeked at."""
        del self._buffer[:size]

    def peek(self, size: int, at_least: int | None = None) -> bytes:
        """Return up to `size` bytes and leave them unread, waiting for `at_least` or all."""
        while len(self._buffer) < (at_least or size) and not self._ended:
            try:
                data = self._pull()
            except Exception as error:
                self._failure, data = error, b""
            self._buffer += data
            self._ended = not data
        return bytes(self._buffer[:size])

    def take_tags(self) -> Iterator[bytes]:
        """The start of each ID3 tag. Their cover art would hide the audio from a short probe."""
        while left := id3_bytes(self.peek(10)):
            yield self.peek(min(left, _KEPT_TAG_BYTES))
            while left and (data := self.read(min(left, _KEPT_TAG_BYTES))):
                left -= len(data)

    def raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure


class OggLink:
    """One link of a chained Ogg stream: FFmpeg cannot follow a change of rate or channels."""

    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream
        self._past_first_pages = False

    def read(self, size: int) -> bytes:
        marker = len(_OGG_FIRST_PAGE)
        data = self._stream.peek(size + marker, at_least=marker)
        search_from = 0
        if not self._past_first_pages:
            # A link with several logical streams opens with a first page for each.
            later_page = _OGG_LATER_PAGE.search(data)
            search_from = later_page.start() if later_page else len(data)
        end = data.find(_OGG_FIRST_PAGE, search_from)
        if end < 0:
            end = len(data) - (_partial_marker(data) if len(data) >= marker else 0)
        end = min(end, size)
        self._past_first_pages |= search_from < end
        return self._stream.read(end) if end else b""


def _partial_marker(data: bytes) -> int:
    """How many bytes at the end may be the start of a page whose kind has not arrived."""
    return next((n for n in range(5, 0, -1) if data.endswith(_OGG_FIRST_PAGE[:n])), 0)
