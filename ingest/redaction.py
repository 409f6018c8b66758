"""Hiding the passwords and tokens of URLs before text is shown, logged or stored."""

from __future__ import annotations

import re

HIDDEN = "***"

_URL = re.compile(r"(?<=[A-Za-z0-9])://(\S+)")
_CLOSING_PUNCTUATION = "'\">),.:;"
# Signed URLs name their secrets in too many ways to list, so every value is hidden.
_PARAMETER_VALUE = re.compile(r"=[^&]*")
_BARE_PARAMETER = re.compile(r"(?<![^&])[^&=]+(?![^&])")
_PATH_VALUE = re.compile(r"=[^/]*")
_LONG_WORD = re.compile(r"[A-Za-z0-9_%+-]{20,}")
_DIGIT = re.compile(r"\d")


def redact(text: str) -> str:
    """Return `text` with the user, password, query values and token-like path parts of each URL
    replaced by ``***``."""
    return _URL.sub(_redact_url, text)


def _redact_url(match: re.Match[str]) -> str:
    url = match[1].rstrip(_CLOSING_PUNCTUATION)
    closing = match[1][len(url) :]
    user, address = _split_user(url)
    location, mark, query = address.replace("#", "?", 1).partition("?")
    host, slash, path = location.partition("/")
    if host:  # Without one this is a local path, such as that of a Unix socket.
        path = _LONG_WORD.sub(_hide_token, _PATH_VALUE.sub(f"={HIDDEN}", path))
    query = _BARE_PARAMETER.sub(HIDDEN, _PARAMETER_VALUE.sub(f"={HIDDEN}", query))
    return f"://{user}{host}{slash}{path}{mark}{query}{closing}"


def _split_user(url: str) -> tuple[str, str]:
    """People paste passwords with `/`, `?` and `@` unescaped, so the last `@` ends one."""
    before, at, after = url.rpartition("@")
    if not at:
        return "", url
    if re.match(r"[^:@/?#]*[/?]", before):
        return "", url  # A host without a port comes first: the `@` is in the path or query.
    if re.search(r"[?&][^?&=]*=", before):
        return f"{HIDDEN}@", HIDDEN  # It may as well be inside a token: neither side is safe.
    return f"{HIDDEN}@", after


def _hide_token(word: re.Match[str]) -> str:
    text = word[0]
    mixed_case = sum(letter.isupper() for letter in text) > 4 and not text.isupper()
    return HIDDEN if mixed_case or len(_DIGIT.findall(text)) > 3 else text
