"""Many 128 kb/s MP3 stations over loopback HTTP."""

from __future__ import annotations

import contextlib
import multiprocessing
import socket
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np

from benchmarks.live_rig import Airing, Broadcast
from tests.support.radio import Programme

#: As Icecast does: 64 KB of old audio at each connection.
BURST_SECONDS = 4.0
SEND_SECONDS = 0.2


class OnAir(NamedTuple):
    url: str
    airings: list[Airing]


@dataclass
class Client:
    connection: socket.socket
    programme: Programme
    origin: float
    sent: int

    def send_what_has_aired(self) -> bool:
        aired = self.programme.offset_at(time.time() - self.origin)
        try:
            self.sent += self.connection.send(memoryview(self.programme.data)[self.sent : aired])
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return True


def serve(parent: Connection, stations: list[tuple[Programme, float]]) -> None:
    """One thread for all stations: the server shares the cores that are being measured."""
    server = socket.create_server(("127.0.0.1", 0), backlog=len(stations))
    server.setblocking(False)
    parent.send(server.getsockname()[1])
    clients: list[Client] = []
    while not parent.poll(SEND_SECONDS):
        while True:
            try:
                connection, _ = server.accept()
            except BlockingIOError:
                break
            programme, origin = stations[int(connection.recv(4096).split()[1][1:])]
            connection.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: audio/mpeg\r\n\r\n")
            connection.setblocking(False)
            first = programme.offset_at(time.time() - origin - BURST_SECONDS)
            clients.append(Client(connection, programme, origin, first))
        clients = [client for client in clients if client.send_what_has_aired()]


@contextlib.contextmanager
def on_air(kinds: Sequence[Broadcast], count: int) -> Iterator[dict[str, OnAir]]:
    """Stations by name, each at another point of its broadcast."""
    origins = time.time() - BURST_SECONDS - np.random.default_rng(0).uniform(0, 600, count)
    stations = [
        (kinds[number % len(kinds)], origin) for number, origin in enumerate(origins.tolist())
    ]
    ours, theirs = multiprocessing.Pipe()
    server = multiprocessing.get_context("fork").Process(
        target=serve, args=(theirs, [(b.programme, o) for b, o in stations]), daemon=True
    )
    server.start()
    try:
        port = ours.recv()
        yield {
            f"s{number}": OnAir(f"http://127.0.0.1:{port}/{number}", broadcast.aired_from(origin))
            for number, (broadcast, origin) in enumerate(stations)
        }
    finally:
        ours.send(None)
        server.join()
