"""What the store remembers of its monitors: how they match, where they record, and their groups."""

from __future__ import annotations

import contextlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import msgspec

from indexer.store import Store
from indexer.store.freeing import write_even_if_full
from monitor.log.access import Log
from monitor.log.errors import LogError
from monitor.log.journal import changes, keys
from monitor.log.journal.location import find_location
from monitor.log.sql import spans
from monitor.matching.settings import MatchSettings


def remember_matching(store: Store, who: Literal["monitor", "import"], used: MatchSettings) -> None:
    write_even_if_full(store.client, [("HSET", keys.MATCHING, who, msgspec.json.encode(used))])


def promised_matching(store: Store) -> MatchSettings:
    """The last monitor's settings, or else the last import's. An import can only widen them."""
    stored: Any = store.client.hmget(keys.MATCHING, ["monitor", "import"])
    monitor, imported = (each and msgspec.json.decode(each, type=MatchSettings) for each in stored)
    widest = max(each.warp_percent for each in (monitor or MatchSettings(), imported) if each)
    return replace(monitor or imported or MatchSettings(), warp_percent=widest)


def note_recordings_folder(store: Store, folder: Path) -> None:
    write_even_if_full(store.client, [("SADD", keys.RECORDINGS, os.fsencode(folder))])


def recordings_folders(store: Store) -> set[Path]:
    return {Path(os.fsdecode(name)) for name in store.client.sscan_iter(keys.RECORDINGS)}


def restored_at(store: Store) -> float:
    """0 if it never was. The log knows nothing of the time between its backup and then."""
    stored: Any = store.client.get(keys.RESTORED_AT)
    return float(stored or 0)


def list_groups(log: Log) -> list[spans.Group]:
    with log.follower.reading(air_time=True) as connection:
        return spans.list_groups(connection)


def forget_group(log: Log, name: str) -> None:
    groups = list_groups(log)
    kinds = [spans.kind_of_group(each.topic, name) for each in groups if each.name == name]
    if not kinds:
        known = ", ".join(each.name for each in groups) or "none"
        raise LogError(f"the log has no group {name!r}. It has: {known}")
    log.journal.append(*map(changes.GroupForgotten, kinds))
    log.check()


def find_group(store: Store, topic: str, asked: str | None = None) -> str:
    """This store's own Kafka consumer group, which holds how far the topic is matched."""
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
