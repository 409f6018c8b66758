"""A society's layout: a small TOML file that says which columns it wants."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from indexer.reference import DETAILS, KINDS
from ingest.errors import AirtallyError
from ingest.text_files import read_text

#: A reference's id and details, by their names.
Song = Mapping[str, str]

VERSION = 1
_FOLDER = Path(__file__).with_name("layouts")
SOCIETIES = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))
#: A row stands for one song's plays that agree in those of these that the layout has.
SPLITTING = ("station", "date", "time", "band")
FIELDS = (
    *("reference", *DETAILS, *SPLITTING, "plays", "seconds", "duration", "average_duration"),
    *("period_start", "period_end", "performances", "tuning_hours"),
)


class LayoutError(AirtallyError):
    """A layout cannot be read, or what it needs from the user is wrong."""


@dataclass(frozen=True, slots=True)
class LayoutColumn:
    heading: str
    #: One of these: one of `FIELDS`, the name of a value that the user gives, or fixed text.
    field: str = ""
    given: str = ""
    text: str = ""
    #: The only values that may be given.
    one_of: Sequence[str] = ()


@dataclass(frozen=True)
class Layout:
    name: str
    columns: tuple[LayoutColumn, ...]
    #: As written, such as "isrc or album and label".
    required: tuple[str, ...] = ()
    #: Where each band of the day begins, as HH:MM.
    bands: tuple[str, ...] = ("00:00",)
    #: What it reports.
    kind: str = "song"

    @cached_property
    def fields(self) -> set[str]:
        return {column.field for column in self.columns}

    def lacking(self, details: Song) -> list[str]:
        if not re.search(r"\d", details.get("isrc") or ""):  # Such as "N/A".
            details = {**details, "isrc": ""}
        return [
            need
            for need in self.required
            if not any(all(map(details.get, way.split(" and "))) for way in need.split(" or "))
        ]


def find_layout(name: str) -> Layout:
    if name.lower() not in SOCIETIES:
        raise LayoutError(f"no layout or file {name!r}: give {', '.join(SOCIETIES)} or a FILE.toml")
    return parse_layout(read_text(_FOLDER / f"{name.lower()}.toml"), name)


def parse_layout(text: str, place: str) -> Layout:
    try:
        return _checked(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, LayoutError, RecursionError) as error:
        raise LayoutError(f"{place}: {error}") from None


def _checked(values: dict[str, Any]) -> Layout:
    _refuse_others(values, ("version", "name", "kind", "required", "bands", "columns"), "setting")
    if values.get("version", VERSION) != VERSION:
        raise LayoutError(f"version {values['version']} needs a newer airtally")
    columns = tuple(map(_column, _list_of(dict, values, "columns")))
    if len({column.heading for column in columns}) < max(len(columns), 1):
        raise LayoutError("it needs columns, each with a heading of its own")
    required = _list_of(str, values, "required")
    for need in required:
        _refuse_others(re.split(" or | and ", need), DETAILS, "detail")
    bands = _list_of(str, values, "bands")
    if not all(re.fullmatch(r"([01]\d|2[0-3]):[0-5]\d", band) for band in bands):
        raise LayoutError('bands are the times at which they begin, such as "06:00"')
    if not bands and any(column.field == "band" for column in columns):
        raise LayoutError('the field "band" needs bands, such as ["06:00", "19:00"]')
    name, kind = str(values.get("name", "usage")), str(values.get("kind", "song"))
    _refuse_others([kind], KINDS, "kind")
    return Layout(name, columns, tuple(required), tuple(sorted(set(bands))) or ("00:00",), kind)


def _column(values: dict[str, Any]) -> LayoutColumn:
    _refuse_others(values, ("heading", "field", "given", "text", "one_of"), "setting of a column")
    one_of = _list_of(str, values, "one_of")
    values = {name: value for name, value in values.items() if name != "one_of"}
    if len(values) != 2 or not values.get("heading") or {*map(type, values.values())} != {str}:
        raise LayoutError(f"a column has a heading and one of field, given and text, not {values}")
    _refuse_others([values["field"]] if "field" in values else [], FIELDS, "field")
    return LayoutColumn(**values, one_of=one_of)


def _list_of(kind: type, values: dict[str, Any], key: str) -> list[Any]:
    found = values.get(key, [])
    if not isinstance(found, list) or not all(isinstance(each, kind) for each in found):
        raise LayoutError(f"{key} must be a list of {'tables' if kind is dict else 'text'}")
    return found


def _refuse_others(names: Collection[str], known: Collection[str], what: str) -> None:
    for name in names:
        if name not in known:
            raise LayoutError(f"there is no {what} {name!r}: there are {', '.join(known)}")
