"""Text as Notepad, Excel and other programs save it."""

from __future__ import annotations

import codecs
import logging
import os
import re

from ingest.errors import AirtallyError

log = logging.getLogger(__name__)

MAX_TEXT_BYTES = 256 << 20
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or another zip file",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"{\\rtf": "a rich text document",
    b"\x1f\x8b": "a gzip file",
}
# Western text has accents here and there among plain letters. Text from another code page, read
# as Western, has whole words of them or symbols inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|(?<![^\W\d])[À-ÿ]{3}(?![^\W\d])"
    r"|[‚ƒ†‡ˆ‰˜]|[A-Za-z][¢-¬®-³µ¶¸-¿‹›™][a-z]|[a-z][ŠŽŸŒ]"
)


class TextFileError(AirtallyError):
    """A text file cannot be read, or says something that cannot be used."""


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """The file's text with `\\n` line ends and no byte-order mark.

    A mark decides the encoding, then `encoding`, then UTF-16 or UTF-8 if it reads as one. Anything
    else is taken as Windows-1252 with a warning, or refused if that gives nonsense.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise TextFileError(f"{path}: {error.strerror}") from error
    if len(data) > MAX_TEXT_BYTES:
        raise TextFileError(f"{path}: larger than {MAX_TEXT_BYTES >> 20} MB")
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise TextFileError(f"{path}: this is {kind}: save it as plain UTF-8 text or CSV")
    encoding = _marked(data) or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise TextFileError(f"{path}: unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise TextFileError(f"{path}, line {line}: not valid {encoding} text") from None
        text = _decode_western(data, f"{path}, line {line}")
    # DOS programs end a file with Ctrl-Z, and joining files leaves marks at the seams.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise TextFileError(f"{path}: not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unicode_encoding(data: bytes) -> str | None:
    """The encoding, if a mark or the zeros of UTF-16 give it away."""
    return _marked(data) or _unmarked_utf16(data)


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) * 8 <= min(len(data), 2000):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_western(data: bytes, place: str) -> str:
    text = data.decode("cp1252", errors="replace")
    partly_utf8 = not data.decode("utf-8", errors="ignore").isascii()
    if partly_utf8 or "\ufffd" in text or _NOT_WESTERN.search(text):
        raise TextFileError(f"{place}: not UTF-8, and its code page is unclear: save it as UTF-8")
    log.warning("%s: not UTF-8, so read as Windows-1252; if accents are wrong, use UTF-8", place)
    return text
