"""Telling text from audio, and finding the streams that a web page links to."""

from __future__ import annotations

import codecs
import contextlib
import re

from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url

#: Enough of a reply to tell text from audio.
SNIFF_BYTES = 256
MAX_LINKS = 10

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_WIDE_TEXT = (
    (re.compile(rb"\xff\xfe\0\0|\0\0\xfe\xff"), "utf-32"),
    (re.compile(rb"\xff\xfe|\xfe\xff"), "utf-16"),
    (re.compile(rb"(?:[\t-~]\0){4}"), "utf-16-le"),
    (re.compile(rb"(?:\0[\t-~]){4}"), "utf-16-be"),
)
# LAME pads silent frames with its name and a long run of U's or 0xAA.
_BINARY = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]|U{32}|\udcaa{32}")
_TEXT = re.compile(r"\A\s*(?:[ -~]{4}|#)|https?://")
_ENTITY = re.compile(r"&(?:(amp|lt|gt|quot|apos)|#([0-9]{1,5})|#x([0-9a-f]{1,4}));", re.I)
_NAMED = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
_LINK = re.compile(
    r"""<(?:audio|source)\b[^<>]{0,500}?\ssrc\s*=\s*["']?(?P<player>[^"'<>\s]{1,2000})"""
    r"""|\b(?:href|src)\s*=\s*["']?(?P<link>[^"'<>\s]{1,2000})"""
    r"""|(?P<bare>https?://[^"'<>\s\\]{1,2000})""",
    re.I,
)
_STREAM_LIKE = re.compile(
    r"(?:\.(?:m3u8?|mpd|pls|asx|xspf|mp3|aacp?|ogg|opus|flac)|/;[^/]*|/(?:stream|live|listen))"
    r"(?:\?|$)",
    re.I,
)


class PageError(SourceError):
    """An address gave a page, which may link to the stream."""

    def __init__(self, kind: str, text: str, url: Url | None) -> None:
        super().__init__(f"got {kind} instead of audio")
        self._text, self._url = text, url

    def links(self) -> list[Url]:
        """The addresses in the page that look like streams, those of its players first."""
        if self._url is None:
            return []
        found: dict[str, Url] = {}
        matches = _LINK.finditer(self._text.replace("\\/", "/").replace("\\u0026", "&"))
        for match in sorted(matches, key=lambda match: not match["player"]):
            address = unescape(match["player"] or match["link"] or match["bare"])
            if len(found) < MAX_LINKS and (match["player"] or _STREAM_LIKE.search(address)):
                with contextlib.suppress(SourceError):
                    url = self._url.follow(address)
                    found[url.address] = url
        return [url for address, url in found.items() if address != self._url.address]


def is_text(start: bytes) -> bool:
    """Servers' content types are too often wrong to go by."""
    text = decode_page(start[:SNIFF_BYTES])
    return bool(_TEXT.search(text)) and not _BINARY.search(text)


def decode_page(data: bytes) -> str:
    """Bytes that are not UTF-8 survive as surrogates, to be sent back in a request as they came."""
    for start, encoding in _WIDE_TEXT:
        if start.match(data):
            return data.decode(encoding, "replace")
    return data.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")


def refuse_page(data: bytes, url: Url | None = None) -> None:
    text = decode_page(data).lstrip()
    if text.startswith("<"):
        raise PageError("an HTML or XML page", text, url)
    if re.match(r'\{|\[\s*[{"]', text):
        raise PageError("JSON", text, url)


def unescape(text: str) -> str:
    """Only whole references count, since addresses come with bare `&copy=1` and the like."""

    def character(match: re.Match[str]) -> str:
        name, decimal, hexadecimal = match.groups()
        if name:
            return _NAMED[name.lower()]
        code = int(decimal) if decimal else int(hexadecimal, 16)
        return match[0] if 0xD800 <= code <= 0xDFFF else chr(code)

    return _ENTITY.sub(character, text)
