"""The version of a store's format: checking it, and taking over a store of an earlier one."""

from __future__ import annotations

import contextlib
from typing import Any

import redis

from indexer.store.errors import Demoted, NoStoreError, StoreError
from indexer.store.freeing import write_even_if_full
from indexer.store.monitors import living_monitors

FORMAT_KEY = "airtally:format"
FORMAT_VERSION = 4
#: A store has this version once it has a library, of which earlier releases know nothing.
LIBRARY_VERSION = 5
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
    elif found not in (b"%d" % FORMAT_VERSION, b"%d" % LIBRARY_VERSION):
        version = found.decode(errors="replace")
        raise StoreError(
            f"the store at {place} has format {version!s:.20}, and this release reads "
            f"format {LIBRARY_VERSION}: upgrade airtally, or use another store"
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
