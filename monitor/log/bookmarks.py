"""Reading the log of a store in a folder without starting its server, while nothing is new."""

from __future__ import annotations

import hashlib
from functools import partial

import msgspec

from indexer.store.bookmarks import Bookmark, data_files, write_bookmark
from monitor.log.journal.applying import read_progress
from monitor.log.journal.following import Follower
from monitor.log.journal.location import LogLocation, find_location
from monitor.log.upgrading import MENDING


class _Place(msgspec.Struct, frozen=True):
    location: LogLocation
    position: str
    #: A checksum of the database's progress, which an older copy of it does not have.
    progress: str
    mended: int = MENDING


def leave(follower: Follower) -> None:
    if folder := follower.store.folder:
        files = data_files(folder)  # First, so that whatever is written later makes it void.
        follower.catch_up()
        place = _Place(find_location(follower.store), follower.position, _progress(follower))
        write_bookmark(folder, Bookmark(files, msgspec.Raw(msgspec.json.encode(place))))


def resume(follower: Follower) -> bool:
    """False if the store has to be asked."""
    bookmark, folder = follower.store.bookmark, follower.store.folder
    if not (bookmark and folder):
        return False
    try:
        place = msgspec.json.decode(bookmark.place, type=_Place)
    except msgspec.DecodeError:
        return False
    follower.resume(place.location, place.position, partial(bookmark.holds_for, folder))
    if (place.mended, place.progress) == (MENDING, _progress(follower)):
        return True
    follower.close()
    return False


def _progress(follower: Follower) -> str:
    with follower.database.reading() as connection:
        progress = read_progress(connection, follower.location.store_id)
    return hashlib.sha256(ascii(progress).encode()).hexdigest()
