"""Hiding the passwords and tokens of URLs before text is shown, logged or stored."""

from __future__ import annotations

import re
from urllib.parse import unquote

HIDDEN = "***"

_URL = re.compile(r"(?<=[A-Za-z0-9])://(\S+)")
_CLOSING_PUNCTUATION = "'\">),.:;"
# Signed URLs name their secrets in too many ways to list, so every value is hidden.
_PARAMETER_VALUE = re.compile(r"=[^&]*")
_BARE_PARAMETER = re.compile(r"(?<![^&])[^&=]+(?![^&])")
_PATH_VALUE = re.compile(r"=[^/]*")
_LONG_WORD = re.compile(r"[A-Za-z0-9_%+-]{20,}")
_DIGIT = re.compile(r"\d")
_SERVER = re.compile(r"(?:[^/]*@)?(?:\[[^/\]]*\]|[^/:@?#]+)(?::\d*)?(?=/)")
_NUMBER = r"\d+(?:\.\w{1,5})?"
#: The paths in which IPTV servers take a user and a password.
_ACCOUNT_PATHS = (
    rf"[^?#]*?/(?:live|radio|movie|series|vod|timeshift|hls|hlsr/[^/]+)/(?P<account>[^/]+/[^/]+)"
    rf"/{_NUMBER}(?:[/?#]|$)",
    r"/live/(?P<account>[^/]+/[^/]+)/[^/?#]+\.ts(?:[?#]|$)",
    r"/playlist/(?P<account>[^/]+/[^/?#]+)(?:/(?:m3u|m3u_plus|hls|ts))?(?:[?#]|$)",
    # The short form looks like any path that ends in a number, so the usual others are named.
    rf"/(?!api/|live/|hls/|stream/(?:channel|service|mux))(?P<account>[^/?#]+/[^/?#]+)"
    rf"/{_NUMBER}(?:[?#]|$)",
)
_NAMED_SECRET = re.compile(
    r"(?<![^/])(pass|passwd|password|pwd|token|key|apikey|secret|auth)/[^/]+(?=/)", re.I
)


def redact(text: str) -> str:
    """Return `text` with each URL's user and password, also those in its path, its query values
    and its token-like path parts replaced by ``***``."""
    return _URL.sub(_redact_url, text)


def redact_like(address: str, origin: str) -> str:
    """Also hide the parts of its path that are hidden in `origin`, the address that led to it."""
    shown = unquote(redact(origin)).split("/")
    secrets = {
        part for part in unquote(origin.partition("?")[0]).split("/")[3:] if part not in shown
    }
    location, mark, query = redact(address).partition("?")
    parts = location.split("/")
    parts[3:] = (HIDDEN if unquote(part) in secrets else part for part in parts[3:])
    return "/".join(parts) + mark + query


def _redact_url(match: re.Match[str]) -> str:
    url = match[1].rstrip(_CLOSING_PUNCTUATION)
    closing = match[1][len(url) :]
    user, address = _split_user(_hide_account(url))
    location, mark, query = address.replace("#", "?", 1).partition("?")
    host, slash, path = location.partition("/")
    if host:  # Without one this is a local path, such as that of a Unix socket.
        path = _NAMED_SECRET.sub(rf"\1/{HIDDEN}", path)
        path = _LONG_WORD.sub(_hide_token, _PATH_VALUE.sub(f"={HIDDEN}", path))
    query = _BARE_PARAMETER.sub(HIDDEN, _PARAMETER_VALUE.sub(f"={HIDDEN}", query))
    return f"://{user}{host}{slash}{path}{mark}{query}{closing}"


def _hide_account(url: str) -> str:
    if server := _SERVER.match(url):
        for pattern in _ACCOUNT_PATHS:
            if path := re.compile(pattern, re.I).match(url, server.end()):
                return (
                    f"{url[: path.start('account')]}{HIDDEN}/{HIDDEN}{url[path.end('account') :]}"
                )
    return url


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
