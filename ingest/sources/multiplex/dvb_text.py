"""The names in DVB's tables, whose first bytes say what they are encoded in."""

from __future__ import annotations

import contextlib
import re
import unicodedata

_MARKED = {mark: f"iso8859-{mark + 4}" for mark in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11)} | {
    0x11: "utf-16-be",
    0x12: "euc-kr",
    0x13: "gb18030",
    0x14: "utf-16-be",
    0x15: "utf-8",
}
_ANY_ISO_8859 = 0x10
#: ISO 6937, which unmarked text is in, puts an accent before its letter.
_ACCENTS = dict(
    zip(
        "\xc1\xc2\xc3\xc4\xc5\xc6\xc7\xc8\xca\xcb\xcd\xce\xcf",
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u0327\u030b\u0328\u030c",
        strict=True,
    )
)
_ACCENTED = re.compile(f"([{''.join(_ACCENTS)}])([A-Za-z])")
_LETTERS = str.maketrans(
    "\xe1\xe2\xe8\xe9\xea\xec\xf1\xf2\xf3\xf5\xf8\xf9\xfa\xfb\xfc", "ÆĐŁØŒÞæđðıłøœßþ"
)
#: These mark the letters of a short form of the name.
_EMPHASIS = re.compile("[\x86\x87\ue086\ue087]")
_CONTROLS = re.compile("[\0-\x1f\x7f-\x9f\ue080-\ue09f]")


def decode_name(data: bytes) -> str:
    text = _CONTROLS.sub(" ", _EMPHASIS.sub("", _decode(data))) if data else ""
    return unicodedata.normalize("NFC", " ".join(text.split()))


def _decode(data: bytes) -> str:
    if data[0] in _MARKED:
        return data[1:].decode(_MARKED[data[0]], "replace")
    if data[0] == _ANY_ISO_8859:
        with contextlib.suppress(LookupError):
            return data[3:].decode(f"iso8859-{int.from_bytes(data[1:3])}", "replace")
    with contextlib.suppress(UnicodeDecodeError):  # Many write UTF-8 and do not say so.
        return data.decode()
    text = data.decode("latin-1").translate(_LETTERS)
    return _ACCENTED.sub(lambda match: match[2] + _ACCENTS[match[1]], text)
