"""What the live benchmarks share: a monitor to run, a broadcast to air, and the truth about it."""

from __future__ import annotations

import contextlib
import csv
import itertools
import resource
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click
import psutil

from tests.support import wait_until
from tests.support.command import Airtally
from tests.support.live import Service
from tests.support.radio import Programme

broadcasts_argument = click.argument(
    "folder", metavar="BROADCASTS", type=click.Path(exists=True, file_okay=False, path_type=Path)
)


class Airing(NamedTuple):
    reference: str
    start: float
    end: float

    def is_logged_as(self, play: Mapping[str, Any]) -> bool:
        overlaps = play["start"] < self.end and play["end"] > self.start
        return overlaps and play["reference"] == self.reference


@dataclass(frozen=True)
class Broadcast:
    programme: Programme
    airings: list[Airing]

    @classmethod
    def load(cls, folder: Path, station: str) -> Broadcast:
        with (folder / "truth.csv").open(newline="") as file:
            airings = [
                Airing(row["reference"], float(row["start"]), float(row["end"]))
                for row in csv.DictReader(file)
                if row["station"] == station
            ]
        return cls.of_file(folder / "broadcasts" / f"{station}.mp3", airings)

    @classmethod
    def of_file(cls, path: Path, airings: list[Airing]) -> Broadcast:
        data = path.read_bytes()
        whole = Programme.from_bytes(data)
        # Without its tags, so that it can be joined to itself.
        first = whole.offsets[0]
        offsets = [offset - first for offset in whole.offsets]
        return cls(Programme(data[first:], whole.times, offsets), airings)

    def lasting(self, seconds: float) -> Broadcast:
        """Repeated until it is at least this long."""
        programme, airings = self.programme, list(self.airings)
        while programme.seconds < seconds:
            airings += self.aired_from(programme.seconds)
            programme += self.programme
        return Broadcast(programme, airings)

    def aired_from(self, origin: float) -> list[Airing]:
        return [Airing(name, origin + start, origin + end) for name, start, end in self.airings]


class Rig:
    """A store with the broadcasts' catalogue, on which to start the live commands."""

    def __init__(self, scratch: Path, store: str) -> None:
        self.scratch = scratch
        self.store = store
        self.airtally = Airtally(store)
        self.airtally.environment["XDG_CACHE_HOME"] = str(scratch / "cache")
        self._numbers = itertools.count()

    def listen(self, sources: Mapping[str, str], *command: str) -> Service:
        config = self.scratch / "stations.toml"
        lines = [f'{name} = "{source}"' for name, source in sources.items()]
        config.write_text("\n".join(["[stations]", *lines]))
        return self.start(*command, "--config", str(config))

    def start(self, *command: str) -> Service:
        service = self.launch(*command)
        # The first process to use a large catalogue copies its index.
        wait_until(lambda: service.health()[0] == 200, 600, interval=0.2)
        return service

    def launch(self, *command: str) -> Service:
        folder = self.scratch / f"{command[0]}-{next(self._numbers)}"
        return Service(self.airtally, folder, *command)


@contextlib.contextmanager
def open_rig(folder: Path, store: str | None = None) -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as scratch:
        rig = Rig(Path(scratch), store or f"{scratch}/store")
        click.echo("Indexing the catalogue", err=True)
        rig.airtally("index", folder / "catalogue", timeout=None)
        try:
            yield rig
        finally:
            rig.airtally.close()


class Usage(NamedTuple):
    cpu_seconds: float
    megabytes: float
    threads: int
    descriptors: int


def usage(processes: list[psutil.Process]) -> Usage:
    """Summed over processes. Memory is resident, with libraries and the index counted once."""
    memories = [process.memory_info() for process in processes]
    private = sum(memory.rss - memory.shared for memory in memories)
    return Usage(
        sum(sum(process.cpu_times()[:2]) for process in processes),
        (private + max(memory.shared for memory in memories)) / 1e6,
        sum(process.num_threads() for process in processes),
        sum(process.num_fds() for process in processes),
    )


def family(service: Service) -> list[psutil.Process]:
    process = psutil.Process(service.process.pid)
    return [process, *process.children(recursive=True)]


def decoding_cpu(files: Sequence[Path]) -> float:
    """The CPU seconds that FFmpeg takes to decode these and do nothing more."""
    # In spare time only: the yardstick must not take a core from the stations that it runs beside.
    ffmpeg = ["nice", "-n", "19", "ffmpeg", "-nostdin", "-v", "error", "-threads", "1"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    for file in files:
        subprocess.run([*ffmpeg, "-i", file, "-vn", "-f", "null", "-"], check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def conclude(targets: Mapping[str, bool]) -> None:
    for target, is_met in targets.items():
        click.echo(f"{'met   ' if is_met else 'MISSED'}  {target}")
    raise SystemExit(0 if all(targets.values()) else 1)
