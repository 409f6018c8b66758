"""What reading a file costs: CPU against ffmpeg, and the memory of `scan` at 1 and 10 hours."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from ingest.audio.files import read_audio

ROUNDS = 5
FFMPEG = ["ffmpeg", "-v", "error", "-threads", "1"]


def cpu_seconds(work: Callable[[], object]) -> float:
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def compare_cpu(path: Path) -> None:
    decode = [*FFMPEG, "-i", path, "-f", "null", "-"]
    theirs, ours = [], []
    for _ in range(ROUNDS):
        theirs.append(cpu_seconds(lambda: subprocess.run(decode, check=True)))
        ours.append(cpu_seconds(lambda: sum(map(len, read_audio(path)))))
    print(f"least CPU of {ROUNDS} runs: ffmpeg {min(theirs):.2f} s, read_audio {min(ours):.2f} s")
    print(f"ratio: {min(ours) / min(theirs):.2f}")


def scan_memory(path: Path, hours: int, store: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        looped = Path(folder, path.name)
        loop = ["-stream_loop", "-1", "-i", path, "-t", str(hours * 3600), "-c", "copy", looped]
        subprocess.run([*FFMPEG, *loop], check=True)
        command = [sys.executable, "-m", "monitor", "scan", str(looped), "--store", store]
        with subprocess.Popen([*command, "--format", "jsonl"], stdout=subprocess.PIPE) as scan:
            plays = sum(1 for _ in scan.stdout or ())
            peak_kilobytes = os.wait4(scan.pid, 0)[2].ru_maxrss
    print(f"{hours} h: {plays} plays, largest process {peak_kilobytes / 1024:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.files", description=__doc__)
    parser.add_argument("file", type=Path, help="a recording, which is looped to each length")
    parser.add_argument("--store", required=True, help="a store that holds its catalogue")
    args = parser.parse_args()
    compare_cpu(args.file)
    for hours in (1, 10):
        scan_memory(args.file, hours, args.store)


if __name__ == "__main__":
    main()
