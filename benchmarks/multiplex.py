"""Twelve stations on one multiplex, against the same twelve as streams.

For each codec, `airtally run` monitors the streams while another monitors the multiplex, so that
both see the same machine. Each station airs a song of its own, which must be logged once.
"""

from __future__ import annotations

import contextlib
import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
import psutil
import soxr

from benchmarks.live_rig import Rig, conclude, family
from monitor.demo.synth import DEFAULT_RATE, music, speech, write_audio
from tests.support.live import Service
from tests.support.multiplex import RATE, Air, Audio, Entry, Multiplex, free_port
from tests.support.radio import Programme, RadioServer

STATIONS = 12
ENCODERS = {"mp2": "mp2", "aac": "aac", "mp3": "libmp3lame"}
BIT_RATE = 128_000
WARM_UP_SECONDS = 9
SONG_SECONDS = 10


def shows(folder: Path, seconds: float) -> list[np.ndarray]:
    """Each station's stereo audio. Its song is saved in `folder`."""
    talk, found = speech(7, seconds), []
    for number in range(STATIONS):
        song, start = music(number, SONG_SECONDS), WARM_UP_SECONDS * DEFAULT_RATE
        write_audio(folder / f"s{number}.flac", song)
        show = np.roll(talk, number * DEFAULT_RATE)
        show[start : start + len(song)] = song
        found.append(np.tile(soxr.resample(show, DEFAULT_RATE, RATE), (2, 1)))
    return found


def as_stream(audio: Audio) -> Programme:
    offsets = [0, *itertools.accumulate(map(len, audio.frames))]
    times = [number * audio.frame_seconds for number in range(len(offsets))]
    return Programme(b"".join(audio.frames), times, offsets)


def start_monitor(rig: Rig, songs: Path) -> Service:
    rig.airtally("index", songs)
    return rig.listen({}, "run")


def cpu_seconds(service: Service) -> np.ndarray:
    """Of its listening processes, and of all its processes."""
    used = [(is_listener(each), process_seconds(each)) for each in family(service)]
    return np.array([sum(s for listens, s in used if listens), sum(s for _, s in used)])


def process_seconds(process: psutil.Process) -> float:
    """By Linux's clock for that process, as psutil counts only in hundredths."""
    return time.clock_gettime(~process.pid << 3 | 2)


def is_listener(process: psutil.Process) -> bool:
    return "ingest.workers.process" in process.cmdline()


@click.command(help=__doc__)
@click.option(
    "--codec", "codecs", type=click.Choice(list(ENCODERS)), multiple=True, default=["mp2"]
)
@click.option("--over", type=click.Choice(["http", "rtp"]), default="http", show_default=True)
@click.option("--seconds", default=30.0, show_default=True, help="How long CPU is measured.")
def main(codecs: tuple[str, ...], over: str, seconds: float) -> None:
    length = WARM_UP_SECONDS + max(seconds, 2 * SONG_SECONDS) + 1
    with TemporaryDirectory() as name, RadioServer() as radio, contextlib.ExitStack() as stack:
        scratch = Path(name)
        audio = shows(scratch / "songs", length)
        ports = {codec: free_port() for codec in codecs}
        rigs, lineups = {}, {}
        for codec, kind in itertools.product(codecs, ("streams", "multiplex")):
            folder = scratch / f"{codec}-{kind}"
            folder.mkdir()
            rig = rigs[codec, kind] = Rig(folder, f"{folder}/store")
            stack.callback(rig.airtally.close)
            shared = radio.url(f"/{codec}") if over == "http" else f"rtp://127.0.0.1:{ports[codec]}"
            lineups[folder / "stations.toml"] = {
                f"s{n}": radio.url(f"/{codec}/{n}")
                if kind == "streams"
                else f"{shared}#program={n + 1}"
                for n in range(STATIONS)
            }
        with ThreadPoolExecutor() as threads:
            monitors = threads.map(lambda rig: start_monitor(rig, scratch / "songs"), rigs.values())
            encoded = {
                c: [Audio.encode(each, ENCODERS[c], BIT_RATE) for each in audio] for c in codecs
            }
            services = dict(zip(rigs, monitors, strict=True))

        datagrams = {
            codec: Multiplex(
                [Entry(n + 1, f"s{n}", each, 0x100 + n) for n, each in enumerate(encoded[codec])],
                length,
            ).datagrams(rtp=over == "rtp")
            for codec in codecs
        }
        start = time.time()
        for codec in codecs:
            air = Air(datagrams[codec], start)
            stack.callback(air.hang_up)
            radio.route(f"/{codec}", air.serve) if over == "http" else air.to_port(ports[codec])
            for n, each in enumerate(encoded[codec]):
                # Real streams' chunks do not all fall due at one instant.
                radio.mount(
                    f"/{codec}/{n}",
                    as_stream(each),
                    burst_seconds=n / STATIONS,
                    start_time=start - 1,
                )
        # Only now, so that no station is waiting to try again when the air begins.
        for path, sources in lineups.items():
            path.write_text("[stations]\n" + "".join(f'{n} = "{s}"\n' for n, s in sources.items()))
        time.sleep(WARM_UP_SECONDS)
        before = {key: cpu_seconds(service) for key, service in services.items()}
        time.sleep(seconds)
        used = {key: cpu_seconds(service) - before[key] for key, service in services.items()}
        time.sleep(max(0.0, start + length - time.time()))

        targets = {}
        for codec in codecs:
            streams, multiplex = (used[codec, kind] for kind in ("streams", "multiplex"))
            for what, one, other in zip(("listening", "in all"), streams, multiplex, strict=True):
                each = 1000 / STATIONS / seconds
                click.echo(
                    f"{codec}, {what}: {one * each:.2f} ms of CPU a station-second as streams, "
                    f"{other * each:.2f} on the multiplex: {other / one:.2f} times as much"
                )
            plays = rigs[codec, "multiplex"].airtally.rows("plays")
            logged = sorted((play["station"], play["reference"]) for play in plays)
            once = sorted((f"s{n}", f"s{n}") for n in range(STATIONS))
            targets[f"{codec}: each station's song is logged once ({len(plays)} plays)"] = (
                logged == once
            )
            targets[f"{codec}: the multiplex costs no more"] = multiplex[1] <= streams[1]
    conclude(targets)


if __name__ == "__main__":
    main()
