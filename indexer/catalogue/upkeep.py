"""Keeping the library's folder in order: merging volumes, deleting old ones, and checking them."""

from __future__ import annotations

import contextlib
import logging
import os
import time
from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple

from indexer.catalogue.shelving import NewVolume, unplacing
from indexer.index.library import Library, Place
from indexer.index.volumes import SUFFIX, Song, VolumeError, check_volume, read_contents, read_song
from indexer.store import keys
from indexer.store.freeing import Command, write_even_if_full

log = logging.getLogger(__name__)

#: Volumes below each of these sizes are merged once there are so many, up to the largest size.
TIER_BYTES, MERGED_AT_ONCE, LARGEST_BYTES = (2 << 20, 16 << 20, 128 << 20), 8, 256 << 20
#: A volume is written anew once less than this share of it is still in the library.
LIVE_SHARE = 0.5
#: A file that Redis does not name is deleted at this age. Until then its writer may be at work.
UNNAMED_SECONDS = 3600.0
#: A merged file stays this long, in case a crash or a failover makes Redis forget the merge.
REPLACED_SECONDS = 60.0
#: How long a merger that was killed keeps others from merging.
MERGING_SECONDS = 600


class CheckedVolume(NamedTuple):
    file: str
    #: Empty if it is sound.
    fault: str


def tidy_library(library: Library, is_wanted: Callable[[], bool] = lambda: True) -> None:
    """Any process that can write to the folder may, at any time."""
    client = library.client
    if not library.folder() or not client.set(
        keys.LIBRARY_MERGING, "", nx=True, ex=MERGING_SECONDS
    ):
        return
    try:
        unfit = library.lost()
        while is_wanted() and (group := _next_group(library, unfit)):
            client.expire(keys.LIBRARY_MERGING, MERGING_SECONDS)
            try:
                _merge(library, group)
            except VolumeError as error:
                log.warning("%s, so it is not merged", error)
                unfit.add(error.path.stem)
            _delete_unnamed(library)
        _delete_unnamed(library)
    finally:
        client.delete(keys.LIBRARY_MERGING)


def check_library(library: Library, sound: Container[str] = ()) -> Iterator[CheckedVolume]:
    """Read every volume whole, and tell the log which songs can be searched for.

    Those that have just been found `sound` are not read again.
    """
    began, lost = time.time(), []
    for volume in library.filled_volumes():
        path = library.path(volume)
        try:
            if volume not in sound:
                check_volume(path)
        except VolumeError as error:
            if library.client.hexists(keys.VOLUMES, volume):  # Else it has been merged meanwhile.
                lost.append(volume)
                yield CheckedVolume(str(path), error.fault)
        else:
            library.note_regained(volume)
            yield CheckedVolume(str(path), "")
    library.note_lost(lost, began)


def _next_group(library: Library, unfit: set[str]) -> list[str]:
    live = library.volumes()
    if empty := [name for name, size in live.items() if not size]:
        return empty
    sizes = {name.decode(): int(n) for name, n in library.client.hgetall(keys.VOLUME_SIZES).items()}
    names = sorted(live.keys() - unfit, key=live.__getitem__)
    groups = [[name for name in names if live[name] < LIVE_SHARE * sizes.get(name, 0)]]
    for low, high in zip((0, *TIER_BYTES), TIER_BYTES, strict=False):
        tier = [name for name in names if low <= live[name] < high]
        groups.append(tier if len(tier) >= MERGED_AT_ONCE else [])
    group, total = list[str](), 0
    for name in next(filter(None, groups), []):
        if (total := total + live[name]) <= LARGEST_BYTES or not group:
            group.append(name)
    return group


def _merge(library: Library, group: Sequence[str]) -> None:
    client, live = library.client, library.volumes()
    filled = [name for name in group if live.get(name)]
    volume = NewVolume(library, _songs_of(library, filled)) if filled else None
    while True:
        unchanged = ("GET", keys.VERSION), client.get(keys.VERSION)
        commands: list[Command] = [("INCR", keys.VERSION)]
        if volume:
            commands += volume.listing()
            for address, place in _places(library, list(volume.places), group):
                commands += [*unplacing(address, place), *volume.placing(address, place.id)]
        commands += [("HDEL", keys.VOLUMES, *group), ("HDEL", keys.VOLUME_SIZES, *group)]
        if write_even_if_full(client, commands, provided=[unchanged]):
            break
    for name in group:
        library.note_regained(name)
        with contextlib.suppress(OSError):
            aged = time.time() - UNNAMED_SECONDS + REPLACED_SECONDS
            os.utime(library.path(name), (aged, aged))


def _songs_of(library: Library, group: Sequence[str]) -> Iterator[Song]:
    for name in group:
        path, read_bytes = library.path(name), 0
        addresses = read_contents(path).songs["address"].tolist()
        for address, place in _places(library, addresses, [name]):
            read_bytes += place.size
            yield read_song(path, address, place.offset, place.size)
        if read_bytes < int(library.client.hget(keys.VOLUMES, name) or 0):
            raise VolumeError(path, "holds other songs than it should", is_damaged=True)


def _places(
    library: Library, addresses: list[int], group: Sequence[str]
) -> list[tuple[int, Place]]:
    """Of those of these songs that are still in these volumes."""
    stored = library.client.hmget(keys.PLACES, addresses) if addresses else []
    pairs = ((at, Place.parse(each)) for at, each in zip(addresses, stored, strict=True) if each)
    return [(address, place) for address, place in pairs if place.volume in group]


def _delete_unnamed(library: Library) -> None:
    if (folder := library.folder()) is None or library.client.exists(keys.LIBRARY_COPYING):
        return
    files, named = {path.stem: path for path in folder.glob(f"*{SUFFIX}")}, library.volumes().keys()
    # If Redis has gone back in time, a file that it does not name may be the only copy.
    for name in files.keys() - named if {*library.filled_volumes()} <= files.keys() else ():
        with contextlib.suppress(OSError):
            if time.time() - files[name].stat().st_mtime > UNNAMED_SECONDS:
                files[name].unlink()
