"""RTP packets, and putting them back in the order in which they were sent."""

from __future__ import annotations

import struct
from typing import NamedTuple

#: A packet that is missing is waited for until its batch ends, if no more than the most have come
#: after it. If only a few have, it is waited for a little longer.
REORDER_SECONDS = 0.1
FEW_PACKETS = 4
MAX_WAITING_PACKETS = 512
#: This many packets in a row from the past mean that the sender has started again.
MAX_LATE_IN_A_ROW = 32
_HEADER = struct.Struct("!BBHII")
_RTCP_TYPES = range(72, 77)
_NUMBERS = 1 << 16


class RtpPacket(NamedTuple):
    payload_type: int
    number: int
    stamp: int
    sender: int
    payload: bytes


def parse_rtp(data: bytes) -> RtpPacket | None:
    if len(data) < _HEADER.size or data[0] >> 6 != 2:
        return None
    flags, kind, number, stamp, sender = _HEADER.unpack_from(data)
    start = _HEADER.size + 4 * (flags & 15)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - (data[-1] if flags & 0x20 else 0)
    if start >= end or kind & 0x7F in _RTCP_TYPES:
        return None
    return RtpPacket(kind & 0x7F, number, stamp, sender, data[start:end])


class RtpOrder:
    """Leaves out packets that come twice, or too late."""

    def __init__(self) -> None:
        self._sender, self._next = -1, 0
        self._waiting: dict[int, RtpPacket] = {}
        self._waiting_since = 0.0
        self._late_in_a_row = 0

    def push(self, packets: list[RtpPacket], now: float) -> list[RtpPacket]:
        ready: list[RtpPacket] = []
        for packet in packets:
            if packet.sender != self._sender or self._late_in_a_row >= MAX_LATE_IN_A_ROW:
                self._give_up(ready)
                self._sender, self._next = packet.sender, packet.number
            if self._ahead(packet.number) >= _NUMBERS // 2:
                self._late_in_a_row += 1
                continue
            self._late_in_a_row = 0
            if not self._waiting:
                self._waiting_since = now
            self._waiting[packet.number] = packet
            while self._next in self._waiting:
                ready.append(self._waiting.pop(self._next))
                self._next = (self._next + 1) % _NUMBERS
            if len(self._waiting) >= MAX_WAITING_PACKETS:
                self._give_up(ready)
        if now - self._waiting_since >= REORDER_SECONDS or len(self._waiting) > FEW_PACKETS:
            self._give_up(ready)
        return ready

    def _ahead(self, number: int) -> int:
        return (number - self._next) % _NUMBERS

    def _give_up(self, ready: list[RtpPacket]) -> None:
        if numbers := sorted(self._waiting, key=self._ahead):
            ready += map(self._waiting.pop, numbers)
            self._next = (numbers[-1] + 1) % _NUMBERS
