"""What stations play decides which songs are active, and which go back to the library."""

from __future__ import annotations

import logging
from collections.abc import Collection

from indexer.index.library import Library
from indexer.index.listing import Listing
from ingest.limits import DAY_SECONDS
from monitor.log import Log, batches, totals

logger = logging.getLogger(__name__)

#: A song that has not aired for this long goes back to the library.
RESTING_SECONDS = 90 * DAY_SECONDS


def activate_aired(log: Log, ids: Collection[str]) -> list[str]:
    """These references have aired. Returns the ids of those that were in the library."""
    catalogue = Listing(log.store.client)
    if not (songs := [each for each in catalogue.get_many(ids) if each.in_library]):
        return []
    from indexer.catalogue.shelving import move_to_active  # It loads Numba.

    return move_to_active(catalogue, songs, for_good=False)


def retire_resting(log: Log, now: float) -> list[str]:
    """Move to the library what came from it, or was learned, and no longer airs."""
    from indexer.catalogue.shelving import move_to_library, open_library

    catalogue, before = Listing(log.store.client), now - RESTING_SECONDS
    has_library = Library(log.store.client).folder() is not None
    if not (has_library or log.store.folder):
        return []
    old = [r for r in catalogue.active_references() if r.may_retire and r.searched_since < before]
    played: dict[str, float] = {}
    for some in batches([each.id for each in old]):
        played |= totals.last_played(log, some)
    if resting := [each for each in old if played.get(each.id, 0.0) < before]:
        open_library(log.store)
    if moved := move_to_library(catalogue, resting):
        logger.info("Songs that went to the library after 90 days off air: %s", f"{len(moved):,}")
    return moved
