"""Stations with random faults and one Redis restart: is every play and every outage in the log?

BROADCASTS is a folder that benchmarks.broadcasts made.
"""

from __future__ import annotations

import random
import sched
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import click
import numpy as np
import redis

from benchmarks.live_rig import (
    Airing,
    Broadcast,
    Usage,
    broadcasts_argument,
    conclude,
    family,
    open_rig,
    usage,
)
from monitor.log.coverage import read_heard
from tests.support import wait_until
from tests.support.live import events
from tests.support.radio import Mount, RadioServer
from tests.support.redis_server import RedisServer

BURST_SECONDS = 4.0
REDIS_AWAY_SECONDS = 30.0
SAMPLE_SECONDS = 5.0
#: How far air times may be off, and so how much of an outage's edges is not judged.
TOLERANCE_SECONDS = 1.5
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


def judge(
    client: redis.Redis, station: Station, airings: list[Airing], began: float, ended: float
) -> Counter[str]:
    """Judged by the faults that were injected, never by the monitor's own account of them."""
    counts: Counter[str] = Counter()

    def count(subject: str, is_right: bool, detail: object) -> None:
        counts[subject] += 1
        counts[f"{subject} wrong"] += not is_right
        if not is_right:
            faults = [(f, round(a - began), round(b - began)) for f, a, b in station.faults]
            print(f"{station.name}: {subject} wrong: {detail}; faults: {faults}")

    plays = events(client, "play.ended", station.name)
    for airing in airings:
        logged = [play for play in plays if airing.is_logged_as(play)]
        spans = [
            (round(play["start"] - began, 1), round(play["end"] - began, 1)) for play in logged
        ]
        detail = f"{airing.start - began:.1f} to {airing.end - began:.1f} s logged as {spans}"
        if began < airing.start and airing.end < ended and station.is_untouched(airing):
            count("fully heard play", len(logged) == 1, detail)
        elif logged:
            count("partly heard play", len(logged) == 1, detail)
    for play in plays:
        count("logged play", any(airing.is_logged_as(play) for airing in airings), play)

    downs = [event["time"] for event in events(client, "station.down", station.name)]
    for fault, start, end in station.faults:
        if fault in LOSSLESS:
            continue
        # The burst at the next connection brings back the last of what was missed.
        lost_until = end - (0 if fault == "skip" else BURST_SECONDS) - TOLERANCE_SECONDS
        heard = read_heard(client, station.name, start + TOLERANCE_SECONDS, lost_until)
        announced = any(abs(down - start) <= TOLERANCE_SECONDS for down in downs)
        detail = f"{fault} at {start - began:.0f} s, announced: {announced}, heard: {heard}"
        count("outage", announced and not heard, detail)
    return counts


def compare_quarters(samples: list[Usage]) -> bool:
    """The second quarter against the last: in the first, buffers and caches are filling."""
    _, early, _, late = (np.median(part, axis=0) for part in np.array_split(np.array(samples), 4))
    for column, name in enumerate(Usage._fields[1:], 1):
        print(
            f"  {name}: {early[column]:.0f} in the second quarter, {late[column]:.0f} in the last"
        )
    return bool(late[1] <= early[1] * 1.05 and (late[2:] <= early[2:] + 5).all())


@click.command(help=__doc__)
@broadcasts_argument
@click.option("--stations", "count", default=20, show_default=True)
@click.option("--minutes", default=20.0, show_default=True)
@click.option("--seed", default=1, show_default=True)
def main(folder: Path, count: int, minutes: float, seed: int) -> None:
    draw = random.Random(seed)
    broadcast = Broadcast.load(folder, "clean").lasting(minutes * 60 + 1200)
    with (
        tempfile.TemporaryDirectory() as scratch,
        RedisServer(Path(scratch)) as server,
        open_rig(folder, server.url) as rig,
        RadioServer() as radio,
    ):
        stations = []
        for name in (f"s{number}" for number in range(count)):
            start_time = time.time() - draw.uniform(BURST_SECONDS, 900)
            mount = radio.mount(
                f"/{name}", broadcast.programme, burst_seconds=BURST_SECONDS, start_time=start_time
            )
            stations.append(Station(name, mount, radio))
        service = rig.listen({station.name: station.mount.url for station in stations}, "run")
        wait_until(lambda: service.metric("station_up") == count, interval=1)

        began, samples = time.time(), list[Usage]()
        ended = began + minutes * 60
        agenda = sched.scheduler(time.time)
        for station in stations:
            schedule_faults(agenda, station, began, ended, draw)
        for moment in np.arange(began, ended + SAMPLE_SECONDS, SAMPLE_SECONDS):
            agenda.enterabs(moment, 2, lambda: samples.append(usage(family(service))))
        agenda.enterabs((began + ended) / 2, 0, server.stop)
        agenda.enterabs((began + ended) / 2 + REDIS_AWAY_SECONDS, 0, server.start)
        agenda.run()
        service.stop()

        counts: Counter[str] = Counter()
        with redis.Redis.from_url(server.url) as client:
            for station in stations:
                airings = broadcast.aired_from(station.mount.start_time)
                counts.update(judge(client, station, airings, began, ended))

    faults = sum(len(station.faults) for station in stations)
    print(f"{count} stations, {minutes:g} minutes, {faults} faults, one Redis restart")
    for subject in ("fully heard play", "partly heard play", "logged play", "outage"):
        print(f"  {subject}s: {counts[subject]}, of which wrong: {counts[f'{subject} wrong']}")
    conclude(
        {
            "every fully heard play logged exactly once": not counts["fully heard play wrong"],
            "no play doubled": not counts["partly heard play wrong"],
            "no false play": not counts["logged play wrong"],
            "every outage recorded": not counts["outage wrong"],
            "flat memory, threads and descriptors": compare_quarters(samples),
        }
    )


if __name__ == "__main__":
    main()
