"""From the value of `--store` to a connected client."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import socket
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import platformdirs
import redis

from indexer.store.bookmarks import Bookmark, read_bookmark
from indexer.store.connecting import TIMEOUTS, connect, connect_to_master, read_url, url_of_master
from indexer.store.errors import StoreError, explain
from indexer.store.versions import check_format, no_store

log = logging.getLogger(__name__)

OLDEST_REDIS = 7


@dataclass(frozen=True, slots=True)
class Store:
    #: Thread-safe; replies are bytes. It never repeats a command by itself.
    client: redis.Redis
    #: Where other programs can connect. Holds no password.
    address: str
    #: For `redis.Redis.from_url` in a child process. May hold a password.
    url: str = field(repr=False)
    #: The embedded server's folder.
    folder: Path | None = None
    #: If there is one, the server is started only when `client` is first used.
    bookmark: Bookmark | None = None


@contextlib.contextmanager
def open_store(
    location: str | os.PathLike[str] | None,
    *,
    create: bool = True,
    restoring: bool = False,
    lazily: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
) -> Iterator[Store]:
    """Open a folder or a URL; None is the default folder.

    A command that only reads must not `create`: a mistyped store would pass for an empty one.
    A `redis.RedisError` that leaves the block becomes a `StoreError` that names the cause.

    `lazily` is for a command that may find all it needs in the log: see `bookmarks`. `meanwhile`
    is work to do while an embedded server loads its data.
    """
    location = os.fspath(location or platformdirs.user_data_path("airtally") / "store")
    is_url = "://" in location
    with (
        _open_url(location)
        if is_url
        else _open_folder(location, create, lazily, meanwhile) as store
    ):
        try:
            if store.bookmark:  # Its writer has checked these very files.
                yield store
                return
            place = store.folder or store.address
            if not store.folder:
                _refuse_old_server(store)
            check_format(store.client, place, create=create, restoring=restoring)
            if not store.folder:
                _warn_of_eviction(store)
            was_saving = _is_saving(store)
            yield store
            # The first write to a full disk gets no error. PING then does, with the cause.
            if was_saving and not _is_saving(store):
                store.client.ping()
        except redis.RedisError as error:
            raise explain(error, str(store.folder or store.address)) from error


@contextlib.contextmanager
def _open_url(location: str) -> Iterator[Store]:
    found = read_url(location)
    try:
        client = connect_to_master(found)
        client.connection_pool.make_connection()  # Unknown options surface only here.
        client.connection_pool.reset()
    except (TypeError, ValueError, redis.RedisError) as error:
        raise StoreError(
            f"the URL of the store at {found.address} has a bad option: {error}"
        ) from None
    with contextlib.closing(client):
        try:
            url = url_of_master(client, found)
        except redis.RedisError as error:
            raise explain(error, found.address) from None
        yield Store(client, found.address, url)


@contextlib.contextmanager
def _open_folder(
    location: str, create: bool, lazily: bool, meanwhile: Callable[[], object]
) -> Iterator[Store]:
    if os.name != "posix":
        raise StoreError("there is no embedded server for Windows: use --store redis://HOST")
    from indexer.store.embedded import EmbeddedServer

    folder = Path(location).expanduser().resolve()
    if folder.exists() and not folder.is_dir():
        raise StoreError(f"the store {folder} is a file: name a folder or a redis:// URL")
    if not create and not _holds_a_store(folder):
        raise no_store(folder)

    class RevivingConnection(redis.UnixDomainSocketConnection):
        """The keeper restarts a dead server; this restarts a dead keeper."""

        def _connect(self) -> socket.socket:
            start()
            try:
                return super()._connect()
            except OSError:
                server.start_if_absent()
                raise

    with contextlib.ExitStack() as stack:
        try:
            server = EmbeddedServer(folder)
            address = f"unix://{quote(os.fsencode(server.socket_path))}"
            url = f"{address}?{urlencode(TIMEOUTS)}"
            probe = stack.enter_context(contextlib.closing(connect(url)))
            server.join()
            stack.callback(server.leave, probe)
            start = functools.cache(lambda: server.wait_until_ready(probe))
            bookmark = read_bookmark(folder) if lazily and not server.is_running() else None
            if not bookmark:
                server.start_if_absent()
                meanwhile()
                start()
        except OSError as error:
            raise StoreError(f"cannot use {folder} as a store: {error.strerror}") from error
        client = stack.enter_context(contextlib.closing(connect(url)))
        client.connection_pool.connection_class = RevivingConnection
        yield Store(client, address, url, folder, bookmark)


def _holds_a_store(folder: Path) -> bool:
    from indexer.store.keeper import DATA_FOLDER

    try:
        return (folder / DATA_FOLDER).is_dir()
    except OSError as error:
        raise StoreError(f"cannot use {folder} as a store: {error.strerror}") from error


def _refuse_old_server(store: Store) -> None:
    """It would take the catalogue, and fail much later in a script."""
    with contextlib.suppress(redis.ResponseError):  # This user may not be allowed to ask.
        server: Any = store.client.info("server")
        major = str(version := server.get("redis_version", "")).partition(".")[0]
        if major.isdigit() and int(major) < OLDEST_REDIS:
            raise StoreError(
                f"the store at {store.address} is Redis {version}: "
                f"airtally needs Redis {OLDEST_REDIS}.0 or later, or Valkey"
            )


def _warn_of_eviction(store: Store) -> None:
    with contextlib.suppress(redis.ResponseError):  # This user may not be allowed to ask.
        memory: Any = store.client.info("memory")
        if memory.get("maxmemory") and memory.get("maxmemory_policy", "").startswith("allkeys"):
            log.warning(
                "the store at %s deletes keys when it is full, which would lose references and "
                "plays: set its maxmemory-policy to noeviction",
                store.address,
            )


def _is_saving(store: Store) -> bool:
    """False while the embedded server holds a write that it could not put on disk."""
    try:
        persistence: Any = store.folder and store.client.info("persistence")
    except (redis.ConnectionError, redis.TimeoutError):
        return True  # It wrote each change before answering.
    return not persistence or persistence["aof_last_write_status"] == "ok"
