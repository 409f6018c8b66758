"""What goes wrong in a soak: at the stations, and in the monitor's own servers and processes."""

from __future__ import annotations

import contextlib
import random
import sched
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil
import psycopg
import redis

from benchmarks.live_rig import Airing
from tests.support import wait_until
from tests.support.live import Service
from tests.support.radio import Mount, RadioServer
from tests.support.redis_server import RedisServer

#: The longest wait before a listener tries again, and a little more.
RECOVERY_SECONDS = 15.0
#: Name -> the range of its length in seconds.
FAULTS = {
    "hang-up": (0, 0),
    "delay": (2, 6),
    "skip": (5, 8),
    "stall": (15, 40),
    "503": (10, 60),
    "404": (10, 20),
    "web page": (10, 20),
}
LOSSLESS = ("hang-up", "delay")


@dataclass
class Station:
    name: str
    mount: Mount
    radio: RadioServer
    #: Each fault's name, start and end.
    faults: list[tuple[str, float, float]] = field(default_factory=list)

    def break_down(self, fault: str, seconds: float) -> None:
        self.faults.append((fault, time.time(), time.time() + seconds))
        if fault in ("delay", "skip", "stall"):
            self.mount.stall(seconds, lose=fault != "delay")
            return
        if fault == "web page":
            self.radio.page(f"/{self.name}", "<html>Back soon</html>", content_type="text/html")
        elif fault != "hang-up":
            self.radio.page(f"/{self.name}", "", f"HTTP/1.1 {fault} Away")
        self.mount.hang_up()

    def recover(self) -> None:
        self.radio.route(f"/{self.name}", self.mount)

    def is_untouched(self, airing: Airing) -> bool:
        return not any(
            start < airing.end and airing.start < end + RECOVERY_SECONDS
            for fault, start, end in self.faults
            if fault not in LOSSLESS
        )


def schedule_faults(
    agenda: sched.scheduler, station: Station, start: float, end: float, draw: random.Random
) -> None:
    while True:
        start += RECOVERY_SECONDS + draw.expovariate(1 / 90)
        fault = draw.choice(list(FAULTS))
        seconds = draw.uniform(*FAULTS[fault])
        if start + seconds + RECOVERY_SECONDS > end:
            return
        agenda.enterabs(start, 0, station.break_down, (fault, seconds))
        agenda.enterabs(start + seconds, 1, station.recover)
        start += seconds


class Replicated:
    """A Redis master, its replica and a sentinel."""

    def __init__(self, master: RedisServer, replica: RedisServer, sentinel: RedisServer) -> None:
        self.url = f"redis+sentinel://127.0.0.1:{sentinel.port}/radio"
        self._master, self._replica = master, replica

    @classmethod
    @contextlib.contextmanager
    def started(cls, folder: Path) -> Iterator[Replicated]:
        quick = "--repl-diskless-sync-delay", 0
        with (
            RedisServer(folder / "first", *quick) as master,
            RedisServer(
                folder / "second", "--replicaof", "127.0.0.1", master.port, *quick
            ) as replica,
        ):
            wait_until(lambda: _replication(replica)["master_link_status"] == "up")
            # A busy machine must not pass for a dead master.
            with RedisServer.sentinel(folder / "sentinel", master, down_after_ms=3000) as sentinel:
                yield cls(master, replica, sentinel)

    def cut_off_replica(self) -> None:
        """What the master takes from now on is lost with it."""
        with redis.Redis.from_url(self._master.url) as client:
            client.execute_command("ACL", "SETUSER", "default", "-psync", "-sync")
            client.client_kill_filter(_type="replica")

    def kill_master(self) -> None:
        self._master.process.kill()
        self._master.process.wait()

    def restart_old_master(self) -> None:
        """It comes back as a master, until the sentinel tells it otherwise."""
        wait_until(lambda: _replication(self._replica)["role"] == "master", what="the failover")
        self._master.start()


def _replication(server: RedisServer) -> Any:
    with redis.Redis.from_url(server.url) as client:
        return client.info("replication")


def kill_the_applier(database_url: str, monitors: list[Service]) -> Service:
    """Kill the monitor that has applied part of the journal, and committed none of it."""
    with (
        psycopg.connect(database_url) as holder,
        psycopg.connect(database_url, autocommit=True) as watcher,
    ):
        # An applier writes its progress last, so it waits here with its plays inserted.
        holder.execute("LOCK TABLE log_feeds IN EXCLUSIVE MODE")
        waiting = """SELECT client_port FROM pg_locks JOIN pg_stat_activity USING (pid)
            WHERE NOT granted AND relation = 'log_feeds'::regclass"""
        (port,) = wait_until(lambda: watcher.execute(waiting).fetchone(), what="an applier")
        (applier,) = (
            monitor
            for monitor in monitors
            if any(
                each.laddr.port == port
                for each in psutil.Process(monitor.process.pid).net_connections("tcp")
            )
        )
        applier.kill()
    return applier
