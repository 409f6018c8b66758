"""Plain audio over RTP, as AES67 has it, from where an SDP file says."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from ingest.sources.datagrams.receiver import receive
from ingest.sources.datagrams.rtp import RtpOrder, RtpPacket, parse_rtp
from ingest.sources.datagrams.sdp import (
    MAX_SDP_BYTES,
    SAMPLE_BYTES,
    TRANSPORT_STREAM,
    Session,
    parse_sdp,
)
from ingest.sources.datagrams.transport import DatagramMultiplex
from ingest.sources.errors import SourceError
from ingest.sources.http.pages import decode_page
from ingest.sources.kinds import Station
from ingest.sources.multiplex.player import LONGEST_STEP_SECONDS
from ingest.sources.sharing import BATCH_SECONDS, LATE_SECONDS, Connection, Inbox, joining
from ingest.sources.sink import Pacing, Sink

#: This many packets in a row whose size belies their time stamps mean that the SDP file is wrong.
MAX_MISFITS_IN_A_ROW = 8
_STAMPS = 1 << 32


class Run(NamedTuple):
    """Samples with nothing missing between them."""

    data: bytes
    sender: int
    stamp: int
    #: Of its last sample.
    arrival: float


class StudioSource:
    def __init__(self, station: Station, sink: Sink) -> None:
        self._station = station
        self._sink = sink

    def play(self) -> None:
        """The file is read for each attempt, as a sender that restarts may write it anew."""
        station, sink, session = self._station, self._sink, self._read_session()
        if session.encoding == TRANSPORT_STREAM:
            return DatagramMultiplex(session.endpoint, station, sink).play()
        if station.program:
            raise SourceError(
                "the SDP file describes plain audio, which has channels and no program"
            )
        channels = station.channels or (1, 2)[: session.channels]
        if max(channels) > session.channels:
            raise SourceError(f"the stream has no channel {max(channels)}, only {session.channels}")
        sink.note(f"read an SDP file: {session} at {session.endpoint}")
        return self._play_audio(session, [channel - 1 for channel in channels])

    def _read_session(self) -> Session:
        path = self._station.source
        try:
            with open(path, "rb") as file:
                data = file.read(MAX_SDP_BYTES + 1)
            if len(data) > MAX_SDP_BYTES:
                raise SourceError(f"it is larger than {MAX_SDP_BYTES // 1024} KB")
            return parse_sdp(decode_page(data), self._station.interface)
        except OSError as error:
            raise SourceError(f"{path}: {(error.strerror or '').lower()}") from None
        except SourceError as error:
            raise SourceError(f"the SDP file {path}: {error}") from None

    def _play_audio(self, session: Session, columns: list[int]) -> None:
        sink, settings = self._sink, self._sink.settings
        inbox: Inbox[Run] = Inbox(sink)
        sink.begin(Pacing(settle_seconds=settings.settle_seconds, late_seconds=LATE_SECONDS))
        sender, due = None, 0
        with joining(
            session, lambda each: _share_out(each, session, settings.stall_seconds), inbox
        ) as connection:
            for runs in inbox.batches(connection):
                for run in runs:
                    missing = (run.stamp - due) % _STAMPS / session.rate
                    if sender is not None and (
                        run.sender != sender or missing > LONGEST_STEP_SECONDS
                    ):
                        sink.break_off()
                    elif sender is not None and missing:
                        sink.damaged_packets += 1
                        sink.skip(missing)
                    samples = decode_samples(run.data, session, columns)
                    sender, due = run.sender, run.stamp + samples.shape[1]
                    sink.arrival, sink.unwatched_seconds = run.arrival, BATCH_SECONDS
                    sink.received_bytes += len(run.data)
                    sink.add_pcm(samples, session.rate)
                if runs:
                    sink.deliver()


def decode_samples(data: bytes, session: Session, columns: list[int]) -> np.ndarray:
    """Floats of shape (channels, n)."""
    width = SAMPLE_BYTES[session.encoding]
    chosen = np.frombuffer(data, np.uint8).reshape(-1, session.channels, width)
    words = np.zeros((len(columns), len(chosen), 4), np.uint8)
    for row, column in enumerate(columns):
        for byte in range(width):
            words[row, :, byte] = chosen[:, column, byte]
    return words.view(">i4")[..., 0].astype(np.float32) * np.float32(2**-31)


class RunJoiner:
    """Joins packets that follow on, by their time stamps."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._frame_bytes = SAMPLE_BYTES[session.encoding] * session.channels
        self._last: RtpPacket | None = None
        self._misfits = 0

    def push(self, packets: list[RtpPacket], arrival: float) -> list[Run]:
        groups: list[list[RtpPacket]] = []
        for packet in packets:
            last, self._last = self._last, packet
            follows = last is not None and (last.sender, self._end(last)) == (
                packet.sender,
                packet.stamp,
            )
            is_whole = len(packet.payload) % self._frame_bytes == 0
            if follows and is_whole:
                self._misfits = 0
            elif last and packet.number == (last.number + 1) & 0xFFFF:
                self._misfits += 1
            if self._misfits >= MAX_MISFITS_IN_A_ROW:
                raise SourceError(f"the packets do not hold {self._session}, as the SDP file says")
            if not is_whole:
                self._last = packet._replace(sender=-1)
            elif follows and groups:
                groups[-1].append(packet)
            elif self._misfits <= 1:  # Read in the wrong format, it would be noise.
                groups.append([packet])
        return [self._run(group, groups[-1][-1], arrival) for group in groups]

    def _end(self, packet: RtpPacket) -> int:
        return (packet.stamp + len(packet.payload) // self._frame_bytes) % _STAMPS

    def _run(self, group: list[RtpPacket], newest: RtpPacket, arrival: float) -> Run:
        behind = (newest.stamp - group[-1].stamp) % _STAMPS / self._session.rate
        data = b"".join([packet.payload for packet in group])
        return Run(
            data,
            group[0].sender,
            group[0].stamp,
            arrival - behind * (behind < LONGEST_STEP_SECONDS),
        )


def _share_out(connection: Connection, session: Session, patience: float) -> None:
    def parse(data: bytes) -> RtpPacket | None:
        packet = parse_rtp(data)
        return packet if packet and packet.payload_type == session.payload_type else None

    order, joiner = RtpOrder(), RunJoiner(session)
    wanted = f"RTP of payload type {session.payload_type}, as the SDP file says"
    for packets, arrival in receive(session.endpoint, parse, wanted, connection, patience):
        for run in joiner.push(order.push(packets, time.monotonic()), arrival):
            for inbox in connection.members:
                inbox.put(run, len(run.data))
        connection.ring()
