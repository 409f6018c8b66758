"""HTTP addresses, and who may see their credentials."""

from __future__ import annotations

import base64
import re
from dataclasses import dataclass, field, replace
from urllib.parse import quote, unquote_to_bytes, urljoin, urlsplit

from ingest.sources.errors import SourceError

MAX_URL_CHARACTERS = 8192
_DEFAULT_PORTS = {"http": 80, "https": 443}
_HOST = re.compile(r"[a-z0-9._:%-]+")
_LEFT_AS_IS = "%/?:@!$&'()*+,;=[]~|"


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
