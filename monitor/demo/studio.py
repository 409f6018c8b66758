"""The demo's outside world, on loopback: stations to listen to and a webhook to call."""

from __future__ import annotations

import contextlib
import hmac
import json
import secrets
import threading
import time
from collections.abc import Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from monitor.delivery.webhooks.signing import signed_headers, signing_key
from monitor.demo.programme import SECONDS

_PACE_SECONDS = 0.1


class Studio(ThreadingHTTPServer):
    """Streams each MP3 in real time, round and round, from when it is first asked for."""

    def __init__(self, broadcasts: Mapping[str, bytes]) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.broadcasts = broadcasts
        #: The Unix time at which each station's programme began.
        self.on_air: dict[str, float] = {}
        self.webhook_secret = secrets.token_hex(16)
        #: The events that arrived with a good signature.
        self.received: list[dict[str, Any]] = []

    def __enter__(self) -> Studio:
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Studio

    def do_GET(self) -> None:
        station = self.path.lstrip("/")
        if (data := self.server.broadcasts.get(station)) is None:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", "audio/mpeg")
        self.end_headers()
        now = time.time()
        began = self.server.on_air.setdefault(station, now)
        bytes_a_second = len(data) / SECONDS
        sent = round((now - began) * bytes_a_second)
        with contextlib.suppress(ConnectionError):
            while True:
                due = round((time.time() - began) * bytes_a_second)
                sent += self.wfile.write(data[sent % len(data) :][: max(due - sent, 0)])
                time.sleep(_PACE_SECONDS)

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        expected = signed_headers(
            signing_key(self.server.webhook_secret),
            self.headers.get("Webhook-Id", ""),
            body,
            int(self.headers.get("Webhook-Timestamp", 0)),
        )["Webhook-Signature"]
        if not hmac.compare_digest(expected, self.headers.get("Webhook-Signature", "")):
            self.send_error(HTTPStatus.UNAUTHORIZED)
            return
        self.server.received.append(json.loads(body))
        self.send_response(HTTPStatus.NO_CONTENT)
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not worth a line each."""
