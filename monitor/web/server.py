"""The monitor's HTTP port."""

from __future__ import annotations

import asyncio
import os
import re
from collections.abc import Callable, Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePath
from typing import TYPE_CHECKING

from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from ingest.errors import AirtallyError
from ingest.wording import Given, Message
from monitor.web.admission import UNWELL, Tokens, admission, is_loopback
from monitor.web.guards import add_security_headers, json_errors

if TYPE_CHECKING:
    from monitor.web.client_admission import ClientAdmission
    from monitor.web.site import Site

_CONTENT_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_INCLUDE = re.compile(rb"(?:<!--|/\*) include (\S+) (?:-->|\*/)")
_SHUTDOWN_SECONDS = 1.0


class WebError(AirtallyError):
    """The HTTP port cannot be opened as asked."""


class WebServer:
    """Serves /metrics and /healthz and, given a site, the page and its API.

    `health` returns None when all is well, and otherwise what is wrong.
    """

    def __init__(
        self,
        host: str,
        port: int,
        *,
        tokens: Tokens,
        registry: CollectorRegistry,
        health: Callable[[], str | None],
        site: Site | None = None,
    ) -> None:
        tokens.check(host)
        self._host, self._port, self._tokens = host, port, tokens
        self._registry, self._health = registry, health

        routes = [web.get("/metrics", self._metrics), web.get("/healthz", self._healthz)]
        public, read_only = {"/healthz"}, None
        self._clients: ClientAdmission | None = None
        if site:
            from monitor.web import api  # An ingest worker has no use for SQL.
            from monitor.web.client_admission import ClientAdmission

            page, (of_the_api, for_clients) = _page_routes(), api.routes(site)
            routes += [*page, *of_the_api]
            self._clients = ClientAdmission(site.log, tokens, for_clients)
            # These hold no data, and the page is what asks for the token.
            public |= {api.DESCRIPTION_PATH, *(route.path for route in page)}
            read_only = api.read_only
        guard = admission(
            tokens,
            loopback=is_loopback(host),
            public=public,
            read_only=read_only,
            clients=self._clients,
        )
        app = web.Application(middlewares=[json_errors, guard])
        app.on_response_prepare.append(add_security_headers)
        app.add_routes(routes)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SHUTDOWN_SECONDS)

    @property
    def url(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"http://{host}:{self._port}"

    @property
    def owners_link(self) -> str | None:
        """None if the operator has a token of their own, which is never shown."""
        # A browser sends no fragment, so the token reaches no proxy's log.
        return None if self._tokens.given else f"{self.url}/#token={self._tokens.made_up}"

    async def start(self) -> None:
        if self._clients:
            await self._clients.exist()  # So that it is known should the log go away.
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, self._host, self._port).start()
        except OSError as error:
            await self._runner.cleanup()
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            advice = "choose another ", Given("port"), " or ", Given("host")
            raise WebError(Message(f"cannot serve on {self.url}: {cause}; ", *advice)) from error
        self._port = self._runner.addresses[0][1]

    async def stop(self) -> None:
        await self._runner.cleanup()

    async def _metrics(self, request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        body = await asyncio.to_thread(encode, self._registry)
        return web.Response(body=body, headers={"Content-Type": content_type})

    async def _healthz(self, request: web.Request) -> web.Response:
        problem = self._health()
        if problem is None:
            return web.Response(text="ok\n")
        is_trusted = self._tokens.is_owner(request) or self._tokens.is_viewer(request)
        if self._clients and not is_trusted and await self._clients.exist():
            problem = f"not well: {UNWELL}"
        return web.Response(text=f"{problem}\n", status=503)


def _page_routes() -> list[web.RouteDef]:
    """Each view's markup and style lie beside its script, and are put together here."""
    found = {name: file.read_bytes() for name, file in _files_in(files("monitor.web") / "page")}
    for whole in ("index.html", "page.css"):
        found[whole] = _INCLUDE.sub(lambda include: found[include[1].decode()], found[whole])
    return [
        _file_route("/", found["index.html"], "text/html"),
        *(
            _file_route(f"/page/{name}", body, content_type)
            for name, body in found.items()
            if (content_type := _CONTENT_TYPES.get(PurePath(name).suffix))
        ),
    ]


def _files_in(folder: Traversable) -> Iterator[tuple[str, Traversable]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from ((f"{entry.name}/{name}", file) for name, file in _files_in(entry))
        else:
            yield entry.name, entry


def _file_route(path: str, body: bytes, content_type: str) -> web.RouteDef:
    async def serve(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return web.get(path, serve)
