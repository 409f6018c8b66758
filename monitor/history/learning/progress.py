"""How far learning has got in one archive, and what it remembers of the air so far.

All of it follows from the archive. So if it is lost or damaged, learning only begins again.
"""

from __future__ import annotations

import contextlib
import logging
import os
import secrets
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import msgspec
import numpy as np
from msgspec import Struct

from monitor.history.archive.air import seconds_to_groups
from monitor.history.archive.folder import Archive, ArchiveError
from monitor.history.archive.stations import StationArchive
from monitor.history.repeats.copies import Trail
from monitor.history.repeats.memory import Memory, buckets_in
from monitor.history.repeats.pairs import PAIR, PairTable
from monitor.log import Document, Log
from monitor.model.spans import Span, intersect, unite

logger = logging.getLogger(__name__)

VERSION = 1
FOLDER, NOTES_FILE, MEMORY_FILE = "learning", "progress.npz", "memory"


class Notes(Struct):
    version: int = VERSION
    id: str = msgspec.field(default_factory=lambda: secrets.token_hex(8))
    #: How often it has been saved.
    serial: int = 0
    #: By station, the air that has been taken up.
    taken: dict[str, list[Span]] = {}
    trail: Trail = msgspec.field(default_factory=Trail)
    #: The stations that the table of pairs numbers.
    pair_stations: list[str] = []
    #: By learned song: how many of its plays have hinted that it is too short, or too long.
    hints: dict[str, int] = {}
    #: The new songs of which consumers have yet to be told.
    unannounced: list[str] = []
    #: Whether air has been taken up since the last thorough turn, and when that began.
    has_news: bool = False
    thorough_at: float = 0.0


class _Saved(Document):
    """Under the id of the notes. A store that is restored from a backup has an earlier serial."""

    KIND = "learning"

    serial: int


class Progress:
    """In memory, stations go by their names. In the file, they go by their keys."""

    def __init__(
        self, log: Log, archive: Archive, stations: Mapping[str, StationArchive], *, afresh: bool
    ) -> None:
        self._log, self._folder, self._stations = log, archive.folder / FOLDER, stations
        notes, rows = (None if afresh else self._read()) or (Notes(), np.zeros(0, PAIR))
        if not notes.serial:
            with self._writing():
                (self._folder / MEMORY_FILE).unlink(missing_ok=True)
        names = {held.key.text: n for n, each in stations.items() for held in each.station.names}
        self.notes = _renamed(notes, names)
        self.pairs = PairTable(self.notes.pair_stations, rows)

    def memory(self, seconds_to_come: float) -> Memory:
        groups = self.notes.trail.remembered + seconds_to_groups(seconds_to_come)
        with self._writing():
            return Memory.in_file(self._folder / MEMORY_FILE, groups)

    def save(self) -> None:
        notes = self.notes
        notes.serial, notes.pair_stations = notes.serial + 1, self.pairs.stations
        self._forget_what_has_left()
        self._log.keep(notes.id, _Saved(notes.serial))
        keys = {name: each.station.key.text for name, each in self._stations.items()}
        packed = msgspec.msgpack.encode(_renamed(notes, keys), enc_hook=float)
        part = (self._folder / NOTES_FILE).with_suffix(".part")
        with self._writing(), open(part, "wb") as file:
            np.savez(file, notes=np.frombuffer(packed, np.uint8), pairs=self.pairs.rows)
            file.flush()
            os.fsync(file.fileno())
            os.replace(part, self._folder / NOTES_FILE)

    def _read(self) -> tuple[Notes, np.ndarray] | None:
        try:
            notes, rows = read_notes(self._folder / NOTES_FILE)
            if notes.trail.remembered and not buckets_in(memory := self._folder / MEMORY_FILE):
                raise ValueError(f"{memory} is damaged")
        except FileNotFoundError:
            return None
        except ValueError as problem:
            logger.warning("Learning reads the whole archive again: %s", problem)
            return None
        if notes.serial > (self._log.document(_Saved, notes.id) or _Saved(0)).serial:
            logger.info("Learning reads the whole archive again, as the store is behind it")
            return None
        return notes, rows

    def _forget_what_has_left(self) -> None:
        notes, trail = self.notes, self.notes.trail
        held = {name: each.spans for name, each in self._stations.items()}
        notes.taken = {name: intersect(own, held[name]) for name, own in notes.taken.items()}
        kept = [n for n, each in enumerate(trail.windows) if each.end > held[each.station][0][0]]
        trail.windows = [trail.windows[n] for n in kept]
        trail.places = [trail.places[n] for n in kept]
        trail.loops = [each for each in trail.loops if each.end > held[each.station][0][0]]

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            self._folder.mkdir(exist_ok=True)
            yield
        except OSError as error:
            cause = f"cannot keep what learning has found in {self._folder}: {error.strerror}"
            raise ArchiveError(cause) from error


def read_notes(path: Path) -> tuple[Notes, np.ndarray]:
    """Raises ValueError, with the cause, if the file cannot be used."""
    try:
        with open(path, "rb") as file, np.load(file) as arrays:
            packed, rows = msgspec.msgpack.decode(arrays["notes"].tobytes()), arrays["pairs"]
        if (version := packed["version"]) == VERSION:
            return msgspec.convert(packed, Notes), rows.astype(PAIR)
    except FileNotFoundError:
        raise
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged") from error
    raise ValueError(f"{path} is of format {version}, and this release reads format {VERSION}")


def _renamed(notes: Notes, names: Mapping[str, str]) -> Notes:
    """What is about any other station is left out. Two that have been joined become one."""
    taken: dict[str, list[Span]] = {}
    for old in notes.taken.keys() & names.keys():
        taken[names[old]] = unite([*taken.get(names[old], ()), *notes.taken[old]])
    was = notes.trail
    kept = [n for n, window in enumerate(was.windows) if window.station in names]
    trail = msgspec.structs.replace(
        was,
        windows=[was.windows[n]._replace(station=names[was.windows[n].station]) for n in kept],
        places=[was.places[n] for n in kept],
        loops=[
            each._replace(station=names[each.station]) for each in was.loops if each[0] in names
        ],
    )
    numbered = [names.get(old, "") for old in notes.pair_stations]
    return msgspec.structs.replace(notes, taken=taken, trail=trail, pair_stations=numbered)
