"""Playlists of addresses: M3U, PLS, ASX, XSPF and their kin, well-formed or not."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ingest.audio.code_pages import decode_text
from ingest.sources.errors import SourceError
from ingest.sources.http.pages import unescape

MAX_PLAYLIST_BYTES = 1024 * 1024
MAX_NESTING = 4
#: Addresses tried for one connection, over all levels of nesting.
MAX_ENTRIES = 16
#: An entry that says it is no longer than this, beside one that does not, is an advert.
LONGEST_CLIP_SECONDS = 120

_ROOT = re.compile(r"<(?![?!])\s*(?:\w{1,20}:)?(\w{1,20})")
_MARKUP_KINDS = {"asx": "ASX", "playlist": "XSPF", "smil": "SMIL", "winampxml": "B4S"}
# Each pattern stops at the next tag, so that no input makes the search slow.
_MARKUP_ENTRY = re.compile(
    r"<(?:\w{1,20}:)?location\s*>\s*(?:<!\[CDATA\[(?P<literal>[^<>]*)\]\]>|(?P<text>[^<]*))"
    r"|<(?:ref|entryref|media|audio|entry)\b[^<>]*?\s(?:href|src|playstring)\s*=\s*"
    r"""(?:"(?P<double>[^"<>]*)|'(?P<single>[^'<>]*)|(?P<bare>[^\s<>]*))""",
    re.I,
)
_INI_KINDS = {"[playlist]": "PLS", "[reference]": "ASX", "[internetshortcut]": "shortcut"}
_INI_LINE = re.compile(r"(file|ref|url|length)([0-9]{0,9})\s*=(.*)", re.I)
_STATED_SECONDS = re.compile(r"\s*([0-9]{1,9})")
_UNDECIDED = re.compile("[\udc80-\udcff]")

#: An address, and the length that the playlist gives for it, if any.
_Listed = tuple[str, str]


def root_element(text: str) -> str:
    """The lower-case name of markup's first element, or "" for other text."""
    root = _ROOT.search(_without_comments(text)) if text.lstrip().startswith("<") else None
    return root[1].lower() if root else ""


def is_markup_playlist(text: str) -> bool:
    return root_element(text) in _MARKUP_KINDS


def parse_playlist(text: str) -> tuple[str, list[str]]:
    """The kind of playlist and its first addresses, in its order, without adverts."""
    lines = [line for each in re.split("[\r\n]", text) if (line := each.strip(" \t\x1a\ufeff"))]
    section = next((line.lower() for line in lines[:8] if line.lower() in _INI_KINDS), None)
    if kind := _MARKUP_KINDS.get(root_element(text)):
        listed = list(_markup_entries(text))
    elif section:
        kind, listed = _INI_KINDS[section], _ini_entries(lines)
    else:
        kind, listed = "M3U", list(_m3u_entries(lines))
    listed = [(address.strip(), length) for address, length in listed if address.strip()]
    if not listed:
        raise SourceError("the playlist is empty")
    streams = [address for address, length in listed if not _is_clip(length)]
    return kind, (streams or [address for address, _ in listed])[:MAX_ENTRIES]


def spellings(address: str, encoding: str | None) -> list[str]:
    """An address in an old code page may be known to its server by those bytes, or in UTF-8."""
    if not _UNDECIDED.search(address):
        return [address]
    return [address, decode_text(address.encode(errors="surrogateescape"), encoding)]


def _is_clip(length: str) -> bool:
    stated = _STATED_SECONDS.match(length)
    # Many write 0 or 1 for "unknown".
    return bool(stated and 1 < int(stated[1]) <= LONGEST_CLIP_SECONDS)


def _without_comments(text: str) -> str:
    first, *rest = text.split("<!--")
    return first + "".join(part.partition("-->")[2] for part in rest)


def _markup_entries(text: str) -> Iterator[_Listed]:
    text = _without_comments(text)
    # Before its tracks, XSPF gives its own address.
    tracks = re.search("<(?:\\w{1,20}:)?tracklist", text, re.I)
    for match in _MARKUP_ENTRY.finditer(text, tracks.start() if tracks else 0):
        address = match[match.lastgroup or 0]
        if match["bare"]:
            address = address.removesuffix("/")
        yield address if match["literal"] else unescape(address), ""


def _ini_entries(lines: list[str]) -> list[_Listed]:
    addresses, lengths = [], {}
    for match in filter(None, map(_INI_LINE.match, lines)):
        if match[1].lower() == "length":
            lengths[int(match[2] or 0)] = match[3]
        else:
            addresses.append((int(match[2] or 0), match[3]))
    addresses.sort(key=lambda entry: entry[0])
    return [(address, lengths.get(number, "")) for number, address in addresses]


def _m3u_entries(lines: list[str]) -> Iterator[_Listed]:
    # Without a header, only addresses tell a playlist from an error message.
    is_sure = not lines or lines[0].upper().startswith("#EXTM3U")
    length, found = "", False
    for line in lines:
        if line.upper().startswith("#EXTINF:"):
            length = line[len("#EXTINF:") :]
        elif not line.startswith("#") and (is_sure or re.match(r"\w{1,20}://|\S*[/.]\w", line)):
            yield line, length
            length, found = "", True
    if not is_sure and not found:
        raise SourceError("got text instead of audio")
