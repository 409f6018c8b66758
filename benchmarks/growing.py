"""Grows a catalogue to many hours with fingerprints as skewed and repetitive as real ones."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import assemble_prints
from indexer.index.words import Words
from indexer.reference import Reference
from indexer.store import Store
from ingest.fingerprints.scheme import STEADY_STEP

COPY_PREFIX = "copy-"
BATCH_HOURS = 20


def bit_order(rng: np.random.Generator, *, keep_skew: bool) -> np.ndarray:
    """A new order for a word's 32 bits.

    Neighbouring bits of real words depend on each other, so real music crowds into a small share of
    the buckets. Shuffled copies crowd too, but elsewhere. With `keep_skew`, runs of eight bits stay
    together, and the copies crowd the very buckets that real queries visit.
    """
    if not keep_skew:
        return rng.permutation(32)
    runs = np.roll(np.arange(32), rng.integers(32)).reshape(4, 8)
    while True:
        order = np.concatenate([run[:: rng.choice([-1, 1])] for run in rng.permutation(runs)])
        # A copy with a run left in place, or a band off, would be a real partial match.
        if np.count_nonzero(abs(order - np.arange(32)) <= 1) <= 2:
            return order


def permuted(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    by_byte = (bits @ (1 << order.reshape(4, 8).T)).T.astype(np.uint32)
    low, high = ((by_byte[at + 1, :, None] | by_byte[at]).reshape(-1) for at in (0, 2))
    return low.take(values & 0xFFFF) | high.take(values >> 16)


def grow(catalogue: Catalogue, hours: float, *, keep_skew: bool) -> None:
    """Add copies of the real references, each copy with its own bit order, up to `hours`."""
    references = catalogue.references()
    real = [reference for reference in references if not reference.id.startswith(COPY_PREFIX)]
    words: list[Words] = list(filter(None, map(catalogue.words, real)))
    groups = np.concatenate([own.groups for own in words])
    bounds = np.cumsum([len(own.groups) for own in words])[:-1]
    scheme = catalogue.scheme()
    seconds = sum(reference.seconds for reference in references)
    copy = len(references) // len(real)
    batch: list[Entry] = []
    while seconds < hours * 3600:
        order = bit_order(np.random.default_rng(copy), keep_skew=keep_skew)
        parts = np.split(permuted(groups, order), bounds)
        for reference, own, part in zip(real, words, parts, strict=True):
            steady, quick = np.repeat(part[:, 0], STEADY_STEP), part[:, 1:].reshape(-1)
            prints = assemble_prints(steady, quick, own.dips_db, reference.seconds, scheme)
            name = f"{COPY_PREFIX}{copy}/{reference.id}"
            batch.append(Entry(Reference(id=name, seconds=0, title=reference.title), prints))
            seconds += reference.seconds
        copy += 1
        if sum(entry.prints.seconds for entry in batch) > BATCH_HOURS * 3600:
            catalogue.add(batch)
            batch = []
    catalogue.add(batch)


def wait_until_idle(store: Store) -> None:
    """The log's rewrite after a bulk load is no part of what follows."""
    while True:
        state: Any = store.client.info("persistence")
        if not state["aof_rewrite_in_progress"] and not state["aof_rewrite_scheduled"]:
            return
        time.sleep(1)
