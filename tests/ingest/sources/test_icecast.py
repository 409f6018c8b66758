"""Against Icecast itself."""

import base64
import os
import socket
import subprocess
import threading
import time
import urllib.request

import pytest

from tests.support import free_port, port_is_open, wait_until
from tests.support.listening import RAMP, SEAM_SECONDS
from tests.support.radio import Mount, Request

CONFIGURATION = """<icecast>
  <limits><burst-size>32768</burst-size></limits>
  <authentication>
    <source-password>test</source-password>
    <admin-user>source</admin-user><admin-password>test</admin-password>
  </authentication>
  <listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
  <paths><webroot>/usr/share/icecast2/web</webroot><adminroot>/usr/share/icecast2/admin</adminroot></paths>
  <logging><accesslog>-</accesslog><errorlog>-</errorlog></logging>
  <security>{owner}</security>
</icecast>"""
AS_NOBODY = "<changeowner><user>nobody</user><group>nogroup</group></changeowner>"
AUTHORIZATION = "Basic " + base64.b64encode(b"source:test").decode()


class SourceClient(Request):
    """Sends a mount's programme to Icecast instead of to a listener."""

    def send_head(self, *_, **__):
        self.send(f"PUT {self.path} HTTP/1.0\r\nAuthorization: {AUTHORIZATION}\r\n".encode())
        self.send(f"Content-Type: {self.headers['content-type']}\r\n\r\n".encode())
        assert b" 200 " in self.connection.recv(1000)


class Icecast:
    def __init__(self, port):
        self.port = port
        self.closing = threading.Event()

    def broadcast(self, path, programme, content_type):
        mount = Mount(f"http://127.0.0.1:{self.port}{path}", programme, burst_seconds=5)

        def send():
            with socket.create_connection(("127.0.0.1", self.port)) as connection:
                mount(SourceClient(path, {"content-type": content_type}, connection, self.closing))

        threading.Thread(target=send, daemon=True).start()
        return mount

    def administer(self, command):
        url = f"http://127.0.0.1:{self.port}/admin/{command}"
        request = urllib.request.Request(url, headers={"Authorization": AUTHORIZATION})
        with urllib.request.urlopen(request) as reply:
            return reply.read().decode()


@pytest.fixture
def icecast(tmp_path):
    server = Icecast(free_port())
    owner = AS_NOBODY if os.getuid() == 0 else ""
    (tmp_path / "icecast.xml").write_text(CONFIGURATION.format(port=server.port, owner=owner))
    with subprocess.Popen(["icecast2", "-c", tmp_path / "icecast.xml"]) as process:
        try:
            wait_until(lambda: port_is_open(server.port))
            yield server
        finally:
            server.closing.set()
            process.kill()


def test_true_times_and_titles_through_a_burst_and_a_dropped_connection(icecast, listen):
    programmes = RAMP.programme("mp3"), RAMP.programme("opus", 24000)
    mounts = [
        icecast.broadcast("/a.mp3", programmes[0], "audio/mpeg"),
        icecast.broadcast("/b.opus", programmes[1], "application/ogg"),
    ]
    wait_until(lambda: icecast.administer("listmounts").count("<source ") == 2)
    mp3, opus = listenings = [listen(mount.url) for mount in mounts]
    mp3.hear(3), opus.hear(3)
    icecast.administer("metadata?mount=/a.mp3&mode=updinfo&charset=UTF-8&song=Bj%C3%B6rk%27s%3B+x")
    wait_until(lambda: mp3.audio[-1].stream_title == "Björk's; x")

    clients = icecast.administer("listclients?mount=/a.mp3").lower()
    icecast.administer(f"killclient?mount=/a.mp3&id={clients.split('<id>')[1].split('<')[0]}")
    assert "hung up" in mp3.reason()
    for mount, listening in zip(mounts, listenings, strict=True):
        listening.hear_until(time.time()).stop().assert_true_times(mount.start_time)
    assert mp3.gaps == [pytest.approx(0, abs=SEAM_SECONDS)]
    assert (opus.gaps, opus.reasons) == ([], [])
