"""What a file's bytes say and FFmpeg does not: that it was cut short, and where it is chained."""

from __future__ import annotations

import os
import re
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
_MOST_CHUNKS = 1000


@dataclass(frozen=True, slots=True)
class Structure:
    #: The file ends before the end that its own structure announces.
    cut_short: bool = False
    #: The length in its header was counted by the encoder, not guessed from the bit rate.
    exact_length: bool = False
    #: (first byte, end) of each link of a chained Ogg file, or of WAV files that were joined.
    links: tuple[tuple[int, int], ...] = ()
    #: How much lies beyond the end in its header, where FFmpeg cannot be made to read on.
    unread_bytes: int = 0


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
        end = start + 8 + declared + declared % 2
        is_stale = head[:4] == b"FORM" and declared < _UNKNOWN_SIZE and _is_audio_at(file, end)
        return Structure(
            cut_short=size + _SIZE_SLACK_BYTES < declared < _UNKNOWN_SIZE,
            links=_wav_links(file, start, size),
            unread_bytes=size - end if is_stale else 0,
        )
    if head[4:8] == b"ftyp":
        return Structure(cut_short=_mp4_end(file, size) > size)
    if head.startswith(b"\x1a\x45\xdf\xa3"):
        return Structure(cut_short=_matroska_end(head) > size)
    return Structure(exact_length=head.startswith(b"fLaC") or _counts_all(head, size - start))


def has_stale_length(file: BinaryIO, start: int = 0) -> bool:
    """Whether a WAV file's audio goes on past the end in its header, as after a crash or 4 GB."""
    position = start + 12
    for _ in range(_MOST_CHUNKS if _read_at(file, start, 4) == b"RIFF" else 0):
        if len(header := _read_at(file, position, 8)) < 8:
            break
        position += 8 + int.from_bytes(header[4:], "little")
        if header[:4] == b"data":  # Not every writer adds the byte of padding.
            return _is_audio_at(file, position) and _is_audio_at(file, position + position % 2)
        position += position % 2
    return False


def _is_audio_at(file: BinaryIO, position: int) -> bool:
    """As opposed to a chunk, a tag, padding or nothing."""
    size, head = file.seek(0, os.SEEK_END), _read_at(file, position, 8)
    is_chunk = head[:4].replace(b" ", b"").replace(b"_", b"").isalnum() and (
        position + int.from_bytes(head[4:], "little") <= size + _SIZE_SLACK_BYTES
    )
    if size - position < _HEAD_BYTES or is_chunk or head.startswith((b"ID3", b"TAG", b"APETAGEX")):
        return False
    places = range(position, size, max(_HEAD_BYTES, (size - position) // 16))
    return any(_read_at(file, place, _HEAD_BYTES).strip(b"\0") for place in places)


def _wav_links(file: BinaryIO, position: int, size: int) -> tuple[tuple[int, int], ...]:
    starts = []
    while (header := _read_at(file, position, 12))[:4] == b"RIFF" and header[8:] == b"WAVE":
        starts.append(position)
        position += 8 + int.from_bytes(header[4:8], "little")
    return tuple(zip(starts, [*starts[1:], size], strict=True)) if len(starts) > 1 else ()


def _counts_all(head: bytes, size: int) -> bool:
    """Whether an MP3's first frame has counted all of it, and not the first of several files."""
    if not (label := re.search(rb"Xing|Info|VBRI", head[:64])):
        return False
    fields = head[label.end() :]
    if label[0] == b"VBRI":
        counted = fields[6:10]
    else:  # Its flags say whether the frames are counted, and then whether the bytes are.
        flags = int.from_bytes(fields[:4], "big")
        counted = fields[4 + 4 * (flags & 1) :][:4] if flags & 2 else b""
    # Beyond this FFmpeg too distrusts the count, and guesses the length from the bit rate.
    return not (count := int.from_bytes(counted, "big")) or size <= count * 17 / 16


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
