"""Playlists of addresses: M3U, PLS, ASX, XSPF and their kin, well-formed or not."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from ingest.audio.code_pages import decode_text
from ingest.sources.errors import SourceError
from ingest.sources.http.entries import Entry
from ingest.sources.http.pages import unescape

MAX_PLAYLIST_BYTES = 1024 * 1024
MAX_NESTING = 4
#: Addresses tried for one connection, over all levels of nesting.
MAX_ENTRIES = 16

_ROOT = re.compile(r"<(?![?!])\s*(?:\w{1,20}:)?(\w{1,20})")
_MARKUP_KINDS = {"asx": "ASX", "playlist": "XSPF", "smil": "SMIL", "winampxml": "B4S"}
# Each pattern stops at the next tag, so that no input makes the search slow.
_MARKUP_ENTRY = re.compile(
    r"<(?:\w{1,20}:)?location\s*>\s*(?:<!\[CDATA\[(?P<literal>[^<>]*)\]\]>|(?P<text>[^<]*))"
    r"|<(?:ref|entryref|media|audio|entry)\b[^<>]*?\s(?:href|src|playstring)\s*=\s*"
    r"""(?:"(?P<double>[^"<>]*)|'(?P<single>[^'<>]*)|(?P<bare>[^\s<>]*))""",
    re.I,
)
#: The addresses within one of these are alternatives.
_MARKUP_GROUP = re.compile(r"<(/?)(?:\w{1,20}:)?(?:track|entry|switch)\b", re.I)
_MARKUP_NAME = re.compile(r"<(?:\w{1,20}:)?(?:title|name)\s*>\s*(?:<!\[CDATA\[)?([^<>]*)", re.I)
# The name follows the first comma that is in no attribute's value.
_EXTINF = re.compile(r'((?:[^,"]+|"[^"]*"?)*+),?(.*)', re.DOTALL)
_CHANNEL = re.compile(r'\btvg-id="([^"]*)"', re.I)
_INI_KINDS = {"[playlist]": "PLS", "[reference]": "ASX", "[internetshortcut]": "shortcut"}
_INI_LINE = re.compile(r"(file|ref|url|length|title)([0-9]{0,9})\s*=(.*)", re.I)
_UNDECIDED = re.compile("[\udc80-\udcff]")


def root_element(text: str) -> str:
    """The lower-case name of markup's first element, or "" for other text."""
    root = _ROOT.search(_without_comments(text)) if text.lstrip().startswith("<") else None
    return root[1].lower() if root else ""


def is_markup_playlist(text: str) -> bool:
    return root_element(text) in _MARKUP_KINDS


def parse_playlist(text: str) -> tuple[str, list[Entry]]:
    """The kind of playlist and its first entries, in its order, without adverts."""
    kind, listed = read_entries(text)
    return kind, ([each for each in listed if not each.is_clip] or listed)[:MAX_ENTRIES]


def read_entries(text: str) -> tuple[str, list[Entry]]:
    """The kind of playlist and all its entries."""
    lines = [line for each in re.split("[\r\n]", text) if (line := each.strip(" \t\x1a\ufeff"))]
    section = next((line.lower() for line in lines[:8] if line.lower() in _INI_KINDS), None)
    if kind := _MARKUP_KINDS.get(root_element(text)):
        listed = list(_markup_entries(text))
    elif section:
        kind, listed = _INI_KINDS[section], _ini_entries(lines)
    else:
        kind, listed = "M3U", list(_m3u_entries(lines))
    listed = [
        each._replace(address=address) for each in listed if (address := each.address.strip())
    ]
    if not listed:
        raise SourceError("the playlist is empty")
    return kind, listed


def spellings(address: str, encoding: str | None) -> list[str]:
    """An address in an old code page may be known to its server by those bytes, or in UTF-8."""
    if not _UNDECIDED.search(address):
        return [address]
    return [address, decode_text(address.encode(errors="surrogateescape"), encoding)]


def _without_comments(text: str) -> str:
    first, *rest = text.split("<!--")
    return first + "".join(part.partition("-->")[2] for part in rest)


def _markup_entries(text: str) -> Iterator[Entry]:
    text = _without_comments(text)
    # Before its tracks, XSPF gives its own address.
    tracks = re.search("<(?:\\w{1,20}:)?tracklist", text, re.I)
    text = text[tracks.start() if tracks else 0 :]
    edges = [(0, False), *((tag.start(), not tag[1]) for tag in _MARKUP_GROUP.finditer(text))]
    for (start, is_group), (end, _) in itertools.pairwise([*edges, (len(text), False)]):
        named = _MARKUP_NAME.search(text, start, end) if is_group else None
        name = unescape(named[1].removesuffix("]]")) if named else ""
        for match in _MARKUP_ENTRY.finditer(text, start, end):
            address = match[match.lastgroup or 0]
            if match["bare"]:
                address = address.removesuffix("/")
            address = address if match["literal"] else unescape(address)
            yield Entry(address, name, group=start if is_group else None)


def _ini_entries(lines: list[str]) -> list[Entry]:
    addresses, facts = [], {}
    for match in filter(None, map(_INI_LINE.match, lines)):
        key, number = match[1].lower(), int(match[2] or 0)
        if key in ("length", "title"):
            facts[key, number] = match[3]
        else:
            # A `[Reference]` gives ways to reach one stream.
            addresses.append((number, match[3], 0 if key == "ref" else None))
    addresses.sort(key=lambda entry: entry[0])
    return [
        Entry(address, facts.get(("title", n), ""), facts.get(("length", n), ""), group=group)
        for n, address, group in addresses
    ]


def _m3u_entries(lines: list[str]) -> Iterator[Entry]:
    # Without a header, only addresses tell a playlist from an error message.
    is_sure = not lines or lines[0].upper().startswith("#EXTM3U")
    described, found = Entry(""), False
    for line in lines:
        if line.upper().startswith("#EXTINF:") and (told := _EXTINF.match(line, len("#EXTINF:"))):
            channel = _CHANNEL.search(told[1])
            described = Entry("", told[2], told[1], channel[1].strip().lower() if channel else "")
        elif not line.startswith("#") and (is_sure or re.match(r"\w{1,20}://|\S*[/.]\w", line)):
            yield described._replace(address=line)
            described, found = Entry(""), True
    if not is_sure and not found:
        raise SourceError("got text instead of audio")
