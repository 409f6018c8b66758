"""One file that holds a store's catalogue, log and settings, and reading it back.

It is a ZIP archive. `manifest.json` gives the format. `keys` holds Redis keys and `log` the
journal entries that make the log, each as records of a 4-byte length and that many bytes.
"""

from __future__ import annotations

import json
import os
import struct
import time
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from sqlalchemy import func, select

from indexer.store import Store
from indexer.store import keys as catalogue_keys
from indexer.store.journal_entries import decode_entry, encode_entry
from indexer.store.versions import FORMAT_KEY, FORMAT_VERSION, RESTORING
from ingest.disks import sync_to_disk
from ingest.errors import AirtallyError
from monitor.log.access import Log
from monitor.log.journal import keys
from monitor.log.journal.location import COPIES, SQLITE_FILE, find_location, folder_of
from monitor.log.sql import schema
from monitor.log.sql.copying import move_to_postgres, whole_log
from monitor.log.sql.database import Database
from monitor.log.sql.lookups import batches
from monitor.log.status import StationStatus

#: Format 1 has the index of store format 2, which is migrated when it is next opened.
FORMAT = 2
#: A play that has lasted this long may not have been recognised yet.
UNSETTLED_SECONDS = 15.0
_ATTEMPTS = 4
_SETTINGS = (keys.RETENTION, keys.HORIZON, keys.RECORDINGS, keys.GROUPS)
_MEMBERS = ("manifest.json", "keys", "log")
_LENGTH = struct.Struct(">I")
_COMMANDS = {b"string": "SET", b"hash": "HSET", b"set": "SADD", b"zset": "ZADD"}


class BackupError(AirtallyError):
    """A backup cannot be written or restored."""


def write_backup(log: Log, path: Path) -> dict[str, Any]:
    """Returns the manifest. A failure leaves no half backup, and spares a file that was there."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        for _ in range(_ATTEMPTS):
            # It holds all that the store does, so it is as private.
            with open(os.open(partial, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o600), "w+b") as file:
                if manifest := _write(log, file):
                    file.flush()
                    sync_to_disk(file.fileno())
                    partial.replace(path)
                    return manifest
    except OSError as error:
        raise BackupError(f"cannot write {path}: {error.strerror}") from error
    finally:
        partial.unlink(missing_ok=True)
    raise BackupError("the catalogue keeps changing: try again when `airtally index` has finished")


def _write(log: Log, file: IO[bytes]) -> dict[str, Any] | None:
    """None if the catalogue changed meanwhile."""
    client: Any = log.store.client
    version = client.mget(catalogue_keys.VERSION, catalogue_keys.LEDGER)
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open("keys", "w", force_zip64=True) as member:
            for command in _dump_keys(client):
                _write_record(member, b"".join(_LENGTH.pack(len(a)) + a for a in command))
        settled = {name: _settled_until(status) for name, status in log.statuses().items()}
        with log.reading() as connection:
            plays = connection.scalar(select(func.count()).select_from(schema.plays))
            references = client.hlen(catalogue_keys.REFERENCES)
            if client.mget(catalogue_keys.VERSION, catalogue_keys.LEDGER) != version:
                return None
            with archive.open("log", "w", force_zip64=True) as member:
                for entry in whole_log(connection, settled):
                    _write_record(member, encode_entry(entry))
        manifest = {"format": FORMAT, "made": round(time.time(), 3)}
        manifest |= {"references": references, "plays": plays or 0, "stations": len(settled)}
        archive.writestr("manifest.json", json.dumps(manifest))
    return manifest


def _settled_until(status: StationStatus) -> float:
    """A play that is on air is in no backup, so its time must not count as monitored there."""
    if status.state == "stopped":
        return status.heard_until + 0.001
    return min([status.heard_until - UNSETTLED_SECONDS, *(play.start for play in status.playing)])


def _dump_keys(client: Any) -> Iterator[list[bytes]]:
    """As commands: what DUMP gives is not taken by another make or version of server."""
    prefixes = tuple(prefix.encode() for prefix in catalogue_keys.CATALOGUE_PREFIXES)
    found = {key for key in client.scan_iter("airtally:*", count=5000) if key.startswith(prefixes)}
    for some in batches([*sorted(found), *(key.encode() for key in _SETTINGS)], 16):
        # MGET gives None for a key of another type.
        for key, value in zip(some, client.mget(some), strict=True):
            kind = b"string" if value is not None else client.type(key)
            for arguments in [[value]] if value is not None else _dump_items(client, key, kind):
                yield [kind, key, *arguments]


def _dump_items(client: Any, key: bytes, kind: bytes) -> Iterator[list[bytes]]:
    items: list[tuple[bytes, ...]] = []
    if kind == b"hash":
        items = list(client.hscan_iter(key, count=2000))
    elif kind == b"set":
        items = [(member,) for member in client.sscan_iter(key, count=2000)]
    elif kind == b"zset":
        items = [(repr(score).encode(), member) for member, score in client.zscan_iter(key)]
    for some in batches(items, 1000):
        yield [part for item in some for part in item]


def check_backup(path: Path) -> dict[str, Any]:
    """Read the whole file, and return its manifest if nothing in it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = json.loads(archive.read("manifest.json"))
            if manifest["format"] not in (1, FORMAT):
                raise BackupError(f"{path} is a backup of a later release: upgrade airtally")
            if set(archive.namelist()) != set(_MEMBERS) or archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum is wrong")
            return manifest
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise BackupError(f"cannot read {path}: {error.strerror}") from error
    except (
        *(zipfile.BadZipFile, zlib.error, struct.error, OSError, EOFError),
        *(KeyError, TypeError, ValueError, RuntimeError),
    ) as error:
        raise BackupError(
            f"{path} is damaged, or is no backup of airtally's ({error}). Nothing was restored"
        ) from error


def restore_backup(path: Path, store: Store, url: str | None) -> None:
    """Fill an empty store from a backup that `check_backup` has passed."""
    client: Any = store.client
    if url:
        _require_empty_database(url)
    if client.get(FORMAT_KEY) != RESTORING:
        _require_empty_store(store)
        client.set(FORMAT_KEY, RESTORING)
    _clear(store)

    log = Log(store, url)
    try:
        log.catch_up()
        with zipfile.ZipFile(path) as archive:
            for record in _records(archive, "keys"):
                kind, key, *arguments = _split(record)
                _check_key(key, kind, path)
                client.execute_command(_COMMANDS[kind], key, *arguments)
            for record in _records(archive, "log"):
                log.journal.append(decode_entry(record))
                if url or log.home.database != COPIES:
                    log.catch_up()
        log.catch_up()
        client.set(FORMAT_KEY, FORMAT_VERSION)
        move_to_postgres(log)
        log.catch_up()
    finally:
        log.close()


def _require_empty_store(store: Store) -> None:
    """A store that was opened, and never given a reference or a station, is still empty."""
    log = Log(store)
    try:
        is_used = store.client.exists(catalogue_keys.REFERENCES, keys.STATUS, keys.EVENTS)
        if not is_used and store.client.exists(keys.LOCATION, keys.JOURNAL):
            is_used = bool(find_location(store).url or log.statuses())
    finally:
        log.close()
    if is_used:
        raise BackupError(
            f"the store at {store.folder or store.address} is not empty, and restoring never "
            "overwrites: name a new folder, or an empty Redis database, with --store"
        )


def _require_empty_database(url: str) -> None:
    database = Database.postgres(url)
    try:
        if database.revision() is not None:
            with database.reading() as connection:
                if connection.scalar(select(func.count()).select_from(schema.stations)):
                    raise BackupError(
                        f"{database.address} already holds a log: restore into an empty database"
                    )
    finally:
        database.close()


def _clear(store: Store) -> None:
    """Take away what an interrupted restore left."""
    leftovers = set(store.client.scan_iter("airtally:*", count=5000)) - {FORMAT_KEY.encode()}
    for some in batches(leftovers, 1000):
        store.client.delete(*some)
    if folder := folder_of(store):
        for suffix in ("", "-wal", "-shm"):
            (folder / f"{SQLITE_FILE}{suffix}").unlink(missing_ok=True)


def _check_key(key: bytes, kind: bytes, path: Path) -> None:
    name = key.decode(errors="replace")
    is_ours = name.startswith(catalogue_keys.CATALOGUE_PREFIXES) or name in _SETTINGS
    if not is_ours or kind not in _COMMANDS:
        raise BackupError(f"{path} holds the key {name!r}, which is not airtally's to write")


def _write_record(member: IO[bytes], data: bytes) -> None:
    member.write(_LENGTH.pack(len(data)))
    member.write(data)


def _records(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as member:
        while head := member.read(_LENGTH.size):
            yield member.read(_LENGTH.unpack(head)[0])


def _split(record: bytes) -> Iterator[bytes]:
    at = 0
    while at < len(record):
        first = at + _LENGTH.size
        at = first + _LENGTH.unpack_from(record, at)[0]
        yield record[first:at]
