"""A checksum of gigabytes at about the speed of memory, which is several times that of zlib's."""

from __future__ import annotations

import hashlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from indexer.pool import core_count
from ingest.fingerprints.compiling import compiled

CHECKSUM_BYTES = 16
BLOCK_WORDS = 512
#: A thread takes 64 MB at a time, so a disk is still read nearly in order.
RUN_BLOCKS = 16_384
#: More would only wait for the memory.
MOST_THREADS = 8

_KEYS = np.frombuffer(hashlib.shake_128(b"ATix").digest(8 * BLOCK_WORDS), np.uint64)


def checksum(memory: np.ndarray) -> bytes:
    """SHA-256 of a sum for each block, in order, and of the bytes after the last whole block."""
    whole = len(memory) - len(memory) % (8 * BLOCK_WORDS)
    blocks = memory[:whole].view(np.uint64).reshape(-1, BLOCK_WORDS)
    blocks.flags.writeable = False  # Or Numba would compile the loop twice.
    runs = np.split(blocks, range(RUN_BLOCKS, len(blocks), RUN_BLOCKS))
    digest = hashlib.sha256()
    with ThreadPoolExecutor(min(core_count(), MOST_THREADS)) as threads:
        for sums in threads.map(lambda run: _sum_blocks(run, _KEYS), runs):
            digest.update(sums.data)
    digest.update(memory[whole:].data)
    return digest.digest()[:CHECKSUM_BYTES]


@compiled()
def _sum_blocks(blocks: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Keyed products of halves, as in UMAC and XXH3, which every processor does as vectors.

    A product misses a flipped bit if the other half is zero. With the word added, none is missed.
    """
    sums = np.empty(len(blocks), np.uint64)
    for block in range(len(blocks)):
        total = np.uint64(0)
        for at in range(BLOCK_WORDS):
            word = blocks[block, at] ^ keys[at]
            total += word + (word & np.uint64(0xFFFFFFFF)) * (word >> np.uint64(32))
        sums[block] = total
    return sums
