"""The bytes of a journal entry, which the catalogue and the log both write.

An entry is a list of changes, applied together. A change is a list that begins with its name.
docs/internals/formats.md has them all.
"""

from __future__ import annotations

import json
import secrets
import time
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

from indexer.reference import DETAILS, Reference
from indexer.store.keys import JOURNAL

Change = Sequence[Any]

FIELD = b"e"
PERSON = "person"
_WORTH_COMPRESSING_BYTES = 160


def encode_entry(changes: Sequence[Change]) -> bytes:
    text = json.dumps(changes, separators=(",", ":"), ensure_ascii=False)
    data = text.encode(errors="backslashreplace")
    return min(data, zlib.compress(data), key=len) if len(data) > _WORTH_COMPRESSING_BYTES else data


def decode_entry(data: bytes) -> list[list[Any]]:
    return json.loads(data if data.startswith(b"[") else zlib.decompress(data))


def append_command(changes: Sequence[Change]) -> tuple[Any, ...]:
    return "XADD", JOURNAL, "*", FIELD, encode_entry(changes)


def signature(note: str = "", by: str = PERSON) -> dict[str, Any]:
    """What a correction records besides the change: when, why, and whether a person made it."""
    return {"id": secrets.token_hex(8), "at": round(time.time(), 3), "by": by, "note": note}


def listed(references: Iterable[Reference]) -> Change:
    """The change that tells the log how the catalogue has these references now."""
    names = ("id", "seconds", "added", *DETAILS)
    rows = [
        {name: getattr(each, name) for name in names} | {"content": each.stamp.rpartition(":")[2]}
        for each in references
    ]
    return ["references", rows]
