"""What Redis knows of the library: its folder, its volumes, and where each song lies in them."""

from __future__ import annotations

import os
import time
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from indexer.index.volumes import SUFFIX, Song, VolumeError, read_song
from indexer.store import keys
from indexer.store.freeing import Command, write_even_if_full
from indexer.store.journal_entries import SongsLost, SongsRegained, append_command
from ingest.wording import Message, OnCommandLine

#: As the folder's setting, this means the folder of that name in an embedded store's own.
IN_STORE = "library"
#: A fault is noticed after the air that it has cost, by no more than this.
NOTICED_SECONDS = 120.0
_RECORDINGS_AN_ENTRY = 2000


class Place(NamedTuple):
    volume: str
    offset: int
    size: int
    frames: int
    #: The reference's field in the hash of references.
    id: bytes

    def to_bytes(self) -> bytes:
        return b"%b %d %d %d %b" % (self.volume.encode(), *self[1:])

    @classmethod
    def parse(cls, stored: bytes) -> Place:
        volume, offset, size, frames, field = stored.split(b" ", 4)
        return cls(volume.decode(), int(offset), int(size), int(frames), field)


class Library:
    def __init__(self, client: Any) -> None:
        self.client = client

    def folder(self) -> Path | None:
        """None until the store has a library."""
        if not (stored := self.client.get(keys.LIBRARY_FOLDER)):
            return None
        if (folder := Path(os.fsdecode(stored))).is_absolute():
            return folder
        # Asked each time, so that the store's folder can be moved or copied whole.
        return Path(self.client.config_get("dir")["dir"]) / folder

    def path(self, volume: str) -> Path:
        return (self.folder() or Path()) / f"{volume}{SUFFIX}"

    def volumes(self) -> dict[str, int]:
        """Each with the bytes of those of its songs that are still in the library."""
        return {
            name.decode(): int(size) for name, size in self.client.hgetall(keys.VOLUMES).items()
        }

    def filled_volumes(self) -> list[str]:
        return sorted(name for name, size in self.volumes().items() if size)

    def place(self, address: int) -> Place | None:
        stored = self.client.hget(keys.PLACES, address)
        return Place.parse(stored) if stored else None

    def places_in(self, volumes: Collection[str]) -> Iterator[tuple[int, Place]]:
        """Needs no file, but goes through the whole library."""
        for address, stored in self.client.hscan_iter(keys.PLACES, count=5000):
            if stored[: stored.index(b" ")].decode() in volumes:
                yield int(address), Place.parse(stored)

    def song(self, address: int) -> Song | None:
        """None if it is not in the library. Raises VolumeError."""
        while place := self.place(address):
            try:
                return read_song(self.path(place.volume), address, place.offset, place.size)
            except VolumeError:
                if self.place(address) == place:  # Else a merge has just moved it.
                    raise
        return None

    def lost(self) -> set[str]:
        """The volumes whose songs count as not searched for."""
        return {name.decode() for name in self.client.hkeys(keys.LOST_VOLUMES)}

    def trouble(self) -> Message | None:
        """What to tell someone who expects every song to be searched for."""
        if not (lost := sorted(self.lost())):
            return None
        more = f" and {len(lost) - 1:,} more" * (len(lost) > 1)
        cause = f"the library's file {lost[0]}{SUFFIX}{more} could not be read, so some songs "
        advice = OnCommandLine(
            ": put the files back and run `airtally catalogue check`, or index those songs again",
            ": put the files back, or add those songs again",
        )
        return Message(f"{cause}are not being searched for", advice)

    def note_lost(self, volumes: Collection[str], since: float) -> None:
        """Tell the log that their songs have not been searched for `since`."""
        from indexer.index.listing import load_reference

        if not (new := set(volumes) - self.lost()):
            return
        fields: dict[str, list[bytes]] = {volume: [] for volume in new}
        for _, place in self.places_in(new):
            fields[place.volume].append(place.id)
        for volume, own in fields.items():
            stored = self.client.hmget(keys.REFERENCES, own) if own else []
            recordings = [load_reference(each).recording for each in stored if each]
            commands = [
                append_command([SongsLost(some, since - NOTICED_SECONDS)])
                for some in _entries(recordings)
            ]
            write_even_if_full(
                self.client,
                [("HSET", keys.LOST_VOLUMES, volume, " ".join(recordings)), *commands],
                provided=[
                    (("HEXISTS", keys.LOST_VOLUMES, volume), 0),
                    (("HEXISTS", keys.VOLUMES, volume), 1),
                ],
            )

    def note_regained(self, volume: str) -> None:
        """Its songs are searched for again, or have all left it."""
        if (stored := self.client.hget(keys.LOST_VOLUMES, volume)) is not None:
            commands = [("HDEL", keys.LOST_VOLUMES, volume), *regaining(stored.decode().split())]
            unchanged = ("HGET", keys.LOST_VOLUMES, volume), stored
            write_even_if_full(
                self.client, [*commands, ("INCR", keys.VERSION)], provided=[unchanged]
            )

    def regained_at(self) -> float:
        return float(self.client.get(keys.REGAINED_AT) or 0)


def regaining(recordings: Sequence[str]) -> list[Command]:
    now = time.time()
    commands = [append_command([SongsRegained(some, now)]) for some in _entries(recordings)]
    return [*commands, ("SET", keys.REGAINED_AT, repr(now))] if commands else []


def _entries(recordings: Sequence[str]) -> Iterator[list[str]]:
    for first in range(0, len(recordings), _RECORDINGS_AN_ENTRY):
        yield list(recordings[first : first + _RECORDINGS_AN_ENTRY])
