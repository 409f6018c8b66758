"""Choosing references and stations by a field's value, whatever its case and accents."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from indexer.reference import ANY_OWN_FIELD, DETAILS, EXTRA, KINDS, own_field
from ingest.errors import AirtallyError
from ingest.wording import Given, Message

FIELDS = ("reference", *DETAILS)
#: A filter on one of these chooses stations, and not references.
STATION_FIELDS = ("station", "market", "format")
#: These name people, often several.
_CREDITED = ("artist", "composer")
#: Letters that have no accent to take off, as they are typed on other keyboards.
_PLAIN = str.maketrans(
    dict(zip("øłđðıþæœ’‘‐‑‒–—", [*"olddi", "th", "ae", "oe", *"''-----"], strict=True))
)
_FEATURING = r"(?:feat\.|ft\.|(?:feat|ft|featuring) )"
_BETWEEN_NAMES = re.compile(
    rf"(?: |[(\[]){_FEATURING}|[(\[]with |[,;、]| [&+/] | (?:and|with|vs\.?|x|×) "
    rf"(?![&+/(\[]|and |with |x |{_FEATURING})"
)
_GUESTS = re.compile(rf"(?: |[(\[]){_FEATURING}([^)\]]+)")
#: A band's own name has at most so many parts, as "Crosby, Stills, Nash & Young" has.
_MOST_PARTS = 5


class FilterError(AirtallyError):
    """A filter cannot be read, or names a field that does not exist."""


@dataclass(frozen=True)
class Filter:
    """The references whose field has any of these values. An empty value stands for none."""

    field: str
    values: tuple[str, ...]
    #: All the other references instead.
    excludes: bool = False

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(key_of(self.field, value) for value in self.values)

    def fits(self, fields: Mapping[str, str]) -> bool:
        return self.keys.isdisjoint(terms_of(self.field, fields)) == self.excludes

    def __str__(self) -> str:
        values = (repr(value) if value else "none" for value in self.values)
        return f"{self.field} {'other than ' * self.excludes}{' or '.join(values)}"


def fold(text: str) -> str:
    """`text` as a search compares it: without case or accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("’", "'"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def key_of(field: str, value: str) -> str:
    """What all spellings of a value have in common. An id has only one spelling."""
    if field == "reference":
        return value
    if field in ("isrc", "iswc"):
        return "".join(filter(str.isalnum, _plain(value))) or _plain(value)
    return " & ".join(_names(_plain(value))) if field in _CREDITED else _plain(value)


def terms_of(field: str, fields: Mapping[str, str]) -> set[str]:
    """The keys by which a reference is found: its whole value, and each of several in it."""
    value = fields.get(field, "")
    terms = {key_of(field, value)}
    if field in _CREDITED:
        title = fields.get("title", "") if field == "artist" else ""
        for credit in (_plain(value), *_GUESTS.findall(_plain(title))):
            # Nothing tells a duet from a band with "&" in its name, so each run of names counts.
            names = _names(credit)
            runs = ((at, at + n + 1) for at in range(len(names)) for n in range(_MOST_PARTS))
            terms.update(" & ".join(names[first:end]) for first, end in runs)
    elif field != "reference" and ";" in value:
        terms.update(filter(None, (key_of(field, part) for part in value.split(";"))))
    return terms


def strict_key_of(field: str, value: str) -> str:
    """As `key_of`, but marks that make another letter of a kana or a syllable still count."""
    letters = "" if value.isascii() else unicodedata.normalize("NFKD", value)
    marks = (
        f"{at}{c}" for at, c in enumerate(letters) if c > "\u036f" and unicodedata.combining(c)
    )
    return key_of(field, value) + "".join(marks)


def certain_terms_of(field: str, value: str) -> set[str]:
    """Those of `terms_of` that leave no doubt, for deciding who may see a reference.

    "Simon & Garfunkel" is not Simon's, but "Ann feat. Bob" and "Ann; Bob" are Ann's and Bob's.
    """
    between = rf";|(?: |[(\[]){_FEATURING}" if field in _CREDITED else ";"
    parts = re.split(between, value, flags=re.IGNORECASE)
    parts = (
        [part.strip(" )]" if field in _CREDITED else " ") for part in parts] if parts[1:] else []
    )
    return {strict_key_of(field, each) for each in (value, *parts)} - {""}


def make_filters(named: Mapping[str, Sequence[str]], where: Iterable[str] = ()) -> list[Filter]:
    """From the values of some fields, and from each FIELD=VALUE or FIELD!=VALUE.

    A reference must fit them all. The values of one field make one filter.
    """
    values = defaultdict[tuple[str, bool], list[str]](list)
    for field, given in named.items():
        values[field, False] += given
    for text in where:
        name, equals, value = text.partition("=")
        if not equals:
            raise FilterError(Message(Given("where"), f" takes FIELD=VALUE, and not {text!r}"))
        field = field_named(name.removesuffix("!"))
        values[field, name.endswith("!")].append(_checked(field, value.strip()))
    return [
        Filter(field, tuple(dict.fromkeys(own)), excludes)
        for (field, excludes), own in values.items()
        if own
    ]


def field_named(name: str) -> str:
    field = re.sub(r"[\s-]+", "_", name.strip().lower())
    if field == "id":
        return "reference"
    if field.startswith(EXTRA) and own_field(field):
        return own_field(field)
    if field not in (known := (*FIELDS, *STATION_FIELDS)):
        own = own_field(field) or ANY_OWN_FIELD
        raise FilterError(
            f"there is no field {name.strip()!r}: one of your own is written {own}, "
            f"and the others are {', '.join(known)}"
        )
    return field


def in_words(filters: Iterable[Filter]) -> str:
    return ", and ".join(map(str, filters))


def _checked(field: str, value: str) -> str:
    if field == "kind" and value.lower() not in (*KINDS, "none", ""):
        raise FilterError(f"the kind {value!r} is none of {', '.join(KINDS)}")
    return "" if field == "kind" and value.lower() == "none" else value


def _plain(text: str) -> str:
    return " ".join((text.lower() if text.isascii() else fold(text).translate(_PLAIN)).split())


def _names(credit: str) -> list[str]:
    parts = _BETWEEN_NAMES.split(credit)
    names = [name for part in parts if (name := part.strip(" )]" if len(parts) > 1 else " "))]
    return names or [credit]
