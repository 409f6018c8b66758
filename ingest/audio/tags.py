"""A recording's details from its tags, whether they are in a file or in a stream.

Those include what playout systems put in WAV files: cart (AES46) and axml (EBU Tech 3352).
"""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Iterator, Mapping
from typing import BinaryIO

import av
from tinytag import TinyTag, TinyTagException

from ingest.audio.ape_tags import read_ape_tags
from ingest.audio.code_pages import decode_text, is_old_code_page
from ingest.audio.decoding import open_media

#: Our name -> its names in ID3, Vorbis comments, MP4, ASF, RIFF and cart chunks, the best first.
TAG_NAMES = {
    "title": ("title", "cart/title"),
    "artist": ("artist", "author", "cart/artist", "album_artist", "albumartist", "performer"),
    "album": ("album",),
    "label": ("label", "publisher", "organization", "recordlabel", "wm/publisher"),
    "isrc": ("isrc", "tsrc", "trc", "wm/isrc", "axml/isrc", "xid/isrc"),
    "kind": ("cart/kind",),
    "composer": ("composer", "wm/composer", "imus"),
    "publisher": ("music publisher", "musicpublisher", "publisher", "wm/publisher"),
    "iswc": ("iswc",),
    "advertiser": ("advertiser", "cart/advertiser"),
    "campaign": ("campaign",),
    "cut": ("cart/cut",),
    "catalogue_number": ("catalog_number", "catalognumber", "catalog", "labelno", "wm/catalogno"),
}
MAX_TAG_CHARACTERS = 1000
#: Between several artists or composers. Commas and slashes are parts of names.
NAME_SEPARATOR = "; "
_LISTS_OF_NAMES = ("artist", "albumartist", "composer", "publisher")
_ISRC = re.compile(r"[A-Z]{2}-?[A-Z0-9]{3}-?\d\d-?\d{5}", re.IGNORECASE)
#: An M4A file from a shop says, for instance, "Label:isrc:ZZXYZ2600001".
_XID_ISRC = re.compile(r":isrc:([^:\s]+)", re.IGNORECASE)
_UNDECIDED = re.compile("[\udc80-\udcff]")
_KEEP_BYTES = "airtally_keep_bytes"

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
_AXML_ISRC = re.compile(rb">\s{0,99}ISRC:\s?([A-Z]{2}-?[A-Z0-9]{3}-?\d\d-?\d{5})\s{0,99}<", re.I)


def read_tags(path: str | os.PathLike[str], encoding: str | None = None) -> dict[str, str]:
    """The keys of `TAG_NAMES`, each "" where the file does not say.

    `encoding` is the code page of tags that name none.
    """
    written = _container_tags(path)
    if os.path.isfile(path):
        with open(path, "rb") as file:
            written |= _listed_tags(file) | read_broadcast_chunks(file)
            written |= _ape_tags(file, written)
    if xid := _XID_ISRC.search(written.get("xid ", written.get("xid", ""))):
        written["xid/isrc"] = xid[1]
    if not _ISRC.fullmatch(written.get("isrc", "")) and written.get("container") == "wav":
        written.pop("isrc", None)  # In RIFF these letters stand for "source".
    # The user may have named it for a sheet, which can be in any encoding.
    return details_of(written, encoding if encoding and is_old_code_page(encoding) else None)


def read_id3(tag: bytes, encoding: str | None = None) -> dict[str, str]:
    """The same, from one ID3 tag in a stream."""
    return details_of(_listed_tags(io.BytesIO(tag)), encoding)


def details_of(written: Mapping[str, str], encoding: str | None = None) -> dict[str, str]:
    """The same, from tags by their written names. Bytes of no known encoding are surrogates."""
    values = {name.lower(): value.strip() for name, value in written.items()}
    details = {
        ours: next(filter(None, map(values.get, theirs)), "") for ours, theirs in TAG_NAMES.items()
    }
    # Taggers write the record label into ID3's "publisher", and into its kin in other formats.
    if details["publisher"] == details["label"]:
        details["publisher"] = ""
    undecided = {
        name: value.encode(errors="surrogateescape")
        for name, value in details.items()
        if _UNDECIDED.search(value)
    }
    together = b" - ".join(undecided.values())
    details |= {name: decode_text(data, encoding, together) for name, data in undecided.items()}
    return {name: value.strip()[:MAX_TAG_CHARACTERS] for name, value in details.items()}


def _container_tags(path: str | os.PathLike[str]) -> dict[str, str]:
    """FFmpeg knows every container, but keeps one value a name and takes ID3 for Latin-1."""
    try:
        with open_media(path, all_tags=True) as container:
            tags = container.metadata | {"container": container.format.name}
            if container.format.name == "ogg" and container.streams.audio:
                tags |= container.streams.audio[0].metadata
            return {name.lower(): value for name, value in tags.items()}
    except av.FFmpegError:
        return {}


def _listed_tags(file: BinaryIO) -> dict[str, str]:
    try:
        tags = TinyTag.get(file_obj=file, duration=False, encoding=_KEEP_BYTES).as_dict()
    except TinyTagException:
        return {}
    listed = {}
    for name, values in tags.items():
        # Outside ID3 it replaces the bytes that are not UTF-8, which FFmpeg keeps.
        if isinstance(values, list) and values and not any("\ufffd" in each for each in values):
            names = [each.strip() for value in values for each in value.split("\0") if each]
            kept = names if name in _LISTS_OF_NAMES else names[:1]
            listed[name] = NAME_SEPARATOR.join(dict.fromkeys(kept))
    return listed


def _ape_tags(file: BinaryIO, others: Mapping[str, str]) -> dict[str, str]:
    """They give way to ID3v2, which today's taggers write, but not to what ID3v1 has cut short."""
    file.seek(0)
    has_id3v2 = file.read(3) == b"ID3"
    tags = {
        name: NAME_SEPARATOR.join(values if name in _LISTS_OF_NAMES else values[:1])
        for name, values in read_ape_tags(file).items()
    }
    return {
        n: v for n, v in tags.items() if v and (not has_id3v2 or v.startswith(others.get(n, "")))
    }


def _find_codec(name: str) -> codecs.CodecInfo | None:
    """tinytag must be told a code page before we have seen the bytes. This one decides nothing."""
    if name != _KEEP_BYTES:
        return None
    return codecs.CodecInfo(
        codecs.getencoder("ascii"),
        lambda data, errors="": codecs.ascii_decode(data, "surrogateescape"),
    )


codecs.register(_find_codec)


def read_broadcast_chunks(file: BinaryIO) -> dict[str, str]:
    """Values by names such as `cart/title`. Bytes outside ASCII are left as surrogates."""
    tags: dict[str, str] = {}
    for name, size in _chunks(file):
        if name == b"cart":
            tags |= _cart_tags(file.read(min(size, MAX_CHUNK_BYTES)))
        elif name == b"axml":
            # Without its zeros, UTF-16 reads as ASCII.
            found = _AXML_ISRC.search(file.read(min(size, MAX_CHUNK_BYTES)).replace(b"\0", b""))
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
