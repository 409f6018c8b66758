"""Correcting references' details and ids, in the catalogue and in their past plays at once."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from typing import Any

from indexer.catalogue.changes import Catalogue
from monitor.log.access import Log
from monitor.log.errors import CorrectionError
from monitor.log.sql.totals import reference_plays

log = logging.getLogger(__name__)

_NAMED = 5


def set_details(
    play_log: Log,
    details: Mapping[str, Mapping[str, str]],
    *,
    note: str = "",
    earlier_audio: bool = False,
) -> list[dict[str, Any]]:
    """All or nothing. Returns, for each reference, what changed and in how many plays."""
    counts = _count_plays(play_log, details)
    Catalogue(play_log.store.client).correct(details, note=note, earlier_audio=earlier_audio)
    play_log.catch_up()
    left = sum(earlier for _, earlier in counts.values())
    if left and not earlier_audio:
        log.info(
            "%d plays of other audio that once had the same id keep their details: "
            "--earlier-audio reaches them too",
            left,
        )
    return [
        {"id": name, "changed": list(details[name]), "plays": present + earlier * earlier_audio}
        for name, (present, earlier) in counts.items()
    ]


def rename_references(
    play_log: Log, new_ids: Mapping[str, str], *, note: str = ""
) -> list[dict[str, Any]]:
    """All or nothing. Plays whose reference has left the catalogue may join another's."""
    counts = _count_plays(play_log, new_ids)
    Catalogue(play_log.store.client).rename(new_ids, note=note)
    play_log.catch_up()
    return [{"old": old, "new": new, "plays": sum(counts[old])} for old, new in new_ids.items()]


def _count_plays(play_log: Log, ids: Collection[str]) -> dict[str, tuple[int, int]]:
    """Refuses ids that neither the catalogue nor any play has."""
    play_log.catch_up()
    listed = {reference.id for reference in Catalogue(play_log.store.client).get_many(ids)}
    counts = reference_plays(play_log, ids)
    if unknown := [name for name in ids if name not in listed and not any(counts[name])]:
        more = f" and {len(unknown) - _NAMED} more" if len(unknown) > _NAMED else ""
        raise CorrectionError(
            f"no reference has the id {', '.join(map(repr, unknown[:_NAMED]))}{more}, so nothing "
            "was changed: `airtally catalogue list` shows the ids"
        )
    return counts
