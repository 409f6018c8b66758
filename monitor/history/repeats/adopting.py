"""Making a repeat a reference, from the archived words of one of its airings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from indexer.catalogue.changes import Catalogue, CatalogueError, Entry
from indexer.catalogue.details import with_given
from indexer.index.prints import assemble_prints
from indexer.index.words import GROUP_WORDS
from indexer.reference import DETAILS, KINDS, Reference
from ingest.fingerprints.scheme import CHUNK_FRAMES, STEADY_STEP, Scheme
from monitor.history.archive.air import GROUP_SECONDS, read_air
from monitor.history.archive.blocks import QUICK_COLUMN, STEADY_COLUMN
from monitor.history.archive.folder import Archive, ArchiveError
from monitor.history.archive.keeping import find_archive
from monitor.history.repeats.register import Repeat, drop_repeat, get_repeat
from monitor.log import Log
from monitor.model.spans import subtract, total_seconds

#: An airing is whole if it lacks no more than this many seconds, and this share for its speed.
LACKING_SECONDS, LACKING_SHARE = 0.3, 0.01


def adopt_repeat(
    log: Log,
    repeat_id: str,
    reference_id: str,
    details: Mapping[str, str] | None = None,
    archive: Archive | None = None,
) -> Reference:
    """Its past plays come with the next back-fill."""
    given: dict[str, Any] = {name: text for name, text in (details or {}).items() if text}
    catalogue, repeat = Catalogue(log.store.client), get_repeat(log, repeat_id)
    _check(catalogue, reference_id, given)
    scheme = catalogue.scheme()
    groups = _clearest_words(log, archive or find_archive(log.store), repeat, scheme)
    quick = groups[:, QUICK_COLUMN:GROUP_WORDS].reshape(-1)
    steady = np.repeat(groups[:, STEADY_COLUMN], STEADY_STEP)
    level = np.zeros(len(quick) // CHUNK_FRAMES + 1)  # The archive does not keep it.
    prints = assemble_prints(steady, quick, level, len(groups) * GROUP_SECONDS, scheme)
    sounding = np.flatnonzero(quick)
    prints = replace(prints, audible=range(int(sounding[0]), int(sounding[-1]) + 1))
    reference = with_given(Reference(id=reference_id, seconds=prints.seconds), given)
    catalogue.add([Entry(reference, prints)])
    drop_repeat(log, repeat_id)
    return catalogue.get(reference_id) or reference


def _check(catalogue: Catalogue, reference_id: str, details: Mapping[str, str]) -> None:
    if not reference_id or reference_id != reference_id.strip() or not reference_id.isprintable():
        raise CatalogueError(
            f"{reference_id!r} cannot be an id: use printable text with no space at either end"
        )
    if catalogue.get(reference_id):
        raise CatalogueError(f"{reference_id!r} is in the catalogue already: choose a new id")
    if unknown := sorted(set(details) - set(DETAILS)):
        raise CatalogueError(f"a reference has no {unknown[0]!r}: it has {', '.join(DETAILS)}")
    if details.get("kind", KINDS[0]) not in KINDS:
        raise CatalogueError(f"{details['kind']!r} is not one of the kinds {', '.join(KINDS)}")


def _clearest_words(log: Log, archive: Archive, repeat: Repeat, scheme: Scheme) -> np.ndarray:
    """Of the airings that are whole and at the usual speed, if there is one."""
    stations, usual = log.stations(), float(np.median([a.seconds for a in repeat.airings]))
    slack = LACKING_SECONDS + LACKING_SHARE * usual
    for station, start, end in sorted(repeat.airings, key=lambda a: abs(a.seconds - usual) > slack):
        air = read_air(archive.files(stations[station].names), start, end, scheme)
        if air.spans and total_seconds(subtract([(start, end)], air.spans)) <= LACKING_SECONDS:
            groups = air.groups[air.group_at(start) : air.group_at(end)]
            if groups[:, QUICK_COLUMN].any():
                return groups
    raise ArchiveError(
        f"no airing of {repeat.id} is in this machine's archive any more: "
        "adopt it where it was heard, or when it has aired again"
    )
