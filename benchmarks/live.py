"""What live stations cost, and whether they are matched in time and in full.

BROADCASTS is a folder that benchmarks.broadcasts made.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
import os
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any

import click
import psutil

from benchmarks.live_radio import OnAir, on_air
from benchmarks.live_rig import (
    Broadcast,
    Rig,
    broadcasts_argument,
    conclude,
    decoding_cpu,
    family,
    open_rig,
    usage,
)
from indexer.store import Store, open_store
from monitor.model.events import EVENTS
from tests.support import wait_until
from tests.support.kafka import KafkaBroker
from tests.support.live import Service, events

#: Half of the stations play unknown audio.
BROADCASTS = ("clean", "unknown")
WARM_UP_SECONDS = 20.0
#: As deploy/prometheus has it. Answering is part of what a monitor costs.
SCRAPE_SECONDS = 15.0
LAG_SECONDS = 2.0
#: FFmpeg is timed at every so many scrapes, because the machine's speed drifts.
SCRAPES_A_DECODING = 4


@dataclass(frozen=True)
class Monitor:
    #: `run`, or `ingest`.
    listener: Service
    #: The `match` workers; none under `run`.
    matchers: list[Service]

    @property
    def matching(self) -> list[Service]:
        return self.matchers or [self.listener]

    def metrics(self) -> Counter[str]:
        """Summed over processes and stations. A histogram's bucket is `NAME<=BOUND`."""
        totals: Any = Counter()
        for service in (self.listener, *self.matchers):
            for name, labels, value, *_ in service.samples():
                bound = f"<={float(labels['le'])}" if "le" in labels else ""
                totals[name.removeprefix("airtally_") + bound] += value
        return totals

    def stations_up(self) -> list[float]:
        return [service.metric("station_up") or 0 for service in self.matching]


@dataclass(frozen=True)
class Figures:
    #: CPU seconds for each second of one station.
    station_cpu: float
    #: The same for FFmpeg, timed while the stations ran.
    ffmpeg_cpu: float
    #: Of Redis and all matchers, and the most that one matcher holds for itself.
    catalogue_megabytes: float
    own_megabytes: float
    in_time: float
    in_full: float
    is_whole: bool


@contextlib.contextmanager
def monitoring(
    rig: Rig, stations: Mapping[str, OnAir], matchers: int, options: Sequence[str] = ()
) -> Iterator[Monitor]:
    """`run` if `matchers` is 0, else one `ingest` and that many `match` on Tansu."""
    sources = {name: station.url for name, station in stations.items()}
    with KafkaBroker() if matchers else contextlib.nullcontext() as broker:
        if broker:
            workers = [
                rig.start("match", "--broker", broker.url, *options) for _ in range(matchers)
            ]
            monitor = Monitor(rig.listen(sources, "ingest", "--broker", broker.url), workers)
        else:
            monitor = Monitor(rig.listen(sources, "run", *options), [])
        wait_until(lambda: sum(monitor.stations_up()) == len(stations), 180, interval=3)
        time.sleep(WARM_UP_SECONDS)
        yield monitor
        monitor.listener.stop()
        # `match` leaves open plays to the next worker, so it must first hear that ingest ended.
        wait_until(lambda: not (matchers and any(monitor.stations_up())), 300, interval=1)
        for worker in monitor.matchers:
            worker.stop()


def measure(
    rig: Rig,
    store: Store,
    folder: Path,
    count: int,
    seconds: float,
    matchers: int,
    options: Sequence[str] = (),
) -> Figures:
    store.client.delete(EVENTS)
    kinds = [Broadcast.load(folder, name).lasting(seconds + 900) for name in BROADCASTS]
    with (
        on_air(kinds, count) as stations,
        monitoring(rig, stations, matchers, options) as monitor,
    ):
        first = monitor.metrics()
        matching = [psutil.Process(service.process.pid) for service in monitor.matching]
        parts = {
            "listening": [each for each in family(monitor.listener) if each not in matching],
            "matching": matching,
            "Redis": [psutil.Process(store.client.info()["process_id"])],
        }
        everything = [process for part in parts.values() for process in part]
        before = {name: usage(part) for name, part in parts.items()}
        redis_before: Any = store.client.info("stats")
        began, megabytes = time.time(), 0.0
        psutil.cpu_percent()
        scrapes, decodings = itertools.count(), []
        while time.time() < began + seconds:
            if next(scrapes) % SCRAPES_A_DECODING == 0:
                decodings.append(ffmpeg_cpu(folder))
            time.sleep(min(SCRAPE_SECONDS, seconds))
            for service in (monitor.listener, *monitor.matchers):
                service.scrape()
            megabytes = max(megabytes, usage(everything).megabytes)
        ended, machine_busy = time.time(), psutil.cpu_percent() / 100 * (os.cpu_count() or 1)
        after = {name: usage(part) for name, part in parts.items()}
        memories = [process.memory_info() for process in matching]
        redis_after: Any = store.client.info("stats")
        growth = monitor.metrics()
        dropped = growth["audio_dropped_seconds_total"]
        growth.subtract(first)

    elapsed = ended - began
    cores = {name: (after[name].cpu_seconds - before[name].cpu_seconds) / elapsed for name in parts}
    print(f"{count} stations for {elapsed:.0f} s")
    for name in parts:
        print(f"  {name:10} {cores[name]:.3f} cores, {after[name].megabytes:.0f} MB")
    print(f"  radio, broker and all else: {machine_busy - sum(cores.values()):.2f} cores")
    own = max(each.rss - each.shared for each in memories) / 1e6
    print(f"  peak memory: {megabytes:.0f} MB; a matcher's own: {own:.0f} MB")
    to_redis, from_redis = (
        (redis_after[name] - redis_before[name]) / elapsed / count
        for name in ("total_net_input_bytes", "total_net_output_bytes")
    )
    print(f"  bytes a station-second: {to_redis:.0f} to Redis, {from_redis:.0f} from it")
    in_time = report_lag(growth, elapsed * count)
    in_full = 1 - growth["search_reduced_chunks_total"] / growth["lookup_duration_seconds_count"]
    outages = len(events(store.client, "station.down"))
    print(f"  searched in full: {in_full:.1%}; dropped: {dropped:.1f} s; outages: {outages}")
    are_right = judge_plays(events(store.client, "play.ended"), stations, began, ended)
    is_whole = are_right and not dropped and not outages
    held = after["matching"].megabytes + after["Redis"].megabytes
    return Figures(
        sum(cores.values()) / count, mean(decodings), held, own, in_time, in_full, is_whole
    )


def report_lag(growth: Counter[str], aired_seconds: float) -> float:
    """Returns the share of chunks that were matched in time."""
    buckets = (name.partition("<=")[2] for name in growth if name.startswith("chunk_lag_seconds_b"))
    chunks = growth["chunk_lag_seconds_count"]
    shares = {
        bound: growth[f"chunk_lag_seconds_bucket<={bound}"] / chunks
        for bound in sorted(map(float, buckets))
    }
    worst = min((bound for bound, share in shares.items() if share == 1), default=math.inf)
    lag, heard = growth["chunk_lag_seconds_sum"] / chunks, growth["audio_heard_seconds_total"]
    print(
        f"  lag: mean {lag:.2f} s, {shares[LAG_SECONDS]:.2%} within {LAG_SECONDS:g} s, "
        f"all within {worst:g} s; {heard / aired_seconds:.0%} of the air was matched meanwhile"
    )
    return shares[LAG_SECONDS]


def judge_plays(
    plays: list[dict[str, Any]], stations: Mapping[str, OnAir], began: float, ended: float
) -> bool:
    logged = defaultdict(list)
    for play in plays:
        logged[play["station"]].append(play)
    aired = once = false = 0
    for name, (_, airings) in stations.items():
        for airing in (each for each in airings if each.start > began and each.end < ended):
            times = sum(map(airing.is_logged_as, logged[name]))
            aired, once = aired + 1, once + (times == 1)
            if times != 1:
                span = f"{airing.start - began:.1f} to {airing.end - began:.1f} s"
                print(f"  {name}: {airing.reference}, {span}, was logged {times} times")
        false += sum(not any(each.is_logged_as(play) for each in airings) for play in logged[name])
    print(f"  plays: {once} of {aired} logged once, {false} false")
    return once == aired and not false


def ffmpeg_cpu(folder: Path) -> float:
    """For each second of the stations' audio."""
    files = [folder / "broadcasts" / f"{name}.mp3" for name in BROADCASTS]
    return decoding_cpu(files) / _aired_seconds(folder)


@functools.cache
def _aired_seconds(folder: Path) -> float:
    return sum(Broadcast.load(folder, name).programme.seconds for name in BROADCASTS)


@click.command(help=__doc__)
@broadcasts_argument
@click.option("--stations", default=100, show_default=True)
@click.option("--seconds", default=300.0, show_default=True, help="After the warm-up.")
@click.option("--kafka", is_flag=True, help="One `ingest` and one `match` on Tansu, not `run`.")
def main(folder: Path, stations: int, seconds: float, kafka: bool) -> None:
    with open_rig(folder) as rig, open_store(rig.store) as store:
        # `run` archives into its store's folder unasked.
        options = ["--archive", str(rig.scratch / "archive")] if kafka else []
        before = ffmpeg_cpu(folder)
        figures = measure(rig, store, folder, stations, seconds, int(kafka), options)
    idle, decoding = (before + ffmpeg_cpu(folder)) / 2, figures.ffmpeg_cpu
    print(f"  CPU for a second of a station: {figures.station_cpu * 1000:.2f} ms")
    for when, cpu in (("meanwhile", decoding), ("alone, before and after", idle)):
        print(f"  FFmpeg {when}: {cpu * 1000:.2f} ms, so {figures.station_cpu / cpu:.2f}×")
    conclude(
        {
            "at most 2.5 times FFmpeg's CPU": figures.station_cpu <= 2.5 * decoding,
            "99 % of chunks within 2 s": figures.in_time >= 0.99,
            "99 % of chunks searched in full": figures.in_full >= 0.99,
            "no audio dropped, every play once and no false one": figures.is_whole,
        }
    )


if __name__ == "__main__":
    main()
