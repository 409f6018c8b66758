"""TLS and SASL PLAIN in front of a broker. Tansu's build can be started with neither."""

import contextlib
import socket
import socketserver
import struct
import threading

API_VERSIONS, SASL_HANDSHAKE, SASL_AUTHENTICATE = 18, 17, 36
AUTHENTICATION_FAILED = 58


def _text(value):
    return struct.pack("!h", len(value)) + value


def _read_frame(stream):
    header = stream.read(4)
    if len(header) < 4:
        raise ConnectionError("closed")
    return stream.read(*struct.unpack("!i", header))


def _framed(body):
    return struct.pack("!i", len(body)) + body


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        gate = self.server
        with (
            contextlib.suppress(OSError),
            gate.tls.wrap_socket(self.request, server_side=True) as client,
            socket.create_connection(("127.0.0.1", gate.broker_port)) as broker,
        ):
            requests, responses = client.makefile("rb"), broker.makefile("rb")
            signed_in = False
            while True:
                request = _read_frame(requests)
                api, version = struct.unpack_from("!hh", request)
                if api == SASL_HANDSHAKE:
                    response = request[4:8] + struct.pack("!hi", 0, 1) + _text(b"PLAIN")
                elif api == SASL_AUTHENTICATE:
                    signed_in = request.endswith(gate.credentials)
                    code, why = (0, b"") if signed_in else (AUTHENTICATION_FAILED, b"bad password")
                    response = request[4:8] + struct.pack("!h", code) + _text(why)
                    response += bytes(4 if version == 0 else 12)
                elif signed_in or api == API_VERSIONS:
                    broker.sendall(_framed(request))
                    response = _read_frame(responses)
                else:
                    return
                client.sendall(_framed(response))


class KafkaGate(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, tls, username, password):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.tls = tls
        self.credentials = f"\0{username}\0{password}".encode()
        self.port = self.server_address[1]
        self.broker_port = None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
