"""A request is a dataclass, and each of its fields is a parameter that a user can give."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

from ingest.errors import AirtallyError
from ingest.wording import Given, Message

#: What the page calls each parameter, by its name.
LABELS: dict[str, str] = {}


class SentFile(NamedTuple):
    """A file that was named on the command line, or sent as the body of an HTTP request."""

    path: str | Path
    #: What messages call it.
    name: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Declaration:
    #: Its name in the API. With dashes for underscores, it is the flag.
    name: str
    label: str
    help: str
    metavar: str | None = None
    #: Further flags for it.
    aliases: Sequence[str] = ()
    choices: Sequence[str] = ()
    least: float = 0
    most: float = math.inf
    #: A control that suits it better than a box of text.
    control: Literal["", "day", "field", "lines", "schedule", "stations", "zone"] = ""
    #: The page shows it at once. The others are under "More options".
    is_main: bool = False
    #: The page shows it only while this other parameter has this value.
    only_with: tuple[str, str] | None = None
    #: On the command line it has no flag.
    is_argument: bool = False
    #: If it may be a file, this says what the body of an HTTP request holds.
    body: str = ""
    #: It says how to read that file, and means nothing without one.
    needs_file: bool = False


class Parameter(NamedTuple):
    field: str
    declared: Declaration
    #: What it may be, of `str`, `int`, `float`, `bool` and `SentFile`.
    types: tuple[type, ...]
    is_many: bool
    #: `MISSING` if it is required.
    default: Any

    @property
    def is_required(self) -> bool:
        return self.default is MISSING

    def read(self, texts: Sequence[str]) -> Any:
        """Its value, from each time that it was given as text. None if it was not given."""
        name, values = self.declared.name, tuple(map(self._read_one, texts))
        if not values and self.is_required:
            raise AirtallyError(Message("give ", Given(name)))
        if len(set(values)) > 1 and not self.is_many:
            raise AirtallyError(Message(Given(name), " is given twice"))
        return values if self.is_many else next(iter(values), None)

    def _read_one(self, given: str) -> str | float:
        declared, kind = self.declared, self.types[0]
        if kind is bool:
            if given in ("true", "false", "1", "0"):
                return given in ("true", "1")
            allowed = "true or false"
        elif kind is str:
            if not declared.choices or given in declared.choices:
                return given
            allowed = f"one of {', '.join(declared.choices)}"
        else:
            try:
                number = float(given)
            except ValueError:
                number = math.nan
            if math.isfinite(number) and declared.least <= number == kind(number) <= declared.most:
                return kind(number)
            most = f"to {declared.most:.10g}" if math.isfinite(declared.most) else "up"
            allowed = f"a {'whole ' * (kind is int)}number from {declared.least:g} {most}"
        raise AirtallyError(Message(Given(declared.name), f" must be {allowed}"))


def parameter(name: str, label: str, help: str, default: Any = MISSING, **more: Any) -> Any:
    """Declares a field of a request. `more` are the other fields of `Declaration`."""
    LABELS.setdefault(name, label)
    declared = Declaration(name=name, label=label, help=help, **more)
    return field(default=default, metadata={"declared": declared})


def same_as(request_type: type, name: str) -> Any:
    """Declares a field as another request has it."""
    (theirs,) = (each for each in fields(request_type) if each.name == name)
    return field(default=theirs.default, metadata=theirs.metadata)


def by_label(given: Given) -> str:
    """As the page names it."""
    label = LABELS.get(given.name) or given.name.replace("_", " ").capitalize()
    return f"“{label}” as “{given.value}”" if given.value else f"“{label}”"


def parameters_of(request_type: type) -> list[Parameter]:
    """A request's own come first, then those that it inherits."""
    hints, by_name = get_type_hints(request_type), {f.name: f for f in fields(request_type)}
    names = (name for each in request_type.__mro__ for name in inspect.get_annotations(each))
    return [
        Parameter(
            name,
            by_name[name].metadata["declared"],
            tuple(t for t in get_args(hints[name]) or [hints[name]] if t not in (..., type(None))),
            get_origin(hints[name]) is tuple,
            by_name[name].default,
        )
        for name in dict.fromkeys(names)
        if name in by_name
    ]
