"""Making a repeat a reference, from the archived words of one of its airings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.details import with_given
from indexer.catalogue.edits import CatalogueError
from indexer.index.prints import Prints, assemble_prints
from indexer.reference import DETAILS, KINDS, Reference, own_field
from ingest.fingerprints.scheme import CHUNK_FRAMES, STEADY_STEP, Scheme
from monitor.history.archive.blocks import QUICK_COLUMN, STEADY_COLUMN
from monitor.history.archive.folder import Archive, ArchiveError
from monitor.history.archive.keeping import find_archive
from monitor.history.repeats.doubles import refuse_doubles
from monitor.history.repeats.locating import AirReader, Audio
from monitor.history.repeats.register import changing, drop_repeat, get_repeat
from monitor.log import Log


def adopt_repeat(
    log: Log,
    repeat_id: str,
    reference_id: str,
    details: Mapping[str, str] | None = None,
    archive: Archive | None = None,
    separate: bool = False,
) -> Reference:
    """Its past plays come with the next back-fill.

    With `separate`, a person says that it is no piece of something else, though it looks like one.
    """
    given: dict[str, Any] = {name: text for name, text in (details or {}).items() if text}
    with changing(log):
        catalogue, repeat = Catalogue(log.store.client), get_repeat(log, repeat_id)
        reader = AirReader(log, archive or find_archive(log.store))
        _check(catalogue, reference_id, given)
        if (airing := reader.best_airing(repeat.airings)) is None:
            raise ArchiveError(
                f"no airing of {repeat.id} is in this machine's archive any more: "
                "adopt it where it was heard, or when it has aired again"
            )
        # Learning or an index run may add the same audio meanwhile.
        for _ in range(3):
            version = catalogue.version()
            refuse_doubles(log, reader, repeat, airing, given.get("kind", ""), separate)
            if catalogue.version() == version:
                break
            _check(catalogue, reference_id, given)
        prints = prints_of(reader.audio(airing), reader.scheme)
        reference = with_given(Reference(id=reference_id, seconds=prints.seconds), given)
        catalogue.add([Entry(reference, prints)])
        drop_repeat(log, repeat)
    return catalogue.get(reference_id) or reference


def _check(catalogue: Catalogue, reference_id: str, details: Mapping[str, str]) -> None:
    if not reference_id or reference_id != reference_id.strip() or not reference_id.isprintable():
        raise CatalogueError(
            f"{reference_id!r} cannot be an id: use printable text with no space at either end"
        )
    if catalogue.get(reference_id):
        raise CatalogueError(f"{reference_id!r} is in the catalogue already: choose a new id")
    if unknown := sorted(name for name in details if name not in (*DETAILS, own_field(name))):
        raise CatalogueError(f"a reference has no {unknown[0]!r}: it has {', '.join(DETAILS)}")
    if details.get("kind", KINDS[0]) not in KINDS:
        raise CatalogueError(f"{details['kind']!r} is not one of the kinds {', '.join(KINDS)}")


def prints_of(audio: Audio, scheme: Scheme) -> Prints:
    quick = audio.groups[:, QUICK_COLUMN:].reshape(-1)
    steady = np.repeat(audio.groups[:, STEADY_COLUMN], STEADY_STEP)
    level = np.zeros(len(quick) // CHUNK_FRAMES + 1)  # The archive does not keep it.
    prints = assemble_prints(steady, quick, level, audio.seconds, scheme)
    return replace(prints, audible=audio.pattern.audible)
