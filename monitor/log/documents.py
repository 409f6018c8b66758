"""Small typed records that other parts of the program keep with the log."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from msgspec import DecodeError, Struct, convert, to_builtins
from msgspec.json import decode
from sqlalchemy import Connection, bindparam, select

from monitor.log.errors import LogError
from monitor.log.journal.changes import DocumentKept
from monitor.log.sql.schema import documents

if TYPE_CHECKING:
    from monitor.log.access import Log

Kept = TypeVar("Kept", bound="Document")

_OF_A_KIND = select(documents.c.key, documents.c.value).filter_by(kind=bindparam("kind"))
_WITH_KEYS = _OF_A_KIND.where(documents.c.key.in_(bindparam("keys")))


class Document(Struct):
    """A subclass names its `KIND`. Each is stored as JSON, with its version, under a key."""

    KIND: ClassVar[str]
    VERSION: ClassVar[int] = 1

    @classmethod
    def from_earlier(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """The JSON of an earlier version, as this version has it."""
        return stored

    def seen_by(self, log: Log, key: str) -> Self | None:
        """What the client whose log this is may have of it. A kind that does not say is refused."""
        raise NotImplementedError


def read_documents(
    connection: Connection, kind: type[Kept], scope: str = "", keys: Sequence[str] | None = None
) -> dict[str, Kept]:
    """Those with these keys, or all. A `scope` divides a kind that has very many."""
    query = _OF_A_KIND if keys is None else _WITH_KEYS
    wanted = {"kind": _stored_kind(kind, scope), "keys": list(keys or ())}
    rows = sorted(connection.execute(query, wanted).all())
    return {key: _decoded(kind, key, text) for key, text in rows}


def _decoded(kind: type[Kept], key: str, text: str) -> Kept:
    if text.startswith(f'{{"version": {kind.VERSION},'):
        # Several times quicker, but it takes neither infinity nor half a surrogate pair.
        with contextlib.suppress(DecodeError):
            return decode(text, type=kind)
    stored = json.loads(text)
    if (version := stored.get("version", 1)) > kind.VERSION:
        raise LogError(f"the {kind.KIND} {key!r} was kept by a later release: upgrade airtally")
    return convert(kind.from_earlier(stored) if version < kind.VERSION else stored, kind)


def keeping(key: str, document: Document, scope: str = "") -> DocumentKept:
    value = {"version": document.VERSION} | to_builtins(document, enc_hook=float)
    return DocumentKept(_stored_kind(type(document), scope), key, value)


def discarding(kind: type[Document], key: str, scope: str = "") -> DocumentKept:
    return DocumentKept(_stored_kind(kind, scope), key, None)


def _stored_kind(kind: type[Document], scope: str) -> str:
    return f"{kind.KIND} {scope}" if scope else kind.KIND
