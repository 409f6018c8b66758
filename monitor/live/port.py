"""The HTTP port of a long-running command."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from prometheus_client import CollectorRegistry

    from monitor.log.access import Log

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Port:
    host: str
    number: int
    token: str | None = field(repr=False)
    recordings: Path | None = None


@contextlib.asynccontextmanager
async def serving(
    port: Port | None,
    registry: CollectorRegistry,
    health: Callable[[], str | None],
    found: Log | None = None,
) -> AsyncIterator[None]:
    """Serve metrics and health, and with a log the page and its API too."""
    if port is None:
        yield
        return
    from monitor.web.server import WebServer

    routes = []
    if found is not None:
        from monitor.web.catalogue_routes import routes as catalogue_routes
        from monitor.web.clip_routes import routes as clip_routes

        routes += clip_routes(found, port.recordings)
        routes += catalogue_routes(found.store, port.token)
    server = WebServer(
        port.host,
        port.number,
        token=port.token,
        registry=registry,
        health=health,
        log=found,
        routes=routes,
    )
    await server.start()
    if found is not None:
        log.info("Web page: %s", server.url)
    log.info("Metrics: %s/metrics", server.url.rstrip("/"))
    try:
        yield
    finally:
        await server.stop()
