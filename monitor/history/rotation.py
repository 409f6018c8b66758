"""What stations play decides which songs are active, and which get the exhaustive search."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from indexer.index.library import Library
from indexer.index.listing import Listing, id_field
from indexer.reference import SPOT_SECONDS
from indexer.store import keys
from indexer.store.freeing import write_even_if_full
from ingest.limits import DAY_SECONDS
from monitor.log import Log, batches, totals
from monitor.model.plays import PlayQuery

logger = logging.getLogger(__name__)

#: A song that has not aired for this long goes back to the library.
RESTING_SECONDS = 90 * DAY_SECONDS
#: A station's favourites are the songs among its most played references of this time.
RECENT_SECONDS, MOST_CONSIDERED, MOST_FAVOURITES = 14 * DAY_SECONDS, 400, 150


def activate_aired(log: Log, ids: Collection[str]) -> list[str]:
    """These references have aired. Returns the ids of those that were in the library."""
    catalogue = Listing(log.store.client)
    if not (songs := [each for each in catalogue.get_many(ids) if each.in_library]):
        return []
    from indexer.catalogue.shelving import move_to_active  # It loads Numba.

    return move_to_active(catalogue, songs, for_good=False)


def note_favourites(log: Log, stations: Collection[str] | None = None) -> None:
    """Tell the matchers what these stations, or all, have played most in their latest air."""
    client: Any = log.store.client
    catalogue, statuses = Listing(client), log.statuses()
    lists = {} if stations is None else client.hgetall(keys.FAVOURITES)
    for name in statuses.keys() & (statuses if stations is None else stations):
        query = PlayQuery(stations=[name], start=statuses[name].heard_until - RECENT_SECONDS)
        (tallies,) = totals.tally(log, query, ["reference"], [name])
        ids = dict.fromkeys(tallies.details[row[0]].reference for row in tallies.rows)
        played = catalogue.get_many(list(ids)[:MOST_CONSIDERED])
        songs = [each.address for each in played if each.seconds > SPOT_SECONDS]
        lists[id_field(name)] = np.array(songs[:MOST_FAVOURITES], "<i8").tobytes()
    votes = Counter[int]()
    for addresses in (np.frombuffer(own, "<i8") for name, own in lists.items() if name):
        votes.update({at: MOST_FAVOURITES - rank for rank, at in enumerate(addresses.tolist())})
    lists[b""] = np.array([at for at, _ in votes.most_common(MOST_FAVOURITES)], "<i8").tobytes()
    commands = [("HSET", keys.FAVOURITES, *pair) for pair in lists.items()]
    write_even_if_full(client, [("DEL", keys.FAVOURITES), *commands])


def retire_resting(log: Log, now: float) -> list[str]:
    """Move to the library what came from it, or was learned, and no longer airs."""
    from indexer.catalogue.shelving import move_to_library, open_library

    catalogue, before = Listing(log.store.client), now - RESTING_SECONDS
    has_library = Library(log.store.client).folder() is not None
    if not (has_library or log.store.folder):
        return []
    old = {r for r in catalogue.active_references() if r.may_retire and r.searched_since < before}
    played: dict[str, float] = {}
    for some in batches([each.id for each in old]):
        played |= totals.last_played(log, some)
    if resting := [each for each in old if played.get(each.id, 0.0) < before]:
        open_library(log.store)
    if moved := move_to_library(catalogue, resting):
        logger.info("Songs that went to the library after 90 days off air: %s", f"{len(moved):,}")
    return moved
