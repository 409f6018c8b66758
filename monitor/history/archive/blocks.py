"""An archive file: a header, then a block of fixed size for each chunk of one unbroken stretch.

Blocks are only ever appended and each has its own checksum, so a crash or a full disk can spoil
nothing but the last one.
"""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np

from ingest.chunks.chunk import Chunk
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.planes import NO_FINGERPRINT, QUICK, RISE, STEADY, read_word
from ingest.fingerprints.scheme import CHUNK_FRAMES, STEADY_STEP, Scheme
from monitor.history.archive.folder import BLOCK_BYTES, FORMAT_VERSION, HEADER_BYTES, ArchiveError

#: A group is four frames. Its first five columns are a reference's: a steady word and four quick
#: ones. Then come the steady word half a band higher, by which stored words can be found at another
#: pitch, and a byte of rise for each frame.
STEADY_COLUMN, QUICK_COLUMN, BETWEEN_COLUMN, RISES_COLUMN, GROUP_COLUMNS = 0, 1, 5, 6, 7
BETWEEN_SHIFT = 2
BLOCK_GROUPS = CHUNK_FRAMES // STEADY_STEP
BLOCK = np.dtype(
    [
        ("check", "<u4"),
        ("frames", "<u4"),
        ("time", "<f8"),
        ("groups", "<u4", (BLOCK_GROUPS, GROUP_COLUMNS)),
    ]
)
_HEADER = struct.Struct("<4sI8s")
_MAGIC = b"ATar"
#: Not 0, so that the zeros that a power cut can leave are no valid block.
_CHECK_START = 0x41546172

assert (BLOCK.itemsize, _HEADER.size) == (BLOCK_BYTES, HEADER_BYTES)


class UnusableFile(ArchiveError):
    """No later try can read this file either."""


def header(scheme: Scheme) -> bytes:
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, str(scheme).encode())


def pack_block(chunk: Chunk) -> bytes:
    block = np.zeros(1, BLOCK)
    block["frames"], block["time"] = len(chunk.frames), chunk.air_time
    words = block.view("<u4").reshape(1, -1)
    _fill_groups(chunk.frames, words[0, 4:].reshape(BLOCK_GROUPS, GROUP_COLUMNS))
    return seal(block)


def seal(blocks: np.ndarray) -> bytes:
    blocks["check"] = _checks(blocks.view("<u4").reshape(len(blocks), -1))
    return blocks.tobytes()


def read_blocks(path: Path, scheme: Scheme, first: int = 0, count: int = -1) -> np.ndarray:
    """The sound blocks among `count` from number `first` on."""
    with open(path, "rb") as file:
        head = file.read(HEADER_BYTES)
        if len(head) < HEADER_BYTES:
            return np.zeros(0, BLOCK)
        magic, version, filters = _HEADER.unpack(head)
        if magic != _MAGIC:
            raise UnusableFile(f"{path} is damaged: it does not begin as an archive file does")
        if version != FORMAT_VERSION:
            raise ArchiveError(
                f"{path} is of format {version}; this release reads format {FORMAT_VERSION}"
            )
        if head != header(scheme):
            used = filters.rstrip(b"\0").decode(errors="replace")
            raise UnusableFile(f"{path} was made with the filters {used}, not with {scheme}")
        file.seek(first * BLOCK_BYTES, 1)
        data = file.read(count * BLOCK_BYTES if count >= 0 else -1)
    blocks = np.frombuffer(data, BLOCK, len(data) // BLOCK_BYTES)
    sound = blocks["check"] == _checks(blocks.view("<u4").reshape(-1, BLOCK_BYTES // 4))
    return blocks if sound.all() else blocks[sound]


def _checks(words: np.ndarray) -> np.ndarray:
    return words[:, 1:].sum(axis=1, dtype=np.uint32) + np.uint32(_CHECK_START)


@compiled()
def _fill_groups(frames: np.ndarray, groups: np.ndarray) -> None:
    for frame in range(min(len(frames), CHUNK_FRAMES)):
        rise = np.int64(frames[frame, RISE])
        if rise == NO_FINGERPRINT:
            continue
        group, part = frame // STEADY_STEP, frame % STEADY_STEP
        groups[group, QUICK_COLUMN + part] = read_word(frames, frame, QUICK, 0)[0]
        groups[group, RISES_COLUMN] |= (rise & 63) << 8 * part
        if part == 0:
            groups[group, STEADY_COLUMN] = read_word(frames, frame, STEADY, 0)[0]
            groups[group, BETWEEN_COLUMN] = read_word(frames, frame, STEADY, BETWEEN_SHIFT)[0]
