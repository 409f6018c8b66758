"""The consumer group in which a store's matchers read a topic. No two stores get the same one."""

from __future__ import annotations

import contextlib
import json
from typing import Any

from indexer.store import Store
from indexer.store.freeing import write_even_if_full
from monitor.log.journal import keys
from monitor.log.journal.location import find_location


def find_group(store: Store, topic: str, asked: str | None = None) -> str:
    """The store remembers it, because the group holds how far the topic has been matched."""
    client: Any = store.client
    if asked:
        write_even_if_full(client, [("HSET", keys.GROUPS, topic, asked)])
    elif not client.hexists(keys.GROUPS, topic):
        group = f"{topic}-matchers"
        if not _has_matched_in_the_plain_group(client):
            group += f"-{find_location(store).store_id[:8]}"
        write_even_if_full(client, [("HSETNX", keys.GROUPS, topic, group)])
    return client.hget(keys.GROUPS, topic).decode()


def _has_matched_in_the_plain_group(client: Any) -> bool:
    """The release that wrote checkpoints of format 1 had one group for each topic."""
    for station in client.hkeys(keys.STATUS):
        state = client.hget(keys.checkpoint(station.decode()), "state")
        with contextlib.suppress(ValueError, TypeError, KeyError):
            saved = json.loads(state)
            if saved["format"] == 1 and saved["partition"] is not None:
                return True
    return False
