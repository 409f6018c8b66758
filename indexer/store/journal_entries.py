"""The bytes of a journal entry, and the changes that the catalogue writes.

An entry is a list of changes, applied together. A change is stored as a list that begins with its
tag, so a new field goes at the end, with a default. The log's own changes are in
`monitor/log/journal/changes.py`.
"""

from __future__ import annotations

import json
import secrets
import time
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

from msgspec import Struct, convert, to_builtins

from indexer.reference import Extra, Reference
from indexer.store.keys import JOURNAL

FIELD = b"e"
PERSON = "person"
_WORTH_COMPRESSING_BYTES = 160


class Change(Struct, array_like=True):
    pass


class Signature(Struct, frozen=True):
    """What a correction records besides the change: when, why, and who made it."""

    id: str
    at: float
    by: str
    note: str


class ListedReference(Struct, frozen=True):
    """As much of a reference as the log keeps."""

    id: str
    seconds: float
    added: float
    title: str
    artist: str
    album: str
    label: str
    isrc: str
    kind: str
    composer: str
    publisher: str
    iswc: str
    advertiser: str
    campaign: str
    cut: str
    #: A digest of its file.
    content: str = ""
    #: Stores before format 4 had neither of these.
    recording: str = ""
    audio_indexed_at: float = 0.0
    catalogue_number: str = ""
    song: str = ""
    named_by: str = "file"
    extra: Extra = ()
    phrases: tuple[str, ...] = ()


class ReferencesListed(Change, tag="references"):
    """The catalogue has these references now."""

    references: list[ListedReference]
    at: float = 0.0
    #: The recordings among them that have left the library, each with when.
    activated: dict[str, float] = {}


class ReferencesRemoved(Change, tag="removed"):
    ids: list[str]
    at: float = 0.0
    #: For those whose audio stays in the catalogue in another encoding: the id that has it.
    twins: dict[str, str] = {}


class SongsLost(Change, tag="songs lost"):
    """These recordings' file in the library cannot be read, so they are not searched for."""

    recordings: list[str]
    at: float


class SongsRegained(Change, tag="songs regained"):
    recordings: list[str]
    at: float


class DetailsSet(Change, tag="set"):
    signed: Signature
    reference: str
    details: dict[str, str]
    earlier_audio: bool


class PhrasesSet(Change, tag="phrases"):
    """It comes before the reference is listed with them."""

    signed: Signature
    reference: str
    phrases: tuple[str, ...]


class ReferenceRenamed(Change, tag="rename"):
    signed: Signature
    old: str
    new: str


def to_json(value: object) -> str:
    # Unlike msgspec's JSON, this takes the half surrogate pairs of odd file names.
    return json.dumps(to_builtins(value, enc_hook=float), separators=(",", ":"), ensure_ascii=False)


def encode_entry(changes: Sequence[Change]) -> bytes:
    data = to_json(changes).encode(errors="backslashreplace")
    return min(data, zlib.compress(data), key=len) if len(data) > _WORTH_COMPRESSING_BYTES else data


def entry_lists(data: bytes) -> list[list[Any]]:
    return json.loads(data if data.startswith(b"[") else zlib.decompress(data))


def append_command(changes: Sequence[Change]) -> tuple[Any, ...]:
    return "XADD", JOURNAL, "*", FIELD, encode_entry(changes)


def signature(note: str = "", by: str = PERSON) -> Signature:
    return Signature(secrets.token_hex(8), round(time.time(), 3), by, note)


def listed(references: Iterable[Reference]) -> ReferencesListed:
    rows = convert(references := list(references), list[ListedReference], from_attributes=True)
    activated = {each.recording: each.activated for each in references if each.activated}
    return ReferencesListed(rows, time.time(), activated)
