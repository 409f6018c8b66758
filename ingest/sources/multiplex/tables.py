"""A transport stream's tables: its services (PAT), their tracks (PMT) and their names (SDT)."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ingest.sources.multiplex.dvb_text import decode_name
from ingest.sources.multiplex.packets import payload
from ingest.sources.multiplex.services import Service

MAX_SERVICES = 256
MAX_SECTION_BYTES = 1024
PID_COUNT = 8192
_PAT_PID, _SDT_PID = 0x00, 0x11
_PAT, _PMT, _SDT = 0x00, 0x02, 0x42
_STUFFING = 0xFF

#: By stream type. MPEG audio of every layer has one parser, and counts as MP3 until it is heard.
_CODECS = {0x03: "mp3", 0x04: "mp3", 0x0F: "aac", 0x11: "aac_latm", 0x81: "ac3", 0x87: "eac3"}
#: A private track says what it is by the tag of a descriptor, or by a registered name.
_PRIVATE = 0x06
_TAGGED = {0x6A: "ac3", 0x7A: "eac3", 0x7B: "dts"}
_REGISTERED = {b"AC-3": "ac3", b"EAC3": "eac3", b"Opus": "opus", b"BSSD": "s302m"}
_VIDEO = {0x01, 0x02, 0x10, 0x1B, 0x24, 0x33, 0x42}
_METADATA = 0x15
_REGISTRATION, _SCRAMBLING, _LANGUAGE, _SERVICE = 0x05, 0x09, 0x0A, 0x48
_FOR_THE_BLIND = b"\3"

_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class _Table:
    """The sections of one table. A new version counts once all of its sections have come."""

    def __init__(self) -> None:
        self.bodies: list[bytes] | None = None
        self.stream_id = self.version = -1
        self._edition = b""
        self._sections: dict[int, bytes] = {}

    def take(self, section: bytes) -> bool:
        """Whether the table changed. A restarted encoder may change it under the same version."""
        if (edition := section[3:6] + section[7:8]) != self._edition:
            self._edition, self._sections = edition, {}
        self._sections[section[6]] = section[8:-4]
        numbers = range(section[7] + 1)
        if any(number not in self._sections for number in numbers):
            return False
        before = self.bodies, self.stream_id
        self.bodies = [self._sections[number] for number in numbers]
        self.stream_id, self.version = int.from_bytes(section[3:5]), section[5] >> 1 & 31
        return (self.bodies, self.stream_id) != before


class Tables:
    def __init__(self) -> None:
        #: For each PID, whether `take` wants its packets.
        self.is_wanted = np.zeros(PID_COUNT, bool)
        self.is_wanted[[_PAT_PID, _SDT_PID]] = True
        self.pat_count = self.pat_changes = 0
        #: Since the list of services last changed.
        self.has_names = False
        self._pat, self._sdt = _Table(), _Table()
        self._pmt_pids: dict[int, int] = {}
        self._tracks: dict[int, Service] = {}
        self._names: dict[int, str] = {}
        #: By PID: the start of a section, and the last payload if that held only whole ones.
        self._begun: dict[int, bytes] = {}
        self._known: dict[int, bytes] = {}

    @property
    def services(self) -> list[Service]:
        return [
            replace(
                self._tracks.get(number) or Service(number=number), name=self._names.get(number, "")
            )
            for number in sorted(self._pmt_pids)
        ]

    @property
    def has_tracks(self) -> bool:
        """Of every service."""
        return self._pat.bodies is not None and len(self._tracks) == len(self._pmt_pids)

    @property
    def names_edition(self) -> tuple[int, int]:
        """The stream's id, and the version of its names."""
        return self._pat.stream_id, self._sdt.version

    def take(self, pid: int, packet: bytes) -> bool:
        """Whether the services changed. Lost and damaged packets fail a section's checksum."""
        self.pat_count += pid == _PAT_PID
        if not (data := payload(packet)) or data == self._known.get(pid):
            return False
        self._known.pop(pid, None)
        begun = self._begun.pop(pid, b"")
        if not packet[1] & 0x40:
            return bool(begun) and self._take_sections(pid, begun + data)
        start = 1 + data[0]
        changed = bool(begun) and self._take_sections(pid, begun + data[1:start])
        self._begun.pop(pid, None)
        changed |= self._take_sections(pid, data[start:])
        if start == 1 and pid not in self._begun:
            self._known[pid] = data
        return changed

    def _take_sections(self, pid: int, data: bytes) -> bool:
        changed = False
        while data and data[0] != _STUFFING:
            size = 3 + (_length(data, 1) if len(data) >= 3 else 0)
            if size > len(data):
                if size <= MAX_SECTION_BYTES:
                    self._begun[pid] = data
                break
            section, data = data[:size], data[size:]
            is_current = size >= 12 and section[5] & 1
            if is_current and _is_intact(section):
                changed |= self._take_section(pid, section)
        return changed

    def _take_section(self, pid: int, section: bytes) -> bool:
        if (pid, section[0]) == (_PAT_PID, _PAT):
            return self._take_pat(section)
        if (pid, section[0]) == (_SDT_PID, _SDT):
            if changed := self._sdt.take(section):
                names = (pair for body in self._sdt.bodies or () for pair in _names(body))
                self._names = dict(names)
            had_names, self.has_names = self.has_names, self._sdt.bodies is not None
            return changed or self.has_names != had_names
        number = int.from_bytes(section[3:5])
        if section[0] != _PMT or self._pmt_pids.get(number) != pid:
            return False
        before = self._tracks.get(number)
        self._tracks[number] = _read_tracks(number, section[8:-4], before)
        return self._tracks[number] != before

    def _take_pat(self, section: bytes) -> bool:
        stream_id = self._pat.stream_id
        if not self._pat.take(section):
            return False
        if stream_id not in (-1, self._pat.stream_id):  # The tuner is on another multiplex.
            self._sdt, self._names, self._tracks = _Table(), {}, {}
        listed = [
            (number, _pid(body, at + 2))
            for body in self._pat.bodies or ()
            for at in range(0, len(body) - 3, 4)
            if (number := int.from_bytes(body[at : at + 2]))
        ]
        before, self._pmt_pids = self._pmt_pids, dict(listed[:MAX_SERVICES])
        self._tracks = {
            number: tracks
            for number, tracks in self._tracks.items()
            if self._pmt_pids.get(number) == before[number]
        }
        # FFmpeg sends the names just before the first list.
        self.has_names &= not self.pat_changes
        self.pat_changes += 1
        self._known.clear()
        self._begun.clear()
        self.is_wanted[:] = False
        self.is_wanted[[_PAT_PID, _SDT_PID, *self._pmt_pids.values()]] = True
        return True


def _is_intact(section: bytes) -> bool:
    """MPEG's checksum is zlib's, with the bits of each byte the other way round."""
    return zlib.crc32(section.translate(_REVERSED_BITS)) == 0xFFFFFFFF


def _length(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0xFFF


def _pid(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0x1FFF


def _descriptors(data: bytes) -> dict[int, bytes]:
    found, at = {}, 0
    while at + 2 <= len(data):
        found[data[at]] = data[at + 2 : at + 2 + data[at + 1]]
        at += 2 + data[at + 1]
    return found


def _entries(body: bytes, at: int) -> Iterator[tuple[bytes, dict[int, bytes]]]:
    """Tracks and services are listed alike: three bytes, a length, and descriptors."""
    while at + 5 <= len(body):
        end = at + 5 + _length(body, at + 3)
        yield body[at : at + 3], _descriptors(body[at + 5 : end])
        at = end


def _names(body: bytes) -> Iterator[tuple[int, str]]:
    for head, descriptors in _entries(body, 3):
        if len(about := descriptors.get(_SERVICE, b"")) > 2 and (name := about[2 + about[1] :]):
            yield int.from_bytes(head[:2]), decode_name(name[1 : 1 + name[0]])


def _read_tracks(number: int, body: bytes, before: Service | None) -> Service:
    """Of several audio tracks, the one that it had is kept. A commentary comes last."""
    start = 4 + _length(body, 2)
    is_scrambled = _SCRAMBLING in _descriptors(body[4:start])
    audio: list[tuple[tuple[bool, bool], int, str, bool]] = []
    has_video, title_pid = False, None
    for head, descriptors in _entries(body, start):
        kind, pid = head[0], _pid(head, 1)
        codec = _CODECS.get(kind)
        if kind == _PRIVATE:
            registered = _REGISTERED.get(descriptors.get(_REGISTRATION, b"")[:4])
            codec = next((_TAGGED[tag] for tag in descriptors if tag in _TAGGED), registered)
        if codec:
            is_commentary = descriptors.get(_LANGUAGE, b"")[3:4] == _FOR_THE_BLIND
            rank = is_commentary, not before or pid != before.audio_pid
            audio.append((rank, pid, codec, _SCRAMBLING in descriptors))
        has_video |= kind in _VIDEO
        title_pid = pid if kind == _METADATA else title_pid
    if not audio:
        return Service(number=number, has_video=has_video)
    _, pid, codec, has_own_key = min(audio, key=lambda track: track[0])
    return Service(
        number=number,
        codec=codec,
        audio_pid=pid,
        title_pid=title_pid,
        has_video=has_video,
        is_scrambled=is_scrambled or has_own_key,
    )
