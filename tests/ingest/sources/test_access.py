"""Headers, cookies and proxies, and who gets to see them."""

import subprocess

import pytest

from tests.support import free_port, port_is_open, wait_until
from tests.support.hls import LiveHls
from tests.support.listening import RAMP
from tests.support.radio import RadioServer

HEADERS = (("X-Token", "hunter2"), ("Cookie", "me=hunter2"), ("Referer", "http://fm/?k=hunter2"))


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    """The host and port of a proxy for me:hunter2."""
    port, configuration = free_port(), tmp_path_factory.mktemp("proxy") / "proxy.conf"
    configuration.write_text(f"Port {port}\nListen 127.0.0.1\nBasicAuth me hunter2\n")
    command = ["tinyproxy", "-d", "-c", configuration]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: port_is_open(port))
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


def mount_on(radio):
    return radio.mount("/live", RAMP.programme(), burst_seconds=2)


def test_secret_headers_go_only_to_the_stations_own_server(radio, listen):
    with RadioServer() as other:
        url = radio.redirect("/start", mount_on(other).url)
        listen(url, station={"headers": HEADERS}).hear()
    own, passed_on = radio.requests[0].headers, other.requests[0].headers
    assert all(own[name.lower()] == value for name, value in HEADERS)
    assert passed_on["referer"] == "http://fm/"
    assert passed_on["user-agent"].startswith("airtally")
    assert "hunter2" not in str(passed_on)


def test_keys_and_segments_elsewhere_get_no_secrets(radio, listen, pieces):
    with RadioServer() as other:
        live = LiveHls(radio, pieces["fmp4"], stated_error=0, segments_on=other)
        listen(live.url.replace("//", "//me:hunter2@"), station={"headers": HEADERS}).hear()
    assert not {"authorization", "x-token", "cookie"} & {
        n for r in other.requests for n in r.headers
    }


def test_cookies_come_back_to_their_own_host_and_path(radio, listen):
    mount_on(radio)
    elsewhere = radio.url("/live").replace("127.0.0.1", "localhost")
    radio.page("/a/list.m3u", f"#EXTM3U\n{elsewhere}\n", set_cookie="deep=1; Path=/a/deep")
    moved = {"location": "/a/list.m3u", "set_cookie": "visit=7; Path=/"}
    listen(radio.page("/start", "", "HTTP/1.1 302 Found", **moved)).hear()
    assert [request.headers.get("cookie") for request in radio.requests] == [None, "visit=7", None]


def test_a_signed_address_is_sent_as_it_was_written(radio, listen):
    query = "?hdnts=exp=1~acl=%2flive%2a~ids=[1|2]"
    listen(mount_on(radio).url + query).hear()
    assert radio.requests[0].path == "/live" + query


def test_interim_replies_are_passed_over(radio, listen):
    mount = mount_on(radio)

    def hinting(request):
        request.send_head("HTTP/1.1 100 Continue")
        request.send_head("HTTP/1.1 103 Early Hints", link="</a.css>", content_length=5)
        mount(request)

    assert listen(radio.route("/hints", hinting)).hear().reasons == []


def test_a_server_that_asks_for_a_pause_gets_it(radio, listen):
    listening = listen(radio.page("/live", "", "HTTP/1.1 503 Busy", retry_after=1))
    wait_until(lambda: len(radio.requests) > 1)
    assert radio.requests[1].time - radio.requests[0].time >= 1
    assert "503" in listening.reason()


def test_a_proxy_carries_http_and_https_and_keeps_its_password(radio, secure_radio, listen, proxy):
    station = {"proxy": f"http://me:hunter2@{proxy}", "verify_tls": False}
    for listening in [listen(mount_on(r).url, station=station) for r in (radio, secure_radio)]:
        assert listening.hear().reasons == []
    assert "tinyproxy" in radio.requests[0].headers["via"]
    assert not any("proxy-authorization" in r.requests[0].headers for r in (radio, secure_radio))


def test_the_environment_names_a_proxy_and_the_hosts_without_one(radio, listen, proxy, monkeypatch):
    url = mount_on(radio).url
    monkeypatch.setenv("http_proxy", f"me:hunter2@{proxy}")
    monkeypatch.setenv("no_proxy", "localhost")
    listenings = [listen(f"{url}?1"), listen(f"{url}?2", station={"proxy": ""})]
    for listening in [*listenings, listen(f"{url}?3".replace("127.0.0.1", "localhost"))]:
        listening.hear()
    assert [request.path for request in radio.requests if "via" in request.headers] == ["/live?1"]


def test_a_proxys_faults_are_named_without_its_password(
    radio, secure_radio, listen, proxy, closed_port
):
    wrong = {"proxy": f"http://me:hunter3@{proxy}"}
    gone = {"proxy": f"http://me:hunter3@127.0.0.1:{closed_port}"}
    cases = (radio, wrong, "answered 40"), (secure_radio, wrong, "the proxy answered 40")
    for server, station, expected in (*cases, (radio, gone, "connection refused")):
        reason = listen(mount_on(server).url, station=station).reason()
        assert expected in reason
        assert "hunter" not in reason
        assert server.requests == []
