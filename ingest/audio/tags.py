"""A recording's details from its tags, whether they are in a file or in a stream."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Mapping
from typing import BinaryIO

import av
from tinytag import TinyTag, TinyTagException

from ingest.audio.broadcast_wave import read_broadcast_chunks
from ingest.audio.code_pages import decode_text, is_old_code_page
from ingest.audio.decoding import open_media

#: Our name -> its names in ID3, Vorbis comments, MP4, ASF, RIFF and cart chunks, the best first.
TAG_NAMES = {
    "title": ("title", "cart/title"),
    "artist": ("artist", "author", "cart/artist", "album_artist", "albumartist", "performer"),
    "album": ("album",),
    "label": ("label", "publisher", "organization", "recordlabel", "wm/publisher"),
    "isrc": ("isrc", "tsrc", "trc", "wm/isrc", "axml/isrc"),
    "kind": ("cart/kind",),
    "composer": ("composer", "wm/composer", "imus"),
    "publisher": ("publisher", "wm/publisher"),
    "iswc": ("iswc",),
    "advertiser": ("advertiser", "cart/advertiser"),
    "campaign": ("campaign",),
    "cut": ("cart/cut",),
}
MAX_TAG_CHARACTERS = 1000
#: Between several artists or composers. Commas and slashes are parts of names.
NAME_SEPARATOR = "; "
_LISTS_OF_NAMES = ("artist", "albumartist", "composer", "publisher")
_ISRC = re.compile(r"[A-Z]{2}-?[A-Z0-9]{3}-?\d\d-?\d{5}", re.IGNORECASE)
_UNDECIDED = re.compile("[\udc80-\udcff]")
_KEEP_BYTES = "airtally_keep_bytes"


def read_tags(path: str | os.PathLike[str], encoding: str | None = None) -> dict[str, str]:
    """The keys of `TAG_NAMES`, each "" where the file does not say.

    `encoding` is the code page of tags that name none.
    """
    written = _container_tags(path)
    if os.path.isfile(path):
        with open(path, "rb") as file:
            written |= _listed_tags(file) | read_broadcast_chunks(file)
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
        with open_media(path) as container:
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


def _find_codec(name: str) -> codecs.CodecInfo | None:
    """tinytag must be told a code page before we have seen the bytes. This one decides nothing."""
    if name != _KEEP_BYTES:
        return None
    return codecs.CodecInfo(
        codecs.getencoder("ascii"),
        lambda data, errors="": codecs.ascii_decode(data, "surrogateescape"),
    )


codecs.register(_find_codec)
