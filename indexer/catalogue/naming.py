"""Giving each file its id, so that it replaces its own older self and never another file."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import count
from pathlib import Path

from indexer.catalogue.files import (
    AudioFile,
    as_text,
    local_path,
    renewed_stamp,
    stamped_size,
    without_suffix,
)
from indexer.reference import Reference

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Naming:
    file: AudioFile
    id: str
    #: What the catalogue has under that id now.
    stored: Reference | None
    #: The file's stamp, if it holds exactly what `stored` was made from.
    same_stamp: str | None


def name_files(
    files: Sequence[AudioFile], references: Sequence[Reference], given: Mapping[AudioFile, str]
) -> list[Naming]:
    """`given` holds the ids that the user chose. The surest claims to an id are settled first."""
    namer = _Namer(references)
    for file, chosen in given.items():
        namer.take(file, chosen)
    steps = namer.keep_own, namer.follow_move, namer.follow_rename
    for step in (*steps, namer.take_plain, namer.take_longer):
        for file in files:
            if file not in namer.named:
                step(file)
    return [namer.named[file] for file in files]


class _Namer:
    def __init__(self, references: Sequence[Reference]) -> None:
        self.named: dict[AudioFile, Naming] = {}
        self._by_id = {reference.id: reference for reference in references}
        self._by_path = {(each.path, each.track): each for each in references}
        self._by_size: dict[str, list[Reference]] = {}
        for reference in references:
            self._by_size.setdefault(stamped_size(reference.stamp), []).append(reference)
        self._taken: dict[str, Path] = {}
        #: (from, to) of the folders that a file is known to have moved between.
        self._moves: set[tuple[Path, Path]] = set()

    def take(self, file: AudioFile, name: str, same_stamp: str | None = None) -> None:
        stored = self._by_id.get(name)
        if stored and not same_stamp:
            same_stamp = _same_stamp(file, stored)
            if not same_stamp and stored.path != file.stored_path:
                log.warning("%s replaces %s as %r", file.path, stored.path or "an upload", name)
        self._taken[name] = file.path
        self.named[file] = Naming(file, name, stored, same_stamp)

    def keep_own(self, file: AudioFile) -> None:
        """A file that is in the catalogue keeps its id, however it is named this time."""
        stored = self._by_path.get((file.stored_path, file.number))
        if stored and stored.id not in self._taken:
            self.take(file, stored.id)

    def follow_move(self, file: AudioFile) -> None:
        for stored in self._unclaimed(file):
            if stamp := _same_stamp(file, stored):
                self._moves.add((local_path(stored.path).parent, file.path.parent))
                self.take(file, stored.id, stamp)
                return

    def follow_rename(self, file: AudioFile) -> None:
        """The very bytes of a file that has gone are that file, whatever they are called now."""
        try:
            size = str(file.path.stat().st_size)
        except OSError:
            return
        gone = [r for r in self._by_size.get(size, ()) if r.id not in self._taken and has_gone(r)]
        # Of two copies that have gone, it is more likely the one whose path is like its own.
        gone.sort(key=lambda stored: -SequenceMatcher(None, stored.path, file.stored_path).ratio())
        for stored in gone:
            if stamp := _same_stamp(file, stored):
                note_rename(file, stored)
                self.take(file, stored.id, stamp)
                return

    def take_plain(self, file: AudioFile) -> None:
        for stored in self._unclaimed(file):
            if self._is_older_self(stored, file):
                self.take(file, stored.id)
                return
        if self._is_free(file.plain_id):
            self.take(file, file.plain_id)

    def take_longer(self, file: AudioFile) -> None:
        holder = self._taken.get(file.plain_id) or local_path(self._by_id[file.plain_id].path)
        own_name = file.name + file.plain_id.removeprefix(without_suffix(file.name))
        names = [own_name] if holder.parent == file.path.parent else []
        names += _longer_ids(file)
        numbered = (f"{own_name} ({number})" for number in count(2))
        name = next(filter(self._is_free, names), None) or next(filter(self._is_free, numbered))
        owner = holder if holder.name else "an upload"
        log.warning("%s is indexed as %r, because %r is %s", file.path, name, file.plain_id, owner)
        self.take(file, name)

    def _is_free(self, name: str) -> bool:
        return name not in self._taken and name not in self._by_id

    def _unclaimed(self, file: AudioFile) -> Iterator[Reference]:
        """Stored references under an id that this file could have been given."""
        for name in (file.plain_id, file.name, *_longer_ids(file)):
            stored = self._by_id.get(name)
            if stored and stored.track == file.number and name not in self._taken:
                yield stored

    def _is_older_self(self, stored: Reference, file: AudioFile) -> bool:
        """Its file has gone, and there is a sign that it became this one.

        Having gone is not enough: it may be another album, on a disk that is unplugged.
        """
        if not has_gone(stored):
            return False
        old, new = local_path(stored.path).parent, file.path.parent
        return old.name == new.name or (old, new) in self._moves


def _same_stamp(file: AudioFile, stored: Reference) -> str | None:
    return renewed_stamp(file.path, stored.stamp) if file.part == stored.part else None


def has_gone(stored: Reference) -> bool:
    """Not if it is only out of reach, as in a folder that may not be read."""
    try:
        return bool(stored.path) and not local_path(stored.path).stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)


def note_rename(file: AudioFile, stored: Reference) -> None:
    log.info("%s was %s, and keeps the id %r", file.path, stored.path, stored.id)


def _longer_ids(file: AudioFile) -> list[str]:
    """The id with one more of the folders above it, then two, and so on."""
    parts = as_text(str(file.path)).split("/")[1:]
    above = parts[: max(len(parts) - file.name.count("/") - 1, 0)]
    return ["/".join([*above[start:], file.plain_id]) for start in reversed(range(len(above)))]
