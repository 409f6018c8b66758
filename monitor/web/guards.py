"""Who may ask, what a browser may do with the answer, and how a failure is put."""

from __future__ import annotations

import hmac
import ipaddress
from urllib.parse import urlsplit

import redis
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ingest.errors import AirtallyError
from monitor.log.errors import LogError

SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; media-src 'self' blob:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def has_token(request: web.Request, token: str | None) -> bool:
    scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
    if not token or scheme.lower() != "bearer":
        return False
    return hmac.compare_digest(
        offered.strip().encode(errors="replace"), token.encode(errors="replace")
    )


def access_guard(token: str | None, *, loopback: bool, public: set[str]) -> Middleware:
    """Lets in the token's holder, anyone to the `public` paths, and this machine on loopback."""

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if has_token(request, token):
            return await handler(request)
        if request.method not in ("GET", "HEAD") and _is_cross_site(request):
            raise web.HTTPForbidden(text="requests from another site's pages are refused")
        # A page elsewhere can point its own name at 127.0.0.1, but that name stays in Host.
        if request.path in public or (loopback and _names_loopback(request.host)):
            return await handler(request)
        if token:
            raise web.HTTPUnauthorized(
                text="send the monitor's token as 'Authorization: Bearer TOKEN'",
                headers={"WWW-Authenticate": 'Bearer realm="airtally"'},
            )
        raise web.HTTPForbidden(
            text="use localhost or 127.0.0.1 in the address, or start the monitor with --token"
        )

    return guard


@web.middleware
async def json_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPError as error:
        if error.content_type == "application/json":
            raise
        headers = {
            name: value
            for name, value in error.headers.items()
            if name.lower() not in ("content-type", "content-length")
        }
        return web.json_response({"error": error.text}, status=error.status, headers=headers)
    except LogError as error:
        return web.json_response({"error": str(error)}, status=503)
    except AirtallyError as error:
        return web.json_response({"error": str(error)}, status=400)
    except redis.RedisError:
        return web.json_response({"error": "the store is not answering"}, status=503)


async def add_security_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in SECURITY_HEADERS.items():
        response.headers.setdefault(name, value)


def _names_loopback(host_header: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host_header}").hostname or "")
    except ValueError:
        return False


def _is_cross_site(request: web.Request) -> bool:
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()
