"""What references and stations have in their fields, for the filters that users give."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice

from sqlalchemy import select

from indexer.reference import EXTRA, KINDS, details_of
from monitor.log.access import Log
from monitor.log.sql.lookups import rows_with
from monitor.log.sql.queries import filter_conditions
from monitor.log.sql.schema import details
from monitor.log.sql.terms import indexed_fields, is_indexed, stored_term, terms_beginning
from monitor.log.stations import require_stations
from monitor.model.filters import STATION_FIELDS, Filter, FilterError, in_words, key_of
from monitor.sheets.rows import some_of

MOST_SUGGESTIONS = 20
_MOST_WORDS = 24


def own_fields(log: Log) -> list[str]:
    """Each `extra.NAME` in which a reference has a value."""
    with log.follower.reading() as connection:
        return [field for field in indexed_fields(connection) if field.startswith(EXTRA)]


def require_fields(log: Log, fields: Iterable[str]) -> None:
    """A mistyped field must not pass for one in which nothing has a value."""
    wanted = [field for field in fields if field.startswith(EXTRA)]
    known = own_fields(log) if wanted else []
    for field in wanted:
        if field not in known:
            others = f"there are {some_of(known)}" if known else "a sheet's column can give it"
            if log.client:
                others = f"you may see {some_of(known) or 'no further field'}"
            raise FilterError(f"{_none(log)} has the field {field!r}: {others}")


def fitting_stations(log: Log, names: Sequence[str], filters: Sequence[Filter]) -> list[str]:
    """Of these stations, or of all. It is never none, which to a query would mean all."""
    known = {
        name: {"station": name, "market": each.market, "format": each.format}
        for name, each in log.stations().items()
    }
    for each in _singly(filters):
        if not any(map(each.fits, known.values())):
            others = some_of({fields[each.field] for fields in known.values()} - {""}) or "none"
            raise FilterError(f"no station has the {each}: the log has {others}")
    chosen = require_stations(log, names)
    if fitting := [name for name in chosen if all(each.fits(known[name]) for each in filters)]:
        return fitting
    among = f" of {some_of(names)}" if names else " of the stations"
    raise FilterError(f"none{among} has {in_words(filters)}")


def notes_on_filters(log: Log, filters: Sequence[Filter]) -> list[str]:
    """A mistyped name must not pass for one that did not air."""
    singly = _singly(filters)
    notes = [
        f"{_none(log)} has the {each}{_likely_meant(log, each)}: check its spelling"
        for each in singly
        if not _is_met(log, [each])
    ]
    is_asked_already = not filters or [*filters] == singly[:1]
    if not (notes or is_asked_already or _is_met(log, filters)):
        return [f"{_none(log)} has {in_words(filters)}, so this says nothing of what aired"]
    return notes


def notes_on_ids(log: Log, ids: Sequence[str]) -> list[str]:
    """Nor must a mistyped id."""
    unknown = (name for name in ids if not _is_met(log, [Filter("reference", (name,))]))
    return [f"{_none(log)} has the id {name!r}: check its spelling" for name in unknown]


def suggest_values(log: Log, field: str, start: str) -> list[str]:
    """The first few that begin so. It knows none for a field that is not in the index."""
    start = key_of(field, start)
    if field == "kind" or field in STATION_FIELDS:
        column = "name" if field == "station" else field
        values = KINDS if field == "kind" else [getattr(s, column) for s in log.stations().values()]
        spelt = {key_of(field, value): value for value in values if value}
        return [spelt[key] for key in sorted(spelt) if key.startswith(start)][:MOST_SUGGESTIONS]
    if not is_indexed(field):
        return []
    with log.follower.reading() as connection:
        found = dict(islice(terms_beginning(connection, field, start), MOST_SUGGESTIONS))
        rows = {r.id: details_of(r) for r in rows_with(connection, details.c.id, found.values())}
    return [_as_spelt(term, field, rows[number]) for term, number in found.items()]


def _as_spelt(term: str, field: str, fields: dict[str, str]) -> str:
    """The part of a row's text that the term stands for."""
    for text in (fields.get(field, ""), fields["title"]):
        if stored_term(key_of(field, text)) == term:
            return text
        words = text.replace(";", "; ").split()[:_MOST_WORDS]
        for length in range(1, len(words) + 1):
            for first in range(len(words) - length + 1):
                run = " ".join(words[first : first + length])
                for each in (run.strip("()[],;"), run):
                    if stored_term(key_of(field, each)) == term:
                        return each
    return term


def _none(log: Log) -> str:
    return "no reference of yours" if log.client else "no reference"


def _likely_meant(log: Log, wanted: Filter) -> str:
    longer = suggest_values(log, wanted.field, wanted.values[0])
    return f" (there is {some_of(longer, 3)})" if longer else ""


def _singly(filters: Sequence[Filter]) -> list[Filter]:
    return [Filter(each.field, (value,)) for each in filters for value in each.values if value]


def _is_met(log: Log, filters: Sequence[Filter]) -> bool:
    with log.follower.reading() as connection:
        wanted = filter_conditions(connection, filters)
        return connection.scalar(select(details.c.id).where(*wanted).limit(1)) is not None
