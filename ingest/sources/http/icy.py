"""ICY metadata: the titles and advert marks that Icecast and Shoutcast weave into a stream."""

from __future__ import annotations

import math
import re

from ingest.sources.sink import LONGEST_BREAK_SECONDS, Role, decode_title

# Nothing is escaped, so a title ends only where the next field, or the block, does.
_TITLE = re.compile(rb"StreamTitle='(.*?)(?:';\s*(?=[A-Za-z_]+=')|'?;?\s*\Z)", re.DOTALL | re.I)
_ADVERT = re.compile(rb"(?:^|;)\s*(?:adw_ad='true'|insertionType='(?:pre|mid)-?roll')", re.I)
_PREROLL = re.compile(rb"(?:^|;)\s*insertionType='pre-?roll'", re.I)
_MIDROLL = re.compile(rb"(?:^|;)\s*insertionType='mid-?roll'", re.I)
_MILLISECONDS = re.compile(rb"durationMilliseconds='([0-9]{1,9})'", re.I)


class IcyFilter:
    """Parts audio from the metadata blocks, one every `interval` bytes, in bytes cut anywhere."""

    def __init__(self, interval: int) -> None:
        self._interval = interval
        self._audio_left = interval
        self._partial_block = b""
        self._last_block: bytes | None = None

    def push(self, data: bytes) -> list[tuple[bytes | None, bytes]]:
        """Runs of audio, each after the block that precedes it if that is the first or is news."""
        data, self._partial_block = self._partial_block + data, b""
        runs: list[tuple[bytes | None, list[bytes]]] = [(None, [])]
        at = 0
        while at < len(data):
            if self._audio_left:
                audio = data[at : at + self._audio_left]
                runs[-1][1].append(audio)
                self._audio_left, at = self._audio_left - len(audio), at + len(audio)
                continue
            end = at + 1 + 16 * data[at]
            if end > len(data):
                self._partial_block = data[at:]
                break
            block = data[at + 1 : end].rstrip(b"\0")
            if self._last_block is None or block not in (b"", self._last_block):
                self._last_block = block
                runs.append((block, []))
            self._audio_left, at = self._interval, end
        return [(block, b"".join(audio)) for block, audio in runs]


def parse_title(block: bytes, encoding: str | None = None) -> str | None:
    """Return a metadata block's StreamTitle, or None if it has none."""
    match = _TITLE.search(block.rstrip(b"\0"))
    return decode_title(match[1], encoding) if match else None


def parse_role(block: bytes, *, at_start: bool) -> tuple[Role, float]:
    """What AdsWizz's marks say of the audio that follows, and for how many seconds."""
    if not _ADVERT.search(block):
        return Role.ON_AIR, math.inf
    is_preroll = _PREROLL.search(block) or (at_start and not _MIDROLL.search(block))
    stated = _MILLISECONDS.search(block)
    seconds = (int(stated[1]) / 1000 if stated else 0) or math.inf
    return Role.PREROLL if is_preroll else Role.INSERTED, min(seconds, LONGEST_BREAK_SECONDS)
