import asyncio
import re

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client import CollectorRegistry, Counter

from monitor.web.admission import TokenError, Tokens, admission
from monitor.web.guards import json_errors
from monitor.web.server import WebError, WebServer
from tests.support.web_server import OWNER, bearer, description, fetch, serving

BEARER = {"Authorization": "Bearer s3cret"}


async def accept(_):
    return web.Response(text="done")


def test_metrics_and_health_without_a_store():
    registry, problems = CollectorRegistry(), [None, "the broker is away"]
    Counter("airtally_chunks", "Chunks.", registry=registry).inc(3)
    with serving(registry=registry, health=lambda: problems.pop(0)) as url:
        assert "airtally_chunks_total 3.0" in fetch(f"{url}/metrics").text
        assert fetch(f"{url}/healthz").status == 200
        unwell = fetch(f"{url}/healthz")
        assert (unwell.status, unwell.text) == (503, "the broker is away\n")
        assert fetch(url).status == fetch(f"{url}/api/plays").status == 404


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "monitor.example"])
def test_beyond_loopback_a_token_is_required_before_anything_is_opened(host):
    with pytest.raises(TokenError, match="--token"):
        WebServer(host, 0, tokens=Tokens(), registry=CollectorRegistry(), health=lambda: None)


def test_beyond_loopback_only_the_token_or_a_public_path_gets_in():
    async def statuses():
        guard = admission(Tokens("s3cret", "look"), loopback=False, public={"/healthz"})
        app = web.Application(middlewares=[json_errors, guard])
        app.add_routes([web.get("/metrics", accept), web.get("/healthz", accept)])
        asked = [
            ("/healthz", {}),
            ("/metrics", BEARER),
            ("/metrics", {"Authorization": "Bearer look"}),
            ("/metrics", {"Host": "localhost"}),
            ("/metrics", {"Authorization": "Bearer s3cre"}),
            ("/metrics", {"Authorization": "Bearer é"}),
            ("/metrics?token=s3cret", {}),
        ]
        async with TestClient(TestServer(app, host="127.0.0.1")) as client:
            return [(await client.get(path, headers=sent)).status for path, sent in asked]

    assert asyncio.run(statuses()) == [200, 200, 200, 401, 401, 401, 401]


def test_on_loopback_a_foreign_host_name_is_refused(store):
    with serving(store) as url:
        for host in ("localhost:9", "127.0.0.1", "[::1]:80"):
            assert fetch(f"{url}/api/plays", {"Host": host}).status == 200
        for host in ("other.example", "localhost.other.example", "127.0.0.1.other.example", "["):
            assert fetch(f"{url}/api/plays", {"Host": host}).status == 403
            assert fetch(f"{url}/metrics", {"Host": host}).status == 403


def test_on_loopback_the_token_admits_a_proxy_s_host_name(store):
    proxied = {"Host": "monitor.example"}
    with serving(store, token="s3cret") as url:
        assert fetch(f"{url}/api/plays").status == 200
        assert fetch(f"{url}/api/plays", proxied).status == 401
        assert fetch(f"{url}/api/plays", proxied | BEARER).status == 200
        assert fetch(url, proxied).status == 200


def changes():
    """The method and an address of every operation that is not a GET."""
    return [
        (method.upper(), re.sub(r"\{\w+\}", "csv", path), {} in operation["security"])
        for path, operations in description()["paths"].items()
        for method, operation in operations.items()
        if method != "get"
    ]


def test_no_other_site_s_page_can_write_even_with_the_token(url):
    foreign = [{"Origin": "http://other.example"}, {"Origin": "null"}]
    foreign += [{"Sec-Fetch-Site": site, "Origin": url} for site in ("cross-site", "same-site")]
    for method, path, _ in changes():
        for headers in [*foreign, foreign[0] | bearer(OWNER)]:
            reply = fetch(url + path, headers, b"{}", method)
            assert (reply.status, "another site" in reply.text) == (403, True)
    asking = foreign[0] | {"Access-Control-Request-Method": "POST"}
    preflight = fetch(f"{url}/api/stations", asking, method="OPTIONS")
    assert "Access-Control-Allow-Origin" not in preflight.headers

    behind_a_proxy = {"Origin": "https://monitor.example", "Sec-Fetch-Site": "same-origin"}
    for own in ({}, {"Origin": url}, behind_a_proxy):
        assert "name is missing" in fetch(f"{url}/api/stations", own | bearer(OWNER), b"{}").text


@pytest.mark.parametrize(("token", "refusal"), [("s3cret", 401), (None, 403)])
def test_only_the_owner_writes(store, token, refusal):
    with serving(store, token=token, view_token="look") as url:
        for method, path, read_only in changes():
            status = fetch(url + path, bearer("look"), b"{}", method).status
            assert status in (200, 400) if read_only else status == 403
            for offered in (None, "wrong", token and OWNER):
                status = fetch(url + path, bearer(offered), b"{}", method).status
                assert status in (200, 400) if read_only else status == refusal
            owner = bearer(token or OWNER)
            assert fetch(url + path, owner, b"{}", method).status not in (401, 403, 500)

        proxied = {"Host": "monitor.example"}
        assert fetch(f"{url}/api/plays", proxied).status == 401
        assert '"may_write": false' in fetch(f"{url}/api/monitor", proxied | bearer("look")).text
        assert '"may_write": true' in fetch(f"{url}/api/monitor", proxied | owner).text


@pytest.mark.parametrize(
    ("tokens", "cause"), [(Tokens("same", "same"), "the same"), (Tokens(view="a b"), "ASCII")]
)
def test_tokens_that_would_not_guard_are_refused(tokens, cause):
    with pytest.raises(TokenError, match=cause):
        tokens.check("127.0.0.1")


def test_every_reply_forbids_outside_and_inline_content(store):
    with serving(store) as url:
        for path in ("/", "/api/stations", "/api/plays.csv", "/missing"):
            headers = fetch(url + path).headers
            assert "default-src 'none'; script-src 'self';" in headers["Content-Security-Policy"]
            assert headers["X-Content-Type-Options"] == "nosniff"


def test_a_port_in_use_is_a_clear_error():
    with serving() as url:
        port = int(url.rpartition(":")[2])
        with pytest.raises(WebError, match=f"{port}: Address already in use"), serving(port=port):
            pass
