"""The HTTP port of a long-running command."""

from __future__ import annotations

import contextlib
import logging
import sys
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from prometheus_client import CollectorRegistry

    from monitor.log import Log
    from monitor.web.site import SiteSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Port:
    host: str
    number: int
    settings: SiteSettings


@contextlib.asynccontextmanager
async def serving(
    port: Port | None,
    registry: CollectorRegistry,
    health: Callable[[], str | None],
    play_log: Log | None = None,
) -> AsyncIterator[None]:
    """Serve metrics and health, and with a log the page and its API too."""
    if port is None:
        yield
        return
    from monitor.web.server import WebServer
    from monitor.web.site import Site

    site = Site(play_log, port.settings, health) if play_log else None
    server = WebServer(
        port.host,
        port.number,
        tokens=port.settings.tokens,
        registry=registry,
        health=health,
        site=site,
    )
    await server.start()
    if site:
        log.info("Web page: %s", server.url)
        if server.owners_link:
            # For the person who started it, so not by way of the log, which hides secrets.
            print(f"Open this link to make changes: {server.owners_link}", file=sys.stderr)
            sys.stderr.flush()
    log.info("Metrics: %s/metrics", server.url.rstrip("/"))
    try:
        yield
    finally:
        await server.stop()
