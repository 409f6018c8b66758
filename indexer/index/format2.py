"""Taking over an index of store format 1 or 2.

Those kept whole postings in 1,024 pages, and no ledger. Postings follow from the words, so they are
chosen again. Each step is one transaction, so this can be killed anywhere.
"""

from __future__ import annotations

import logging
from typing import Any

from indexer.index.ledger import RECORD, Ledger, entering, leaving
from indexer.index.listing import parse_spans
from indexer.index.words import Words
from indexer.store import keys
from indexer.store.freeing import Command, write_even_if_full

log = logging.getLogger(__name__)

BATCH_REFERENCES = 100
OLD_KEYS = ["airtally:catalogue:removed", *(f"airtally:index:{page}" for page in range(1024))]
OLD_KEYS.append("airtally:catalogue:sweeps")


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
