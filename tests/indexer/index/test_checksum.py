import itertools

import numpy as np
import pytest

from indexer.index import checksum as checksum_module
from indexer.index.checksum import checksum

PAGE = 4096


@pytest.mark.parametrize("content", ["zeros", "noise", "the keys"])
def test_every_flipped_bit_changes_a_blocks_sum(content):
    keys = checksum_module._KEYS
    noise = np.frombuffer(np.random.default_rng(1).bytes(PAGE), np.uint64)
    block = {"zeros": 0 * keys, "noise": noise, "the keys": keys}[content]
    for bit in range(64):
        blocks = np.vstack([block, block ^ np.eye(len(keys), dtype=np.uint64) << np.uint64(bit)])
        blocks.flags.writeable = False
        sums = checksum_module._sum_blocks(blocks, keys)
        assert sums[0] not in sums[1:]


def test_nearly_empty_pages_cannot_be_zeroed_or_swapped_unseen(monkeypatch):
    """A plain or a weighted sum would miss these: their bits only move, or cancel out."""
    memory = np.zeros(7 * PAGE + 12, np.uint8)
    pages = memory[: 7 * PAGE].reshape(-1, PAGE)
    for number, page in enumerate(pages):
        page[[7, 8 * number + 15]] = 0x80
    memory[-1] = 1
    whole = checksum(memory)
    monkeypatch.setattr(checksum_module, "RUN_BLOCKS", 2)
    assert checksum(memory) == whole

    for one, other in itertools.combinations(range(len(pages)), 2):
        pages[[one, other]] = pages[[other, one]]
        assert checksum(memory) != whole
        pages[[one, other]] = pages[[other, one]]
    for start in range(0, len(memory), PAGE):
        zeroed = memory.copy()
        zeroed[start : start + PAGE] = 0
        assert checksum(zeroed) != whole
