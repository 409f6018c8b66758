"""One file that holds a store's catalogue, log and settings, and reading it back.

It is a ZIP archive. `manifest.json` gives the format. `keys` holds Redis keys and `log` the
journal entries that make the log, each as records of a 4-byte length and that many bytes.
`library/` holds the library's files.
"""

from __future__ import annotations

import contextlib
import logging
import re
import struct
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import msgspec
import redis
from sqlalchemy import func, select

from indexer.index.library import Library
from indexer.index.volumes import SUFFIX, VolumeError, check_volume, read_volume
from indexer.store import Store
from indexer.store import keys as catalogue_keys
from indexer.store.freeing import Command, write_even_if_full
from indexer.store.journal_entries import encode_entry
from indexer.store.versions import (
    FORMAT_KEY,
    FORMAT_VERSION,
    MAY_NOT_WRITE,
    READS_VERSION,
    RESTORING,
    at_least,
)
from ingest.disks import sync_folder, whole_file
from ingest.errors import AirtallyError
from monitor.log.access import Log
from monitor.log.copying import move_to_postgres, whole_log
from monitor.log.errors import LogError
from monitor.log.journal import keys
from monitor.log.journal.applying import read_progress
from monitor.log.journal.changes import decode_entry
from monitor.log.journal.location import POSTGRES, SQLITE, SQLITE_FILE, find_location, folder_of
from monitor.log.sql import schema
from monitor.log.sql.database import Database
from monitor.log.sql.lookups import batches
from monitor.model.events import EVENTS
from monitor.model.stations import UNSETTLED_SECONDS, StationStatus

logger = logging.getLogger(__name__)

#: Formats 1 and 2 hold a store of format 2 and 3, which is migrated once it is restored.
#: Format 4 is format 3 with a library.
#: Format 5 is of a store that has had references without audio, with a library or without.
FORMAT, LIBRARY_FORMAT, READS_FORMAT = 3, 4, 5
_ATTEMPTS = 4
#: How long a backup that was killed keeps merged volumes from being deleted.
_COPYING_SECONDS = 6 * 3600
#: And how long it keeps songs from becoming active, which would make it begin again.
_PAUSE_SECONDS = 300
_SETTINGS = (keys.RETENTION, keys.OLD_CUTOFF, keys.RECORDINGS, keys.GROUPS, keys.MATCHING)
_MEMBERS = ("manifest.json", "keys", "log")
_VOLUME_MEMBER = re.compile(rf"library/[0-9a-f]+\{SUFFIX}")
_LENGTH = struct.Struct(">I")
_COMMANDS = {b"string": "SET", b"hash": "HSET", b"set": "SADD", b"zset": "ZADD"}


class BackupError(AirtallyError):
    """A backup cannot be written or restored."""


class Manifest(msgspec.Struct, frozen=True):
    format: int
    made: float
    references: int
    plays: int
    stations: int
    #: The id of the store, from format 3 on.
    store: str = ""
    #: Whether it holds a library, from format 5 on.
    library: bool = False


def write_backup(
    log: Log, path: Path, on_fault: Callable[[VolumeError], None] = logger.error
) -> Manifest:
    """`on_fault` is told of each file of the library that the backup lacks, or holds damaged."""
    # It holds all that the store does, so it is as private.
    copying = _holding(log.store, catalogue_keys.LIBRARY_COPYING, _COPYING_SECONDS)
    with copying, whole_file(path, 0o600) as file:
        for _ in range(_ATTEMPTS):
            volumes: list[Path] = []
            with zipfile.ZipFile(file, "w") as archive:
                with _holding(log.store, catalogue_keys.LIBRARY_PAUSED, _PAUSE_SECONDS):
                    manifest = _write(log, archive, volumes)
                # The volumes never change, so they need not be copied in the same instant.
                if manifest:
                    _write_volumes(archive, volumes, on_fault)
                    return manifest
            file.truncate(file.seek(0))
        raise BackupError("the catalogue keeps changing: try again when `airtally index` is done")


@contextlib.contextmanager
def _holding(store: Store, key: str, seconds: int) -> Iterator[None]:
    """Asks monitors to put off some of their work on the library, if this user may write."""
    if has_library := Library(store.client).folder():
        with contextlib.suppress(*MAY_NOT_WRITE, redis.ResponseError):
            write_even_if_full(store.client, [("SET", key, "", "EX", seconds)])
    try:
        yield
    finally:
        with contextlib.suppress(*MAY_NOT_WRITE, redis.RedisError):
            if has_library:
                store.client.delete(key)


def _write_volumes(
    archive: zipfile.ZipFile, volumes: list[Path], on_fault: Callable[[VolumeError], None]
) -> None:
    """A lost file must not keep the log from being saved. A damaged one may hold sound songs."""
    for path in volumes:
        try:
            check_volume(path, data := read_volume(path))
        except VolumeError as error:
            on_fault(error)
            if not error.is_damaged:
                continue
        with archive.open(f"library/{path.name}", "w", force_zip64=True) as member:
            member.write(data)


def _write(log: Log, archive: zipfile.ZipFile, volumes: list[Path]) -> Manifest | None:
    """None if the catalogue changed meanwhile. It adds the library's files to `volumes`."""
    client: Any = log.store.client
    version = client.mget(catalogue_keys.VERSION, catalogue_keys.LEDGER)
    library = Library(client)
    volumes += map(library.path, library.filled_volumes())
    with archive.open("keys", "w", force_zip64=True) as member:
        for command in _dump_keys(client):
            _write_record(member, b"".join(_LENGTH.pack(len(a)) + a for a in command))
    statuses, store_id = log.statuses(), log.follower.location.store_id
    with log.follower.reading() as connection:
        plays = connection.scalar(select(func.count()).select_from(schema.plays)) or 0
        references = client.hlen(catalogue_keys.REFERENCES)
        if client.mget(catalogue_keys.VERSION, catalogue_keys.LEDGER) != version:
            return None
        unsettled = {name: (_settled_until(s), s.heard_until) for name, s in statuses.items()}
        progress = read_progress(connection, store_id)
        for field, text in progress.open_spans.items() if progress else ():
            start, end = unsettled.get(name := field.partition(":")[2], (0.0, 0.0))
            unsettled[name] = start, max(end, float(text.split()[1]))
        holes = {name: (a, b + 0.001) for name, (a, b) in unsettled.items() if a + 0.001 < b}
        with archive.open("log", "w", force_zip64=True) as member:
            for change in whole_log(connection, holes):
                _write_record(member, encode_entry([change]))
    has_reads = at_least(client, FORMAT_VERSION) >= READS_VERSION
    manifest = Manifest(
        READS_FORMAT if has_reads else LIBRARY_FORMAT if library.folder() else FORMAT,
        round(time.time(), 3),
        references,
        plays,
        len(statuses),
        store_id,
        bool(library.folder()),
    )
    archive.writestr("manifest.json", msgspec.json.encode(manifest))
    return manifest


def _settled_until(status: StationStatus) -> float:
    """A play that is on air is in no backup, so its time must not count as monitored there."""
    is_long_down = status.state == "down" and status.updated - status.heard_until > 60
    doubt = 0.0 if status.state == "stopped" or is_long_down else UNSETTLED_SECONDS
    return min([status.heard_until - doubt, *(play.start for play in status.playing)])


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


def check_backup(path: Path) -> Manifest:
    """Read the whole file, and return its manifest if nothing in it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = msgspec.json.decode(archive.read("manifest.json"))
            if manifest["format"] not in (1, 2, FORMAT, LIBRARY_FORMAT, READS_FORMAT):
                raise BackupError(f"{path} is a backup of a later release: upgrade airtally")
            names = {name for name in archive.namelist() if not _VOLUME_MEMBER.fullmatch(name)}
            if names != set(_MEMBERS) or archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum is wrong")
            return msgspec.convert(manifest, Manifest)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise BackupError(f"cannot read {path}: {error.strerror}") from error
    except (
        *(zipfile.BadZipFile, zlib.error, struct.error, OSError, EOFError),
        *(KeyError, TypeError, ValueError, RuntimeError, msgspec.MsgspecError),
    ) as error:
        raise BackupError(
            f"{path} is damaged, or is no backup of airtally's ({error}). Nothing was restored"
        ) from error


def restore_backup(
    path: Path,
    manifest: Manifest,
    store: Store,
    url: str | None,
    *,
    keep_log: bool = False,
    library_folder: Path | None = None,
) -> set[str]:
    """Fill an empty store from a backup, with the manifest that `check_backup` returned.

    With `keep_log` only the catalogue and the settings come from it, and the store takes up the
    log that is in its folder or at `url`. Returns the library's volumes that came out sound.
    """
    client: Any = store.client
    if client.get(FORMAT_KEY) != RESTORING:
        _require_empty_store(store)
    kept_location = _log_in_the_way(store, url, manifest, keep_log)
    last_steps: list[Command] = [("SET", FORMAT_KEY, FORMAT_VERSION)]
    sound = set[str]()
    if manifest.format == LIBRARY_FORMAT or manifest.library:
        last_steps, sound = _restore_volumes(path, store, library_folder)
    last_steps += [("SET", FORMAT_KEY, READS_VERSION)] * (manifest.format == READS_FORMAT)
    client.set(FORMAT_KEY, RESTORING)
    for some in batches(set(client.scan_iter("airtally:*", count=5000)) - {FORMAT_KEY.encode()}):
        client.delete(*some)

    with zipfile.ZipFile(path) as archive, contextlib.closing(Log(store, url)) as log:
        for record in _records(archive, "keys"):
            kind, key, *arguments = _split(record)
            _check_key(key, kind, path)
            client.execute_command(_COMMANDS[kind], key, *arguments)
        if kept_location:
            client.hset(keys.LOCATION, mapping=kept_location)
        else:
            find_location(store)
            # Nothing is to be migrated before all of it is there.
            client.hset(keys.LOCATION, mapping={"listed": 1, "restored": 1})
            for record in _records(archive, "log"):
                log.journal.append(*decode_entry(record))
                log.check()
            client.hdel(keys.LOCATION, "listed", "mended")
            client.set(keys.RESTORED_AT, time.time())
        log.check()
        write_even_if_full(client, last_steps)
        move_to_postgres(log)
        log.check()
    return sound


def _restore_volumes(
    path: Path, store: Store, folder: Path | None
) -> tuple[list[Command], set[str]]:
    """Returns the commands that give the store this folder, and the volumes that are sound."""
    from indexer.catalogue.shelving import choose_folder, prepare_folder, remembering

    folder, sound = choose_folder(store, folder), set()
    with zipfile.ZipFile(path) as archive:
        members = {Path(n).name: n for n in archive.namelist() if _VOLUME_MEMBER.fullmatch(n)}
        if prepare_folder(folder) - members.keys():
            raise BackupError(
                f"{folder} holds a library with files that the backup lacks, and restoring never "
                "overwrites: move it away, or name an empty folder with --library-folder"
            )
        for name, member in members.items():
            with whole_file(volume := folder / name) as target:
                target.write(data := archive.read(member))
            with contextlib.suppress(VolumeError):
                check_volume(volume, data)
                sound.add(volume.stem)
    sync_folder(folder)
    return remembering(store, folder), sound


def _require_empty_store(store: Store) -> None:
    """A store that was opened, and never given a reference or a station, is still empty."""
    is_used = store.client.exists(catalogue_keys.REFERENCES, keys.STATUS, EVENTS)
    if not is_used and store.client.exists(keys.LOCATION, keys.JOURNAL):
        with contextlib.closing(Log(store)) as log:
            is_used = bool(find_location(store).url or log.stations())
    if is_used:
        raise BackupError(
            f"the store at {store.folder or store.address} is not empty, and restoring never "
            "overwrites: name a new folder, or an empty Redis database, with --store"
        )


def _log_in_the_way(
    store: Store, url: str | None, manifest: Manifest, keep: bool
) -> dict[str, str]:
    """A log that holds anything is never deleted. If it is to be kept, returns its location."""
    folder = folder_of(store)
    files = [folder / f"{SQLITE_FILE}{end}" for end in ("", "-wal", "-shm")] if folder else []
    is_half_restored = store.client.get(FORMAT_KEY) == RESTORING and store.client.hexists(
        keys.LOCATION, "restored"
    )
    databases = {POSTGRES: Database.postgres(url)} if url else {}
    if files and files[0].exists() and not is_half_restored:
        databases[SQLITE] = Database.sqlite(files[0])
    for kind, database in databases.items():
        with contextlib.closing(database):
            try:
                stores = _stores_in(database)
            except LogError as error:
                advice = ". Move it away, and try again" if kind == SQLITE else ""
                raise BackupError(f"{error}{advice}") from None
        if stores and not keep:
            raise BackupError(
                f"{database.address} already holds a log, which may be newer than the backup's. "
                "To keep it and restore only the catalogue and the settings, give --keep-log. "
                "To restore the backup's log, move this one away, or use an empty place"
            )
        if stores:
            if manifest.store not in stores and len(stores) > 1:
                raise BackupError("several stores feed that log, and the backup is of none of them")
            place = {"database": kind, "url": database.address if kind == POSTGRES else ""}
            return place | {"id": manifest.store if manifest.store in stores else stores[0]}
    if keep:
        raise BackupError("there is no log to keep, in the store's folder or at --log")
    for file in files:
        file.unlink(missing_ok=True)
    return {}


def _stores_in(database: Database) -> list[str]:
    """The ids of those that feed a log, if that has any station."""
    if database.revision() is None:
        return []
    with database.reading() as connection:
        has_stations = connection.scalar(select(schema.stations.c.id).limit(1))
        return list(connection.scalars(select(schema.feeds.c.store))) if has_stations else []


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
