"""Searching the catalogue: hash look-ups, and the words of the references they point to."""

from __future__ import annotations

import copy
from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

import hiredis
import numpy as np

from indexer.index.listing import Listing, load_reference, parse_scheme, span_name
from indexer.index.mirror import Mirror
from indexer.index.words import GROUP_BYTES, Words, read_groups
from indexer.reference import Reference
from indexer.search.probing import best_alignments, find_hits, make_probes
from indexer.search.sweep import Sweeper
from indexer.store import keys
from ingest.fingerprints.scheme import (
    DEFAULT_SCHEME,
    STEADY_STEP,
    frames_to_seconds,
    seconds_to_frames,
)

#: References' words are kept in memory up to this many frames: 40 hours, 62 MB.
CACHED_FRAMES = 12_500_000
#: A sweep covers a catalogue of up to 12 hours whole. Of a larger one it covers the adverts and
#: jingles: references of up to 65 s, the shortest first, as far as 3 hours.
SWEPT_WHOLE_FRAMES = seconds_to_frames(12 * 3600)
SWEPT_SPOT_FRAMES, SWEPT_SPOTS_FRAMES = seconds_to_frames(65), seconds_to_frames(3 * 3600)
#: Two encodings of one recording differ in length by less than this.
LENGTH_DOUBT_FRAMES = seconds_to_frames(0.5)

_NO_ALIGNMENTS = np.zeros(0, np.int64)


class Hit(NamedTuple):
    """A frame of a reference that a query frame's word leads to."""

    address: int
    frames: int
    reference_frame: int
    query_frame: int
    shift: int


class Index:
    """One thread's view of the catalogue, as of the last `refresh`."""

    def __init__(self, catalogue: Listing) -> None:
        self.scheme = DEFAULT_SCHEME
        self.version = -1
        self._catalogue = catalogue
        self._client = catalogue.client
        self._mirror = Mirror(self._client)
        self._spans = np.zeros((2, 0), np.int64)
        self._lengths: dict[int, int] = {}
        self._total_frames = 0
        self._references: dict[int, Reference | None] = {}
        self._words: OrderedDict[int, Words] = OrderedDict()
        self._cached_frames = 0
        self._sweeper: Sweeper | None = None
        self.refresh()

    @property
    def reference_count(self) -> int:
        return len(self._lengths)

    @property
    def seconds(self) -> float:
        return frames_to_seconds(self._total_frames)

    def refresh(self) -> None:
        """Take in what was added, changed or removed. Costs one GET when nothing was."""
        if self._catalogue.version() == self.version:
            return
        # The version first: a change after that shows in the next one.
        version, scheme = self._client.mget(keys.VERSION, keys.SCHEME)
        live = self._mirror.refresh().live()
        if int(version or 0) < self.version:
            # The store was emptied or restored, so an address may now mean another reference.
            self._words.clear()
            self._sweeper = None
            self._cached_frames = 0
        self._spans = np.array([live["address"], live["frames"]], np.int64)
        self._spans = np.ascontiguousarray(self._spans[:, self._spans[0].argsort(kind="stable")])
        self._lengths = dict(zip(*self._spans.tolist(), strict=True))
        self._total_frames = int(self._spans[1].sum())
        self._references.clear()
        if self._sweeper is not None and self._sweeper.addresses != self._swept_addresses():
            self._sweeper = None
        self.scheme = parse_scheme(scheme)
        self.version = int(version or 0)

    def warm(self) -> None:
        """Fetch every table now, so that no look-up has to wait for one."""
        self.refresh()
        self._mirror.tables()
        self.sweeper()

    def sweeper(self) -> Sweeper:
        """The exhaustive search, over a small catalogue or a large one's short references."""
        if self._sweeper is None:
            addresses = self._swept_addresses()
            stored = self._client.mget(list(map(keys.words, addresses))) if addresses else []
            pairs = zip(addresses, stored, strict=True)
            self._sweeper = Sweeper(
                {at: Words.from_bytes(data, self._lengths[at]) for at, data in pairs if data}
            )
        return self._sweeper

    def only(self, reference: Reference) -> Index:
        """A view in which nothing else can be found. It must not be refreshed."""
        view = copy.copy(self)
        view._lengths, view._total_frames = {reference.address: reference.frames}, reference.frames
        view._spans = np.array([[reference.address], [reference.frames]], np.int64)
        view._words, view._cached_frames, view._sweeper = OrderedDict(), 0, None
        return view

    def look_up(
        self,
        frames: np.ndarray,
        first: int,
        last: int,
        passes: np.ndarray,
        *,
        most: int,
        known: np.ndarray = _NO_ALIGNMENTS,
    ) -> list[Hit]:
        """The best hits of frames[first:last], one for each alignment that is not `known`.

        `passes` has one `probing.Pass` a row. An alignment is address + reference frame − frame.
        """
        probes = make_probes(frames, first, last, passes)
        by_table = (find_hits(frames, probes, *table.arrays) for table in self._mirror.tables())
        found = [hits for hits in by_table if len(hits)]
        if not found:
            return []
        best = best_alignments(np.concatenate(found), self._spans, known, most)
        return list(map(Hit._make, best.tolist()))

    def address_of(self, reference: Reference) -> int | None:
        """Where its recording is now. Audio that is indexed again gets another address."""
        if reference.address in self._lengths:
            return reference.address
        addresses, lengths = self._spans
        alike = addresses[np.abs(lengths - reference.frames) <= LENGTH_DOUBT_FRAMES]
        others = filter(None, map(self.reference, alike.tolist() if reference.recording else ()))
        return next(
            (each.address for each in others if each.recording == reference.recording), None
        )

    def reference(self, address: int) -> Reference | None:
        """The reference at an address, or None if it has been removed."""
        if address not in self._references:
            span = span_name(address, self._lengths.get(address, 0))
            reference_id = self._client.hget(keys.TIMELINE, span)
            stored = reference_id and self._client.hget(keys.REFERENCES, reference_id)
            reference = load_reference(stored) if stored else None
            still_there = reference is not None and reference.address == address
            self._references[address] = reference if still_there else None
        return self._references[address]

    def words(self, address: int) -> Words | None:
        """All words of the reference at an address, or None if it has been removed."""
        if address not in self._lengths:
            return None
        if address in self._words:
            self._words.move_to_end(address)
            return self._words[address]
        data = self._client.get(keys.words(address))
        if data is None:
            return None
        words = self._words[address] = Words.from_bytes(data, self._lengths[address])
        self._cached_frames += words.frames
        while self._cached_frames > CACHED_FRAMES:
            self._cached_frames -= self._words.popitem(last=False)[1].frames
        return words

    def excerpts(self, hits: Sequence[Hit], reach_frames: int) -> list[tuple[np.ndarray, int]]:
        """For each hit, word groups that cover its surroundings, and their first frame's number.

        In a large catalogue most hits are chance, so only these few bytes are fetched, at once.
        """
        excerpts: dict[int, tuple[np.ndarray, int]] = {}
        firsts: dict[int, int] = {}
        commands = []
        for number, hit in enumerate(hits):
            whole = self._total_frames <= CACHED_FRAMES or hit.address in self._words
            if whole and (words := self.words(hit.address)):
                excerpts[number] = (words.groups, 0)
                continue
            first = firsts[number] = max(hit.reference_frame - reach_frames, 0) // STEADY_STEP
            last = min(hit.reference_frame + reach_frames, hit.frames) // STEADY_STEP
            span = first * GROUP_BYTES, last * GROUP_BYTES - 1
            commands.append((b"GETRANGE", keys.words(hit.address), *span))
        if commands:
            for (number, first), data in zip(firsts.items(), self._ask(commands), strict=True):
                excerpts[number] = (read_groups(data), first * STEADY_STEP)
        return [excerpts[number] for number in range(len(hits))]

    def _swept_addresses(self) -> list[int]:
        addresses, lengths = self._spans
        if self._total_frames <= SWEPT_WHOLE_FRAMES:
            return addresses.tolist()
        order = np.argsort(lengths, kind="stable")
        fits = (lengths[order] <= SWEPT_SPOT_FRAMES) & (
            lengths[order].cumsum() <= SWEPT_SPOTS_FRAMES
        )
        return addresses[order[fits]].tolist()

    def _ask(self, commands: Sequence[tuple]) -> list[bytes]:
        """What a pipeline does, for less CPU: a large catalogue needs one for each chunk."""
        pool = self._client.connection_pool
        connection = pool.get_connection()
        try:
            connection.send_packed_command([b"".join(map(hiredis.pack_command, commands))])
            return [connection.read_response() for _ in commands]
        except BaseException:
            connection.disconnect()  # Unread replies would go to its next user.
            raise
        finally:
            pool.release(connection)
