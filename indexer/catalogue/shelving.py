"""Moving songs between Redis and the library. A song keeps its address, and so its plays on air.

A volume is whole on the disk before Redis names it, so this can be killed anywhere.
"""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from indexer.index.ledger import entering, leaving
from indexer.index.library import IN_STORE, Library, Place, regaining
from indexer.index.listing import Listing, id_field, span_name, storing
from indexer.index.postings import choose_postings
from indexer.index.volumes import SUFFIX, Song, VolumeError, write_volume
from indexer.reference import Reference
from indexer.store import Store, keys
from indexer.store.freeing import Command, write_even_if_full
from indexer.store.journal_entries import append_command, listed
from indexer.store.versions import FORMAT_KEY, LIBRARY_VERSION, at_least
from ingest.errors import AirtallyError
from ingest.wording import Given, Message

log = logging.getLogger(__name__)

#: Songs that are moved in one step: about 20 MB.
BATCH_SONGS = 200


class LibraryError(AirtallyError):
    """The library's folder cannot be used."""


def open_library(store: Store, folder: Path | None = None) -> None:
    """Give the store a library if it has none. A `folder` is remembered from now on."""
    library = Library(store.client)
    if (known := library.folder()) and folder is None:
        return
    folder = choose_folder(store, folder)
    own = {f"{name}{SUFFIX}" for name in library.volumes()}
    if folder != known:
        present = set() if own and not folder.exists() else prepare_folder(folder)
        if own and not own & present:
            raise LibraryError(
                f"the library is in {known}, and {folder} has none of its files: "
                "to move the library, move its files there first"
            )
        if present and not own:
            raise LibraryError(f"{folder} holds the library of another store: name another folder")
    write_even_if_full(store.client, remembering(store, folder))


def choose_folder(store: Store, folder: Path | None) -> Path:
    if folder:
        return folder.expanduser().resolve()
    if store.folder is None:
        cause = "this store has no folder of its own for a library: give "
        where = ", which every machine that matches can read under that name"
        raise LibraryError(Message(cause, Given("library_folder", "FOLDER"), where))
    return store.folder / IN_STORE


def prepare_folder(folder: Path) -> set[str]:
    """Returns the names of the volumes that it holds."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return {path.name for path in folder.iterdir() if path.suffix == SUFFIX}
    except OSError as error:
        raise LibraryError(f"cannot use {folder} for the library: {error.strerror}") from None


def remembering(store: Store, folder: Path) -> list[Command]:
    is_inside = store.folder and folder.is_relative_to(store.folder)
    stored = os.path.relpath(folder, store.folder) if is_inside else folder
    return [
        ("SET", keys.LIBRARY_FOLDER, os.fsencode(stored)),
        ("SET", FORMAT_KEY, at_least(store.client, LIBRARY_VERSION)),
    ]


class NewVolume:
    """A file that has been written, and the commands that make it part of the library."""

    def __init__(self, library: Library, songs: Iterable[Song]) -> None:
        if (folder := library.folder()) is None:
            raise LibraryError("this store has no library")
        path, contents = write_volume(folder, songs)
        self.name, self._size = path.stem, int(contents.songs["size"].sum())
        self.places = {
            address: Place(self.name, offset, size, frames, b"")
            for (address, frames, size), offset in zip(
                contents.songs.tolist(), contents.offsets.tolist(), strict=True
            )
        }

    def listing(self) -> list[Command]:
        return [
            ("HSET", keys.VOLUMES, self.name, 0),
            ("HSET", keys.VOLUME_SIZES, self.name, self._size),
        ]

    def placing(self, address: int, field: bytes) -> list[Command]:
        place = self.places[address]._replace(id=field)
        return [
            ("HSET", keys.PLACES, address, place.to_bytes()),
            ("HINCRBY", keys.VOLUMES, self.name, place.size),
            ("INCRBY", keys.LIBRARY_FRAMES, place.frames),
        ]


def unplacing(address: int, place: Place) -> list[Command]:
    return [
        ("HDEL", keys.PLACES, address),
        ("HINCRBY", keys.VOLUMES, place.volume, -place.size),
        ("DECRBY", keys.LIBRARY_FRAMES, place.frames),
    ]


def dropping_words(library: Library, references: Sequence[Reference]) -> list[Command]:
    """The commands that take these references' words out of Redis, or out of the library."""
    commands, regained = list[Command](), []
    lost = library.lost() if any(each.in_library for each in references) else set()
    for each in references:
        if not each.in_library:
            commands += [
                ("HDEL", keys.TIMELINE, span_name(each.address, each.frames)),
                *leaving(each.address),
                ("DEL", keys.words(each.address), keys.air_words(each.address)),
            ]
        elif place := library.place(each.address):
            commands += unplacing(each.address, place)
            regained += [each.recording] * (place.volume in lost)
    return [*commands, *regaining(regained)]


def storing_words(reference: Reference, song: Song, postings: bytes) -> list[Command]:
    """The commands that put an active reference's words into Redis."""
    address, words = reference.address, song.stored_words
    return [
        ("HSET", keys.TIMELINE, span_name(address, reference.frames), id_field(reference.id)),
        ("SET", keys.words(address), words),
        *entering(address, reference.frames, words, postings),
        *[("SET", keys.air_words(address), song.air)] * bool(song.air),
    ]


def move_to_library(catalogue: Listing, references: Sequence[Reference]) -> list[str]:
    """Returns the ids of those that were active, fit the library, and are there now."""
    library, moved = Library(catalogue.client), []
    for some in _batches(
        [each for each in references if each.fits_library and not each.in_library]
    ):
        songs = [
            Song(each.address, each.frames, words.to_bytes(), air)
            for each, (words, air) in zip(some, catalogue.words_and_air(some), strict=True)
            if words
        ]
        volume = NewVolume(library, songs)
        while True:
            unchanged = ("GET", keys.VERSION), catalogue.client.get(keys.VERSION)
            stored = catalogue.get_many(each.id for each in some)
            olds = [r for r in stored if r.address in volume.places and not r.in_library]
            news = [replace(old, in_library=True, activated=0.0, stays=False) for old in olds]
            commands = [*dropping_words(library, olds), *volume.listing(), *_telling(news)]
            for new in news:
                commands += volume.placing(new.address, id_field(new.id))
            if write_even_if_full(catalogue.client, commands, provided=[unchanged]):
                break
        moved += [each.id for each in news]
    return moved


def move_to_active(
    catalogue: Listing, references: Sequence[Reference], *, for_good: bool
) -> list[str]:
    """Returns the ids of those that were in the library, could be read, and are active now.

    Unless it is `for_good`, they go back once they no longer air.
    """
    wanted = [each for each in references if each.in_library or (for_good and each.may_retire)]
    return [name for some in _batches(wanted) for name in _activate(catalogue, some, for_good)]


def _activate(catalogue: Listing, references: Sequence[Reference], for_good: bool) -> list[str]:
    library = Library(catalogue.client)
    songs = dict(_read_songs(library, references))

    def write(pipe: Any) -> list[str]:
        stored = catalogue.get_many(each.id for each in references)
        olds, now = (
            [each for each in stored if each.in_library and each.address in songs],
            time.time(),
        )
        news = [replace(old, in_library=False, activated=now, stays=for_good) for old in olds]
        kept = [replace(each, stays=True) for each in stored if for_good and each.may_retire]
        commands = dropping_words(library, olds)
        for new in news:
            song = songs[new.address]
            commands += storing_words(new, song, choose_postings(song.words))
        pipe.multi()
        for command in (*commands, *_telling([*news, *kept])) if news or kept else ():
            pipe.execute_command(*command)
        return [each.id for each in news]

    return catalogue.client.transaction(write, keys.VERSION, value_from_callable=True)


def _read_songs(library: Library, references: Sequence[Reference]) -> Iterator[tuple[int, Song]]:
    for reference in references:
        try:
            if song := library.song(reference.address):
                yield reference.address, song
        except VolumeError as error:
            log.warning("%r stays in the library: %s", reference.id, error)


def _telling(references: Sequence[Reference]) -> list[Command]:
    return [*map(storing, references), append_command([listed(references)]), ("INCR", keys.VERSION)]


def _batches(references: Sequence[Reference]) -> Iterator[Sequence[Reference]]:
    for first in range(0, len(references), BATCH_SONGS):
        yield references[first : first + BATCH_SONGS]
