"""ISRCs and ISWCs, in the plain form that societies want."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

_GAP = r"[\s.\-\u2010-\u2015\u2212]*"
_ISRC = _GAP.join([r"[A-Z]{2}", r"[A-Z0-9]{3}", r"[0-9]{2}", r"[0-9]{5}"])
_ISWC = _GAP.join(["T", *["[0-9]"] * 10])
_FORMS = {"isrc": _ISRC, "iswc": _ISWC}
# These are slow to compile, which is left to their first use.
_WHOLE = {name: rf"(?i)(?:{name}\s*:?\s*)?({form})" for name, form in _FORMS.items()}
_IN_TEXT = rf"(?i)(?<!\S)(?:is[rw]c:?\s+)?({_ISRC}|{_ISWC})(?!\S)"


def plain_code(name: str, text: str) -> str:
    """The code without its hyphens, dots and spaces. Any other text stays as it is."""
    found = re.fullmatch(_WHOLE[name], unicodedata.normalize("NFKC", text).strip())
    return _bare(found[1]).upper() if found else text


def with_plain_codes(details: Mapping[str, Any]) -> dict[str, Any]:
    return {name: plain_code(name, v) if name in _FORMS else v for name, v in details.items()}


def faulty_codes(details: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The name of each code that cannot be right, and why."""
    isrc, iswc = (plain_code(name, details.get(name) or "") for name in _FORMS)
    if isrc and not re.fullmatch(_WHOLE["isrc"], isrc):
        yield (
            "isrc",
            f"{isrc!r} is no ISRC, which is two letters, three characters and seven digits",
        )
    if iswc and not re.fullmatch(_WHOLE["iswc"], iswc):
        yield "iswc", f"{iswc!r} is no ISWC, which is T and ten digits"
    elif iswc and (1 + sum(n * int(iswc[n]) for n in range(1, 10)) + int(iswc[10])) % 10:
        yield "iswc", f"the ISWC {iswc} is mistyped: its last digit does not fit the others"


def search_terms(text: str) -> list[set[str]]:
    """For each word of a search, and each code in it, the spellings that will do."""
    codes = [{_bare(code), code} for code in re.findall(_IN_TEXT, text)]
    return codes + [{word} for word in re.sub(_IN_TEXT, " ", text).split()]


def _bare(code: str) -> str:
    return re.sub(_GAP, "", code)
