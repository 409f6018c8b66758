"""The version of a store's format: checking it, and taking over a store of an earlier one."""

from __future__ import annotations

import contextlib
from typing import Any

import redis

from indexer.store.errors import Demoted, NoStoreError, StoreError
from indexer.store.freeing import write_even_if_full
from indexer.store.monitors import MONITOR_PREFIX, living_monitors

FORMAT_KEY = "airtally:format"
FORMAT_VERSION = 4
#: A store has this version once it has a library, of which earlier releases know nothing.
LIBRARY_VERSION = 5
#: And this one once it has had a reference without audio, with or without a library.
READS_VERSION = LATEST_VERSION = 6
#: Stands in for the version until a backup is restored whole.
RESTORING = b"restoring"

MAY_NOT_WRITE = (redis.exceptions.NoPermissionError, redis.ReadOnlyError, Demoted)


def no_store(place: object) -> NoStoreError:
    return NoStoreError(
        f"there is no store at {place}: check --store or AIRTALLY_STORE. "
        "`airtally index` or `airtally run` makes a new one, and `airtally restore` brings one back"
    )


def check_format(client: redis.Redis, place: object, *, create: bool, restoring: bool) -> None:
    found: Any = client.get(FORMAT_KEY)
    if found is None:
        if not create:
            raise no_store(place)
        with contextlib.suppress(*MAY_NOT_WRITE):  # Its first real write will say so.
            client.set(FORMAT_KEY, FORMAT_VERSION, nx=True)
    elif found in (b"1", b"2", b"3"):
        _take_over(client, place, found.decode())
    elif found == RESTORING:
        if not restoring:
            raise StoreError(
                f"a backup is being restored into the store at {place}. "
                "If that was interrupted, run `airtally restore` again"
            )
    elif found not in [b"%d" % each for each in range(FORMAT_VERSION, LATEST_VERSION + 1)]:
        version = found.decode(errors="replace")
        raise StoreError(
            f"the store at {place} has format {version!s:.20}, and this release reads "
            f"format {LATEST_VERSION}: upgrade airtally, or use another store"
        )


def at_least(client: redis.Redis, version: int) -> int:
    """The store's version once it has what `version` brought."""
    found: Any = client.get(FORMAT_KEY)
    return max(version, int(found)) if found and found.isdigit() else version


def refuse_older_monitors(client: redis.Redis, version: int, what: str) -> None:
    """A monitor reads the store's version only as it starts. Its key has the latest it knows."""
    names = [MONITOR_PREFIX + name for name in living_monitors(client)]
    known: Any = client.mget(names) if names else []
    if any(each is not None and int(each or 0) < version for each in known):
        raise StoreError(
            f"a monitor of an older release is running on this store, and cannot work with {what}. "
            "Upgrade and restart every `airtally run` and `airtally match`, then try again"
        )


def _take_over(client: redis.Redis, place: object, old: str) -> None:
    """Shut out the older release. Its plays and its index move when each is next opened."""
    if living_monitors(client):
        raise StoreError(
            f"the store at {place} must be migrated from format {old}, but a monitor of the older "
            "release is running on it, and would no longer work. "
            "Stop every `airtally run` and `airtally match` on this store, then try again"
        )
    try:
        commands = [("SET", FORMAT_KEY, FORMAT_VERSION)]
        write_even_if_full(client, commands, provided=[(("GET", FORMAT_KEY), old)])
    except (*MAY_NOT_WRITE, redis.ResponseError) as error:
        raise StoreError(
            f"the store at {place} must be migrated from format {old}, which needs a write: "
            f"run `airtally catalogue stats` once as a user who may write to it ({error})"
        ) from error
