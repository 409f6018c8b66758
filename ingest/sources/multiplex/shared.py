"""A station on a multiplex whose connection and demultiplexer it shares with others."""

from __future__ import annotations

import time
from collections.abc import Callable, Generator, Hashable
from contextlib import closing

from ingest.sources.errors import NotMultiplexError, SourceError
from ingest.sources.multiplex.demultiplexer import Demultiplexer, Packets, Tuned, Tuner
from ingest.sources.multiplex.player import ServicePlayer
from ingest.sources.sharing import BATCH_SECONDS, LATE_SECONDS, Connection, Inbox, joining
from ingest.sources.sink import Pacing, Sink
from ingest.sources.stream_reader import StreamReader
from ingest.turns import taking_turn

#: What has arrived, about every BATCH_SECONDS, with the Unix time of its last bytes.
Batches = Generator[tuple[bytes, float], None, None]
Carrier = Callable[[Connection], Batches]


def play_shared(
    key: Hashable,
    carrier: Carrier,
    sink: Sink,
    program: str,
    encoding: str | None,
    *,
    is_pipe: bool = False,
) -> None:
    """A pipe cannot be opened afresh, so there a station waits for its service to come back."""

    inbox: Inbox[Tuned | Packets] = Inbox(sink)
    pacing = Pacing(
        settle_seconds=sink.settings.settle_seconds,
        late_seconds=LATE_SECONDS,
        lossless=is_pipe,
    )
    reported, noted = ("", 0.0), 0
    with (
        joining(
            key, lambda each: _share_out(each, carrier), inbox, Tuner(program, inbox.put)
        ) as connection,
        closing(ServicePlayer(sink, StreamReader(sink, encoding).take_id3)) as player,
    ):
        sink.begin(pacing)
        for items in inbox.batches(connection):
            for hop in connection.hops[noted:] if items or connection.has_ended else ():
                noted += 1
                if not isinstance(connection.failure, NotMultiplexError):
                    sink.note(hop)
            if items:
                with taking_turn():
                    for item in items:
                        player.take(item)
                    player.flush()
                    sink.deliver()
            sink.progress_time = max(sink.progress_time, connection.held_up_at)
            if not (fault := player.fault()):
                continue
            if (
                time.monotonic() - connection.read_at
                > sink.settings.stall_seconds / 2 + BATCH_SECONDS
            ):
                if not is_pipe:  # The connection is about to fail, and knows better why.
                    continue
                fault = SourceError(
                    f"nothing came through the pipe for {sink.settings.stall_seconds:g} s"
                )
            if not is_pipe or connection.has_ended:
                raise fault
            if reported != (str(fault), sink.heard_seconds):
                sink.interrupt(str(fault))
                reported = str(fault), sink.heard_seconds


def _share_out(connection: Connection, carrier: Carrier) -> None:
    demultiplexer = Demultiplexer()
    with closing(carrier(connection)) as batches:
        for data, arrival in batches:
            connection.read_at = time.monotonic()
            tuners = list(connection.members.values())
            demultiplexer.push(data, tuners, arrival, BATCH_SECONDS)
            connection.ring()
    demultiplexer.stop_waiting()
