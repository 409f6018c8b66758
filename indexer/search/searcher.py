"""Searching the catalogue: hash look-ups, and the words of the references they point to."""

from __future__ import annotations

import copy
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import hiredis
import numpy as np

from indexer.index.library import Library
from indexer.index.listing import Listing, id_field, load_reference, parse_scheme, span_name
from indexer.index.mirror import LiveMirror, Mirror
from indexer.index.sparse import LiveSparseIndex, SparseIndex
from indexer.index.table import Table
from indexer.index.words import GROUP_BYTES, Words, read_groups
from indexer.reference import SPOT_SECONDS, Reference
from indexer.search.probing import best_alignments, hits_in, is_telling, make_probes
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
#: A monitor keeps all words of up to 250 hours, 390 MB, which spares most look-ups a trip to Redis.
HELD_FRAMES = seconds_to_frames(250 * 3600)
#: About 4 MB of songs.
REFERENCES_A_REQUEST = 40
#: A sweep covers a catalogue of up to 12 hours whole. Of a larger one it covers the adverts and
#: jingles: references of up to 65 s, the shortest first, as far as 3 hours.
SWEPT_WHOLE_FRAMES = seconds_to_frames(12 * 3600)
SWEPT_SPOT_FRAMES = seconds_to_frames(SPOT_SECONDS)
SWEPT_SPOTS_FRAMES = seconds_to_frames(3 * 3600)
#: In noise it also covers this much of what the station plays most, in 2 MB for each station.
SWEPT_FAVOURITE_FRAMES = seconds_to_frames(3 * 3600)
#: Two encodings of one recording differ in length by less than this.
LENGTH_DOUBT_FRAMES = seconds_to_frames(0.5)
#: Each hit in the library costs a read from disk, so a look-up takes this many times fewer.
LIBRARY_SHARE = 4

_NO_ALIGNMENTS = np.zeros(0, np.int64)

#: Takes hits as rows of a frame of the excerpt, the query's frame and the shift, then the excerpts'
#: groups end to end, and how many each has. Returns the numbers of those that may be true.
Sift = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Hit(NamedTuple):
    """A frame of a reference that a query frame's word leads to."""

    address: int
    frames: int
    reference_frame: int
    query_frame: int
    shift: int


class Index:
    """One thread's view of the catalogue, as of the last `refresh`."""

    def __init__(self, catalogue: Listing, *, for_log: bool = False, live: bool = False) -> None:
        """With `for_log`, the log is told of library songs that could not be searched for.

        A `live` one does that too, never waits for a disk once it is warm, and must be closed.
        """
        self.scheme = DEFAULT_SCHEME
        self.version = -1
        self._catalogue = catalogue
        self._client = catalogue.client
        self._is_live = live
        self._mirror = (LiveMirror if live else Mirror)(self._client)
        self._library = (
            LiveSparseIndex(self._client) if live else SparseIndex(self._client, for_log=for_log)
        )
        self.has_library = self._is_library_due = False
        self._library_songs = self._library_frames = 0
        #: In a view of one reference, its address.
        self._only: int | None = None
        self._spans = np.zeros((2, 0), np.int64)
        self._lengths: dict[int, int] = {}
        self._total_frames = 0
        self._references: dict[int, Reference | None] = {}
        self._words: OrderedDict[int, Words] = OrderedDict()
        self._cached_frames = 0
        self._sweeper: Sweeper | None = None
        #: By station, with the stored lists and the catalogue's version that it was chosen by.
        self._favourites: dict[str, tuple[object, Sweeper]] = {}
        self.refresh()

    @property
    def reference_count(self) -> int:
        return len(self._lengths) + self._library_songs

    @property
    def seconds(self) -> float:
        return frames_to_seconds(self._total_frames + self._library_frames)

    @property
    def is_whole(self) -> bool:
        """False once a file of the library could not be read."""
        return self._library.is_whole

    @property
    def is_small(self) -> bool:
        """Whether the active references are so few that every process keeps all their words."""
        return self._total_frames <= CACHED_FRAMES

    @property
    def _holds_all_words(self) -> bool:
        return self.is_small or (self._is_live and self._total_frames <= HELD_FRAMES)

    def refresh(self) -> None:
        """Take in what was added, changed or removed. Costs one GET when nothing was."""
        if self._catalogue.version() == self.version:
            return
        # The version first: a change after that shows in the next one.
        version, scheme, frames = self._client.mget(keys.VERSION, keys.SCHEME, keys.LIBRARY_FRAMES)
        self.has_library = self._is_library_due = frames is not None
        self._library_frames = int(frames or 0)
        self._library_songs = self._client.hlen(keys.PLACES) if self._library_frames else 0
        live = self._mirror.refresh().live()
        if int(version or 0) < self.version:
            # The store was emptied or restored, so an address may now mean another reference.
            self._words.clear()
            self._library.forget_songs()
            self._favourites.clear()
            self._sweeper = None
            self._cached_frames = 0
        self._spans = np.array([live["address"], live["frames"]], np.int64)
        self._spans = np.ascontiguousarray(self._spans[:, self._spans[0].argsort(kind="stable")])
        self._lengths = dict(zip(*self._spans.tolist(), strict=True))
        self._total_frames = int(self._spans[1].sum())
        self._references.clear()
        for gone in self._words.keys() - self._lengths.keys():
            self._cached_frames -= self._words.pop(gone).frames
        if self._sweeper is not None and self._sweeper.addresses != self._swept_addresses():
            self._sweeper = None
        self.scheme = parse_scheme(scheme)
        self.version = int(version or 0)

    def warm(self) -> None:
        """Fetch every table now, so that no look-up has to wait for one."""
        self.refresh()
        self._mirror.tables()
        if self._is_library_due:
            self._library.load()
            self._is_library_due = False
        self.sweeper()
        if self._is_live and self._holds_all_words:
            missing = [address for address in self._lengths if address not in self._words]
            for first in range(0, len(missing), REFERENCES_A_REQUEST):
                self._keep(self._fetch_words(missing[first : first + REFERENCES_A_REQUEST]))

    def close(self) -> None:
        self._library.close()

    def sweeper(self) -> Sweeper:
        """The exhaustive search, over a small catalogue or a large one's short references."""
        if self._sweeper is None:
            self._sweeper = Sweeper(self._fetch_words(self._swept_addresses()))
        return self._sweeper

    def favourites(self, station: str) -> Sweeper | None:
        """The exhaustive search, of the steady word, over the songs that a station plays most.

        The other stations' favourites fill up the list. None if `sweeper` covers everything.
        """
        if self._total_frames <= SWEPT_WHOLE_FRAMES:
            return None
        stored = self._client.hmget(keys.FAVOURITES, [id_field(station), ""])
        chosen_by, sweeper = self._favourites.get(station, (None, None))
        if sweeper is None or chosen_by != (stored, self.version):
            ranked = np.frombuffer(b"".join(filter(None, stored)), "<i8").tolist()
            songs = [
                a for a in dict.fromkeys(ranked) if self._lengths.get(a, 0) > SWEPT_SPOT_FRAMES
            ]
            fitting = np.cumsum([self._lengths[at] for at in songs]) <= SWEPT_FAVOURITE_FRAMES
            songs = sorted(songs[: fitting.sum()])
            if sweeper is None or sweeper.addresses != songs:
                sweeper = Sweeper(self._fetch_words(songs), only_steady=True)
            self._favourites[station] = (stored, self.version), sweeper
        return sweeper

    def _fetch_words(self, addresses: list[int]) -> dict[int, Words]:
        stored = self._client.mget(list(map(keys.words, addresses))) if addresses else []
        pairs = zip(addresses, stored, strict=True)
        return {at: Words.from_bytes(data, self._lengths[at]) for at, data in pairs if data}

    def only(self, reference: Reference) -> Index:
        """A view in which nothing else can be found. It must not be refreshed."""
        view = copy.copy(self)
        view._lengths, view._total_frames = {reference.address: reference.frames}, reference.frames
        view._spans = np.array([[reference.address], [reference.frames]], np.int64)
        view._words, view._cached_frames, view._sweeper = OrderedDict(), 0, None
        view._only = reference.address
        if reference.in_library:
            view._lengths, view._spans = {}, np.zeros((2, 0), np.int64)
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
        best = self.best_active(self.active_hits(frames, probes), known, most)
        if self.has_library:
            hits = hits_in(self.library_tables(), frames, probes)
            telling = hits[is_telling(hits, frames)]
            best += self.best_in_library(telling, known, max(most // LIBRARY_SHARE, 1))
        return best

    def active_hits(self, frames: np.ndarray, probes: np.ndarray) -> np.ndarray:
        return hits_in(self._mirror.tables(), frames, probes)

    def library_tables(self) -> list[Table]:
        if self._is_library_due:
            self._library.follow()
            self._is_library_due = False
        return [shelf.table for shelf in self._library.shelves]

    def best_active(self, hits: np.ndarray, known: np.ndarray, most: int) -> list[Hit]:
        best = best_alignments(hits, self._spans, known, most).tolist() if len(hits) else []
        return list(map(Hit._make, best))

    def best_in_library(self, hits: np.ndarray, known: np.ndarray, most: int) -> list[Hit]:
        shelves = self._library.shelves if len(hits) else []
        best = [row for each in shelves for row in best_alignments(hits, each.spans, known, most)]
        # A song that has become active keeps its postings in the library until a merge. One that
        # was merged may be on two shelves.
        return [
            hit
            for hit in dict.fromkeys(Hit._make(row.tolist()) for row in best)
            if hit.address not in self._lengths and self._only in (None, hit.address)
        ]

    def is_at_hand(self, address: int, patience_seconds: float = 0.0) -> bool:
        """False while a library song's words are still being read. This asks for them."""
        return address in self._lengths or self._library.is_at_hand(address, patience_seconds)

    def address_of(self, reference: Reference) -> int | None:
        """Where its recording is now. Audio that is indexed again gets another address."""
        if reference.address in self._lengths:
            return reference.address
        if self.has_library and self.reference(reference.address):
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
            reference_id = self._id_at(address)
            stored = reference_id and self._client.hget(keys.REFERENCES, reference_id)
            reference = load_reference(stored) if stored else None
            still_there = reference is not None and reference.address == address
            self._references[address] = reference if still_there else None
        return self._references[address]

    def _id_at(self, address: int) -> bytes | None:
        """It may have moved to or from the library since the last `refresh`."""
        frames = self._lengths.get(address)
        if frames and (found := self._client.hget(keys.TIMELINE, span_name(address, frames))):
            return found
        if place := Library(self._client).place(address):
            return place.id
        for _, _, spans in self._library.shelves:
            if (row := spans[0].searchsorted(address)) < spans.shape[1] and spans[
                0, row
            ] == address:
                return self._client.hget(keys.TIMELINE, span_name(address, spans[1, row]))
        return None

    def words(self, address: int) -> Words | None:
        """All words of the reference at an address, or None if it has been removed."""
        if address not in self._lengths:
            return self._library.words(address) if self.has_library else None
        if address in self._words:
            self._words.move_to_end(address)
            return self._words[address]
        data = self._client.get(keys.words(address))
        if data is None:
            return None
        self._keep({address: (words := Words.from_bytes(data, self._lengths[address]))})
        return words

    def _keep(self, fetched: dict[int, Words]) -> None:
        self._words.update(fetched)
        self._cached_frames += sum(words.frames for words in fetched.values())
        most = max(CACHED_FRAMES, self._total_frames * self._holds_all_words)
        while self._cached_frames > most:
            self._cached_frames -= self._words.popitem(last=False)[1].frames

    def excerpts(
        self, hits: Sequence[Hit], reach_frames: int, sift: Sift
    ) -> list[tuple[Hit, np.ndarray, int]]:
        """Hits, each with word groups that cover its surroundings, and their first frame's number.

        In a large catalogue most hits are chance, so only these few bytes are fetched, at once,
        and only those that `sift` names are kept.
        """
        excerpts, commands, asked = {}, [], list[int]()
        holds_all = self._holds_all_words
        for number, hit in enumerate(hits):
            address, frames, at, row, shift = hit
            is_active = address in self._lengths
            if is_active and not (holds_all or address in self._words):
                first = max(at - reach_frames, 0) // STEADY_STEP
                last = min(at + reach_frames, frames) // STEADY_STEP
                span = first * GROUP_BYTES, last * GROUP_BYTES - 1
                commands.append((b"GETRANGE", keys.words(address), *span))
                asked += number, at - first * STEADY_STEP, row, shift
            elif words := self.words(address) if is_active else self._library.words(address):
                excerpts[number] = hit, words.groups, 0
        if commands:
            replies, rows = self._ask(commands), np.array(asked).reshape(-1, 4)
            sizes = np.array([len(reply) // GROUP_BYTES for reply in replies])
            # A copy has one layout however many rows it has, or Numba would compile again.
            for kept in sift(rows[:, 1:].copy(), read_groups(b"".join(replies)), sizes).tolist():
                number, at = rows[kept, :2].tolist()
                first = hits[number].reference_frame - at
                excerpts[number] = hits[number], read_groups(replies[kept]), first
        return [excerpts[number] for number in sorted(excerpts)]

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
