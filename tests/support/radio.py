"""A real radio server on loopback, with the faults that stations have.

with RadioServer() as radio:
    mount = radio.mount("/live", Programme.encode(samples, 22050), burst_seconds=2)
    listen(mount.url)       # Sample 0 airs at mount.start_time.
    mount.hang_up()
"""

import bisect
import contextlib
import io
import socket
import socketserver
import threading
import time
from dataclasses import dataclass, field

import av
import numpy as np

from tests.support.sharing import made_once

#: Name -> (container, encoder, muxer options).
ENCODINGS = {
    "mp3": ("mp3", "libmp3lame", {"id3v2_version": "0", "write_xing": "0"}),
    "aac": ("adts", "aac", {}),
    "vorbis": ("ogg", "vorbis", {"page_duration": "100000"}),
    "opus": ("ogg", "libopus", {"page_duration": "100000"}),
    "oggflac": ("ogg", "flac", {"page_duration": "100000"}),
    "flac": ("flac", "flac", {}),
    "wav": ("wav", "pcm_s16le", {}),
}
#: As often as Icecast sends at 128 kb/s.
SEND_SECONDS = 0.09


@dataclass
class Programme:
    """Encoded audio, and how much of it has aired at each moment."""

    data: bytes
    #: By `times[i]` seconds, `offsets[i]` bytes have aired.
    times: list[float]
    offsets: list[int]

    @classmethod
    @made_once
    def encode(cls, samples, rate, encoding="mp3", *, bit_rate=64000, tags=None):
        """`samples` are floats of shape (n,) or (channels, n)."""
        container_name, encoder, options = ENCODINGS[encoding]
        samples = np.atleast_2d(samples).astype(np.float32)
        if encoding == "vorbis" and len(samples) == 1:  # FFmpeg's encoder takes only stereo.
            samples = np.repeat(samples, 2, axis=0)
        layout = "mono" if len(samples) == 1 else "stereo"
        file = io.BytesIO()
        with av.open(file, "w", container_name, container_options=options) as container:
            # Opus that expects loss makes each packet stand alone. Otherwise a listener who joins
            # late decodes its first 60 ms too loud, and tests tell the time by the level.
            coder_options = {"strict": "experimental", "packet_loss": "100"}
            stream = container.add_stream(encoder, rate, coder_options, layout=layout)
            stream.bit_rate = bit_rate
            stream.metadata.update(tags or {})
            for start in range(0, samples.shape[1], 1024):
                piece = np.ascontiguousarray(samples[:, start : start + 1024])
                frame = av.AudioFrame.from_ndarray(piece, "fltp", layout)
                frame.sample_rate, frame.pts = rate, start
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
        return cls.from_bytes(file.getvalue())

    @classmethod
    def from_bytes(cls, data):
        times, offsets, elapsed = [], [], 0.0
        with av.open(io.BytesIO(data)) as container:
            for packet in container.demux(audio=0):
                if packet.size and packet.pos is not None and [packet.pos] > offsets[-1:]:
                    times.append(elapsed)
                    offsets.append(packet.pos)
                elapsed += float((packet.duration or 0) * packet.time_base)
        return cls(data, [*times, elapsed], [*offsets, len(data)])

    @property
    def seconds(self):
        return self.times[-1]

    def offset_at(self, seconds):
        return self.offsets[max(bisect.bisect_right(self.times, seconds) - 1, 0)]

    def __add__(self, other):
        return Programme(
            self.data + other.data,
            self.times + [self.seconds + seconds for seconds in other.times],
            self.offsets + [len(self.data) + offset for offset in other.offsets],
        )


@dataclass
class Request:
    path: str
    #: By lower-case name.
    headers: dict[str, str]
    connection: socket.socket
    server_closing: threading.Event
    #: A whole reply has been sent, so the connection can take another request.
    is_answered: bool = False
    time: float = field(default_factory=time.time)

    def send_head(self, status="HTTP/1.0 200 OK", **headers):
        lines = [status, *(f"{name.replace('_', '-')}: {value}" for name, value in headers.items())]
        self.send("\r\n".join([*lines, "", ""]).encode())

    def send(self, data):
        self.connection.sendall(data)

    def reply(self, body, status="HTTP/1.1 200 OK", **headers):
        body = body.encode() if isinstance(body, str) else body
        self.send_head(status, content_length=len(body), **headers)
        self.send(body)
        self.is_answered = True

    def hold(self):
        """Keep the connection open and silent."""
        self.server_closing.wait()


class Mount:
    """A programme on air since `start_time`, whether or not anyone listens."""

    def __init__(
        self,
        url,
        programme,
        *,
        burst_seconds=0.0,
        start_time=None,
        speed=1.0,
        status_line="HTTP/1.0 200 OK",
        metadata_interval=8192,
        chunked=False,
        join_mid_frame=False,
    ):
        self.url = url
        self.programme = programme
        self.burst_seconds = burst_seconds
        #: By default the programme began just long enough ago to fill the burst.
        self.start_time = time.time() - burst_seconds if start_time is None else start_time
        #: How fast the station's clock runs against ours.
        self.speed = speed
        #: Set a status such as "HTTP/1.0 503 Busy" to turn new listeners away.
        self.status_line = status_line
        #: The StreamTitle, as bytes.
        self.title = b""
        #: Further fields of the metadata block.
        self.fields = b""
        #: What each new listener is sent first, and the fields that mark it.
        self.intro, self.intro_fields = b"", b""
        self.connections = 0
        self._metadata_interval = metadata_interval
        self._chunked = chunked
        self._join_mid_frame = join_mid_frame
        self._hang_ups = 0
        self._stall = (0.0, False)

    def position(self, at=None):
        """Seconds into the programme."""
        return ((time.time() if at is None else at) - self.start_time) * self.speed

    def hang_up(self):
        self._hang_ups += 1

    def stall(self, seconds, *, lose=False):
        """Send nothing for a while; then what was held up, or with `lose` only what is new."""
        self._stall = (time.time() + seconds, lose)

    def __call__(self, request):
        self.connections += 1
        hang_ups = self._hang_ups
        if " 200 " not in self.status_line:
            request.send_head(self.status_line)
            return
        send = self._open(request)
        programme = self.programme
        send(self.intro, self.intro_fields)
        send(programme.data[: programme.offsets[0]])
        sent = programme.offset_at(self.position() - self.burst_seconds)
        sent += 101 if self._join_mid_frame else 0
        while sent < len(programme.data) and hang_ups == self._hang_ups:
            aired = programme.offset_at(self.position())
            stalled_until, lose = self._stall
            if time.time() >= stalled_until:
                send(programme.data[sent:aired])
            if time.time() >= stalled_until or lose:
                sent = max(sent, aired)
            if request.server_closing.wait(SEND_SECONDS):
                return

    def _open(self, request):
        interval = self._metadata_interval if request.headers.get("icy-metadata") == "1" else 0
        headers = {"content_type": "audio/mpeg", "icy_name": "Test FM"}
        headers |= {"icy_metaint": interval} if interval else {}
        headers |= {"transfer_encoding": "chunked"} if self._chunked else {}
        request.send_head(self.status_line, **headers)
        left = interval

        def send(audio, fields=None):
            nonlocal left
            data = b""
            while interval and len(audio) >= left:
                data += audio[:left] + metadata_block(self.title, fields or self.fields)
                audio, left = audio[left:], interval
            left -= len(audio)
            if data := data + audio:
                request.send(b"%x\r\n%b\r\n" % (len(data), data) if self._chunked else data)

        return send


def metadata_block(title, fields=b""):
    text = (b"StreamTitle='%b';" % title if title else b"") + fields
    length = -(-len(text) // 16)
    return bytes([length]) + text.ljust(16 * length, b"\0")


class RadioServer:
    """Serves `routes`: path -> function of a Request. `tls` is a server's SSLContext.

    Without `keep_alive` it closes each connection after one reply, and does not say that it will.
    """

    def __init__(self, *, port=0, tls=None, keep_alive=False):
        self.keep_alive = keep_alive
        self.connections = 0
        self.routes = {}
        self.requests = []
        self._tls = tls
        self._closing = threading.Event()
        self._server = _Server(("127.0.0.1", port), lambda connection, *_: self._serve(connection))
        self.port = self._server.server_address[1]
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def url(self, path):
        return f"{'https' if self._tls else 'http'}://127.0.0.1:{self.port}{path}"

    def mount(self, path, programme, **options):
        self.routes[path] = Mount(self.url(path), programme, **options)
        return self.routes[path]

    def route(self, path, handler):
        self.routes[path] = handler
        return self.url(path)

    def page(self, path, body, status="HTTP/1.1 200 OK", **headers):
        return self.route(path, lambda request: request.reply(body, status, **headers))

    def redirect(self, path, location):
        return self.page(path, "", "HTTP/1.1 302 Found", location=location)

    def _serve(self, connection):
        with contextlib.suppress(OSError):
            if self._tls:
                connection = self._tls.wrap_socket(connection, server_side=True)
            with connection, connection.makefile("r", encoding="latin-1") as lines:
                self.connections += 1
                while self._answer(connection, lines) and self.keep_alive:
                    pass

    def _answer(self, connection, lines):
        if not (first_line := lines.readline()) or self._closing.is_set():
            return False
        fields = (line.partition(":") for line in iter(lambda: lines.readline()[:-1], ""))
        headers = {name.lower(): value.strip() for name, _, value in fields}
        request = Request(first_line.split()[1], headers, connection, self._closing)
        self.requests.append(request)
        if handler := self.routes.get(request.path.partition("?")[0]):
            handler(request)
        else:
            request.reply("", "HTTP/1.1 404 Not Found")
        return request.is_answered


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 512
