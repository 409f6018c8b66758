"""Which database holds a store's log. That belongs to the store, however it is reached."""

from __future__ import annotations

import hashlib
import os
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import platformdirs
from msgspec import convert

from indexer.store import Store
from indexer.store.freeing import write_even_if_full
from monitor.log.errors import LogError
from monitor.log.journal import keys

#: In the store's folder; a copy on each machine, from a journal kept whole; or one server.
SQLITE, COPIES, POSTGRES = "sqlite", "copies", "postgresql"
SQLITE_FILE = "log.sqlite"


@dataclass(frozen=True, slots=True)
class LogLocation:
    store_id: str
    database: str
    #: The PostgreSQL URL, without its password.
    url: str = ""
    #: The journal's entries before this one have been deleted...
    trimmed: str = ""
    #: ...and by then stations had been heard up to this air time. Empty before store format 4.
    trimmed_until: str = ""
    #: The events that follow from entries up to this one are in the streams.
    published: str = ""
    #: Set once the log is known to have the catalogue as it is.
    listed: str = ""

    @classmethod
    def decode(cls, stored: dict[bytes, bytes]) -> LogLocation:
        text = {name.decode(): value.decode() for name, value in stored.items()}
        return convert(text | {"store_id": text["id"]}, cls)


def find_location(store: Store) -> LogLocation:
    stored: Any = store.client.hgetall(keys.LOCATION)
    if not stored:
        database = SQLITE if folder_of(store) else COPIES
        first = ("HSET", keys.LOCATION, "id", secrets.token_hex(8), "database", database)
        write_even_if_full(store.client, [first], provided=[(("EXISTS", keys.LOCATION), 0)])
        stored = store.client.hgetall(keys.LOCATION)
    return LogLocation.decode(stored)


def folder_of(store: Store) -> Path | None:
    """The embedded server's folder, also when the store was named by that server's socket."""
    if store.folder or not store.address.startswith("unix://"):
        return store.folder
    from indexer.store import keeper

    socket = Path(unquote(urlsplit(store.address).path)).resolve()
    is_embedded = socket.name == keeper.SOCKET and (socket.parent / keeper.USERS_LOCK).exists()
    return socket.parent if is_embedded else None


def sqlite_path(store: Store, location: LogLocation) -> Path:
    if location.database == COPIES:
        # A clone of a store has its id, and from then on another history.
        name = hashlib.sha256(os.fsencode(store.address)).hexdigest()[:8]
        cache = platformdirs.user_cache_path("airtally")
        try:
            cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise LogError(
                f"cannot keep a copy of the log in {cache}: {error.strerror}. "
                "Name another folder in XDG_CACHE_HOME, or use --log"
            ) from error
        return cache / f"log-{location.store_id}-{name}.sqlite"
    folder = folder_of(store)
    if folder is None:
        raise LogError(
            f"the store at {store.address} keeps its log in its own folder, which is not here: "
            "name that folder with --store. `airtally backup` and `restore` move a store"
        )
    path = folder / SQLITE_FILE
    if location.trimmed and not path.exists():
        raise LogError(
            f"the log {path} is missing: put it back, or restore a backup into a new store"
        )
    return path
