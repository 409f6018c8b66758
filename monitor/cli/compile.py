"""`airtally compile`: fill Numba's cache by running every command that has compiled loops."""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from ingest.errors import AirtallyError

log = logging.getLogger(__name__)


@click.command("compile")
def command() -> None:
    """Compile the inner loops now, so that no later command waits for that.

    Each command otherwise does it on first use. Run this as the user who will run airtally, on
    the same kind of processor. It uses made-up audio and a store of its own.
    """
    import numpy as np

    from indexer.methods.options import METHOD_NAMES
    from indexer.pool import core_count
    from monitor.demo.synth import music, speech, write_audio

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        song = write_audio(folder / "song.wav", music(1, 12))
        _run(folder, "index", song)
        advert = music(2, 8)
        parts = [part for seed in range(3) for part in (speech(seed, 5), advert)]
        logger = write_audio(folder / "logger.wav", np.concatenate(parts))

        def methods() -> None:
            _run(folder, "index", song, *(f"--method={name}" for name in METHOD_NAMES))
            for name in reversed(METHOD_NAMES):
                _run(folder, "identify", song, f"--method={name}")
            _run(folder, "scan", song, "--confirm=salient", "--device=cpu")
            _run(folder, "run", "fm=-", "--no-archive")

        def history() -> None:
            _run(folder, "import", logger, "--station=am", f"--start={time.time() - 3600:.0f}")
            _run(folder, "repeats", "list")
            _run(folder, "index", write_audio(folder / "advert.wav", advert))
            _run(folder, "backfill")

        with ThreadPoolExecutor(core_count()) as threads:
            list(threads.map(lambda work: work(), (history, methods)))
    log.info("The inner loops are compiled")


def _run(folder: Path, *words: object) -> None:
    # The user's own settings would send made-up plays to the real log, webhooks and people.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("AIRTALLY_")}
    with (folder / "song.wav").open("rb") as song:
        result = subprocess.run(
            [sys.executable, "-P", "-m", "monitor", *map(str, words), f"--store={folder}/store"],
            env=environment | {"PYTHONPATH": os.pathsep.join(sys.path)},
            cwd=folder,
            stdin=song,
            capture_output=True,
            text=True,
        )
    if result.returncode:
        raise AirtallyError(f"`airtally {words[0]}` failed:\n{result.stderr.strip()}")
