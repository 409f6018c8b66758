"""The titles that come with segments: in `EXTINF`, and in the `emsg` boxes of fMP4."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ingest.sources.sink import decode_title

_LONGEST_TEXT = 4096
_FIELDS = re.compile(r"[\w-]{2,}=[\"'\w]")
#: What some packagers write in place of nothing.
_NO_TITLES = ("no desc", "nodesc", "live")
_DVB_TITLE = re.compile(rb"<(?:\w{1,20}:)?Title\b[^<>]{0,200}>([^<]{1,1000})<")


def extinf_title(text: str, encoding: str | None) -> str:
    """From `title="…",artist="…"`, or from plain text."""
    title = decode_title(text[:_LONGEST_TEXT].encode(errors="surrogateescape"), encoding)
    return "" if title.lower() in _NO_TITLES or _FIELDS.match(title) else title


def event_messages(segment: bytes) -> Iterator[bytes]:
    """The message of each `emsg` box, such as an ID3 tag."""
    at = 0
    while (size := int.from_bytes(segment[at : at + 4])) >= 8:
        if segment[at + 4 : at + 8] == b"emsg":
            box = segment[at + 8 : at + size]
            # Two strings, which version 0 has before its numbers and version 1 after them.
            before, after = (24, 0) if box[:1] == b"\1" else (4, 16)
            yield box[before:].split(b"\0", 2)[-1][after:]
        at += size


def dvb_title(message: bytes) -> str | None:
    """The title in a DVB programme event."""
    match = _DVB_TITLE.search(message[:_LONGEST_TEXT]) if message.lstrip()[:1] == b"<" else None
    return decode_title(match[1], None) if match else None
