"""Telling playlists and web pages from audio, and reading `.m3u` and `.pls`."""

from __future__ import annotations

import codecs
import re

from ingest.sources.errors import SourceError

MAX_PLAYLIST_BYTES = 1024 * 1024
MAX_NESTING = 4
#: Addresses tried for one connection, over all levels of nesting.
MAX_ENTRIES = 16
#: Enough of a reply to tell text from audio.
SNIFF_BYTES = 256

_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
# LAME pads silent frames with its name and a long run of U's or 0xAA.
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x1f]|U{32}|\xaa{32}")
_TEXT_START = re.compile(rb"(\xef\xbb\xbf)?\s*[ -~]{4}")
_PLS_ENTRY = re.compile(r"file(\d{1,9})\s*=(.*)", re.IGNORECASE)


def is_text(start: bytes) -> bool:
    """Servers' content types are too often wrong to go by."""
    start = start[:SNIFF_BYTES]
    if start.startswith(_UTF16_MARKS):  # FF FE can also start an MPEG frame.
        start = start.decode("utf-16", "ignore").encode()
    return bool(_TEXT_START.match(start)) and not _BINARY.search(start)


def decode_playlist(data: bytes) -> str:
    """Bytes that are not UTF-8 survive, to be sent back in a request as they came."""
    if data.startswith(_UTF16_MARKS):
        return data.decode("utf-16", "replace")
    return data.decode("utf-8-sig", "surrogateescape")


def refuse_page(start: bytes) -> None:
    text = decode_playlist(start[:SNIFF_BYTES]).lstrip()
    if text.startswith("<"):
        raise SourceError("got an HTML or XML page instead of audio")
    if text.startswith("{"):
        raise SourceError("got JSON instead of audio")


def is_hls(text: str) -> bool:
    return "#EXT-X-TARGETDURATION" in text or "#EXT-X-STREAM-INF" in text


def parse_entries(text: str) -> list[str]:
    """Return the first addresses of an `.m3u` or `.pls` playlist, in its order."""
    lines = [line.strip() for line in text.replace("\r", "\n").split("\n")]
    lines = [line for line in lines if line]
    if any(line.lower() == "[playlist]" for line in lines[:8]):
        matches = [match for line in lines if (match := _PLS_ENTRY.match(line))]
        entries = [match[2].strip() for match in sorted(matches, key=lambda m: int(m[1]))]
    else:
        entries = [line for line in lines if not line.startswith("#")]
        if lines and not lines[0].upper().startswith("#EXTM3U"):
            # Without a header, only addresses tell a playlist from an error message.
            entries = [entry for entry in entries if re.match(r"\w{1,20}://|\S*[/.]\w", entry)]
            if not entries:
                raise SourceError("got text instead of audio")
    if not any(entries):
        raise SourceError("the playlist is empty")
    return [entry for entry in entries if entry][:MAX_ENTRIES]
