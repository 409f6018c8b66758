"""Stations with random faults, while the database, Redis and the monitor's own processes are
killed: is every play and every outage in the log, once?

BROADCASTS is a folder that benchmarks.broadcasts made.
"""

from __future__ import annotations

import contextlib
import random
import sched
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import numpy as np

from benchmarks.live_rig import (
    Airing,
    Broadcast,
    Rig,
    Usage,
    broadcasts_argument,
    conclude,
    family,
    open_rig,
    usage,
)
from benchmarks.soak_faults import (
    LOSSLESS,
    RECOVERY_SECONDS,
    Replicated,
    Station,
    kill_the_applier,
    schedule_faults,
)
from monitor.log import Log, open_log
from monitor.model.plays import PlayQuery
from monitor.model.spans import subtract, total_seconds
from tests.support import wait_until
from tests.support.kafka import KafkaBroker
from tests.support.live import Service, events
from tests.support.postgres import PostgresServer
from tests.support.radio import RadioServer

BURST_SECONDS = 4.0
DATABASE_AWAY_SECONDS = 30.0
REPLICA_BEHIND_SECONDS = 10.0
SAMPLE_SECONDS = 5.0
#: How far air times may be off, and so how much of an outage's edges is not judged.
TOLERANCE_SECONDS = 1.5
#: The database dies this far into the soak, and again later; then Redis fails over.
FIRST_CRASH, SECOND_CRASH, FAILOVER = 0.02, 0.5, 0.7


class Fleet:
    """`run`, or one `ingest` and two `match`."""

    def __init__(self, rig: Rig, stations: list[Station], broker: KafkaBroker | None) -> None:
        self._rig, self._stations = rig, stations
        self._sources = {station.name: station.mount.url for station in stations}
        self._broker = ["--broker", broker.url] if broker else []
        self.matching = [self._start_matching() for _ in range(2 if broker else 1)]
        self.ingest = [rig.listen(self._sources, "ingest", *self._broker)] if broker else []
        wait_until(lambda: self.stations_up() == len(stations), interval=1)

    def stations_up(self) -> float:
        return sum(service.metric("station_up") or 0 for service in self.matching)

    def usage(self) -> Usage:
        return usage([each for service in self.matching + self.ingest for each in family(service)])

    def kill_the_applier(self, database_url: str) -> None:
        began = time.time()
        killed = kill_the_applier(database_url, self.matching)
        self.matching.remove(killed)
        self.matching.append(self._start_matching())
        if not self.ingest:
            for station in self._stations:
                station.faults.append(("run killed", began - BURST_SECONDS, time.time()))

    def stop(self) -> None:
        for service in self.ingest:
            service.stop()
            wait_until(lambda: not self.stations_up(), interval=1)
        for service in self.matching:
            service.stop()

    def _start_matching(self) -> Service:
        if self._broker:
            return self._rig.start("match", *self._broker)
        return self._rig.listen(self._sources, "run")


def judge(
    log: Log, station: Station, airings: list[Airing], began: float, ended: float
) -> Counter[str]:
    """Judged by the faults that were injected, never by the monitor's own account of them."""
    counts: Counter[str] = Counter()

    def count(subject: str, is_right: bool, detail: object) -> None:
        counts[subject] += 1
        counts[f"{subject} wrong"] += not is_right
        if not is_right:
            faults = [(f, round(a - began), round(b - began)) for f, a, b in station.faults]
            print(f"{station.name}: {subject} wrong: {detail}; faults: {faults}")

    plays = [play.row(live=False) for play in log.find(PlayQuery(stations=[station.name]))]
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
    published = Counter(each["id"] for each in events(log.store.client, "play.ended", station.name))
    for play in plays:
        count("logged play", any(airing.is_logged_as(play) for airing in airings), play)
    for play_id in {*published, *(play["id"] for play in plays)}:
        count("event", published[play_id] == 1 and log.logged(play_id).play is not None, play_id)

    downs = [event["time"] for event in events(log.store.client, "station.down", station.name)]
    lossy = [fault for fault in station.faults if fault[0] not in LOSSLESS]
    for fault, start, end in lossy:
        if fault == "run killed":
            continue
        # The burst at the next connection brings back the last of what was missed.
        lost_until = end - (0 if fault == "skip" else BURST_SECONDS) - TOLERANCE_SECONDS
        heard = log.heard(station.name, start + TOLERANCE_SECONDS, lost_until)
        announced = any(abs(down - start) <= TOLERANCE_SECONDS for down in downs)
        detail = f"{fault} at {start - began:.0f} s, announced: {announced}, heard: {heard}"
        count("outage", announced and not heard, detail)

    excused = sorted((a - TOLERANCE_SECONDS, b + RECOVERY_SECONDS) for _, a, b in station.faults)
    unheard = subtract(subtract([(began, ended)], excused), log.heard(station.name, began, ended))
    count("station", total_seconds(unheard) < TOLERANCE_SECONDS, f"not monitored: {unheard}")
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
@click.option("--minutes", type=click.FloatRange(min=5), default=20.0, show_default=True)
@click.option("--kafka", is_flag=True, help="One `ingest` and two `match` on Tansu, not `run`.")
@click.option("--seed", default=1, show_default=True)
def main(folder: Path, count: int, minutes: float, kafka: bool, seed: int) -> None:
    draw = random.Random(seed)
    broadcast = Broadcast.load(folder, "clean").lasting(minutes * 60 + 1500)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Replicated.started(Path(scratch)) as redis,
        PostgresServer("fsync=on") as postgres,
        KafkaBroker() if kafka else contextlib.nullcontext() as broker,
        RadioServer() as radio,
        open_rig(folder, redis.url) as rig,
    ):
        database_url = rig.airtally.environment["AIRTALLY_LOG"] = postgres.new_database()
        stations = []
        for name in (f"s{number}" for number in range(count)):
            start_time = time.time() - draw.uniform(BURST_SECONDS, 900)
            mount = radio.mount(
                f"/{name}", broadcast.programme, burst_seconds=BURST_SECONDS, start_time=start_time
            )
            stations.append(Station(name, mount, radio))
        fleet = Fleet(rig, stations, broker)

        began, length, samples = time.time(), minutes * 60, list[Usage]()
        ended = began + length
        # The stations keep their own time: starting a server or a process takes a while.
        ours, theirs = sched.scheduler(time.time), sched.scheduler(time.time)
        for moment in np.arange(began, ended + SAMPLE_SECONDS, SAMPLE_SECONDS):
            ours.enterabs(moment, 2, lambda: samples.append(fleet.usage()))
        for share in (FIRST_CRASH, SECOND_CRASH):
            ours.enterabs(began + share * length, 0, postgres.kill)
            ours.enterabs(began + share * length + DATABASE_AWAY_SECONDS, 0, postgres.start)
        # Early, so that the process which replaces it has settled when memory is compared.
        killed_at = began + FIRST_CRASH * length + DATABASE_AWAY_SECONDS
        ours.enterabs(killed_at, 1, fleet.kill_the_applier, [database_url])
        failover_at = began + FAILOVER * length
        ours.enterabs(failover_at - REPLICA_BEHIND_SECONDS, 0, redis.cut_off_replica)
        ours.enterabs(failover_at, 0, redis.kill_master)
        ours.enterabs(failover_at + 20, 0, redis.restart_old_master)
        for station in stations:
            # A station's own outage could not be told from one of `run`.
            schedule_faults(theirs, station, began if kafka else killed_at + 30, ended, draw)
        with ThreadPoolExecutor(1) as thread:
            station_faults = thread.submit(theirs.run)
            ours.run()
            station_faults.result()
        fleet.stop()

        counts: Counter[str] = Counter()
        with open_log(redis.url, database_url) as log:
            for station in stations:
                airings = broadcast.aired_from(station.mount.start_time)
                counts.update(judge(log, station, airings, began, ended))

    faults = sum(name != "run killed" for station in stations for name, *_ in station.faults)
    print(f"{count} stations, {minutes:g} minutes, {faults} faults at the stations")
    print("  two crashes of the database, one of its writer, and a failover of Redis")
    for subject in ("fully heard play", "partly heard play", "logged play", "event", "outage"):
        print(f"  {subject}s: {counts[subject]}, of which wrong: {counts[f'{subject} wrong']}")
    conclude(
        {
            "every fully heard play logged exactly once": not counts["fully heard play wrong"],
            "no play doubled": not counts["partly heard play wrong"],
            "no false play": not counts["logged play wrong"],
            "one play.ended for each logged play": not counts["event wrong"],
            "every outage recorded": not counts["outage wrong"],
            "all other time monitored": not counts["station wrong"],
            "flat memory, threads and descriptors": compare_quarters(samples),
        }
    )


if __name__ == "__main__":
    main()
