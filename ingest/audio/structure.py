"""What a file's bytes say and FFmpeg does not: that it was cut short, and where it is chained."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import BinaryIO

_HEAD_BYTES = 4096
_OGG_HEADER_BYTES = 27
_OGG_FIRST_PAGE = 0x02
_MATROSKA_SEGMENT = b"\x18\x53\x80\x67"
#: Programs that write to a pipe put a size from here up, meaning "unknown".
_UNKNOWN_SIZE = 0x7F000000
#: Some writers count a chunk's header or padding wrongly.
_SIZE_SLACK_BYTES = 256
_ID3V1_BYTES = 128


@dataclass(frozen=True, slots=True)
class Structure:
    #: The file ends before the end that its own structure announces.
    cut_short: bool = False
    #: The length in its header was counted by the encoder, not guessed from the bit rate.
    exact_length: bool = False
    #: (first byte, end) of each link of a chained Ogg file.
    links: tuple[tuple[int, int], ...] = ()


def read_structure(file: BinaryIO) -> Structure:
    size = file.seek(0, os.SEEK_END)
    start = tag_bytes_at(file, 0)
    head = _read_at(file, start, _HEAD_BYTES)
    if start and start >= size:
        return Structure(cut_short=start > size)
    if head.startswith(b"OggS"):
        return _ogg_structure(file, start, size)
    if head.startswith((b"RIFF", b"FORM")):
        declared = int.from_bytes(head[4:8], "little" if head[:4] == b"RIFF" else "big")
        return Structure(cut_short=size + _SIZE_SLACK_BYTES < declared < _UNKNOWN_SIZE)
    if head[4:8] == b"ftyp":
        return Structure(cut_short=_mp4_end(file, size) > size)
    if head.startswith(b"\x1a\x45\xdf\xa3"):
        return Structure(cut_short=_matroska_end(head) > size)
    counted = any(mark in head[:64] for mark in (b"Xing", b"Info", b"VBRI"))
    return Structure(exact_length=counted or head.startswith(b"fLaC"))


def tag_bytes_at(file: BinaryIO, position: int) -> int:
    """The size of the ID3 tags at `position`, such as lie between files that were joined."""
    end = position
    while True:
        header = _read_at(file, end, 10)
        if header.startswith(b"TAG"):
            end += _ID3V1_BYTES
        elif size := id3_bytes(header):
            end += size
        else:
            return end - position


def id3_bytes(header: bytes) -> int:
    """The size of the ID3 tag that begins with these ten bytes, or 0 if none does."""
    if not header.startswith(b"ID3") or len(header) < 10 or max(header[6:]) >= 0x80:
        return 0
    footer = 10 if header[3] == 4 and header[5] & 0x10 else 0
    return 10 + footer + sum(byte << 7 * place for place, byte in enumerate(header[:5:-1]))


def _read_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _ogg_structure(file: BinaryIO, position: int, size: int) -> Structure:
    starts = [position]
    among_first_pages = True
    while position < size:
        page = _read_at(file, position, _OGG_HEADER_BYTES + 255)
        if not page.startswith(b"OggS"):
            position = _next_ogg_page(file, position, size)
            continue
        if len(page) < _OGG_HEADER_BYTES:
            position += _OGG_HEADER_BYTES
            break
        first = bool(page[5] & _OGG_FIRST_PAGE)
        if first and not among_first_pages:
            starts.append(position)
        among_first_pages = first
        segments = page[_OGG_HEADER_BYTES - 1]
        position += _OGG_HEADER_BYTES + segments + sum(page[_OGG_HEADER_BYTES:][:segments])
    links = tuple(zip(starts, [*starts[1:], size], strict=True)) if len(starts) > 1 else ()
    return Structure(cut_short=position > size, links=links)


def _next_ogg_page(file: BinaryIO, position: int, size: int) -> int:
    while position < size:
        if (found := _read_at(file, position, _HEAD_BYTES + 3).find(b"OggS")) >= 0:
            return position + found
        position += _HEAD_BYTES
    return size


def _mp4_end(file: BinaryIO, size: int) -> int:
    position = 0
    while position + 8 <= size:
        header = _read_at(file, position, 16)
        length = int.from_bytes(header[:4], "big")
        if length == 1:
            length = int.from_bytes(header[8:], "big")
        if length < 8 or not header[4:8].islower():
            break
        position += length
    return position


def _matroska_end(head: bytes) -> int:
    """0 when the writer left the size open."""
    before, found, rest = head[:256].partition(_MATROSKA_SEGMENT)
    if not rest or not rest[0]:
        return 0
    width = 9 - rest[0].bit_length()
    unknown = (1 << 7 * width) - 1
    length = int.from_bytes(rest[:width], "big") & unknown
    return 0 if length == unknown else len(before + found) + width + length
