"""Many live 128 kb/s MP3 stations over loopback HTTP, half of them playing unknown audio.

BROADCASTS is a folder that benchmarks.broadcasts made.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import socket
import time
from collections import defaultdict
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

import click
import numpy as np
import psutil

from benchmarks.large_catalogue import grow, wait_until_idle
from benchmarks.live_rig import Broadcast, broadcasts_argument, conclude, family, open_rig, usage
from indexer.catalogue.changes import Catalogue
from indexer.store import open_store
from tests.support import wait_until
from tests.support.kafka import KafkaBroker
from tests.support.live import Service, events
from tests.support.radio import Programme

#: As Icecast does: 64 KB of old audio at each connection.
BURST_SECONDS = 4.0
SEND_SECONDS = 0.2
WARM_UP_SECONDS = 20.0
SAMPLE_SECONDS = 2.0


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


def read_metrics(services: list[Service]) -> dict[str, list[float]]:
    values = defaultdict(list)
    for sample in (each for service in services for each in service.samples()):
        values[sample.name.removeprefix("airtally_")].append(sample.value)
    return values


@click.command(help=__doc__)
@broadcasts_argument
@click.option("--stations", default=300, show_default=True)
@click.option("--seconds", default=300.0, show_default=True, help="After the warm-up.")
@click.option("--kafka", is_flag=True, help="One `ingest` and one `match` on Tansu, not `run`.")
@click.option("--hours", default=0.0, help="Grow the catalogue to this size first.")
def main(folder: Path, stations: int, seconds: float, kafka: bool, hours: float) -> None:
    needed = seconds + 900
    kinds = [Broadcast.load(folder, name).lasting(needed) for name in ("clean", "unknown")]
    broker = KafkaBroker() if kafka else contextlib.nullcontext()
    with broker, open_rig(folder) as rig, open_store(rig.store) as store:
        if hours:
            grow(Catalogue(store.client), hours, keep_skew=False)
            wait_until_idle(store)
        # Each station is at another point of its broadcast.
        origins = time.time() - BURST_SECONDS - np.random.default_rng(0).uniform(0, 600, stations)
        on_air = [(kinds[number % 2], origin) for number, origin in enumerate(origins.tolist())]
        ours, theirs = multiprocessing.Pipe()
        server = multiprocessing.get_context("fork").Process(
            target=serve, args=(theirs, [(b.programme, o) for b, o in on_air]), daemon=True
        )
        server.start()
        port = ours.recv()
        sources = {f"s{n}": f"http://127.0.0.1:{port}/{n}" for n in range(stations)}
        if isinstance(broker, KafkaBroker):
            matcher = rig.start("match", "--broker", broker.url)
            services = [rig.listen(sources, "ingest", "--broker", broker.url), matcher]
        else:
            services = [rig.listen(sources, "run")]
        wait_until(lambda: services[-1].metric("station_up") == stations, 120, interval=1)
        time.sleep(WARM_UP_SECONDS)

        main_process, *listeners = [each for service in services[::-1] for each in family(service)]
        parts = {
            "listening": listeners,
            "matching": [main_process],
            "Redis": [psutil.Process(store.client.info()["process_id"])],
        }
        everything = [process for part in parts.values() for process in part]
        before = {name: usage(part) for name, part in parts.items()}
        redis_before = store.client.info("stats")
        first, began = read_metrics(services), time.time()
        lags, megabytes = [], 0.0
        while time.time() < began + seconds:
            time.sleep(SAMPLE_SECONDS)
            last = read_metrics(services)
            lags += last["station_lag_seconds"]
            megabytes = max(megabytes, usage(everything).megabytes)
        ended = time.time()
        after = {name: usage(part) for name, part in parts.items()}
        resident = sum(process.memory_info().rss for process in everything) / 1e6
        redis_after = store.client.info("stats")
        services[0].stop()
        if kafka:
            # `match` leaves open plays to the next worker, so it must first hear that ingest ended.
            wait_until(lambda: not matcher.metric("station_up"), 60, interval=1)
            matcher.stop()
        ours.send(None)
        plays = events(store.client, "play.ended")
        outages = len(events(store.client, "station.down"))

    def growth(name: str) -> float:
        return sum(last[name]) - sum(first[name])

    aired = once = false = 0
    for number, (broadcast, origin) in enumerate(on_air):
        logged = [play for play in plays if play["station"] == f"s{number}"]
        airings = broadcast.aired_from(origin)
        whole = [airing for airing in airings if airing.start > began and airing.end < ended]
        aired += len(whole)
        for airing in whole:
            times = sum(map(airing.is_logged_as, logged))
            once += times == 1
            if times != 1:
                span = f"{airing.start - began:.1f} to {airing.end - began:.1f} s"
                print(f"s{number}: {airing.reference}, {span}, was logged {times} times")
        false += sum(not any(each.is_logged_as(play) for each in airings) for play in logged)

    print(f"{stations} stations for {ended - began:.0f} s")
    for name in parts:
        cores = (after[name].cpu_seconds - before[name].cpu_seconds) / (ended - began)
        print(f"  {name:10} {cores:.3f} cores, {after[name].megabytes:.0f} MB")
    to_redis, from_redis = (
        (redis_after[name] - redis_before[name]) / (ended - began) / stations
        for name in ("total_net_input_bytes", "total_net_output_bytes")
    )
    print(f"  bytes a station-second: {to_redis:.0f} to Redis, {from_redis:.0f} from it")
    median, high, worst = np.percentile(lags, [50, 99, 100])
    dropped = sum(last["audio_dropped_seconds_total"])
    reduced = growth("search_reduced_chunks_total") / growth("lookup_duration_seconds_count")
    print(f"  lag: median {median:.2f} s, 99th percentile {high:.2f} s, worst {worst:.2f} s")
    print(f"  peak memory: {megabytes:.0f} MB, {megabytes / stations:.2f} MB a station")
    print(
        f"  with shared libraries counted in each process: {resident / stations:.2f} MB a station"
    )
    print(
        f"  dropped: {dropped:.1f} s; outages: {outages}; reduced search: {reduced:.0%} of chunks"
    )
    print(f"  plays: {once} of {aired} logged once, {false} false")
    conclude(
        {
            "lag under 2 s": worst < 2,
            "no audio dropped": dropped == 0 and outages == 0,
            "at most 5 MB a station": megabytes / stations <= 5,
        }
    )


if __name__ == "__main__":
    main()
