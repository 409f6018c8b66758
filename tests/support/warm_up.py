"""Fill Numba's caches once, so that parallel tests do not each compile the same kernels."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from indexer.methods.names import METHOD_NAMES
from monitor.demo.synth import music, write_audio
from tests.support.command import Airtally


def warm_up(folder):
    airtally = Airtally(folder / "store")
    song = write_audio(folder / "song.wav", music(1, 12))
    airtally("index", song, *(f"--method={name}" for name in METHOD_NAMES), timeout=900)
    commands = [["scan", song, "--confirm", "salient"]]
    commands += [["identify", song, "--method", name] for name in METHOD_NAMES]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda command: airtally(*command, timeout=900), commands))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        warm_up(Path(scratch))
