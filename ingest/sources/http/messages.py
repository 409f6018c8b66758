"""Reading HTTP replies as radio servers write them.

The standard clients refuse Shoutcast's ``ICY 200 OK`` and the stray header lines of old servers.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from ingest.sources.errors import SourceError

MAX_HEADER_BYTES = 32 * 1024
MAX_CHUNK_LINE_BYTES = 1024

_STATUS_LINE = re.compile(rb"(?:HTTP/\d(?:\.\d)?|ICY) +(\d{3})\b")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_CHUNK_SIZE = re.compile(rb"[0-9A-Fa-f]{1,15}")


@dataclass(frozen=True, slots=True)
class Head:
    status: int
    #: By lower-case name.
    headers: dict[str, str]

    def number(self, name: str) -> int | None:
        value = self.headers.get(name, "")
        return int(value) if re.fullmatch(r"[0-9]{1,18}", value) else None


def parse_head(data: bytes) -> tuple[Head, bytes] | None:
    """Split the start of a reply into its head and body, or return None if more is needed."""
    status = _STATUS_LINE.match(data)
    if not status and len(data) >= 32:
        raise SourceError("the reply is neither HTTP nor ICY")
    end = _BLANK_LINE.search(data, 0, MAX_HEADER_BYTES)
    if not end and len(data) >= MAX_HEADER_BYTES:
        raise SourceError(f"the reply's headers are longer than {MAX_HEADER_BYTES // 1024} KB")
    if not status or not end:
        return None
    headers = {}
    for line in data[: end.start()].split(b"\n")[1:]:
        name, _, value = line.decode("utf-8", "surrogateescape").partition(":")
        headers[name.strip().lower()] = value.strip()
    return Head(int(status[1]), headers), data[end.end() :]


class Dechunker:
    """Undoes ``Transfer-Encoding: chunked`` on bytes cut anywhere."""

    def __init__(self) -> None:
        self._remaining = 0
        self._line = b""
        self.ended = False

    def push(self, data: bytes) -> bytes:
        data, self._line = self._line + data, b""
        pieces, at = [], 0
        while at < len(data) and not self.ended:
            if self._remaining:
                pieces.append(data[at : at + self._remaining])
                self._remaining -= len(pieces[-1])
                at += len(pieces[-1])
                continue
            end = data.find(b"\n", at, at + MAX_CHUNK_LINE_BYTES)
            if end < 0 and len(data) - at < MAX_CHUNK_LINE_BYTES:
                self._line = data[at:]
                break
            self._start_chunk(data[at:end] if end >= 0 else b"?")
            at = end + 1
        return b"".join(pieces)

    def _start_chunk(self, line: bytes) -> None:
        size = line.partition(b";")[0].strip()
        if not size:  # The line break that ends the previous chunk.
            return
        if not _CHUNK_SIZE.fullmatch(size):
            raise SourceError("the reply's chunked encoding is damaged")
        self._remaining = int(size, 16)
        self.ended = not self._remaining
