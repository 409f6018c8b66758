"""How a station is reached: its address, who may see its credentials, headers and a proxy."""

from __future__ import annotations

import base64
import functools
import importlib.metadata
import re
import urllib.request
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote, unquote_to_bytes, urljoin, urlsplit

from ingest.sources.errors import SourceError

MAX_URL_CHARACTERS = 8192
_DEFAULT_PORTS = {"http": 80, "https": 443}
_HOST = re.compile(r"[a-z0-9._:%-]+")
_LEFT_AS_IS = "%/?:@!$&'()*+,;=[]~|"

_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]{1,100}")
_OUR_HEADERS = ("accept-encoding", "connection", "content-length", "range", "transfer-encoding")
#: A station's CDN checks these too, and a browser shows them to everyone.
_PUBLIC_HEADERS = ("accept", "accept-language", "origin", "referer", "user-agent")
_USER_OR_QUERY = re.compile(r"(?<=://)[^/]*@|[?#].*")


@dataclass(frozen=True, slots=True)
class Url:
    """An http or https address. Nothing else can be made into one, whoever asks."""

    scheme: str
    host: str
    port: int
    #: Path and query, percent-encoded.
    target: str = field(repr=False)
    authorization: str = field(default="", repr=False)

    @classmethod
    def parse(cls, text: str) -> Url:
        if len(text) > MAX_URL_CHARACTERS:
            raise SourceError(f"an address is longer than {MAX_URL_CHARACTERS} characters")
        try:
            parts = urlsplit(text.strip())
            if parts.scheme not in _DEFAULT_PORTS:
                kind = f"a {parts.scheme[:20]}: address" if parts.scheme else "a local path"
                raise SourceError(f"refused {kind}: only http and https are followed")
            host = (parts.hostname or "").encode("idna").decode()
            port = parts.port or _DEFAULT_PORTS[parts.scheme]
            target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
            target = quote(target, _LEFT_AS_IS, errors="surrogateescape")
            user = b":".join(map(unquote_to_bytes, (parts.username or "", parts.password or "")))
        except ValueError:  # Its message may quote part of a password.
            host = ""
        if not _HOST.fullmatch(host):
            raise SourceError(
                "the address has no valid host and port "
                "(in a password, write / as %2F, ? as %3F and # as %23)"
            )
        authorization = "" if user == b":" else f"Basic {base64.b64encode(user).decode()}"
        return cls(parts.scheme, host, port, target, authorization)

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == _DEFAULT_PORTS[self.scheme] else f"{host}:{self.port}"

    @property
    def address(self) -> str:
        """Without the user and password, but with any token."""
        return f"{self.scheme}://{self.authority}{self.target}"

    def trusts(self, other: Url) -> bool:
        """Whether secrets that were given for this address may go to the other."""
        upgraded = (self.scheme, self.port, other.scheme, other.port) == ("http", 80, "https", 443)
        same_service = (other.scheme, other.port) == (self.scheme, self.port) or upgraded
        return other.host == self.host and same_service

    def follow(self, reference: str) -> Url:
        """Resolve a redirect or playlist entry. Credentials go only to the server they are for."""
        try:
            url = Url.parse(urljoin(self.address, reference))
        except ValueError:
            raise SourceError(f"{self.authority} gave an address that is not valid") from None
        if self.authorization and self.trusts(url) and not url.authorization:
            return replace(url, authorization=self.authorization)
        return url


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
