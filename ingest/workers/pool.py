"""Spreads stations over listening processes, and starts again any process that dies."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import math
import os
import pickle
import socket
import sys
from collections.abc import Awaitable, Callable, Sequence

from ingest.listening.stations import Station
from ingest.workers.messages import (
    LENGTH,
    Chunks,
    EncodedChunk,
    ListenerReport,
    LogLine,
    Orders,
    WorkerSettings,
    frame,
)

log = logging.getLogger(__name__)

#: A process costs as much memory as dozens of stations, so a few stations share one.
STATIONS_BEFORE_ANOTHER_PROCESS = 16
RESTART_SECONDS = 1.0
EXIT_SECONDS = 8.0
READ_BUFFER_BYTES = 1 << 20
#: glibc would keep eight heaps for each core, each with slack of its own.
ALLOCATOR = {"MALLOC_ARENA_MAX": "2"}

OnChunks = Callable[[list[EncodedChunk]], Awaitable[None]]


class _Worker:
    def __init__(self, settings: WorkerSettings, on_chunks: OnChunks) -> None:
        self.settings = settings
        self.stations: dict[str, Station] = {}
        self.reports: dict[Station, ListenerReport] = {}
        self.cpu_seconds = 0.0
        self._ended_earlier: dict[Station, ListenerReport] = {}
        self._on_chunks = on_chunks
        self._writer: asyncio.StreamWriter | None = None
        self._stopping = False
        self._task = asyncio.create_task(self._keep_running())

    def send_orders(self) -> None:
        if self._writer is None or self._stopping:
            return
        # A file that has been played must not air again because its process was replaced.
        stations = [each for each in self.stations.values() if each not in self._ended_earlier]
        self._writer.write(frame(Orders(stations, self.settings, log.getEffectiveLevel())))

    def raise_failure(self) -> None:
        if self._task.done():
            self._task.result()

    async def stop(self) -> None:
        self._stopping = True
        if self._writer is not None:
            with contextlib.suppress(OSError):
                self._writer.write_eof()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._task, EXIT_SECONDS)

    async def _keep_running(self) -> None:
        while not self._stopping:
            status = await self._run_process()
            if self._stopping:
                return
            log.warning("A listening process ended with status %s; starting another", status)
            self._ended_earlier = {
                station: report for station, report in self.reports.items() if report.finished
            }
            self.reports = dict(self._ended_earlier)
            await asyncio.sleep(RESTART_SECONDS)

    async def _run_process(self) -> int:
        ours, theirs = socket.socketpair()
        reader, writer = await asyncio.open_connection(sock=ours, limit=READ_BUFFER_BYTES)
        with theirs:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "ingest.workers.process", str(theirs.fileno())),
                pass_fds=[theirs.fileno()],
                stdout=asyncio.subprocess.DEVNULL,
                env=ALLOCATOR | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                # Keeps Ctrl-C from reaching it before it has had time to ignore signals.
                start_new_session=True,
            )
        self._writer = writer
        try:
            if not self._stopping:
                self.send_orders()
                await self._read_until_closed(reader)
        finally:
            self._writer = None
            writer.close()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(process.wait(), 1.0)
            if process.returncode is None:
                process.kill()
        return await process.wait()

    async def _read_until_closed(self, reader: asyncio.StreamReader) -> None:
        while True:
            try:
                (length,) = LENGTH.unpack(await reader.readexactly(LENGTH.size))
                message = pickle.loads(await reader.readexactly(length))
            except (asyncio.IncompleteReadError, OSError):
                return
            if isinstance(message, Chunks):
                await self._on_chunks(message.chunks)
            elif isinstance(message, LogLine):
                log.log(message.level, "%s", message.text)
            else:
                self.cpu_seconds += message.cpu_seconds
                if message.listeners is not None:
                    running = {each.station: each for each in message.listeners}
                    self.reports = self._ended_earlier | running


class ListenerPool:
    """Use inside a running event loop. `on_chunks` gets each station's chunks in order."""

    def __init__(self, settings: WorkerSettings, on_chunks: OnChunks, *, processes: int) -> None:
        self.settings = settings
        self._on_chunks = on_chunks
        self._most_processes = processes
        self._workers: list[_Worker] = []

    def listen_to(self, stations: Sequence[Station]) -> None:
        """Make these the stations. One that is unchanged is not disturbed."""
        wanted = {station.name: station for station in stations}
        homes = {each.kind.shares(each): w for w in self._workers for each in w.stations.values()}
        homes.pop(None, None)
        for worker in self._workers:
            # A station that was changed to share another process's connection moves there.
            listed = [wanted[name] for name in worker.stations if name in wanted]
            staying = [
                each for each in listed if homes.get(each.kind.shares(each), worker) is worker
            ]
            worker.stations = {each.name: wanted.pop(each.name) for each in staying}
        needed = math.ceil(len(stations) / STATIONS_BEFORE_ANOTHER_PROCESS)
        while len(self._workers) < min(needed, self._most_processes):
            self._workers.append(_Worker(self.settings, self._on_chunks))
        for name, station in wanted.items():
            self._worker_for(station).stations[name] = station
        for worker in self._workers:
            worker.send_orders()

    def change_settings(self, settings: WorkerSettings) -> None:
        self.settings = settings
        for worker in self._workers:
            worker.settings = settings
            worker.send_orders()

    def reports(self) -> list[ListenerReport]:
        """One for each station. Safe to call from any thread."""
        return [
            worker.reports.get(station) or ListenerReport(station, False, 0, 0.0, 0, False, "")
            for worker in list(self._workers)
            for station in list(worker.stations.values())
        ]

    def cpu_seconds(self) -> float:
        """Safe to call from any thread."""
        return sum(worker.cpu_seconds for worker in list(self._workers))

    def all_finished(self) -> bool:
        """Whether every source was a file or stdin, and has ended."""
        for worker in self._workers:
            worker.raise_failure()
        return any(worker.stations for worker in self._workers) and all(
            station in worker.reports and worker.reports[station].finished
            for worker in self._workers
            for station in worker.stations.values()
        )

    async def stop(self) -> None:
        """Returns when every listener's last chunk has been passed on."""
        await asyncio.gather(*(worker.stop() for worker in self._workers))

    def _worker_for(self, station: Station) -> _Worker:
        """Stations that share a sound card or a connection must share a process."""
        if (shared := station.kind.shares(station)) is not None:
            for worker in self._workers:
                if any(each.kind.shares(each) == shared for each in worker.stations.values()):
                    return worker
        return min(self._workers, key=lambda worker: len(worker.stations))
