"""The index's pages in Redis: appending postings, measuring pages, sweeping out the dead."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from redis import Redis
from redis.client import Pipeline

from indexer.index.postings import PAGES, POSTING_BYTES, positions_of, read_page
from indexer.store import keys
from indexer.store.freeing import Command, write_even_if_full

#: Pages swept in one transaction: about 35 MB at 2,000 hours.
PAGE_BATCH = 16

_LENGTHS = """
local lengths = {}
for page = 0, ARGV[2] - 1 do lengths[page + 1] = redis.call('STRLEN', ARGV[1] .. page) end
return lengths
"""
_LAST_POSTINGS = f"""
local lengths, postings = {{}}, {{}}
for page = 1, {PAGES} do
  local name = ARGV[1] .. (page - 1)
  local length = tonumber(ARGV[page + 1]) or redis.call('STRLEN', name)
  lengths[page] = length
  postings[page] = length == 0 and ''
    or redis.call('GETRANGE', name, length - {POSTING_BYTES}, length - 1)
end
return {{lengths, table.concat(postings)}}
"""


def queue_appends(pipe: Pipeline, pages: np.ndarray, postings: np.ndarray) -> None:
    packed = postings[np.argsort(pages, kind="stable")].astype("<u4", copy=False).tobytes()
    start = 0
    for page, count in enumerate(np.bincount(pages).tolist()):
        if count:
            pipe.append(keys.page(page), packed[start : start + count * POSTING_BYTES])
            start += count * POSTING_BYTES


def queue_lengths(pipe: Pipeline) -> None:
    """Ask for every page's length in bytes."""
    pipe.eval(_LENGTHS, 0, keys.PAGE_PREFIX, str(PAGES))


def read_ends(client: Any) -> tuple[np.ndarray, bytes]:
    """Every page's length in bytes, and their seal."""
    lengths, postings = client.eval(_LAST_POSTINGS, 0, keys.PAGE_PREFIX)
    return np.array(lengths, np.int64), _digest(postings)


def read_seal(client: Any, lengths: np.ndarray) -> bytes:
    """A digest that stays the same for as long as the pages do, up to these lengths.

    It covers each page's last posting. No two postings are alike and pages grow only at the end,
    so after a sweep, a restore or a failover that changed anything before it, another lies there.
    """
    return _digest(client.eval(_LAST_POSTINGS, 0, keys.PAGE_PREFIX, *lengths.tolist())[1])


def _digest(postings: bytes) -> bytes:
    return hashlib.blake2b(postings, digest_size=16).digest()


def sweep_pages(client: Redis, dead_spans: Sequence[tuple[int, int]]) -> None:
    """Drop the postings inside these (address, frames) spans. Safe beside other writers."""
    edges = np.array([(address, address + frames) for address, frames in sorted(dead_spans)])
    for first in range(0, PAGES, PAGE_BATCH):
        names = [keys.page(page) for page in range(first, first + PAGE_BATCH)]
        while not _sweep_batch(client, names, edges.reshape(-1)):
            pass


def _sweep_batch(client: Any, names: list[str], edges: np.ndarray) -> bool:
    sweeps, *contents = client.mget([keys.SWEEPS, *names])
    # Between sweeps a page only grows, so its length tells whether it has changed.
    unchanged: list[tuple[Command, Any]] = [(("GET", keys.SWEEPS), sweeps)]
    commands: list[Command] = []
    for name, data in zip(names, contents, strict=True):
        unchanged.append((("STRLEN", name), len(data or b"")))
        postings = read_page(data or b"")
        alive = np.searchsorted(edges, positions_of(postings), side="right") % 2 == 0
        if not alive.any():
            commands.append(("DEL", name))
        elif not alive.all():
            commands.append(("SET", name, postings[alive].tobytes()))
    # Another sweep, or a backup, must learn that these pages did more than grow.
    return write_even_if_full(client, [*commands, ("INCR", keys.SWEEPS)], provided=unchanged)
