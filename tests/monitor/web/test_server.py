import asyncio

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from prometheus_client import CollectorRegistry, Counter

from monitor.web.guards import access_guard, json_errors
from monitor.web.server import WebError, WebServer
from tests.support.web_server import fetch, serving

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
    with pytest.raises(WebError, match="--token"):
        WebServer(host, 0, token=None, registry=CollectorRegistry(), health=lambda: None)


def test_beyond_loopback_only_the_token_or_a_public_path_gets_in():
    async def statuses():
        guard = access_guard("s3cret", loopback=False, public={"/healthz"})
        app = web.Application(middlewares=[json_errors, guard])
        app.add_routes([web.get("/metrics", accept), web.get("/healthz", accept)])
        asked = [
            ("/healthz", {}),
            ("/metrics", BEARER),
            ("/metrics", {"Host": "localhost"}),
            ("/metrics", {"Authorization": "Bearer s3cre"}),
            ("/metrics", {"Authorization": "Bearer é"}),
            ("/metrics?token=s3cret", {}),
        ]
        async with TestClient(TestServer(app, host="127.0.0.1")) as client:
            return [(await client.get(path, headers=sent)).status for path, sent in asked]

    assert asyncio.run(statuses()) == [200, 200, 401, 401, 401, 401]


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


def test_another_site_s_page_cannot_post():
    with serving(routes=[web.post("/api/upload", accept)]) as url:
        origins = [{}, {"Origin": url}, {"Origin": "http://other.example"}, {"Origin": "null"}]
        statuses = [fetch(f"{url}/api/upload", sent, data=b"x").status for sent in origins]
    assert statuses == [200, 200, 403, 403]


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
