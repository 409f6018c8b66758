"""What a listening process and its parent tell each other over their private socket."""

from __future__ import annotations

import pickle
import struct
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ingest.chunks.chunk import Kind
from ingest.fingerprints.scheme import DEFAULT_SCHEME, Scheme

if TYPE_CHECKING:
    from ingest.listening.stations import Station
    from ingest.recording.folder import RecordingSettings

LENGTH = struct.Struct("!I")


@dataclass(frozen=True, slots=True, kw_only=True)
class WorkerSettings:
    scheme: Scheme = DEFAULT_SCHEME
    salient: bool = False
    recording: RecordingSettings | None = None


class Orders(NamedTuple):
    """All that a process should be listening to. Each replaces the one before."""

    stations: list[Station]
    settings: WorkerSettings
    log_level: int


class EncodedChunk(NamedTuple):
    station: str
    kind: Kind
    seconds: float
    data: bytes


class Chunks(NamedTuple):
    chunks: list[EncodedChunk]


class ListenerReport(NamedTuple):
    """How one listener is doing. The counts run from its start."""

    station: Station
    up: bool
    reconnects: int
    dropped_seconds: float
    damaged_packets: int
    finished: bool
    error: str
    #: Whether its audio reaches the disk; None if it is not recorded.
    is_recorded: bool | None = None


class Reports(NamedTuple):
    #: None if they are the same as last time.
    listeners: list[ListenerReport] | None
    #: What the process has used since its previous reports.
    cpu_seconds: float


class LogLine(NamedTuple):
    level: int
    text: str


Message = Orders | Chunks | Reports | LogLine


def frame(message: Message) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body
