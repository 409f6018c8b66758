"""Recognising, by their bytes, the packets that an earlier connection gave too."""

from __future__ import annotations

import zlib
from array import array
from collections import deque
from collections.abc import Sequence

from av import Packet

from ingest.listening.stretch import CODED, Stretch

#: Packets that identify the place where the previous connection broke off.
LANDMARK_PACKETS = 3
SHORTEST_INTRO_SECONDS = 1.0


class Landmarks:
    def __init__(self) -> None:
        # One more than the landmark, because a hang-up may have cut the last packet short.
        # Each comes with its place in all the audio dated so far, which drift does not move.
        self._last_packets: deque[tuple[float, Packet | bytes]] = deque(maxlen=LANDMARK_PACKETS + 1)
        self._dated_seconds = 0.0
        self._first_packets = array("L")

    def note(self, dated: Stretch) -> None:
        for offset, original in dated.originals[-LANDMARK_PACKETS - 1 :]:
            if isinstance(original, CODED):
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
        return _seconds_before(starts, _common_start(earlier, sums))


def intro_seconds(earlier: Sequence[int], starts: Sequence[float], sums: Sequence[int]) -> float:
    """How much a connection was sent before the live stream, going by the one just before it."""
    landmark = earlier[-LANDMARK_PACKETS - 1 : -1]
    places = [at for at in range(len(sums)) if sums[at : at + LANDMARK_PACKETS] == landmark]
    if len(places) != 1:
        return _seconds_before(starts, _common_start(earlier, sums))
    # The live audio that both had reaches back from there to where the second joined the stream.
    joined, before = places[0], len(earlier) - LANDMARK_PACKETS - 1
    while joined and before and sums[joined - 1] == earlier[before - 1]:
        joined, before = joined - 1, before - 1
    return _seconds_before(starts, joined) if before else 0.0


def _common_start(one: Sequence[int], other: Sequence[int]) -> int:
    """How many packets are the same. Silence says nothing: it is one packet over and over."""
    count = 0
    while count < min(len(one), len(other)) and one[count] == other[count]:
        count += 1
    return count if 2 * len(set(one[:count])) > count else 0


def _seconds_before(starts: Sequence[float], count: int) -> float:
    seconds = starts[min(count, len(starts) - 1)] if count else 0.0
    return seconds if seconds >= SHORTEST_INTRO_SECONDS else 0.0


def _checksums(held: list[Stretch]) -> tuple[list[float], array[int]]:
    """The start and the checksum of each packet."""
    starts, sums, position = [], array("L"), 0.0
    for stretch in held:
        for offset, original in stretch.originals:
            if isinstance(original, CODED):
                starts.append(position + offset)
                sums.append(zlib.crc32(original))
        position += stretch.seconds
    return starts, sums
