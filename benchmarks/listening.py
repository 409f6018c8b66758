"""What listening costs, without matching: the same stations as Icecast streams and as HLS.

Both are 64 kb/s AAC. The HLS segments are MPEG-TS. Then come streams of 128 kb/s stereo, in MP3 and
in AAC.
"""

from __future__ import annotations

import multiprocessing
import time
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np

from ingest.chunks.chunk import Chunk, Kind
from ingest.chunks.chunker import load_audio_kernels
from ingest.fingerprints.scheme import CHUNK_FRAMES, frames_to_seconds
from ingest.listening.listener import Listener
from ingest.listening.stations import Station
from monitor.demo.synth import music
from tests.support.hls import LiveHls, cut_segments
from tests.support.radio import Programme, RadioServer

RATE = 44100
WARM_UP_SECONDS = 25
BURST_SECONDS = 4


def serve(
    parent: Connection, stations: int, seconds: float, segment_seconds: float, stereo_codec: str
) -> None:
    """With no `segment_seconds`, as streams."""
    audio = np.tile(music(1, 20, RATE), int((seconds + WARM_UP_SECONDS) / 20 + 4))
    # Real stations' chunks do not all fall due at one instant.
    staggers = np.linspace(0, 1, stations)
    with RadioServer() as radio, TemporaryDirectory() as folder:
        if segment_seconds:
            pieces = cut_segments(Path(folder) / "cut", audio, RATE, seconds=segment_seconds)
            urls = [
                LiveHls(
                    radio, pieces, aired=(3 + late) * segment_seconds, stated_error=0, at=f"s{n}"
                ).url
                for n, late in enumerate(staggers)
            ]
        else:
            if stereo_codec:
                sides = np.stack([audio, np.roll(audio, RATE // 100)])
                programme = Programme.encode(sides, RATE, stereo_codec, bit_rate=128_000)
            else:
                programme = Programme.encode(audio, RATE, "aac")
            urls = [
                radio.mount(f"/{n}", programme, burst_seconds=BURST_SECONDS + late).url
                for n, late in enumerate(staggers)
            ]
        parent.send(urls)
        parent.recv()


def measure(stations: int, seconds: float, segment_seconds: float, stereo_codec: str = "") -> float:
    """Prints the figures, and returns the CPU seconds for a second of a station."""
    ours, theirs = multiprocessing.Pipe()
    arguments = theirs, stations, seconds, segment_seconds, stereo_codec
    server = multiprocessing.Process(target=serve, args=arguments, daemon=True)
    server.start()
    urls = ours.recv()
    delays: list[float] = []
    gaps: list[Chunk] = []

    def emit(chunk: Chunk) -> None:
        if chunk.kind is not Kind.AUDIO or chunk.resumed:
            gaps.append(chunk)
        delays.append(time.time() - chunk.end_time)

    listeners = [Listener(Station(url, url), emit) for url in urls]
    for listener in listeners:
        listener.start()
    time.sleep(WARM_UP_SECONDS)
    delays.clear()
    gaps.clear()
    cpu_before = time.process_time()
    time.sleep(seconds)
    cpu = (time.process_time() - cpu_before) / (len(delays) * frames_to_seconds(CHUNK_FRAMES))
    median, worst = np.percentile(delays, [50, 99])
    name = stereo_codec.upper() or ("HLS" if segment_seconds else "Icecast")
    click.echo(
        f"{name}: {1000 * cpu:.2f} ms of CPU a station-second, "
        f"{len(gaps)} gaps; chunks leave after {median:.2f} s (median), {worst:.2f} s (99 %)"
    )
    for listener in listeners:
        listener.stop()
    for listener in listeners:
        listener.join()
    ours.send(None)
    return cpu


@click.command(help=__doc__)
@click.option("--stations", default=100, show_default=True)
@click.option("--seconds", default=36.0, show_default=True, help="Of each of the four.")
@click.option("--segment-seconds", default=6.0, show_default=True)
def main(stations: int, seconds: float, segment_seconds: float) -> None:
    load_audio_kernels()
    icecast, hls = (measure(stations, seconds, each) for each in (0, segment_seconds))
    click.echo(f"HLS costs {hls / icecast:.2f} times as much")
    mp3, aac = (measure(stations, seconds, 0, codec) for codec in ("mp3", "aac"))
    click.echo(f"AAC costs {aac / mp3:.2f} times as much as MP3")


if __name__ == "__main__":
    main()
