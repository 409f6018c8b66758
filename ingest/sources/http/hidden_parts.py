"""Putting back the secrets of an address that was shown with them hidden, and then edited."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict

from ingest.redaction import HIDDEN, redact
from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url

_ADDRESS = re.compile(r"([^/]*//)(?:([^/?#]*)@)?([^/?#]*)([^?#]*)(\??)([^#]*)(.*)", re.DOTALL)


def restore_hidden(typed: str, kept: str, what: str = "the address") -> str:
    """`typed`, with each part that still reads as `redact(kept)` shows it taken from `kept`.

    A secret goes back only into the kind of place that it came from, and only for its own server.
    """
    typed = typed.strip()
    if HIDDEN not in typed:
        return typed
    if typed == redact(kept):
        return kept
    restored = _restore(typed, kept)
    if HIDDEN in restored:
        raise SourceError(f"{HIDDEN} in {what} stands for nothing that is kept: type it in full")
    if not Url.parse(kept).trusts(Url.parse(restored)):
        raise SourceError(
            f"{what} now leads to another server, which is not sent what {HIDDEN} hides: "
            "type it in full"
        )
    if _would_show(typed, restored):
        raise SourceError(
            f"what {HIDDEN} hides in {what} would be shown in its new place: type it in full"
        )
    return restored


def _would_show(typed: str, restored: str) -> bool:
    """A password in a path is known only by what stands around it, which an edit can change."""
    new, shown = (_ADDRESS.fullmatch(each) for each in (typed, redact(restored)))
    if not (new and shown) or HIDDEN not in new[4]:
        return False
    pairs = itertools.zip_longest(new[4].split("/"), shown[4].split("/"), fillvalue="")
    return any(HIDDEN in piece and as_shown not in (piece, HIDDEN) for piece, as_shown in pairs)


def _restore(typed: str, kept: str) -> str:
    new, shown, real = (_ADDRESS.fullmatch(each) for each in (typed, redact(kept), kept))
    if not (new and shown and real):
        return typed
    if "@" in typed[new.end(3) :]:
        return typed  # `redact` could take it for the end of a password, and show what follows.
    user = real[2] if new[2] == HIDDEN and real[2] else new[2]
    path = _restore_pieces(new[4], shown[4], real[4], "/")
    query = _restore_pieces(new[6], shown[6], real[6], "&")
    return "".join((new[1], f"{user}@" if user else "", new[3], path, new[5], query, new[7]))


def _restore_pieces(typed: str, shown: str, real: str, separator: str) -> str:
    pieces, as_shown, as_kept = (each.split(separator) for each in (typed, shown, real))
    if len(as_shown) != len(as_kept):
        return typed
    if len(pieces) == len(as_shown) and all(
        HIDDEN not in piece or piece == old for piece, old in zip(pieces, as_shown, strict=True)
    ):  # Each is in its old place.
        kept = zip(pieces, as_kept, strict=True)
        return separator.join(meaning if HIDDEN in piece else piece for piece, meaning in kept)
    meanings = defaultdict(list)
    for piece, meaning in zip(as_shown, as_kept, strict=True):
        meanings[piece].append(meaning)
    # If one of two that look alike was removed, nobody can tell which.
    known = {piece: iter(own) for piece, own in meanings.items() if pieces.count(piece) == len(own)}
    return separator.join(next(known[piece]) if piece in known else piece for piece in pieces)
