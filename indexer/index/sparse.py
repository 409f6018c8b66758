"""A process's index of the library: tables of the volumes' postings, and the songs read lately.

The tables are in the process's own memory, so a look-up never waits for a disk.
"""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Collection, Iterator
from concurrent.futures import Future, wait
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np
import redis

from indexer.index.library import Library
from indexer.index.mirror import DEAD_SHARE, SMALL_TABLE
from indexer.index.postings import POSTING_BYTES
from indexer.index.table import Table, lay_out
from indexer.index.volumes import (
    ROW,
    Contents,
    VolumeError,
    check_volume,
    read_contents,
    read_postings,
)
from indexer.index.words import Words
from indexer.store import keys
from indexer.store.freeing import write_even_if_full

log = logging.getLogger(__name__)

#: About 25 MB. A song that airs is held by its track, and soon becomes active.
CACHED_SONGS = 256
READERS = 4
#: A song that takes longer to read may have left the recent air, so its volume counts as lost.
SLOW_SECONDS = 30.0
LONGEST_LOAD_SECONDS = 300.0
#: How often a monitor looks for new volumes, and how often it tries the lost ones again.
FOLLOW_SECONDS, RETRY_SECONDS = 1.0, 30.0


class Shelf(NamedTuple):
    """A table of some volumes."""

    table: Table
    #: Each with its number of postings.
    volumes: dict[str, int]
    #: Its songs' addresses in order, and below them their frames.
    spans: np.ndarray


class Fault(NamedTuple):
    since: float
    #: Of a damaged file: its size and time. It is not read again until they change.
    stamp: tuple[int, int] | None = None


class SparseIndex:
    """Reads on the caller's thread, and raises nothing for a volume that it cannot read."""

    def __init__(self, client: Any, *, for_log: bool) -> None:
        """With `for_log`, the log is told which songs could not be searched for."""
        #: Replaced whole, so that another thread can read it.
        self.shelves: list[Shelf] = []
        self._library, self._for_log = Library(client), for_log
        self._faults: dict[str, Fault] = {}
        self._songs: OrderedDict[int, Words] = OrderedDict()

    @property
    def is_whole(self) -> bool:
        """Whether every volume that was needed could be read."""
        return not self._faults

    def load(self) -> None:
        """Take in the volumes that are new, and try the lost ones again."""
        self._follow(self._library.filled_volumes())
        self._retry()
        self._report()

    def follow(self) -> None:
        """The catalogue has changed."""
        self.load()

    def is_at_hand(self, address: int, patience_seconds: float = 0.0) -> bool:
        """Whether `words` would answer at once."""
        return True

    def words(self, address: int) -> Words | None:
        """None if it is not in the library, or cannot be read."""
        if address not in self._songs:
            if (words := self._read(address)) is None:
                self._report()
                return None
            self._songs[address] = words
            if len(self._songs) > CACHED_SONGS:
                self._songs.popitem(last=False)
        return self._songs[address]

    def forget_songs(self) -> None:
        self._songs.clear()

    def close(self) -> None:
        """It holds nothing open."""

    def _read(self, address: int) -> Words | None:
        try:
            song = self._library.song(address)
        except VolumeError as error:
            self._note_fault(error)
            return None
        return song.words if song else None

    def _note_fault(self, error: VolumeError, since: float | None = None) -> None:
        if not self._library.client.hexists(keys.VOLUMES, volume := error.path.stem):
            return  # It has just been merged.
        if volume not in self._faults:
            log.error("%s. Its songs count as not searched for", error)
        began = self._faults.get(volume, Fault(since or time.time())).since
        self._faults[volume] = Fault(began, _stamp(error.path) if error.is_damaged else None)

    def _report(self) -> None:
        if self._for_log and (faults := dict(self._faults)):
            self._claim_doubt()
            self._library.note_lost(faults, min(fault.since for fault in faults.values()))

    def _claim_doubt(self) -> None:
        """Only a monitor lasts long enough for another process to contradict it."""

    def _retry(self) -> None:
        self._report()
        library, lost = self._library, set[str]()
        # While a process cannot read a volume, one on another machine must not call it sound.
        if self._for_log and not library.client.exists(keys.LIBRARY_DOUBTED):
            lost = library.lost()
        if not (suspects := lost.union(dict(self._faults))):
            return
        volumes, sound = library.filled_volumes(), []
        for volume in sorted(suspects):
            path, fault = library.path(volume), self._faults.get(volume)
            if volume not in volumes:
                self._faults.pop(volume, None)
            elif not (fault and fault.stamp and fault.stamp == _stamp(path)):
                try:
                    check_volume(path)
                except VolumeError as error:
                    self._note_fault(error)
                else:
                    log.info("The library's file %s can be read again", path)
                    sound.append(volume)
                    self._faults.pop(volume, None)
        self._follow(volumes)
        for volume in sound if self._for_log else ():
            if volume not in self._faults:
                library.note_regained(volume)

    def _follow(self, volumes: Collection[str]) -> None:
        """New volumes get a table, which takes in those that are not much larger than itself."""
        kept = [shelf for shelf in self.shelves if _is_mostly_live(shelf, volumes)]
        held = {name for shelf in kept for name in shelf.volumes}
        new = self._contents([name for name in volumes if name not in held], volumes)
        while new and kept:
            if kept[-1].table.size > max(2 * _count_postings(new), SMALL_TABLE):
                break
            new |= self._contents(kept.pop().volumes, volumes)
        self.shelves = [*kept, self._build(new)] if new else kept

    def _contents(self, names: Collection[str], volumes: Collection[str]) -> dict[str, Contents]:
        found = {}
        for name in (each for each in names if each in volumes and each not in self._faults):
            try:
                found[name] = read_contents(self._library.path(name))
            except VolumeError as error:
                self._note_fault(error)
        return found

    def _build(self, volumes: dict[str, Contents]) -> Shelf:
        """The postings are gathered by page in the table's own memory, and sorted in place."""
        size, held = _count_postings(volumes), {}
        memory = np.zeros(lay_out(size).total_bytes, np.uint8)
        rows = memory[: size * POSTING_BYTES].view(f"V{POSTING_BYTES}")
        firsts = np.array([each.bounds[:-1] for each in volumes.values()], np.int64).sum(axis=0)
        cursors = firsts.copy()
        for name, contents in volumes.items():
            try:
                postings = read_postings(self._library.path(name)).view(rows.dtype).reshape(-1)
            except VolumeError as error:
                self._note_fault(error)
                continue
            bounds, held[name] = contents.bounds.astype(np.int64), len(postings)
            moves = np.repeat(cursors - bounds[:-1], np.diff(bounds))
            rows[moves + np.arange(len(postings))] = postings
            cursors += np.diff(bounds)
        table, pages = Table(0, 0, size, memory), zip(firsts, cursors, strict=True)
        table.fill(rows[first:last].copy().view(np.uint32).reshape(-1, 4) for first, last in pages)
        songs = np.concatenate([np.zeros(0, ROW), *(volumes[name].songs for name in held)])
        songs = songs[songs["address"].argsort()]
        return Shelf(table, held, np.array([songs["address"], songs["frames"]], np.int64))


class _Request(NamedTuple):
    words: Future[Words | None]
    #: On the monotonic clock, and in Unix time.
    asked: float
    at: float


class LiveSparseIndex(SparseIndex):
    """For a monitor. Only threads of its own touch the disk."""

    def __init__(self, client: Any) -> None:
        super().__init__(client, for_log=True)
        self._requests: OrderedDict[int, _Request] = OrderedDict()
        self._queue: SimpleQueue[tuple[int, _Request] | None] = SimpleQueue()
        self._unanswered: dict[int, _Request] = {}
        self._changed, self._loaded, self._closed = (threading.Event() for _ in range(3))
        self._is_started = False
        #: While new volumes wait for their table: when that is overdue, and since when.
        self._loading: tuple[float, float] | None = None

    def load(self) -> None:
        """If that takes too long, matching begins, and the volumes that are left count as lost."""
        self.follow()
        self._loaded.wait(LONGEST_LOAD_SECONDS)

    def follow(self) -> None:
        self._changed.set()
        if not self._is_started:
            self._is_started = True
            # Daemons, since a disk that never answers must not keep the process from ending.
            for work in (self._keep_following, self._keep_watch, *[self._keep_reading] * READERS):
                threading.Thread(target=work, name="library", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._changed.set()
        for _ in range(READERS):
            self._queue.put(None)

    def is_at_hand(self, address: int, patience_seconds: float = 0.0) -> bool:
        """Asks for it, and waits until that is `patience_seconds` ago at most."""
        if (request := self._requests.get(address) or self._unanswered.get(address)) is None:
            request = _Request(Future(), time.monotonic(), time.time())
            self._unanswered[address] = request
            self._queue.put((address, request))
        self._requests[address] = request
        self._requests.move_to_end(address)
        if len(self._requests) > CACHED_SONGS:
            self._requests.popitem(last=False)
        if not request.words.done():
            wait([request.words], max(request.asked + patience_seconds - time.monotonic(), 0))
        return request.words.done()

    def words(self, address: int) -> Words | None:
        """Also None if the disk does not answer at once."""
        if not self.is_at_hand(address, 0.1):
            return None
        if (words := self._requests[address].words.result()) is None:
            del self._requests[address]
        return words

    def forget_songs(self) -> None:
        self._requests.clear()

    def _claim_doubt(self) -> None:
        doubt = "SET", keys.LIBRARY_DOUBTED, "", "EX", round(RETRY_SECONDS)
        write_even_if_full(self._library.client, [doubt])

    def _keep_reading(self) -> None:
        while asked := self._queue.get():
            (address, request), words = asked, None
            with _logging_failures():
                words = self._read(address)
            request.words.set_result(words)
            self._unanswered.pop(address, None)

    def _keep_following(self) -> None:
        retry_at = 0.0
        while not self._closed.is_set():
            with _logging_failures():
                if self._changed.is_set():
                    self._changed.clear()
                    self._follow_or_try_later()
                if time.monotonic() >= retry_at:
                    retry_at = time.monotonic() + RETRY_SECONDS
                    self._retry()
                self._loaded.set()
            self._closed.wait(FOLLOW_SECONDS)

    def _follow_or_try_later(self) -> None:
        patience = 2 * SLOW_SECONDS if self._loaded.is_set() else LONGEST_LOAD_SECONDS
        self._loading = self._loading or (time.monotonic() + patience, time.time())
        try:
            self._follow(self._library.filled_volumes())
        except BaseException:
            self._changed.set()
            raise
        self._loading = None

    def _keep_watch(self) -> None:
        """It never touches the disk, so it can report one that hangs."""
        while not self._closed.wait(FOLLOW_SECONDS):
            with _logging_failures():
                for volume, since in self._overdue().items():
                    slow = VolumeError(self._library.path(volume), "takes too long to read")
                    self._note_fault(slow, since)
                self._report()

    def _overdue(self) -> dict[str, float]:
        overdue, limit = {}, time.monotonic() - SLOW_SECONDS
        if (loading := self._loading) and loading[0] < time.monotonic():
            held = {name for shelf in self.shelves for name in shelf.volumes}
            overdue = dict.fromkeys({*self._library.filled_volumes()} - held, loading[1])
        for address, request in dict(self._unanswered).items():
            if request.asked < limit and (place := self._library.place(address)):
                overdue.setdefault(place.volume, request.at)
        return {name: since for name, since in overdue.items() if name not in self._faults}


@contextlib.contextmanager
def _logging_failures() -> Iterator[None]:
    try:
        yield
    except redis.RedisError:
        pass  # The monitor reports a store that is away.
    except Exception:
        log.exception("Reading the library failed")


def _stamp(path: Path) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        found = path.stat()
        return found.st_size, found.st_ctime_ns
    return None


def _count_postings(volumes: dict[str, Contents]) -> int:
    return sum(int(each.bounds[-1]) for each in volumes.values())


def _is_mostly_live(shelf: Shelf, volumes: Collection[str]) -> bool:
    live = sum(postings for name, postings in shelf.volumes.items() if name in volumes)
    return live >= (1 - DEAD_SHARE) * sum(shelf.volumes.values())
