"""What a station's user says about reaching it: headers, a proxy, certificates, a code page."""

from __future__ import annotations

import functools
import importlib.metadata
import re
import urllib.request
from dataclasses import dataclass, field
from typing import Any

from ingest.sources.errors import SourceError
from ingest.sources.http.urls import Url

_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]{1,100}")
_OUR_HEADERS = ("accept-encoding", "connection", "content-length", "range", "transfer-encoding")
#: A station's CDN checks these too, and a browser shows them to everyone.
_PUBLIC_HEADERS = ("accept", "accept-language", "origin", "referer", "user-agent")
_USER_OR_QUERY = re.compile(r"(?<=://)[^/]*@|[?#].*")


@dataclass(frozen=True, slots=True)
class Access:
    verify_tls: bool = True
    headers: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    #: None goes by the environment, and "" uses no proxy.
    proxy: str | None = field(default=None, repr=False)
    encoding: str | None = None

    def headers_for(self, *, own_server: bool) -> dict[str, str]:
        """By lower-case name. Any header but the public ones may be a secret."""
        headers = {"user-agent": _user_agent(), "accept": "*/*"}
        for name, value in self.headers:
            name = name.lower()
            if name == "referer" and not own_server:
                value = _USER_OR_QUERY.sub("", value)
            if own_server or name in _PUBLIC_HEADERS:
                headers[name] = value.strip().encode().decode("latin-1")
        return headers

    def proxy_for(self, url: Url) -> Url | None:
        if self.proxy is not None:
            return parse_proxy(self.proxy) if self.proxy else None
        request: Any = urllib.request  # Its stubs lack the second function.
        proxies = request.getproxies_environment()
        proxy = proxies.get(url.scheme) or proxies.get("all")
        if not proxy or request.proxy_bypass_environment(url.authority, proxies):
            return None
        return parse_proxy(proxy)


def check_header(name: str, value: str) -> None:
    if not _HEADER_NAME.fullmatch(name):
        raise SourceError("a header's name has only letters, digits and -, as in Referer")
    if name.lower() == "proxy-authorization":
        raise SourceError("give the proxy's user and password in its address, not in a header")
    if name.lower() in _OUR_HEADERS:
        raise SourceError(f"the header {name} cannot be set")
    if re.search("[\0-\x08\n-\x1f\x7f\ud800-\udfff]", value):
        raise SourceError(f"the header {name} has a line break or another control character")


def parse_proxy(text: str) -> Url:
    if text.lower().startswith("socks"):
        raise SourceError("SOCKS proxies are not supported: give an HTTP proxy")
    try:
        return Url.parse(text if "://" in text else f"http://{text}")
    except SourceError:
        raise SourceError(
            "the proxy's address is not valid: expected one such as http://proxy:3128 "
            "(in a password, write / as %2F, ? as %3F and # as %23)"
        ) from None


@functools.cache
def _user_agent() -> str:
    """Shoutcast sends its status page to any agent that calls itself Mozilla."""
    try:
        return f"airtally/{importlib.metadata.version('airtally')}"
    except importlib.metadata.PackageNotFoundError:
        return "airtally"
