"""The ledger: every reference that was put in the index or taken out, in order.

It only grows, and each record has a checksum of its reference's words. So whatever was made from a
ledger is true of any store whose own begins with it, whatever restores or failovers lie between.
"""

from __future__ import annotations

import hashlib

import numpy as np

from indexer.index.words import checksum_of
from indexer.store import keys
from indexer.store.freeing import Command

#: A record with no frames takes the reference at that address out.
RECORD = np.dtype([("address", "<i8"), ("frames", "<u4"), ("postings", "<u4"), ("checksum", "V8")])


class Ledger:
    def __init__(self, data: bytes | None = None) -> None:
        self._data = data or b""
        self.records = np.frombuffer(self._data, RECORD, len(self._data) // RECORD.itemsize)
        addresses, is_added = self.records["address"], self.records["frames"] > 0
        #: By record: whether it put in a reference that is still there.
        self.is_live = is_added
        if not is_added.all():
            newest = len(addresses) - 1 - np.unique(addresses[::-1], return_index=True)[1]
            self.is_live = np.zeros_like(is_added)
            self.is_live[newest] = is_added[newest]

    def __len__(self) -> int:
        return len(self.records)

    def live(self, first: int = 0, last: int | None = None) -> np.ndarray:
        return self.records[first:last][self.is_live[first:last]]

    def count_postings(self, first: int = 0, last: int | None = None) -> int:
        return int(self.records["postings"][first:last].sum(where=self.is_live[first:last]))

    def follows(self, earlier: Ledger) -> bool:
        return self._data.startswith(earlier._data)

    def seal(self, length: int) -> bytes:
        """A digest of the first records."""
        return hashlib.sha256(self._data[: length * RECORD.itemsize]).digest()[:16]


def entering(address: int, frames: int, words: bytes, postings: bytes) -> list[Command]:
    """The commands that put a reference in, whose words are stored beside this."""
    count = int(np.bitwise_count(np.frombuffer(postings, np.uint8)).sum())
    record = np.array([(address, frames, count, checksum_of(words))], RECORD)
    return [("SET", keys.postings(address), postings), ("APPEND", keys.LEDGER, record.tobytes())]


def leaving(address: int) -> list[Command]:
    record = np.array([(address, 0, 0, bytes(8))], RECORD)
    return [("DEL", keys.postings(address)), ("APPEND", keys.LEDGER, record.tobytes())]
