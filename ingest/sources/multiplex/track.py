"""From one track's transport packets to the time-stamped units that they carry (PES)."""

from __future__ import annotations

from typing import NamedTuple

from ingest.sources.multiplex.packets import PACKET_BYTES

#: All that a unit can state as its length.
MAX_UNIT_PACKETS = 360
TICKS_A_SECOND = 90_000
_STAMP_RANGE = 1 << 33


class Unit(NamedTuple):
    data: bytes
    #: Of the first frame that begins in it, in ticks.
    stamp: int | None
    #: Something was lost since the unit before.
    follows_loss: bool


def seconds_between(earlier: int, later: int) -> float:
    """Time stamps start again from zero every 26.5 hours."""
    ticks = (later - earlier + _STAMP_RANGE // 2) % _STAMP_RANGE - _STAMP_RANGE // 2
    return ticks / TICKS_A_SECOND


class Track:
    """A unit that lacks a packet is left out whole."""

    def __init__(self) -> None:
        self.losses = 0
        self.is_scrambled = False
        self._last = b""
        self._counter = -1
        self._parts: list[bytes] = []
        #: Bytes that the unit still lacks. Below zero if it does not state its length.
        self._lacking = 0
        self._has_lost = False

    def push(self, data: bytes) -> list[Unit]:
        units: list[Unit] = []
        for at in range(0, len(data), PACKET_BYTES):
            packet = data[at : at + PACKET_BYTES]
            flags = packet[3]
            if packet[1] & 0x80 or flags & 0xC0:  # The tuner could not mend it, or it needs a key.
                self.is_scrambled = not packet[1] & 0x80
                self._lose()
                continue
            if not flags & 0x10:
                continue
            start = 5 + packet[4] if flags & 0x20 else 4
            if flags & 15 != self._counter:
                if packet == self._last:  # A packet may be sent twice.
                    continue
                is_announced = start > 5 and packet[5] & 0x80
                if self._last and not is_announced:
                    self._lose()
            self._last, self._counter = packet, (flags + 1) & 15
            part = packet[start:]
            if packet[1] & 0x40:
                self._finish(units)
                stated = int.from_bytes(part[4:6])
                self._lacking = 6 + stated if stated else -1
            elif not self._parts:
                self._has_lost = True
                continue
            self._parts.append(part)
            if 0 < self._lacking <= len(part):
                self._parts[-1], self._lacking = part[: self._lacking], 0
                self._finish(units)
            elif len(self._parts) > MAX_UNIT_PACKETS:
                self._lose()
            else:
                self._lacking -= len(part)
        return units

    def _lose(self) -> None:
        self.losses += not self._has_lost
        self._parts, self._has_lost = [], True

    def _finish(self, units: list[Unit]) -> None:
        if not self._parts:
            return
        data = b"".join(self._parts)
        if self._lacking > 0 or len(data) < 9 or not data.startswith(b"\0\0\1"):
            self._lose()
            return
        stamp = None
        if data[7] & 0x80 and data[8] >= 5:
            bits = int.from_bytes(data[9:14])
            stamp = (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF
        units.append(Unit(data[9 + data[8] :], stamp, self._has_lost))
        self._parts, self._has_lost, self.is_scrambled = [], False, False
