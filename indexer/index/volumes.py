"""A volume: one file of the library, with its songs' words and their sparse postings.

docs/internals/formats.md gives the layout. A file is never changed once it has its name. Each song
has a checksum of its own, so that one can be read without the rest.
"""

from __future__ import annotations

import contextlib
import io
import secrets
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from indexer.index.words import Words
from ingest.disks import sync_folder, whole_file
from ingest.errors import AirtallyError

MAGIC = b"ATlb"
VERSION = 1
SUFFIX = ".songs"
#: By word, one frame in this many gets a posting: about one in 30 of an active reference's.
SPARSE_STRIDE = (256, 256)

ROW = np.dtype([("address", "<i8"), ("frames", "<u4"), ("size", "<u4")])
#: Magic, version, songs, postings, and where the directory begins.
_HEAD = struct.Struct("<4sI3Q")
#: Address, frames, and the bytes of its words.
_SONG = struct.Struct("<qII")
_CRC = struct.Struct("<I")
_FIRST_SONG_AT = _HEAD.size + _CRC.size
_PAGE_BOUNDS = 1025


class VolumeError(AirtallyError):
    def __init__(self, path: Path, fault: str, *, is_damaged: bool = False) -> None:
        super().__init__(f"the library's file {path} {fault}")
        self.path, self.fault, self.is_damaged = path, fault, is_damaged


class Song(NamedTuple):
    address: int
    frames: int
    #: As Redis holds them for an active reference.
    stored_words: bytes
    air: bytes

    @property
    def words(self) -> Words:
        return Words.from_bytes(self.stored_words, self.frames)


class Contents(NamedTuple):
    #: A `ROW` for each song, in the order in which they lie.
    songs: np.ndarray
    #: The rows of the postings at which each page begins, and the last one ends.
    bounds: np.ndarray

    @property
    def offsets(self) -> np.ndarray:
        sizes = self.songs["size"].astype(np.int64)
        return _FIRST_SONG_AT + sizes.cumsum() - sizes


def write_volume(folder: Path, songs: Iterable[Song]) -> tuple[Path, Contents]:
    """It has its name only once all of it is on the disk."""
    path = folder / f"{secrets.token_hex(6)}{SUFFIX}"
    rows, postings, pages = [], [np.zeros((0, 4), np.uint32)], [np.zeros(0, np.int16)]
    with whole_file(path) as file:
        file.seek(_FIRST_SONG_AT)
        for song in songs:
            head = _SONG.pack(song.address, song.frames, len(song.stored_words))
            size = file.write(_sealed(head + song.stored_words + song.air))
            rows.append((song.address, song.frames, size))
            own, own_pages = _sparse_postings(song)
            postings.append(own)
            pages.append(own_pages)
        page_of, directory_at = np.concatenate(pages), file.tell()
        order = page_of.argsort(kind="stable")
        bounds = np.searchsorted(page_of[order], np.arange(_PAGE_BOUNDS)).astype("<u4")
        contents = Contents(np.array(rows, ROW), bounds)
        file.write(_sealed(contents.songs.tobytes() + bounds.tobytes()))
        file.write(_sealed(np.concatenate(postings)[order].astype("<u4").tobytes()))
        file.seek(0)
        file.write(_sealed(_HEAD.pack(MAGIC, VERSION, len(rows), len(order), directory_at)))
    sync_folder(folder)
    return path, contents


def _sparse_postings(song: Song) -> tuple[np.ndarray, np.ndarray]:
    """The postings, and each one's page."""
    from indexer.index.postings import PAGES, choose_postings, spread_postings  # It loads Numba.

    chosen, words = choose_postings(song.words, SPARSE_STRIDE), song.stored_words
    bits = np.frombuffer(chosen + bytes(-len(chosen) % 8), "<i8")
    reference = np.frombuffer(words, "<u4", len(words) // 4), bits, song.address, song.frames
    counts, no_room = np.zeros((2, PAGES), np.int64)
    spread_postings(*reference, counts, no_room, np.empty((0, 4), np.uint32))
    ends, postings = counts.cumsum(), np.empty((counts.sum(), 4), np.uint32)
    spread_postings(*reference, ends - counts, ends, postings)
    return postings, np.repeat(np.arange(PAGES, dtype=np.int16), counts)


def read_song(path: Path, address: int, offset: int, size: int) -> Song:
    with _opened(path) as file:
        return _read_song(file, path, address, offset, size)


def read_contents(path: Path) -> Contents:
    with _opened(path) as file:
        return _read_contents(file, path)


def read_postings(path: Path) -> np.ndarray:
    with _opened(path) as file:
        return _read_postings(file, path, _read_contents(file, path))


def read_volume(path: Path) -> bytes:
    """Unchecked."""
    with _opened(path) as file:
        return file.read()


def check_volume(path: Path, data: bytes | None = None) -> None:
    """Read all of it, unless its `data` are at hand."""
    with _opened(path) if data is None else io.BytesIO(data) as file:
        _read_postings(file, path, contents := _read_contents(file, path))
        for (address, _, size), at in zip(contents.songs.tolist(), contents.offsets, strict=True):
            _read_song(file, path, address, at, size)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise VolumeError(path, "is missing") from None
    except OSError as error:
        raise VolumeError(path, f"cannot be read: {error.strerror}") from None


def _read_song(file: BinaryIO, path: Path, address: int, offset: int, size: int) -> Song:
    file.seek(offset)
    data = _read_sealed(file, path, size - _CRC.size)
    found, frames, length = _SONG.unpack_from(data)
    if found != address:
        raise VolumeError(path, "holds other songs than it should", is_damaged=True)
    return Song(address, frames, data[_SONG.size :][:length], data[_SONG.size + length :])


def _read_contents(file: BinaryIO, path: Path) -> Contents:
    """Leaves the file at its postings."""
    magic, version, songs, _, directory_at = _HEAD.unpack(_read_sealed(file, path, _HEAD.size))
    if (magic, version) != (MAGIC, VERSION):
        raise VolumeError(path, "is of a later release: upgrade airtally")
    file.seek(directory_at)
    data = _read_sealed(file, path, songs * ROW.itemsize + 4 * _PAGE_BOUNDS)
    bounds = np.frombuffer(data, "<u4", offset=songs * ROW.itemsize)
    return Contents(np.frombuffer(data, ROW, songs), bounds)


def _read_postings(file: BinaryIO, path: Path, contents: Contents) -> np.ndarray:
    data = _read_sealed(file, path, 16 * int(contents.bounds[-1]))
    return np.frombuffer(data, "<u4").reshape(-1, 4)


def _sealed(data: bytes) -> bytes:
    return data + _CRC.pack(zlib.crc32(data))


def _read_sealed(file: BinaryIO, path: Path, size: int) -> bytes:
    data = file.read(size)
    if len(data) != size or file.read(_CRC.size) != _CRC.pack(zlib.crc32(data)):
        raise VolumeError(path, "is damaged", is_damaged=True)
    return data
