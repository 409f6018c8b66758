"""What listening costs: CPU, memory and delay of live stations in one process, without matching.

python -m benchmarks.listening --stations 150 --seconds 60
"""

from __future__ import annotations

import multiprocessing
import resource
import time
from multiprocessing.connection import Connection

import click
import numpy as np
import psutil

from ingest.chunks.chunk import Chunk, Kind
from ingest.chunks.chunker import Chunker
from ingest.listening.listener import Listener
from ingest.listening.stations import Station
from monitor.demo.synth import music
from tests.support.radio import Programme, RadioServer

RATE = 44100
WARM_UP_SECONDS = 15
BURST_SECONDS = 4


def serve(parent: Connection, stations: int, seconds: float) -> None:
    left, right = music(1, 20, RATE), music(2, 20, RATE)
    loop = Programme.encode(np.stack([left, left + right / 2]), RATE, bit_rate=128_000)
    programme = sum([loop] * int((seconds + WARM_UP_SECONDS) / 20 + 2), start=loop)
    with RadioServer() as radio:
        # Real stations' chunks do not all fall due at one instant.
        bursts = BURST_SECONDS + np.linspace(0, 1, stations)
        mounts = [radio.mount(f"/{n}", programme, burst_seconds=s) for n, s in enumerate(bursts)]
        parent.send([mount.url for mount in mounts])
        parent.recv()


def count_switches() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw


@click.command(help=__doc__)
@click.option("--stations", default=150, show_default=True)
@click.option("--seconds", default=60.0, show_default=True)
def main(stations: int, seconds: float) -> None:
    Chunker("warm-up").push(music(0, 3, 5512), 0)
    ours, theirs = multiprocessing.Pipe()
    server = multiprocessing.Process(target=serve, args=(theirs, stations, seconds), daemon=True)
    server.start()
    urls = ours.recv()
    delays: list[float] = []
    gaps: list[Chunk] = []

    def emit(chunk: Chunk) -> None:
        if chunk.kind is not Kind.AUDIO or chunk.resumed:
            gaps.append(chunk)
        delays.append(time.time() - chunk.end_time)

    process = psutil.Process()
    memory_before = process.memory_info().rss
    listeners = [Listener(Station(url, url), emit) for url in urls]
    for listener in listeners:
        listener.start()
    time.sleep(WARM_UP_SECONDS)
    delays.clear()
    gaps.clear()
    cpu_before, switches_before = time.process_time(), count_switches()
    time.sleep(seconds)
    cpu = time.process_time() - cpu_before
    switches = count_switches() - switches_before
    megabytes = (process.memory_info().rss - memory_before) / 1e6
    median, worst = np.percentile(delays, [50, 99])
    click.echo(f"CPU a station-second: {1000 * cpu / seconds / stations:.2f} ms")
    click.echo(f"thread switches a station-second: {switches / seconds / stations:.1f}")
    click.echo(f"memory a station: {megabytes / stations:.2f} MB")
    click.echo(f"chunk's end to its emission: {median:.2f} s median, {worst:.2f} s 99th percentile")
    click.echo(f"gaps and outages: {len(gaps)}")
    for listener in listeners:
        listener.stop()
    for listener in listeners:
        listener.join()
    ours.send(None)


if __name__ == "__main__":
    main()
