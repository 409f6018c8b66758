"""Asks for a file's code page by showing its text in each."""

from __future__ import annotations

import re
from contextlib import suppress

from ingest.wording import Message
from monitor.sheets.questions import ask

_NAMES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp932": "Japanese",
    "gbk": "Simplified Chinese",
    "big5": "Traditional Chinese",
    "cp949": "Korean",
    "mac_roman": "Western European, from a Mac",
    "cp850": "Western European, from DOS",
}
_WORDS_SHOWN, _LETTERS_SHOWN = 3, 40


def ask_code_page(data: bytes) -> Message:
    data = re.sub(rb"://\S+", b"", data)  # An address may hold a password.
    words = (word for word in re.findall(rb'[^\s,;"]+', data) if not word.isascii())
    sample = b" ".join(list(dict.fromkeys(words))[:_WORDS_SHOWN])
    labels = {}
    for encoding, name in _NAMES.items():
        with suppress(UnicodeDecodeError):
            labels[encoding] = f"{sample.decode(encoding)[:_LETTERS_SHOWN]} ({name})"
    return ask("Which of these is the sheet's own text?", "encoding", labels, example="koi8-r")
