"""What the log knows of references, also of those that have left the catalogue."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from msgspec import convert
from sqlalchemy import ColumnElement, Connection, case, exists, func, select

from indexer.reference import LEARNED
from indexer.store.journal_entries import ListedReference
from monitor.log.access import Log
from monitor.log.pairs import audio_key
from monitor.log.sql.listings import latest
from monitor.log.sql.lookups import batches, fitting_text, rows_with
from monitor.log.sql.queries import filter_conditions
from monitor.log.sql.schema import details, plays, references
from monitor.model.filters import Filter

#: To read this many rows in order takes as long as to look one up.
_CLOSE = 2
_IS_LEARNED = references.c.recording.startswith(LEARNED)


class LoggedReference(ListedReference, frozen=True):
    removed: bool = True

    @property
    def audio(self) -> str:
        return audio_key(self.id, self.recording)

    @property
    def learned(self) -> bool:
        return self.recording.startswith(LEARNED)


def read_references(log: Log, ids: Collection[str]) -> dict[str, LoggedReference]:
    """Those that have left the catalogue too. Of some, only the details of their plays are left."""
    with log.follower.reading() as connection:
        found = {row.id: row._mapping for row in rows_with(connection, references.c.id, ids)}
        others = rows_with(connection, details.c.reference, set(ids) - found.keys())
    for row in sorted(others, key=lambda row: row.id):
        found[row.reference] = {**row._mapping, "id": row.reference, "seconds": 0.0, "added": 0.0}
    fields = {name: {str(key): row[key] for key in row} for name, row in found.items()}
    return convert(fields, dict[str, LoggedReference])


def search_references(
    log: Log,
    text: str = "",
    kinds: Sequence[str] = (),
    *,
    newest_first: bool = False,
    learned: bool | None = None,
    filters: Sequence[Filter] = (),
) -> list[str]:
    """The ids of those in the catalogue that have all these words in their details."""
    wanted = [~references.c.removed, *[references.c.kind.in_(kinds)] * bool(kinds)]
    if learned is not None:
        wanted.append(_IS_LEARNED if learned else ~_IS_LEARNED)
    if fits := fitting_text(details.c.searchable, text):
        fitting = select(details.c.reference).where(~details.c.earlier_audio, *fits)
        wanted.append(references.c.id.in_(fitting))
    order = [*[references.c.added.desc()] * newest_first, references.c.id]
    with log.follower.reading() as connection:
        wanted += _fitting_references(connection, filters)
        return list(connection.scalars(select(references.c.id).where(*wanted).order_by(*order)))


def _fitting_references(connection: Connection, filters: Sequence[Filter]) -> list[Any]:
    """By the details that the catalogue has now. Earlier plays may have others."""
    if not filters:
        return []
    columns = {"title", *(each.field.partition(".")[0] for each in filters)} - {"reference"}
    same = (details.c[name] == references.c[name] for name in sorted(columns))
    fits = filter_conditions(connection, filters)
    fitting = select(references.c.id).join(details, details.c.reference == references.c.id)
    return [references.c.id.in_(fitting.where(*same, *fits).correlate(None))]


def count_references(log: Log) -> int:
    with log.follower.reading() as connection:
        return connection.scalar(select(func.count()).where(~references.c.removed)) or 0


def removed_learned(log: Log) -> set[str]:
    """The ids of the learned songs that have left the catalogue."""
    with log.follower.reading() as connection:
        gone = select(references.c.id).where(_IS_LEARNED, references.c.removed)
        return set(connection.scalars(gone))


def count_learned(log: Log) -> tuple[int, int]:
    """How many learned songs the catalogue has, and how many of them have no name."""
    counts = select(func.count(), func.count(case((references.c.named_by == "", 1))))
    with log.follower.reading() as connection:
        songs, unnamed = connection.execute(counts.where(_IS_LEARNED, ~references.c.removed)).one()
    return songs, unnamed


def late_recordings(
    log: Log, after: float, kinds: Sequence[str], filters: Sequence[Filter], most: int
) -> dict[str, str]:
    """By recording, the catalogue's ids that may lack air which was searched at this time."""
    wanted = [~references.c.removed, *[references.c.kind.in_(kinds)] * bool(kinds)]
    with log.follower.reading() as connection:
        each = latest(after, wanted + _fitting_references(connection, filters), most)
        return {key: name for query in each for key, name in connection.execute(query)}


def has_songs(log: Log) -> bool:
    """Whether any file is marked as a song. Until then, a reference of no kind counts as one."""
    marked = exists().where(details.c.kind == "song", ~details.c.recording.startswith(LEARNED))
    with log.follower.reading() as connection:
        return bool(connection.scalar(select(marked)))


def earlier_recordings(
    log: Log, ids: Collection[str], *, only_aired: bool = False
) -> set[tuple[str, str]]:
    """Each of these ids with each recording that it once had, and that has been replaced."""
    has_aired = exists().where(plays.c.details == details.c.id, ~plays.c.rejected)
    wanted = details.c.earlier_audio, *[has_aired] * only_aired
    with log.follower.reading() as connection:
        rows = rows_with(connection, details.c.reference, ids, *wanted)
    return {(row.reference, row.recording) for row in rows if row.recording}


def references_of_details(log: Log, ids: Collection[int]) -> list[Any]:
    """The id, reference and kind of these rows, and maybe of others."""
    each = select(details.c.id, details.c.reference, details.c.kind)
    with log.follower.reading() as connection:
        return [row for some in _runs(ids) for row in connection.execute(each.where(some)).all()]


def _runs(ids: Collection[int]) -> Iterator[ColumnElement[bool]]:
    """Conditions that give these rows of details, and others where they lie close together."""
    for some in batches(sorted(ids)):
        is_close = some[-1] - some[0] < _CLOSE * len(some)
        yield details.c.id.between(some[0], some[-1]) if is_close else details.c.id.in_(some)


def read_details(log: Log, ids: Collection[int]) -> list[Any]:
    """These rows of details, oldest first."""
    with log.follower.reading() as connection:
        return sorted(rows_with(connection, details.c.id, ids), key=lambda row: row.id)
