"""The tags that playout systems put in WAV files: cart (AES46) and axml (EBU Tech 3352)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import BinaryIO

MAX_CHUNKS = 1000
MAX_CHUNK_BYTES = 1 << 20
_CART_VERSION_BYTES, _CART_FIELD_BYTES = 4, 64
_CART_FIELDS = ("title", "artist", "cut", "client", "category")
#: Each station names its own categories. These can mean only one thing.
_CATEGORIES = {
    "advert": ("com", "comm", "commercial", "commercials", "spot", "spots", "advert", "adverts"),
    "jingle": ("jin", "jingle", "jingles"),
    "song": ("mus", "music", "song", "songs"),
}
_ISRC = re.compile(rb">\s{0,99}ISRC:\s?([A-Z]{2}-?[A-Z0-9]{3}-?\d\d-?\d{5})\s{0,99}<", re.I)


def read_broadcast_chunks(file: BinaryIO) -> dict[str, str]:
    """Values by names such as `cart/title`. Bytes outside ASCII are left as surrogates."""
    tags: dict[str, str] = {}
    for name, size in _chunks(file):
        if name == b"cart":
            tags |= _cart_tags(file.read(min(size, MAX_CHUNK_BYTES)))
        elif name == b"axml":
            # Without its zeros, UTF-16 reads as ASCII.
            found = _ISRC.search(file.read(min(size, MAX_CHUNK_BYTES)).replace(b"\0", b""))
            tags |= {"axml/isrc": found[1].decode().replace("-", "").upper()} if found else {}
    return tags


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, int]]:
    """Each chunk's name and size, with the file at its first byte."""
    file.seek(0)
    head = file.read(36)
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:12] != b"WAVE":
        return
    end, position = file.seek(0, 2), 12
    for _ in range(MAX_CHUNKS):
        if position + 8 > end:
            return
        file.seek(position)
        name, size = file.read(4), int.from_bytes(file.read(4), "little")
        if name == b"data" and size == 0xFFFFFFFF and head[12:16] == b"ds64":
            size = int.from_bytes(head[28:36], "little")
        yield name, size
        position += 8 + size
        if size % 2 and position < end:  # Not every writer adds the byte of padding.
            file.seek(position)
            position += not file.read(1).isalpha()


def _cart_tags(chunk: bytes) -> dict[str, str]:
    cart = {}
    for number, name in enumerate(_CART_FIELDS):
        field = chunk[_CART_VERSION_BYTES + number * _CART_FIELD_BYTES :][:_CART_FIELD_BYTES]
        cart[name] = field.partition(b"\0")[0].strip().decode("ascii", "surrogateescape")
    category = cart["category"].lower()
    cart["kind"] = next((kind for kind, names in _CATEGORIES.items() if category in names), "")
    cart["advertiser"] = cart["client"] or (cart["artist"] if cart["kind"] == "advert" else "")
    return {f"cart/{name}": value for name, value in cart.items()}
