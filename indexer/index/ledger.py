"""The ledger: every reference that was put in the index or taken out, in order.

It only grows, and each record has a checksum of its reference's words. So whatever was made from a
ledger is true of any store whose own begins with it, whatever restores or failovers lie between.

Store formats 1 and 2 kept whole postings in 1,024 pages, and no ledger. Reading the ledger first
takes over such an index. Postings follow from the words, so they are chosen again. Each step is one
transaction, so this can be killed anywhere.
"""

from __future__ import annotations

import hashlib
import logging
from typing import Any

import numpy as np
import redis

from indexer.index.listing import parse_spans
from indexer.index.words import Words, checksum_of
from indexer.store import keys
from indexer.store.errors import StoreError
from indexer.store.freeing import Command, write_even_if_full
from indexer.store.versions import MAY_NOT_WRITE
from ingest.wording import Message, OnCommandLine

log = logging.getLogger(__name__)

#: A record with no frames takes the reference at that address out.
RECORD = np.dtype([("address", "<i8"), ("frames", "<u4"), ("postings", "<u4"), ("checksum", "V8")])

BATCH_REFERENCES = 100
OLD_KEYS = ["airtally:catalogue:removed", *(f"airtally:index:{page}" for page in range(1024))]
OLD_KEYS.append("airtally:catalogue:sweeps")

_WATCHED = keys.LEDGER, keys.TIMELINE, *OLD_KEYS[:2]
#: A Redis that is full refuses MULTI, even to read.
_READ = """
local has_old = redis.call('EXISTS', KEYS[3], KEYS[4])
return {redis.call('GET', KEYS[1]), redis.call('HLEN', KEYS[2]), has_old}
"""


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


def bring_up_to_date(client: Any) -> None:
    """Gives up when another process changes the ledger."""
    from indexer.index.postings import choose_postings  # It loads Numba.

    write_even_if_full(client, [("UNLINK", *OLD_KEYS)])
    data, timeline = client.get(keys.LEDGER), client.hkeys(keys.TIMELINE)
    spans, entered = dict(parse_spans(timeline)), set(Ledger(data).live()["address"].tolist())
    differing, length = sorted(entered ^ spans.keys()), len(data or b"")
    if len(differing) > BATCH_REFERENCES:
        log.info("Moving the index of %s references to its new format, once", f"{len(spans):,}")
    for first in range(0, len(differing), BATCH_REFERENCES):
        addresses = differing[first : first + BATCH_REFERENCES]
        commands: list[Command] = []
        for address, words in zip(addresses, client.mget(map(keys.words, addresses)), strict=True):
            if frames := spans.get(address):
                postings = choose_postings(Words.from_bytes(words, frames)) if words else b""
                commands += entering(address, frames, words or b"", postings)
            else:
                commands += leaving(address)
        if not write_even_if_full(client, commands, provided=[(("STRLEN", keys.LEDGER), length)]):
            return
        length += len(addresses) * RECORD.itemsize


def read_ledger(client: Any) -> Ledger:
    while True:
        data, references, has_old = client.eval(_READ, 4, *_WATCHED)
        ledger = Ledger(data)
        if ledger.is_live.sum() == references and not has_old:
            return ledger
        try:
            bring_up_to_date(client)
        except (*MAY_NOT_WRITE, redis.ResponseError) as error:
            cause = f"the store's index must be migrated, which needs a write ({error})"
            advice = OnCommandLine(": run `airtally catalogue stats` once as a user who may write")
            raise StoreError(Message(cause, advice)) from error
