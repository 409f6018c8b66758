"""Telling consumers of the songs that have been learned."""

from __future__ import annotations

import time
from collections.abc import Iterable

from indexer.index.listing import Listing
from indexer.reference import Reference
from monitor.log import ONCE_SECONDS, Log
from monitor.model.events import REFERENCE_LEARNED, ReferenceLearned


def announce_learned(log: Log, references: Iterable[Reference]) -> None:
    """Publishes `reference.learned` once for each, with the name that it has by now.

    It is safe to give a song again, as after a crash, or one that has been joined into another.
    """
    # The store forgets what it has published, so a song must be newer than its memory.
    since = time.time() - ONCE_SECONDS
    for song in Listing(log.store.client).get_many([each.id for each in references]):
        if song.is_learned and song.added > since:
            seconds, at = round(song.seconds, 3), round(song.added, 3)
            event = ReferenceLearned(song.id, song.title, song.artist, song.named_by, seconds, at)
            log.journal.publish_once(f"{REFERENCE_LEARNED} {song.id}", [event])
