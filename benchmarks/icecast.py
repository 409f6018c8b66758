"""The system's Icecast on loopback, with its default burst."""

from __future__ import annotations

import base64
import contextlib
import os
import secrets
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.support import free_port, port_is_open, wait_until

CONFIG = """<icecast>
  <hostname>127.0.0.1</hostname>
  <limits><burst-size>65535</burst-size></limits>
  <authentication><source-password>{password}</source-password></authentication>
  <listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
  <paths><logdir>{folder}</logdir><webroot>{folder}</webroot><adminroot>{folder}</adminroot></paths>
  <logging><accesslog>-</accesslog><errorlog>-</errorlog></logging>
  <security>{owner}</security>
</icecast>"""
NOT_ROOT = "<changeowner><user>nobody</user><group>nogroup</group></changeowner>"


@contextlib.contextmanager
def icecast_mount() -> Iterator[tuple[socket.socket, str]]:
    """Yields a socket that takes MP3, and the URL where listeners get it."""
    port, password = free_port(), secrets.token_hex(8)
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "icecast.xml"
        owner = NOT_ROOT if os.geteuid() == 0 else ""
        config.write_text(CONFIG.format(password=password, port=port, folder=folder, owner=owner))
        server = subprocess.Popen(
            ["icecast2", "-c", config], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        try:
            wait_until(lambda: port_is_open(port), what="Icecast")
            with socket.create_connection(("127.0.0.1", port)) as source:
                login = base64.b64encode(f"source:{password}".encode())
                source.sendall(
                    b"SOURCE /live HTTP/1.0\r\nAuthorization: Basic %b\r\n"
                    b"Content-Type: audio/mpeg\r\n\r\n" % login
                )
                if b" 200 " not in (reply := source.recv(1024)):
                    raise RuntimeError(f"Icecast refused the source: {reply!r}")
                yield source, f"http://127.0.0.1:{port}/live"
        finally:
            server.kill()
            server.wait()
