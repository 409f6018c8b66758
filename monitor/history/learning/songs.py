"""Learned songs as the catalogue holds them."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.words import GROUP_WORDS
from indexer.reference import Reference
from monitor.history.archive.blocks import BETWEEN_COLUMN, GROUP_COLUMNS, QUICK_COLUMN, RISES_COLUMN
from monitor.history.repeats.adopting import prints_of
from monitor.history.repeats.locating import Audio
from monitor.history.repeats.wholes import Whole
from monitor.model.plays import short_digest

ID_PREFIX = "learned/"
#: A reference's words lack two of the archive's columns. They are stored beside them, after this.
_AIR_COLUMNS_VERSION = b"\x01"
#: What stands in for a lost rise: that of music, in each of a group's frames.
_USUAL_RISES = 0x04040404


def new_id(catalogue: Catalogue, whole: Whole, removed: Container[str]) -> str:
    first = min(whole.airings, key=lambda airing: (airing.start, airing.station))
    name = short_digest(first.station, round(first.start))
    while ID_PREFIX + name[:8] in removed or catalogue.get(ID_PREFIX + name[:8]):
        name = short_digest(name)
    return ID_PREFIX + name[:8]


def entry_of_groups(catalogue: Catalogue, groups: np.ndarray, song: Reference | str) -> Entry:
    """`song` is a new id, or the learned song whose audio this replaces."""
    prints = prints_of(Audio(groups), catalogue.scheme())
    reference = Reference(id=song, seconds=0.0, kind="song") if isinstance(song, str) else song
    columns = _AIR_COLUMNS_VERSION + groups[:, GROUP_WORDS:].astype("<u4").tobytes()
    return Entry(replace(reference, seconds=prints.seconds), prints, is_learned=True, air=columns)


def read_groups(catalogue: Catalogue, songs: Sequence[Reference]) -> dict[Reference, np.ndarray]:
    """As the archive had them, of those that are still in the catalogue."""
    found = {}
    for song, (words, columns) in zip(songs, catalogue.words_and_air(songs), strict=True):
        if words is None:
            continue
        groups = found[song] = np.zeros((len(words.groups), GROUP_COLUMNS), np.uint32)
        groups[:, :GROUP_WORDS] = words.groups
        if columns[:1] == _AIR_COLUMNS_VERSION and len(columns) == 1 + 8 * len(groups):
            groups[:, BETWEEN_COLUMN:] = np.frombuffer(columns, "<u4", offset=1).reshape(-1, 2)
        else:
            groups[:, RISES_COLUMN] = _USUAL_RISES * (groups[:, QUICK_COLUMN] != 0)
    return found
