"""Multiplexes and RTP for tests, sent over loopback only, with the faults that they have."""

import bisect
import contextlib
import io
import random
import socket
import struct
import threading
import time
from dataclasses import dataclass

import av
import numpy as np

from tests.support.sharing import made_once

RATE = 48000
#: Encoder -> (FFmpeg's format for its bare frames, stream type).
CODECS = {
    "mp2": ("mp2", 0x03),
    "libmp3lame": ("mp3", 0x03),
    "aac": ("adts", 0x0F),
    "latm": ("latm", 0x11),
    "ac3": ("ac3", 0x81),
}
UNIT_FRAMES = 5
SEND_SECONDS = 0.04


@dataclass
class Audio:
    frames: list[bytes]
    frame_seconds: float
    stream_type: int

    @classmethod
    @made_once
    def encode(cls, samples, codec="mp2", bit_rate=64000):
        """`samples` are floats at RATE, of shape (n,) or (2, n)."""
        samples, file = np.atleast_2d(samples).astype(np.float32), io.BytesIO()
        layout, (name, stream_type) = ("mono", "stereo")[len(samples) - 1], CODECS[codec]
        with av.open(file, "w", name, container_options={"write_xing": "0"}) as container:
            stream = container.add_stream("aac" if codec == "latm" else codec, RATE, layout=layout)
            stream.bit_rate = bit_rate
            frame = av.AudioFrame.from_ndarray(samples, "fltp", layout)
            frame.sample_rate, frame.pts = RATE, 0
            container.mux(stream.encode(frame) + stream.encode(None))
        name = {"mp2": "mp3", "adts": "aac", "latm": "loas"}.get(name, name)
        with av.open(io.BytesIO(file.getvalue()), format=name) as container:
            frames = [bytes(packet) for packet in container.demux(audio=0) if packet.size]
        return cls(frames, {0x03: 1152, 0x81: 1536}.get(stream_type, 1024) / RATE, stream_type)


@dataclass
class Entry:
    number: int
    name: str
    audio: Audio
    pid: int


def section(table_id, extension, body, version=0, number=0, last=0):
    data = struct.pack(
        "!BHHBBB", table_id, 0xB000 | len(body) + 9, extension, 0xC1 | version << 1, number, last
    )
    checksum = 0xFFFFFFFF
    for byte in data + body:
        checksum ^= byte << 24
        for _ in range(8):
            checksum = (checksum << 1 ^ 0x04C11DB7 * (checksum >> 31)) & 0xFFFFFFFF
    return data + body + checksum.to_bytes(4)


def tables(entries, version=0, stream_id=1):
    """Each with its PID."""
    listed = b"".join(struct.pack("!HH", e.number, 0xF000 + e.number) for e in entries)
    names = b"\0\1\xff"
    for e in entries:
        name = b"\x15" + e.name.encode()
        about = bytes([0x48, len(name) + 3, 2, 0, len(name)]) + name
        names += struct.pack("!HBH", e.number, 0xFC, 0x8000 | len(about)) + about
    found = [(0, section(0, stream_id, listed, version))]
    for e in entries:
        pid = 0xE000 | e.pid
        body = struct.pack("!HHBHH", pid, 0xF000, e.audio.stream_type, pid, 0xF000)
        found.append((0x1000 + e.number, section(2, e.number, body, version)))
    return [*found, (0x11, section(0x42, stream_id, names, version))]


class Multiplex:
    """Packets, each with the second at which it is sent. `add` carries it on with other tables."""

    def __init__(self, entries=(), seconds=0.0, *, first_stamp=90000, unit_frames=UNIT_FRAMES):
        self.times, self.packets, self.seconds = [], [], 0.0
        self._counters, self._version = {}, 0
        self._first_stamp, self._unit_frames = first_stamp, unit_frames
        if entries:
            self.add(entries, seconds)

    def add(self, entries, seconds, **options):
        start, end = self.seconds, self.seconds + seconds
        sections = tables(entries, **{"version": self._version} | options)
        due = [
            (at, pid, b"\0" + data) for at in np.arange(start, end, 0.25) for pid, data in sections
        ]
        for entry in entries:
            audio, count = entry.audio, self._unit_frames
            for first in range(0, len(audio.frames) - count, count):
                if start < (at := (first + count) * audio.frame_seconds) <= end:
                    stamp = self._first_stamp + round(first * audio.frame_seconds * 90000)
                    data = b"".join(audio.frames[first : first + count])
                    due.append((at, entry.pid, unit(data, stamp % 2**33)))
        for at, pid, data in sorted(due, key=lambda each: each[0]):
            packets = self.cut(pid, data)
            self.times += [at] * len(packets)
            self.packets += packets
        self.seconds, self._version = end, self._version + 1
        return self

    def cut(self, pid, data):
        packets = []
        for at in range(0, len(data), 184):
            part, counter = data[at : at + 184], self._counters.get(pid, 0)
            self._counters[pid], spare = (counter + 1) % 16, 184 - len(part)
            filling = (bytes([spare - 1, 0]) + b"\xff" * spare)[:spare] if spare else b""
            head = struct.pack(
                "!BHB", 0x47, pid | 0x4000 * (at == 0), counter | (0x30 if spare else 0x10)
            )
            packets.append(head + filling + part)
        return packets

    def lose(self, start, end):
        first, last = (bisect.bisect_left(self.times, each) for each in (start, end))
        del self.times[first:last], self.packets[first:last]
        return self

    @property
    def data(self):
        return b"".join(self.packets)

    def datagrams(self, *, rtp=False):
        found = [
            (self.times[at : at + 7][-1], b"".join(self.packets[at : at + 7]))
            for at in range(0, len(self.packets), 7)
        ]
        return [
            (at, rtp_header(33, number, round(at * 90000)) + data if rtp else data)
            for number, (at, data) in enumerate(found)
        ]


def unit(data, stamp):
    bits = 0x21 << 32 | (stamp >> 30) << 33 | (stamp >> 15 & 0x7FFF) << 17 | (stamp & 0x7FFF) << 1
    return (
        b"\0\0\1\xc0"
        + struct.pack("!HBBB", len(data) + 8, 0x80, 0x80, 5)
        + (bits | 0x10001).to_bytes(5)
        + data
    )


def rtp_header(payload_type, number, stamp, sender=7):
    """Both counters start again from zero soon after the start."""
    return struct.pack(
        "!BBHII", 0x80, payload_type, (number - 20) % 2**16, (stamp - 9600) % 2**32, sender
    )


def pcm_datagrams(samples, width, *, packet_samples=192, sender=7):
    """`samples` are floats of shape (channels, n)."""
    words = np.ascontiguousarray(samples.T * 2.0**31).astype(">i4")
    data = words.view(np.uint8).reshape(*words.shape, 4)[..., :width]
    return [
        (
            (at + packet_samples) / RATE,
            rtp_header(96, number, at, sender) + data[at : at + packet_samples].tobytes(),
        )
        for number, at in enumerate(range(0, len(data), packet_samples))
    ]


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as held:
        held.bind(("127.0.0.1", 0))
        return held.getsockname()[1]


def private_group():
    choose = random.SystemRandom().randrange
    return f"239.255.{choose(100, 250)}.{choose(1, 250)}"


def loopback_socket():
    """Its multicast never leaves this machine."""
    sender = socket.socket(type=socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    sender.bind(("127.0.0.1", 0))
    return sender


class Air:
    """Timed pieces, on air since `start_time` whether or not anyone listens."""

    def __init__(self, pieces, start_time=None):
        self.start_time = start_time or time.time()
        self.connections = 0
        self._pieces = pieces
        self._hang_ups, self._held_until = 0, 0.0

    def hang_up(self):
        self._hang_ups += 1

    def hold(self, seconds):
        """Send nothing for a while, and then all that was held up."""
        self._held_until = time.time() + seconds

    def send(self, write, burst_seconds=0.0):
        hang_ups, self.connections = self._hang_ups, self.connections + 1
        joined = time.time() - self.start_time - burst_seconds
        for at, data in self._pieces:
            while (
                max(self.start_time + at, self._held_until) > time.time()
                and hang_ups == self._hang_ups
            ):
                time.sleep(SEND_SECONDS)
            if hang_ups != self._hang_ups:
                return
            if at >= joined:
                write(data)

    def serve(self, request):
        """As a route of a RadioServer."""
        request.send_head(content_type="video/mp2t")
        self.send(request.send)

    def to_port(self, port, host="127.0.0.1"):
        def send():
            with loopback_socket() as sender:
                self.send(lambda data: sender.sendto(data, (host, port)))

        threading.Thread(target=send, daemon=True).start()
        return self

    def to_pipe(self, path):
        def send():
            with contextlib.suppress(BrokenPipeError), open(path, "wb", buffering=0) as pipe:
                self.send(pipe.write)

        threading.Thread(target=send, daemon=True).start()
        return self
