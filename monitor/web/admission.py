"""Who may read, and who may write. docs/reference/web.md has the table."""

from __future__ import annotations

import hmac
import ipaddress
import secrets
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ingest.errors import AirtallyError
from ingest.wording import Given, Message

if TYPE_CHECKING:
    from monitor.log import Client
    from monitor.web.client_admission import ClientAdmission

#: All that a client is told of a fault, whose cause may name hosts, files and others' stations.
UNWELL = "whoever runs it can see why"
# Newer releases of aiohttp warn of a key that is plain text, and older ones have no other.
_CLIENT: Any = getattr(web, "RequestKey", str)("client")
_READING = ("GET", "HEAD")
CHALLENGE = {"WWW-Authenticate": 'Bearer realm="airtally"'}


class TokenError(AirtallyError):
    """The tokens that were given cannot guard the port."""


@dataclass(frozen=True, slots=True, repr=False)
class Tokens:
    #: The operator's own, which may do everything.
    given: str | None = None
    view: str | None = None
    #: Stands in for `given` until the process ends. It is in the link that the command prints.
    made_up: str = field(default_factory=lambda: secrets.token_urlsafe(24))

    def check(self, host: str) -> None:
        if not (self.given or self.view or is_loopback(host)):
            cause = f"serving on {host or 'every address'} would let other machines in: "
            advice = "set a token with ", Given("token"), " or AIRTALLY_TOKEN"
            raise TokenError(Message(cause, *advice))
        if not all("!" <= letter <= "~" for letter in f"{self.given or ''}{self.view or ''}"):
            raise TokenError("a token must be printable ASCII without spaces, to fit in a header")
        if self.view and self.view == self.given:
            raise TokenError("the view token is the same as the token, so its holders could write")

    def is_owner(self, request: web.Request) -> bool:
        return _carries(request, self.given or self.made_up)

    def is_viewer(self, request: web.Request) -> bool:
        return _carries(request, self.view)

    def carried_by(
        self, request: web.Request
    ) -> Literal["owner", "view", "client", "wrong", "none"]:
        if self.is_owner(request):
            return "owner"
        if self.is_viewer(request):
            return "view"
        if client_in(request):
            return "client"
        return "wrong" if offered_token(request) else "none"


def admission(
    tokens: Tokens,
    *,
    loopback: bool,
    public: Collection[str],
    read_only: Callable[[str], bool] | None = None,
    clients: ClientAdmission | None = None,
) -> Middleware:
    """Anyone may read the `public` paths. A POST to a path that `read_only` changes nothing."""

    def refusal(request: web.Request, advice: str) -> str:
        if tokens.carried_by(request) != "wrong":
            return advice
        if tokens.given or tokens.view:
            return f"this token is wrong, or has been changed: {advice}"
        return f"this link is wrong, or has expired: {advice}"

    def require_reader(request: web.Request) -> None:
        # A page elsewhere can point its own name at 127.0.0.1, but that name stays in Host.
        if tokens.is_viewer(request) or (loopback and _names_loopback(request.host)):
            return
        if tokens.given or tokens.view:
            advice = "send the monitor's token as 'Authorization: Bearer TOKEN'"
            raise web.HTTPUnauthorized(text=refusal(request, advice), headers=CHALLENGE)
        raise web.HTTPForbidden(
            text="use localhost or 127.0.0.1 in the address, or give the monitor a token"
        )

    def require_writer(request: web.Request) -> None:
        require_reader(request)
        if request.match_info.http_exception is not None:
            return  # No such route, which is the better answer.
        if request.method == "POST" and read_only and read_only(request.path):
            return
        if tokens.is_viewer(request):
            raise web.HTTPForbidden(text="the view token only reads")
        if tokens.given:
            advice = "a change needs the token: send 'Authorization: Bearer TOKEN'"
            raise web.HTTPUnauthorized(text=refusal(request, advice), headers=CHALLENGE)
        advice = "a change needs the link that the monitor printed when it last started"
        raise web.HTTPForbidden(text=refusal(request, f"{advice}, or a token of its own"))

    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        reads = request.method in _READING
        if not reads and _is_cross_site(request):
            raise web.HTTPForbidden(text="requests from another site's pages are refused")
        if reads and request.path in public:
            return await handler(request)
        if clients and (client := await clients.client_of(request)):
            request[_CLIENT] = client
            return await clients.answer(request, client, handler)
        if not tokens.is_owner(request):
            (require_reader if reads else require_writer)(request)
        return await handler(request)

    return admit


def client_in(request: web.Request) -> Client | None:
    """The one that the request is answered for, whether it or the owner sent it."""
    return request.get(_CLIENT)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def offered_token(request: web.Request) -> bytes:
    scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
    return offered.strip().encode(errors="replace") if scheme.lower() == "bearer" else b""


def _carries(request: web.Request, token: str | None) -> bool:
    return bool(token and hmac.compare_digest(offered_token(request), token.encode()))


def _names_loopback(host_header: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host_header}").hostname or "")
    except ValueError:
        return False


def _is_cross_site(request: web.Request) -> bool:
    """The browser's own word comes first: it holds behind a proxy that rewrites Host."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()
