"""Finding a transport stream's packets in bytes."""

from __future__ import annotations

import re

import numpy as np

from ingest.sources.byte_stream import ByteStream

PACKET_BYTES = 188
SYNC = 0x47
#: Recorders put a time stamp before each packet, and some tuners leave its checksum after it.
_SPACINGS = (PACKET_BYTES, 192, 204)
#: Chance puts three sync bytes in step in one of 30,000 other streams, but never five.
_LIKELY, _CERTAIN = (
    re.compile(b"|".join(b"(G(?:.{%d}G){%d})" % (size - 1, more) for size in _SPACINGS), re.S)
    for more in (2, 4)
)


def is_transport(stream: ByteStream) -> bool:
    """A server may begin in the middle of a packet."""
    if stream.peek(3 * PACKET_BYTES)[::PACKET_BYTES] == b"GGG":
        return True
    longest = max(_SPACINGS)
    return bool(
        _LIKELY.search(stream.peek(3 * longest)) and _CERTAIN.search(stream.peek(5 * longest))
    )


def payload(packet: bytes) -> bytes:
    if not packet[3] & 0x10:
        return b""
    return packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]


class PacketCutter:
    """Bytes that are out of step are passed over, which the packets' counters then show."""

    def __init__(self) -> None:
        self._left = b""
        self._spacing = 0

    def push(self, data: bytes) -> np.ndarray:
        """The packets that are now whole, one a row."""
        data, at = self._left + data, 0
        runs = [np.zeros((0, PACKET_BYTES), np.uint8)]
        while True:
            if not self._spacing:
                if not (found := _CERTAIN.search(data, at)):
                    at = max(at, len(data) - 5 * max(_SPACINGS))
                    break
                at, self._spacing = found.start(), _SPACINGS[(found.lastindex or 1) - 1]
            size = self._spacing
            marks = data[at : len(data) - size + 1 : size] if len(data) >= size else b""
            count = len(marks) - len(marks.lstrip(b"G"))
            rows = np.frombuffer(data, np.uint8, count * size, at).reshape(count, size)
            runs.append(rows[:, :PACKET_BYTES])
            at += count * size
            if count == len(marks):
                break
            self._spacing = 0
        self._left = data[at:]
        return runs[1] if len(runs) == 2 else np.concatenate(runs)
