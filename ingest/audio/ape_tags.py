"""APE tags, which old taggers put at the end of an MP3, where FFmpeg and tinytag do not look."""

from __future__ import annotations

import os
import struct
from typing import BinaryIO

#: Its mark, version, size with this footer, and number of items.
_FOOTER = struct.Struct("<8sIII12x")
_ITEM = struct.Struct("<II")
_IS_NOT_TEXT = 0b110
_ID3V1_BYTES = 128
_LYRICS_END = b"LYRICS200"
MAX_ITEMS, MAX_VALUE_BYTES, _MAX_KEY_BYTES = 256, 1 << 18, 256


def read_ape_tags(file: BinaryIO) -> dict[str, list[str]]:
    """The text items, by their names in lower case. Bytes that are not UTF-8 become surrogates."""

    def before(end: int, count: int) -> bytes:
        file.seek(max(0, end - count))
        return file.read(count) if end >= count else b""

    end = file.seek(0, os.SEEK_END)
    if before(end, _ID3V1_BYTES).startswith(b"TAG") and before(end, 32)[:8] != b"APETAGEX":
        end -= _ID3V1_BYTES
    if (lyrics := before(end, 15)).endswith(_LYRICS_END) and lyrics[:6].isdigit():
        end -= int(lyrics[:6]) + 15
    if not (footer := before(end, _FOOTER.size)).startswith(b"APETAGEX"):
        return {}
    _, _, size, count = _FOOTER.unpack(footer)
    tags, at, end = {}, end - size, end - _FOOTER.size
    for _ in range(min(count, MAX_ITEMS) if at >= 0 else 0):
        file.seek(at)
        head = file.read(min(_ITEM.size + _MAX_KEY_BYTES, max(0, end - at)))
        key, has_end, _ = head[_ITEM.size :].partition(b"\0")
        if not has_end:
            break
        length, flags = _ITEM.unpack_from(head)
        if (at := file.seek(at + _ITEM.size + len(key) + 1) + length) > end:
            break
        if not flags & _IS_NOT_TEXT and length <= MAX_VALUE_BYTES:
            text = file.read(length).decode(errors="surrogateescape")
            tags[key.decode("latin-1").lower()] = [each for each in text.split("\0") if each]
    return tags
