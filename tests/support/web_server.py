"""The real web server on a loopback port, in a thread of its own."""

import asyncio
import threading
import urllib.error
import urllib.request
from contextlib import contextmanager
from types import SimpleNamespace

from prometheus_client import CollectorRegistry

from monitor.log.access import Log
from monitor.web.server import WebServer


@contextmanager
def serving(store=None, *, port=0, token=None, registry=None, health=lambda: None, routes=()):
    """Yields the server's address."""
    log = store and Log(store)
    server = WebServer(
        "127.0.0.1",
        port,
        token=token,
        registry=registry or CollectorRegistry(),
        health=health,
        log=log,
        routes=routes,
    )
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(server.start(), loop).result()
        yield server.url
    finally:
        asyncio.run_coroutine_threadsafe(server.stop(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
        if log:
            log.close()


def fetch(url, headers=None, data=None):
    """The reply, whatever its status, with `.status`, `.headers` and `.text`."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        reply = opener.open(urllib.request.Request(url, data, headers or {}), timeout=60)
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        text = reply.read().decode()
    return SimpleNamespace(status=reply.status, headers=reply.headers, text=text)
