"""The real web server on a loopback port, in a thread of its own, and a client of its API."""

import asyncio
import functools
import json
import re
import threading
import urllib.error
import urllib.request
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.parse import quote, urlencode

from jsonschema import Draft202012Validator
from prometheus_client import CollectorRegistry

from monitor.log import Log
from monitor.web import api
from monitor.web.admission import Tokens
from monitor.web.openapi import describe
from monitor.web.server import WebServer
from monitor.web.site import Site, SiteSettings

#: The token that the server makes up when it is given none.
OWNER = "made-up"


@contextmanager
def serving(
    store=None, *, port=0, token=None, view_token=None, registry=None, health=lambda: None, **more
):
    """Yields the server's address. Further keywords are those of `SiteSettings`."""
    log, tokens = store and Log(store), Tokens(token, view_token, OWNER)
    server = WebServer(
        "127.0.0.1",
        port,
        tokens=tokens,
        registry=registry or CollectorRegistry(),
        health=health,
        site=log and Site(log, SiteSettings(tokens=tokens, **more), health),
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


def fetch(url, headers=None, data=None, method=None):
    """The reply, whatever its status, with `.status`, `.headers`, `.body` and `.text`."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        reply = opener.open(
            urllib.request.Request(url, data, headers or {}, method=method), timeout=60
        )
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        body = reply.read()
    text = body.decode(errors="replace")
    return SimpleNamespace(status=reply.status, headers=reply.headers, body=body, text=text)


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


class Api:
    """Holds every reply to the OpenAPI description. A path is written as it is there."""

    def __init__(self, url, token=OWNER):
        self.url, self.token = url, token
        #: The names of the operations that have succeeded.
        self.exercised = set()
        for method in ("get", "post", "put", "patch", "delete"):
            setattr(self, method, functools.partial(self.call, method))

    def call(self, method, route, body=None, /, *, status=None, **parameters):
        """Requires `status`, or else success. Returns the JSON, or else the whole reply."""
        operation = description()["paths"][f"/api/{route}"][method]
        in_path = [each["name"] for each in operation["parameters"] if each["in"] == "path"]
        path = route.format(**{name: quote(parameters.pop(name), safe="") for name in in_path})
        reply = fetch(
            f"{self.url}/api/{path}?{urlencode(parameters, doseq=True)}",
            bearer(self.token),
            json.dumps(body).encode() if isinstance(body, dict | list) else body,
            method.upper(),
        )
        assert reply.status == status if status else reply.status < 300, reply.text
        if reply.status < 300:
            assert parameters.keys() <= {each["name"] for each in operation["parameters"]}
            self.exercised.add(operation["operationId"])
        response = operation["responses"][str(reply.status)]
        content = description()["components"]["responses"].get(str(reply.status), response)
        media = reply.headers.get_content_type()
        described = content["content"]["audio/*" if media.startswith("audio/") else media]
        if media != "application/json":
            return reply
        found = json.loads(reply.text)
        assert reply.status < 300 or not re.search("--|`airtally", found["error"]), found
        schema = described["schema"] | {"components": description()["components"]}
        Draft202012Validator(schema).validate(found)
        return found

    def refusal(self, method, route, body=None, /, *, status=400, **parameters):
        return self.call(method, route, body, status=status, **parameters)["error"]


@functools.cache
def description():
    """With every object closed, so that a field that is not described fails a test."""

    def closed(node):
        return {"additionalProperties": False} | node if "properties" in node else node

    return json.loads(json.dumps(describe(api.described())), object_hook=closed)
