"""Where a reference's details come from: a user's word first, then the file's tags."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from indexer.codes import with_plain_codes
from indexer.reference import (
    DETAILS,
    EXTRA,
    KINDS,
    MAX_FIELD_CHARACTERS,
    Reference,
    changed_fields,
    details_of,
    own_cells,
    own_field,
)
from ingest.errors import AirtallyError

MAX_DETAIL_CHARACTERS = 1000


class DetailsError(AirtallyError):
    """An id or a detail cannot be stored as it was given."""


def given_details(fields: Mapping[str, Any]) -> dict[str, str]:
    """The details among what a user has typed, with each own field under its proper name."""
    found = {name: fields[name].strip() for name in DETAILS if name in fields}
    for name in (each for each in fields if each.lower().startswith(EXTRA)):
        value = fields[name].strip()
        if found.setdefault(own_field(name) or name, value) != value:
            raise DetailsError(f"{own_field(name)} is given twice")
    return found


def check_details(details: Mapping[str, str]) -> None:
    for name, value in details.items():
        if name.lower().startswith(EXTRA) and name != own_field(name):
            rule = f"use up to {MAX_FIELD_CHARACTERS} small letters, digits and _ after {EXTRA!r}"
            raise DetailsError(f"{name!r} cannot name a field: {rule}")
        if name == "kind" and value and value not in KINDS:
            raise DetailsError(f"the kind {value!r} is none of {', '.join(KINDS)}")
        if name == "id" and not (value.strip() and value.isprintable()):
            raise DetailsError(f"{value!r} cannot be an id: use printable text")
        if len(value) > MAX_DETAIL_CHARACTERS:
            raise DetailsError(f"the {name} is over {MAX_DETAIL_CHARACTERS} characters")


def given_names(reference: Reference, more: Collection[str] = ()) -> tuple[str, ...]:
    """The details that a user has given, with these. If that was not recorded, any may be."""
    before = reference.given
    if before is None:
        before = tuple(name for name in DETAILS if getattr(reference, name))
    told = (name for name in DETAILS if name in before or name in more)
    return (*told, *own_cells(reference.extra))  # No tag gives an own field.


def with_given(reference: Reference, cells: Mapping[str, Any]) -> Reference:
    details = {name: cells[name] for name in cells if name in DETAILS or name.startswith(EXTRA)}
    changed = replace(reference, **changed_fields(reference.extra, with_plain_codes(details)))
    return replace(changed, given=given_names(changed, details))


def with_tags(reference: Reference, tags: Mapping[str, str]) -> Reference:
    """The reference after its file's tags have been read again."""
    given, tags = reference.given, with_plain_codes(tags)
    if given is None:
        # Its file is unchanged, so what the tags do not say came from a sheet.
        differs = (name for name in DETAILS if getattr(reference, name) != tags.get(name, ""))
        given = tuple(name for name in differs if getattr(reference, name))
    tagged: dict[str, Any] = {name: tags.get(name, "") for name in DETAILS if name not in given}
    tagged["kind"] = reference.kind or tagged.get("kind", "")
    if keeps_name := reference.has_learned_name and not tags.get("title"):
        tagged = {name: value for name, value in tagged.items() if name not in ("title", "artist")}
    return replace(reference, **tagged, given=given, has_learned_name=keeps_name)


def with_learned(heir: Reference, learned: Reference) -> Reference:
    """It is a song, and if it has no name it keeps the one that stations' titles gave."""
    heir = replace(heir, kind=heir.kind or learned.kind)
    if heir.title or heir.is_learned or not learned.title:
        return heir
    artist = heir.artist or learned.artist
    return replace(heir, title=learned.title, artist=artist, has_learned_name=True)


def with_kind(reference: Reference, kind: str | None) -> Reference:
    """A kind for a whole folder gives way to one that was given to this very reference."""
    return (
        replace(reference, kind=kind)
        if kind and "kind" not in given_names(reference)
        else reference
    )


def inherit(new: Reference, older: Reference, *, same_audio: bool) -> Reference:
    """Other audio is another recording, of which the old title or ISRC would be false."""
    names = [name for name in given_names(older) if same_audio or name == "kind"]
    kept = with_given(new, {name: details_of(older)[name] for name in names})
    return replace(kept, kind=older.kind or kept.kind)
