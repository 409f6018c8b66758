"""CUE sheets, which say where each track lies in an album that is one file."""

from __future__ import annotations

import re
import struct
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ingest.audio.ape_tags import read_ape_tags
from ingest.audio.code_pages import decode_text
from ingest.audio.structure import tag_bytes_at
from ingest.text_files import TextFileError, read_text, unicode_encoding

MAX_CUE_BYTES, MAX_TRACKS = 1 << 18, 999
_FRAMES_A_SECOND = 75
_DETAILS = {"TITLE": "title", "PERFORMER": "artist", "SONGWRITER": "composer", "ISRC": "isrc"}
_DETAILS |= {"COMPOSER": "composer", "LABEL": "label", "CATALOGNUMBER": "catalogue_number"}
_LINE = re.compile(r"\s*(?:REM\s+)?(\w+)\s+(.*?)\s*", re.I)
_INDEX = re.compile(r"([0-9]{1,2})\s+([0-9]{1,4}):([0-5]?[0-9])[:.]([0-6]?[0-9]|7[0-4])")
_FLAC_INFO, _FLAC_COMMENTS, _FLAC_CUE_SHEET, _MOST_FLAC_BLOCKS = 0, 4, 5, 64
#: In FLAC's own form of a sheet: a track's offset, number, ISRC and count of indexes; an index.
_FLAC_TRACK, _FLAC_INDEX, _FLAC_TRACKS_AT = struct.Struct(">QB12s14xB"), struct.Struct(">QB3x"), 396


class Track(NamedTuple):
    number: int
    #: In seconds of its file. The last has no end.
    start: float
    end: float | None
    details: tuple[tuple[str, str], ...]


@dataclass(slots=True)
class _Entry:
    number: int
    line: int = 0
    details: dict[str, str] = field(default_factory=dict)
    #: The file and the time of each INDEX: 0 begins the pause before it, and 1 the track.
    indexes: dict[int, tuple[str, float]] = field(default_factory=dict)


def read_cue_file(path: Path, encoding: str | None) -> dict[str, list[Track]]:
    """The tracks of each file that it names."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CUE_BYTES + 1)
    except OSError as error:
        raise TextFileError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_CUE_BYTES:
        raise TextFileError(f"{path}: a CUE sheet may have {MAX_CUE_BYTES >> 10} kB at most")
    return parse_cue(read_text(path) if unicode_encoding(data) else _decoded(data, encoding), path)


def read_embedded_cue(path: Path, encoding: str | None) -> list[Track]:
    """From a tag called CUESHEET, or else from FLAC's own block, which has no titles."""
    try:
        with path.open("rb") as file:
            blocks = _flac_blocks(file)
            tag = "".join(read_ape_tags(file).get("cuesheet", ())).encode(errors="surrogateescape")
    except OSError:
        return []  # Indexing says why it cannot be read.
    comments = blocks.get(_FLAC_COMMENTS, b"")
    if found := re.search(rb"(?is)(.{4})cuesheet=", comments):
        tag = comments[found.end() : found.end(1) + int.from_bytes(found[1], "little")]
    if tag:
        by_file = parse_cue(_decoded(tag[:MAX_CUE_BYTES], encoding), f"the CUE sheet in {path}")
        return next(iter(by_file.values())) if len(by_file) == 1 else []
    if _FLAC_CUE_SHEET not in blocks:
        return []
    try:
        rate = int.from_bytes(blocks[_FLAC_INFO][10:13], "big") >> 4
        return _tracks(_flac_entries(blocks[_FLAC_CUE_SHEET], rate), {}, path).get("", [])
    except (struct.error, LookupError, ZeroDivisionError):
        raise TextFileError(f"the CUE sheet in {path} is damaged") from None


def parse_cue(text: str, place: object) -> dict[str, list[Track]]:
    album, entries, file = dict[str, str](), list[_Entry](), ""
    entry: _Entry | None = None
    for number, line in enumerate(re.split(r"\r\n?|\n", text.replace("\ufeff", "")), 1):
        if not (found := _LINE.fullmatch(line)):
            continue
        command, value = found[1].upper(), found[2]
        if command == "FILE":
            file = _unquoted(re.sub(r"(?i)\s+(WAVE|MP3|AIFF|FLAC|BINARY|MOTOROLA)$", "", value))
        elif command == "TRACK" and (track := re.match(r"([0-9]{1,4})\b\s*(\S*)", value)):
            entry = _Entry(int(track[1]), number)
            entries += [entry] if track[2].upper() in ("AUDIO", "") else []
        elif command == "INDEX":
            if not (entry and (index := _INDEX.fullmatch(value))):
                raise TextFileError(f"{place}, line {number}: expected a track's INDEX 01 MM:SS:FF")
            which, minutes, seconds, frames = map(int, index.groups())
            entry.indexes[which] = file, 60 * minutes + seconds + frames / _FRAMES_A_SECOND
        elif command in _DETAILS and (value := _unquoted(value)).strip("0"):
            (entry.details if entry else album)[_DETAILS[command]] = value
    if not 0 < len(entries) <= MAX_TRACKS:
        raise TextFileError(f"{place}: a CUE sheet needs from 1 to {MAX_TRACKS} audio tracks")
    album = {"album" if name == "title" else name: v for name, v in album.items() if name != "isrc"}
    return _tracks(entries, album, place)


def _tracks(entries: list[_Entry], album: dict[str, str], place: object) -> dict[str, list[Track]]:
    by_file = defaultdict[str, list[Track]](list)
    for entry, following in zip_longest(entries, entries[1:]):
        where = f"{place}, line {entry.line}" if entry.line else place
        if 1 not in entry.indexes:
            raise TextFileError(f"{where}: track {entry.number} has no INDEX 01")
        file, start = entry.indexes[1]
        ends = (
            [time for name, time in following.indexes.values() if name == file] if following else []
        )
        end = min(ends, default=None)
        if end is not None and end <= start:
            raise TextFileError(f"{where}: track {entry.number} does not begin before the next")
        if any(track.number == entry.number for track in by_file[file]):
            raise TextFileError(f"{where}: track {entry.number} is there twice")
        by_file[file].append(Track(entry.number, start, end, (*(album | entry.details).items(),)))
    return dict(by_file)


def _decoded(data: bytes, encoding: str | None) -> str:
    # Only the names can tell the code page.
    names = b" - ".join(name for name in re.findall(rb'"(.*)"', data) if not name.isascii())
    return decode_text(data, encoding, names)


def _unquoted(value: str) -> str:
    return value[1:].removesuffix('"').strip() if value.startswith('"') else value


def _flac_blocks(file: BinaryIO) -> dict[int, bytes]:
    file.seek(tag_bytes_at(file, 0))
    blocks: dict[int, bytes] = {}
    for _ in range(_MOST_FLAC_BLOCKS if file.read(4) == b"fLaC" else 0):
        if len(head := file.read(4)) < 4:
            break
        kind, end = head[0] & 0x7F, file.tell() + int.from_bytes(head[1:], "big")
        if kind in (_FLAC_INFO, _FLAC_COMMENTS, _FLAC_CUE_SHEET):
            blocks[kind] = file.read(end - file.tell())
        if head[0] & 0x80:
            break
        file.seek(end)
    return blocks


def _flac_entries(block: bytes, rate: int) -> list[_Entry]:
    entries, at = [], _FLAC_TRACKS_AT
    for _ in range(block[at - 1] - 1):  # The last only marks the end.
        offset, number, isrc, count = _FLAC_TRACK.unpack_from(block, at)
        at += _FLAC_TRACK.size
        points = _FLAC_INDEX.iter_unpack(block[at : (at := at + count * _FLAC_INDEX.size)])
        indexes = {which: ("", (offset + within) / rate) for within, which in points}
        code = isrc.strip(b"\0").decode("latin-1")
        entries.append(_Entry(number, 0, {"isrc": code} if code else {}, indexes))
    return entries
