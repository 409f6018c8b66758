"""ICY metadata: the titles that Icecast and Shoutcast weave into a stream."""

from __future__ import annotations

import re

MAX_TITLE_CHARACTERS = 250

# Nothing is escaped, so a title ends only where the next field, or the block, does.
_TITLE = re.compile(rb"StreamTitle='(.*?)(?:';\s*(?=[A-Za-z_]+=')|'?;?\s*\Z)", re.DOTALL | re.I)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")


class IcyFilter:
    """Takes the metadata blocks, one every `interval` bytes of audio, out of bytes cut anywhere."""

    def __init__(self, interval: int) -> None:
        self._interval = interval
        self._audio_left = interval
        self._partial_block = b""
        self.title = ""

    def push(self, data: bytes) -> bytes:
        data, self._partial_block = self._partial_block + data, b""
        audio, at = [], 0
        while at < len(data):
            if self._audio_left:
                audio.append(data[at : at + self._audio_left])
                self._audio_left -= len(audio[-1])
                at += len(audio[-1])
                continue
            end = at + 1 + 16 * data[at]
            if end > len(data):
                self._partial_block = data[at:]
                break
            if data[at] and (title := parse_title(data[at + 1 : end])) is not None:
                self.title = title
            self._audio_left, at = self._interval, end
        return b"".join(audio)


def parse_title(block: bytes) -> str | None:
    """Return a metadata block's StreamTitle, or None if it has none."""
    match = _TITLE.search(block.rstrip(b"\0"))
    if not match:
        return None
    # Servers that say Latin-1 often mean Windows-1252, which adds curly quotes to it.
    for encoding in ("utf-8", "cp1252"):
        try:
            return tidy_title(match[1].decode(encoding))
        except UnicodeDecodeError:
            continue
    return tidy_title(match[1].decode("latin-1"))


def tidy_title(title: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", title).strip()[:MAX_TITLE_CHARACTERS]
