"""From the value of `--store` to a connected client."""

from __future__ import annotations

import contextlib
import logging
import os
import socket
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import platformdirs
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from indexer.store.errors import StoreError, explain

log = logging.getLogger(__name__)

FORMAT_KEY = "airtally:format"
FORMAT_VERSION = 1
URL_SCHEMES = ("redis", "rediss", "unix")
#: Defaults, in seconds. They travel in the URL, so that child processes have them too.
TIMEOUTS = {"socket_connect_timeout": "5", "socket_timeout": "20"}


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


@contextlib.contextmanager
def open_store(location: str | os.PathLike[str] | None) -> Iterator[Store]:
    """Open a folder or a URL; None is the default folder.

    A `redis.RedisError` that leaves the block becomes a `StoreError` that names the cause.
    """
    location = os.fspath(location or platformdirs.user_data_path("airtally") / "store")
    with _open_url(location) if "://" in location else _open_folder(location) as store:
        try:
            _check_format(store)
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
    address, url = _read_url(location)
    try:
        client = _connect(url)
        client.connection_pool.make_connection()  # Unknown options surface only here.
        client.connection_pool.reset()
    except (TypeError, ValueError, redis.RedisError) as error:
        raise StoreError(f"the URL of the store at {address} has a bad option: {error}") from None
    with contextlib.closing(client):
        yield Store(client, address, url)


def _read_url(location: str) -> tuple[str, str]:
    """Return (the URL without secrets, the URL with time-outs)."""
    # A mistyped URL is never echoed: any part of it may be the password.
    advice = "write it as redis://USER:PASSWORD@HOST:PORT/DB, percent-encoding the password"
    try:
        parts = urlsplit(location)
        parts.port  # noqa: B018 - raises when it is not a number
    except ValueError:
        raise StoreError(f"the store's URL cannot be read: {advice}") from None
    if parts.scheme not in URL_SCHEMES:
        raise StoreError("a store is a folder, or a redis://, rediss:// or unix:// URL")
    options = dict(parse_qsl(parts.query))
    if parts.scheme != "unix":
        database = parts.path.strip("/") or "0"
        stray = "@" in parts.query and "@" not in parts.netloc and "password" not in options
        if not parts.hostname or not database.isdecimal() or parts.fragment or stray:
            raise StoreError(f"the store's URL cannot be read: {advice}")
    host = parts.netloc.rpartition("@")[2]
    address = f"{parts.scheme}://{host}{parts.path}"
    if "db" in options:
        address += "?" + urlencode({"db": options["db"]})
    return address, f"{parts.scheme}://{parts.netloc}{parts.path}?{urlencode(TIMEOUTS | options)}"


@contextlib.contextmanager
def _open_folder(location: str) -> Iterator[Store]:
    if os.name != "posix":
        raise StoreError("there is no embedded server for Windows: use --store redis://HOST")
    from indexer.store.embedded import EmbeddedServer

    folder = Path(location).expanduser().resolve()
    if folder.exists() and not folder.is_dir():
        raise StoreError(f"the store {folder} is a file: name a folder or a redis:// URL")

    class RevivingConnection(redis.UnixDomainSocketConnection):
        """The keeper restarts a dead server; this restarts a dead keeper."""

        def _connect(self) -> socket.socket:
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
            probe = stack.enter_context(contextlib.closing(_connect(url)))
            server.join()
            stack.callback(server.leave, probe)
            server.wait_until_ready(probe)
        except OSError as error:
            raise StoreError(f"cannot use {folder} as a store: {error.strerror}") from error
        client = stack.enter_context(contextlib.closing(_connect(url)))
        client.connection_pool.connection_class = RevivingConnection
        yield Store(client, address, url, folder)


def _connect(url: str) -> redis.Redis:
    # A command whose reply was lost may have run, so only its caller can decide to repeat it.
    return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0))


def _check_format(store: Store) -> None:
    found: Any = store.client.get(FORMAT_KEY)
    if found is None:
        # A user who may only read can still look at an empty store.
        with contextlib.suppress(redis.exceptions.NoPermissionError, redis.ReadOnlyError):
            store.client.set(FORMAT_KEY, FORMAT_VERSION, nx=True)
    elif found != str(FORMAT_VERSION).encode():
        version = found.decode(errors="replace")
        raise StoreError(
            f"the store at {store.folder or store.address} has format {version!s:.20}, and this "
            f"release reads format {FORMAT_VERSION}: upgrade airtally, or use another store"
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
