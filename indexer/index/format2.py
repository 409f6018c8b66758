"""Opening the index, and taking over one of store format 1 or 2.

Those kept whole postings in 1,024 pages, and no ledger. Postings follow from the words, so they are
chosen again. Each step is one transaction, so this can be killed anywhere.
"""

from __future__ import annotations

import logging
from typing import Any

import redis

from indexer.index.ledger import RECORD, Ledger, entering, leaving
from indexer.index.listing import parse_spans
from indexer.index.words import Words
from indexer.store import keys
from indexer.store.errors import StoreError
from indexer.store.freeing import Command, write_even_if_full
from indexer.store.versions import MAY_NOT_WRITE

log = logging.getLogger(__name__)

BATCH_REFERENCES = 100
_OLD_KEYS = ["airtally:catalogue:removed", *(f"airtally:index:{page}" for page in range(1024))]
_OLD_KEYS.append("airtally:catalogue:sweeps")
_WATCHED = keys.LEDGER, keys.TIMELINE, *_OLD_KEYS[:2]
#: A Redis that is full refuses MULTI, even to read.
_READ = """
local has_old = redis.call('EXISTS', KEYS[3], KEYS[4])
return {redis.call('GET', KEYS[1]), redis.call('HLEN', KEYS[2]), has_old}
"""


def read_ledger(client: Any) -> Ledger:
    while True:
        data, references, has_old = client.eval(_READ, 4, *_WATCHED)
        ledger = Ledger(data)
        if ledger.is_live.sum() == references and not has_old:
            return ledger
        try:
            _bring_up_to_date(client)
        except (*MAY_NOT_WRITE, redis.ResponseError) as error:
            raise StoreError(
                "the store's index must be migrated, which needs a write: run `airtally catalogue "
                f"stats` once as a user who may write to it ({error})"
            ) from error


def _bring_up_to_date(client: Any) -> None:
    """Gives up when another process changes the ledger."""
    from indexer.index.postings import choose_postings  # It loads Numba.

    write_even_if_full(client, [("UNLINK", *_OLD_KEYS)])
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
