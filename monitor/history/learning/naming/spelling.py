"""Whether two spellings are of one name, and which is the better."""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from difflib import SequenceMatcher
from functools import lru_cache

from ingest.sources.titles import tidy_title

#: For what is asked again and again about a day's titles.
CACHED_TEXTS = 1 << 15
GUEST = re.compile(r"(?i)\s(?:feat|ft|featuring)\b\.?\s")
_BRACKETED = re.compile(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])")
_JOINING = re.compile(r"\b(?:feat|ft|featuring|and)\b")
#: A letter that was replaced, or what is left of UTF-8 that cannot be put right.
_LOST_LETTER = re.compile(
    r"\ufffd|[^\W\d]\?+[^\W\d]|(?<!\S)\?+\w|[ÃÂ][\x80-¿]|â€|(?<![A-ZÇ])Ã(?: |$)|â [st]\b"
)
_PLAIN = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ð": "d", "ı": "i"})
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
#: Windows-1252 has no letters for five bytes, which most decoders let through.
_AS_LATIN_1 = {ord(bytes([n]).decode("cp1252", "ignore") or chr(n)): n for n in range(128, 160)}


@lru_cache(CACHED_TEXTS)
def repaired(text: str) -> str:
    """Without entities, and with UTF-8 that was read as a Western code page put right."""
    text = tidy_title(text)
    for _ in range(2):
        with suppress(UnicodeError):
            text = text.translate(_AS_LATIN_1).encode("latin-1").decode()
    text = text if " " in text else text.replace("_", " ")
    return " ".join(unicodedata.normalize("NFC", text).split())


@lru_cache(CACHED_TEXTS)
def key(text: str) -> str:
    """What is left when case, accents, punctuation and the ways to join names do not count."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN))
    return "".join(filter(str.isalnum, _JOINING.sub("", letters))) or text.casefold()


@lru_cache(CACHED_TEXTS)
def keys(text: str) -> frozenset[str]:
    """Also as systems write it that drop or spell out the letters which they do not have."""
    if text.isascii():
        return frozenset([key(text)])
    unaccented = unicodedata.normalize("NFKD", text)
    dropped = (key(each.encode("ascii", "ignore").decode()) for each in (text, unaccented))
    others = (each for each in dropped if len(each) > 0.6 * len(key(text)))
    return frozenset([key(text), key(text.casefold().translate(_SPELT_OUT)), *others])


def main_part(text: str) -> str:
    """Without guests and remarks in brackets, which only some stations give."""
    return GUEST.split(_BRACKETED.sub("", text))[0].strip() or text


def is_same(one: str, other: str) -> bool:
    return not keys(one).isdisjoint(keys(other))


@lru_cache(CACHED_TEXTS)
def is_alike(one: str, other: str) -> bool:
    """The same but for remarks, guests, the order of words, or a slip of the pen."""
    if is_same(one, other) or is_same(one := main_part(one), other := main_part(other)):
        return True
    if sorted(map(key, one.split())) == sorted(map(key, other.split())):
        return True
    a, b = key(one), key(other)
    # A text that ends early may have been cut, and must not pass for the whole.
    if abs(len(a) - len(b)) > 3 or a.startswith(b) or b.startswith(a):
        return False
    is_numbered_alike = re.findall(r"\d+", a) == re.findall(r"\d+", b)
    return is_numbered_alike and a[-1:] == b[-1:] and SequenceMatcher(None, a, b).ratio() > 0.88


def begins(part: str, whole: str) -> bool:
    return any(each.startswith(tuple(keys(part))) for each in keys(whole))


def is_damaged(text: str) -> bool:
    return bool(_LOST_LETTER.search(text))


def quality(text: str) -> tuple[bool, bool, int, int]:
    """Higher for a spelling that has lost less on its way."""
    has_case = text not in (text.upper(), text.lower())
    accents = sum(each.isalpha() and not each.isascii() for each in text)
    return not is_damaged(text), has_case, accents, sum(each in "'’.,!?" for each in text)
