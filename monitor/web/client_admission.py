"""Lets clients in by their tokens, and keeps all others out while there are clients."""

from __future__ import annotations

import asyncio
import contextlib
import hmac
import time
from collections.abc import Collection
from urllib.parse import unquote

import redis
from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.log import (
    TOKEN_PREFIX,
    Client,
    Log,
    LogError,
    NoClientError,
    hash_token,
    read_clients,
)
from monitor.web.admission import CHALLENGE, Tokens, offered_token
from monitor.web.site import WorkerPool

#: The owner sends this header, with a client's name percent-encoded, to be answered as it is.
AS_CLIENT = "Airtally-As-Client"
#: How often a reply that is still being made or sent asks whether its client is as it was.
WATCH_SECONDS = 1.0
#: A scrape or a probe must not wait for a database that hangs.
_PATIENCE_SECONDS = 2.0
_AWAY = (LogError, redis.RedisError)


class ClientAdmission:
    """It reads the clients anew for each request, so a change holds at once on every server."""

    def __init__(self, log: Log, tokens: Tokens, handlers: Collection[Handler]) -> None:
        """Clients may call only these `handlers`."""
        self._log, self._tokens, self._handlers = log, tokens, handlers
        # Its own thread, so that admission never queues behind a report.
        self._pool, self._lock = WorkerPool("clients"), asyncio.Lock()
        self._known: dict[str, Client] | None = None
        self._read_at = 0.0

    async def exist(self, *, is_patient: bool = False) -> bool:
        """While the log is away, the answer is the last one. If there was none, it is yes."""
        with contextlib.suppress(TimeoutError, *_AWAY):
            await asyncio.wait_for(self._current(), None if is_patient else _PATIENCE_SECONDS)
        return self._known is None or bool(self._known)

    async def client_of(self, request: web.Request) -> Client | None:
        """None for any other reader, who is refused here if that takes a token."""
        if self._tokens.is_owner(request) or self._tokens.is_viewer(request):
            if AS_CLIENT not in request.headers:
                return None
            name = unquote(request.headers[AS_CLIENT])
            if (client := (await self._current()).get(name)) is None:
                raise NoClientError(f"there is no client {name!r}")
            return client
        offered = offered_token(request)
        # Also once the last client is gone: this token must not then pass for none at all.
        if offered.startswith(TOKEN_PREFIX.encode()):
            hashed = hash_token(offered)
            for client in (await self._current()).values():
                if hmac.compare_digest(client.token_hash, hashed):
                    return client
            refusal = "this token is wrong, or has been replaced or withdrawn"
            raise web.HTTPUnauthorized(text=refusal, headers=CHALLENGE)
        if await self.exist(is_patient=request.path != "/metrics" or self._known is None):
            if self._known is None:
                raise web.HTTPServiceUnavailable(text="the store or the log is not answering")
            cause = "this token is wrong" if offered else "this monitor has clients"
            refusal = f"{cause}: send your token as 'Authorization: Bearer TOKEN'"
            raise web.HTTPUnauthorized(text=refusal, headers=CHALLENGE)
        return None

    async def answer(
        self, request: web.Request, client: Client, handler: Handler
    ) -> web.StreamResponse:
        found = request.match_info
        if found.http_exception is None and found.handler not in self._handlers:
            raise web.HTTPForbidden(text="a client's token does not reach this")
        watching = asyncio.create_task(self._cut_off_once_changed(request, client))
        try:
            return await handler(request)
        finally:
            watching.cancel()

    async def _cut_off_once_changed(self, request: web.Request, client: Client) -> None:
        """So is a reply whose client can no longer be looked up."""
        with contextlib.suppress(*_AWAY):
            await asyncio.sleep(WATCH_SECONDS)
            while (await self._current()).get(client.name) == client:
                await asyncio.sleep(WATCH_SECONDS)
        if request.transport is not None:
            request.transport.abort()

    async def _current(self) -> dict[str, Client]:
        """Those who ask at once share a reading that began after they asked."""
        asked_at = time.monotonic()
        async with self._lock:
            if self._known is None or self._read_at <= asked_at:
                return await self._pool.run(self._read)
            return self._known

    def _read(self) -> dict[str, Client]:
        """What it finds is kept even if whoever asked has stopped waiting."""
        began = time.monotonic()
        self._known = found = read_clients(self._log)
        self._read_at = began
        return found
