"""Digest sign-in (RFC 7616), which tuners and cameras ask for in place of Basic."""

from __future__ import annotations

import base64
import hashlib
import re
import secrets
from collections.abc import Iterator
from dataclasses import dataclass

from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url

_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
#: A word with a value is a parameter, and one without begins the next challenge.
_PART = re.compile(r'([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*+)"?|([^\s,]*)))?')


@dataclass(slots=True, repr=False)
class Digest:
    """One server's challenge, which is answered until it sends another."""

    realm: str
    nonce: str
    algorithm: str
    #: Empty for a server from before RFC 2617.
    qop: str
    opaque: str | None
    #: The last answer was right, but its nonce had expired.
    is_stale: bool
    uses: int = 0

    def answer(self, url: Url) -> str:
        """The `Authorization` of the next request. Text stands for bytes here, as in any header."""
        login = base64.b64decode(url.authorization.removeprefix("Basic ")).decode("latin-1")
        user, _, password = login.partition(":")
        self.uses += 1
        count, own_nonce = f"{self.uses:08x}", secrets.token_hex(16)
        secret = self._hash(user, self.realm, password)
        is_session = self.algorithm.upper().endswith("-SESS")
        if is_session:
            secret = self._hash(secret, self.nonce, own_nonce)
        request = self._hash("GET", url.target, *[self._hash("")] * (self.qop == "auth-int"))
        protection = (count, own_nonce, self.qop) if self.qop else ()
        quoted = {
            "username": user,
            "realm": self.realm,
            "nonce": self.nonce,
            "uri": url.target,
            "response": self._hash(secret, self.nonce, *protection, request),
            "opaque": self.opaque,
            "cnonce": own_nonce if self.qop or is_session else None,
        }
        fields = [f"{name}={_quote(value)}" for name, value in quoted.items() if value is not None]
        fields += [f"qop={self.qop}", f"nc={count}"] * bool(self.qop)
        return f"Digest {', '.join(fields)}, algorithm={self.algorithm}"

    def _hash(self, *parts: str) -> str:
        data = ":".join(parts).encode("latin-1", "replace")
        return hashlib.new(_HASHES[_plain(self.algorithm)], data).hexdigest()


def read_challenge(header: str, server: str) -> Digest | None:
    """The first Digest challenge in `WWW-Authenticate` that we can answer. None if it has none."""
    offers = list(_digest_offers(header))
    for offer in offers:
        algorithm = offer.get("algorithm") or "MD5"
        offered = re.findall(r"[\w-]+", offer.get("qop", "").lower())
        qop = next((each for each in ("auth", "auth-int") if each in offered), "")
        if "nonce" in offer and _plain(algorithm) in _HASHES and (qop or not offered):
            realm, is_stale = offer.get("realm", ""), offer.get("stale", "").lower() == "true"
            return Digest(realm, offer["nonce"], algorithm, qop, offer.get("opaque"), is_stale)
    if offers:
        raise SourceError(f"{server} asks for a kind of Digest sign-in that is not supported")
    return None


def _digest_offers(header: str) -> Iterator[dict[str, str]]:
    challenges: list[tuple[str, dict[str, str]]] = []
    for part in _PART.finditer(header):
        name, quoted, bare = part.groups()
        if quoted is None and bare is None:
            challenges.append((name.lower(), {}))
        elif challenges:
            value = bare if quoted is None else re.sub(r"\\(.)", r"\1", quoted)
            challenges[-1][1][name.lower()] = value
    return (offer for scheme, offer in challenges if scheme == "digest")


def _plain(algorithm: str) -> str:
    return algorithm.upper().removesuffix("-SESS")


def _quote(value: str) -> str:
    escaped = re.sub(r'["\\]', r"\\\g<0>", re.sub("[\0-\x1f\x7f]", " ", value))
    return f'"{escaped}"'
