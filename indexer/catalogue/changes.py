"""Changing the catalogue. Every change is one transaction, so a reference is whole or absent."""

from __future__ import annotations

import json
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from indexer.index.listing import Listing, check_scheme, id_field, parse_spans, span_name
from indexer.index.pages import queue_appends, queue_lengths, sweep_pages
from indexer.index.postings import POSTING_BYTES, moved_to
from indexer.index.prints import Prints
from indexer.reference import Reference
from indexer.store import keys

#: Removed references leave postings behind, until they are this share of the index.
SWEEP_SHARE = 0.2
#: Free frames between references, so that hits in two of them never share an alignment.
SPACING_FRAMES = 256
#: The fields of a reference that do not follow from its audio.
DETAILS = ("title", "artist", "album", "label", "isrc", "path", "stamp")


@dataclass(frozen=True, slots=True)
class Entry:
    reference: Reference
    prints: Prints
    method_data: dict[str, bytes] = field(default_factory=dict)


class Catalogue(Listing):
    def add(self, entries: Sequence[Entry]) -> None:
        """Add references, replacing any with the same id. One call for many is much cheaper."""
        placed = self._place(list({entry.reference.id: entry for entry in entries}.values()))
        if not placed:
            return
        scheme = placed[0].prints.scheme
        for entry in placed:
            check_scheme(entry.prints.scheme, scheme)
        pages = np.concatenate([entry.prints.pages for entry in placed])
        postings = np.concatenate(
            [moved_to(entry.prints.postings, entry.reference.address) for entry in placed]
        )

        def write(pipe: Any) -> None:
            Listing(pipe).require_scheme(scheme)
            replaced = Listing(pipe).get_many([entry.reference.id for entry in placed])
            pipe.multi()
            _queue_removal(pipe, replaced)
            since = {old.id: old.added for old in replaced}
            for entry in placed:
                _queue_entry(pipe, entry, since.get(entry.reference.id, time.time()))
            queue_appends(pipe, pages, postings)
            pipe.set(keys.SCHEME, str(scheme))
            pipe.incr(keys.VERSION)

        self.client.transaction(write, keys.VERSION)

    def update(self, references: Sequence[Reference]) -> None:
        """Change what is known about references, leaving their fingerprints alone."""
        wanted = {reference.id: reference for reference in references}

        def write(pipe: Any) -> None:
            stored = Listing(pipe).get_many(wanted)
            pipe.multi()
            for old in stored:
                new = replace(old, **{name: getattr(wanted[old.id], name) for name in DETAILS})
                pipe.hset(keys.REFERENCES, id_field(new.id), json.dumps(asdict(new)))
            pipe.incr(keys.VERSION)

        if wanted:
            self.client.transaction(write, keys.VERSION)

    def remove(self, ids: Iterable[str]) -> list[str]:
        """Remove references, and return the ids of those that were there."""
        wanted = dict.fromkeys(ids)

        def write(pipe: Any) -> list[str]:
            stored = Listing(pipe).get_many(wanted)
            pipe.multi()
            _queue_removal(pipe, stored)
            pipe.incr(keys.VERSION)
            return [reference.id for reference in stored]

        return self.client.transaction(write, keys.VERSION, value_from_callable=True)

    def sweep(self) -> None:
        """Reclaim the index space of removed references, once there is enough of it."""
        removed = self.client.smembers(keys.REMOVED)
        if not removed:
            return
        dead = parse_spans(removed)
        live_frames = sum(frames for _, frames in parse_spans(self.client.hkeys(keys.TIMELINE)))
        dead_frames = sum(frames for _, frames in dead)
        if dead_frames >= SWEEP_SHARE * (live_frames + dead_frames):
            sweep_pages(self.client, dead)
            self.client.srem(keys.REMOVED, *removed)

    def stats(self) -> dict[str, Any]:
        references = self.references()
        pipe = self.client.pipeline(transaction=False)
        queue_lengths(pipe)
        for reference in references:
            pipe.strlen(keys.words(reference.address))
            for method in reference.methods:
                pipe.strlen(keys.method_data(method, reference.address))
        page_bytes, *other_bytes = pipe.execute()
        further = sorted({method for reference in references for method in reference.methods})
        return {
            "references": len(references),
            "hours": round(sum(reference.seconds for reference in references) / 3600, 4),
            "filters": str(self.scheme()),
            "methods": " ".join(["philips", *further]),
            "postings": sum(page_bytes) // POSTING_BYTES,
            "bytes": sum(page_bytes) + sum(other_bytes),
        }

    def _place(self, entries: list[Entry]) -> list[Entry]:
        """Give each entry its own stretch of the timeline."""
        total = sum(entry.prints.words.frames + SPACING_FRAMES for entry in entries)
        address = self.client.incrby(keys.TIMELINE_END, total) - total
        placed = []
        for entry in entries:
            reference = replace(
                entry.reference,
                address=address + SPACING_FRAMES,
                frames=entry.prints.words.frames,
                lead_frames=entry.prints.audible.start,
                tail_frames=entry.prints.words.frames - entry.prints.audible.stop,
                seconds=entry.prints.seconds,
                methods=tuple(sorted(entry.method_data)),
            )
            placed.append(replace(entry, reference=reference))
            address = reference.address + reference.frames
        return placed


def _queue_entry(pipe: Any, entry: Entry, added: float) -> None:
    reference = replace(entry.reference, added=added)
    pipe.hset(keys.REFERENCES, id_field(reference.id), json.dumps(asdict(reference)))
    pipe.hset(keys.TIMELINE, span_name(reference.address, reference.frames), id_field(reference.id))
    pipe.set(keys.words(reference.address), entry.prints.words.to_bytes())
    for method, data in entry.method_data.items():
        pipe.set(keys.method_data(method, reference.address), data)


def _queue_removal(pipe: Any, references: list[Reference]) -> None:
    for reference in references:
        span = span_name(reference.address, reference.frames)
        pipe.hdel(keys.REFERENCES, id_field(reference.id))
        pipe.hdel(keys.TIMELINE, span)
        pipe.sadd(keys.REMOVED, span)
        methods = [keys.method_data(method, reference.address) for method in reference.methods]
        pipe.delete(keys.words(reference.address), *methods)
