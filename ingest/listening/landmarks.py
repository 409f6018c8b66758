"""Recognising, by their bytes, the packets that an earlier connection gave too."""

from __future__ import annotations

import zlib
from array import array
from collections import deque

from av import Packet

from ingest.listening.stretch import Stretch

#: Packets that identify the place where the previous connection broke off.
LANDMARK_PACKETS = 3
SHORTEST_INTRO_SECONDS = 1.0


class Landmarks:
    def __init__(self) -> None:
        # One more than the landmark, because a hang-up may have cut the last packet short.
        # Each comes with its place in all the audio dated so far, which drift does not move.
        self._last_packets: deque[tuple[float, Packet]] = deque(maxlen=LANDMARK_PACKETS + 1)
        self._dated_seconds = 0.0
        self._first_packets = array("L")

    def note(self, dated: Stretch) -> None:
        for offset, original in dated.originals[-LANDMARK_PACKETS - 1 :]:
            if isinstance(original, Packet):
                self._last_packets.append((self._dated_seconds + offset, original))
        self._dated_seconds += dated.seconds

    def repeated_seconds(self, held: list[Stretch]) -> float | None:
        """How far into a connection's first audio the previous one broke off, if it did there."""
        if len(self._last_packets) <= LANDMARK_PACKETS:
            return None
        landmark = array("L", (zlib.crc32(packet) for _, packet in self._last_packets))[:-1]
        starts, sums = _checksums(held)
        places = [
            start for at, start in enumerate(starts) if sums[at : at + LANDMARK_PACKETS] == landmark
        ]
        if len(places) != 1:  # Silence encodes to the same packet over and over.
            return None
        return places[0] + self._dated_seconds - self._last_packets[0][0]

    def same_start_seconds(self, held: list[Stretch]) -> float:
        """For how long a connection begins as the previous one did, which live audio cannot."""
        starts, sums = _checksums(held)
        earlier, self._first_packets = self._first_packets, sums
        count = 0
        while count < min(len(sums), len(earlier)) and sums[count] == earlier[count]:
            count += 1
        if 2 * len(set(sums[:count])) <= count or not count:
            return 0.0
        seconds = starts[min(count, len(starts) - 1)]
        return seconds if seconds >= SHORTEST_INTRO_SECONDS else 0.0


def _checksums(held: list[Stretch]) -> tuple[list[float], array[int]]:
    """The start and the checksum of each packet."""
    starts, sums, position = [], array("L"), 0.0
    for stretch in held:
        for offset, original in stretch.originals:
            if isinstance(original, Packet):
                starts.append(position + offset)
                sums.append(zlib.crc32(original))
        position += stretch.seconds
    return starts, sums
