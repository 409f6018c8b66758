"""What a browser may do with a reply, and how a failure is put."""

from __future__ import annotations

import redis
from aiohttp import web
from aiohttp.typedefs import Handler

from indexer.catalogue.reads import IdTakenError
from ingest.errors import AirtallyError
from monitor.delivery.subscriptions.kept import (
    NoSubscriptionError,
    SharedRecipientError,
    SubscriptionTakenError,
)
from monitor.history.repeats.register import RepeatConflict
from monitor.log import TOKEN_PREFIX, ClientExistsError, LogError, NoClientError, OutOfScope
from monitor.schedules.kept import NameTakenError, NoScheduleError
from monitor.web.admission import UNWELL, client_in, offered_token
from monitor.web.wording import error_reply

_STATUSES = {LogError: 503, NoScheduleError: 404, NameTakenError: 409, RepeatConflict: 409}
_STATUSES |= {IdTakenError: 409, NoClientError: 404, ClientExistsError: 409, OutOfScope: 403}
_STATUSES |= {NoSubscriptionError: 404, SubscriptionTakenError: 409, SharedRecipientError: 409}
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
    except AirtallyError as error:
        status = next((_STATUSES[kind] for kind in _STATUSES if isinstance(error, kind)), 400)
        if status == 503 and _may_be_a_clients(request):
            return web.json_response({"error": f"the log is away: {UNWELL}"}, status=status)
        return web.json_response(error_reply(request, error), status=status)
    except redis.RedisError:
        return web.json_response({"error": "the store is not answering"}, status=503)


def _may_be_a_clients(request: web.Request) -> bool:
    return bool(client_in(request)) or offered_token(request).startswith(TOKEN_PREFIX.encode())


async def add_security_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in SECURITY_HEADERS.items():
        response.headers.setdefault(name, value)
