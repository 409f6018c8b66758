"""Bookings and verdicts as bytes, and digests of what they were worked out from."""

from __future__ import annotations

import hashlib
import json
from datetime import timedelta, timezone, tzinfo
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from msgspec import convert, msgpack, to_builtins

from ingest.wording import Given, Message, OnCommandLine, Part

_Value = TypeVar("_Value")

#: MessagePack never uses this byte. It has no way to write half a surrogate pair, as a file's name
#: may have, and JSON has.
_AS_JSON = b"\xc1"
#: The source that verdicts follow from, by package.
_RULES = {
    "monitor": ("model", "sheets", "log", "schedules", "reports"),
    "indexer": ("reference.py", "catalogue/sameness.py"),
}


def _checksum_of_rules() -> bytes:
    checksum = hashlib.blake2b(digest_size=16)
    for package, names in _RULES.items():
        for place in (Path(str(files(package)), name) for name in names):
            for path in [place] if place.suffix else sorted(place.rglob("*.py")):
                checksum.update(path.read_bytes())
    return checksum.digest()


# Now, and not when it is first needed: by then an upgrade may have replaced the files.
_RULES_CHECKSUM = _checksum_of_rules()


def _plain(value: Any) -> Any:
    match value:
        case ZoneInfo():
            return value.key
        case timezone():
            return value.utcoffset(None).total_seconds()
        case Message():
            return list(map(_plain_part, value.parts))
    raise NotImplementedError(type(value))


def _plain_part(part: Part) -> list[str]:
    if isinstance(part, Given):
        return ["given", part.name, part.value]
    return ["text", part] if isinstance(part, str) else ["advice", part.text, part.elsewhere]


def _typed(kind: type, plain: Any) -> Any:
    if kind is tzinfo:
        return ZoneInfo(plain) if isinstance(plain, str) else timezone(timedelta(seconds=plain))
    parts: dict[str, Any] = {"text": str, "given": Given, "advice": OnCommandLine}
    return Message(*(parts[name](*values) for name, *values in plain))


_ENCODER = msgpack.Encoder(enc_hook=_plain)
_ORDERING_ENCODER = msgpack.Encoder(enc_hook=_plain, order="deterministic")


@cache
def _decoder(kind: Any) -> msgpack.Decoder[Any]:
    return msgpack.Decoder(kind, dec_hook=_typed)


def pack(value: object, encoder: msgpack.Encoder = _ENCODER) -> bytes:
    try:
        return encoder.encode(value)
    except UnicodeEncodeError:
        plain = to_builtins(value, enc_hook=_plain, order=encoder.order)
        return _AS_JSON + json.dumps(plain).encode()


def unpack(packed: bytes, kind: type[_Value]) -> _Value:
    if packed.startswith(_AS_JSON):
        return convert(json.loads(packed[1:]), kind, dec_hook=_typed)
    return _decoder(kind).decode(packed)  # type: ignore[arg-type]


def digest_of(*values: object) -> str:
    """It also covers the program's own source, so no release uses what another has worked out."""
    packed = pack(values, _ORDERING_ENCODER)
    return hashlib.blake2b(packed, digest_size=16, key=_RULES_CHECKSUM).hexdigest()
