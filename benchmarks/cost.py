"""The CPU of `index` and `scan` against decoding alone, and what a growing catalogue adds.

Every process counts, the store's server too. A shared machine's speed drifts, so what is compared
takes turns, and each figure is the median of the rounds. BROADCASTS is a folder that
`python -m benchmarks.broadcasts` made.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.broadcasts.__main__ import UNINDEXED, print_scores, scan_folder
from benchmarks.broadcasts.score import Score, by_station, read_truth, score, score_stations
from benchmarks.growing import grow, wait_until_idle
from benchmarks.live_rig import decoding_cpu
from indexer.catalogue.changes import Catalogue
from indexer.store import Store, open_store
from monitor.history.rotation import note_favourites
from monitor.log import Log, add_made_up_air
from monitor.sheets.rows import write_rows
from tests.support.play_log import make_play

AIRTALLY = [sys.executable, "-m", "monitor"]


def server_cpu(store: Store) -> float:
    server: Any = store.client.info("cpu")
    used = ("used_cpu_sys", "used_cpu_user", "used_cpu_sys_children", "used_cpu_user_children")
    return sum(server[name] for name in used)


def cpu_so_far(store: Store) -> float:
    return sum(os.times()[2:4]) + server_cpu(store)


def timed(store: Store, *commands: Sequence[Any]) -> tuple[float, bytes]:
    """The CPU seconds that the commands take, and the last one's output."""
    before = cpu_so_far(store)
    for command in commands:
        output = subprocess.run(command, check=True, capture_output=True).stdout
    return cpu_so_far(store) - before, output


def scan(store: Store, files: Sequence[Path]) -> tuple[float, bytes]:
    return timed(store, [*AIRTALLY, "scan", "--store", store.url, "--format", "jsonl", *files])


def measure_size(
    store: Store, small: Store, folder: Path, rounds: int
) -> tuple[dict[str, Any], dict[str, Any]]:
    """One row of costs, and each station's F1. `small` holds the test catalogue alone."""
    wait_until_idle(store)
    hours = Catalogue(store.client).stats()["hours"]
    memory: Any = store.client.info("memory")
    mp3s = sorted((folder / "broadcasts").glob("*.mp3"))
    others = sorted(set((folder / "broadcasts").iterdir()) - set(mp3s))
    scan(store, mp3s[:1])  # The first process to use a large catalogue copies its index.
    figures = []
    for _ in range(rounds):
        decoding = decoding_cpu(mp3s)
        before = server_cpu(store)
        scanning, plays = scan(store, mp3s)
        serving = server_cpu(store) - before
        at_first = scanning if store is small else scan(small, mp3s)[0]
        figures.append(
            {
                "scan_cpu_s": scanning,
                "of_it_redis_s": serving,
                "times_ffmpeg": scanning / decoding,
                "times_small": scanning / at_first,
            }
        )
        print(f"{hours:.0f} hours: {figures[-1]}", file=sys.stderr)
    plays += scan(store, others)[1]
    scores = score_stations(read_truth(folder), by_station(map(json.loads, plays.splitlines())))
    costs = {
        "hours": hours,
        "redis_mb_per_hour": memory["used_memory"] / 1e6 / hours,
        "redis_rss_mb_per_hour": memory["used_memory_rss"] / 1e6 / hours,
        **{name: median(each[name] for each in figures) for name in figures[0]},
        "false": sum(score["false"] for score in scores.values()),
    }
    f1 = {station: f"{score['f1']:.3f}" for station, score in scores.items() if score["f1"]}
    return costs, {"hours": hours} | f1


def score_as_favourites(store: Store, hard: Path, station: str = "fading-am") -> dict[str, Score]:
    """The station's score once the log has the same songs as its plays of yesterday."""
    truth, yesterday = read_truth(hard)[station], time.time() - 86_400
    plays = [
        make_play(yesterday + start, end - start, station=station, reference=name)
        for name, start, end in truth
    ]
    with contextlib.closing(Log(store)) as log:
        add_made_up_air(log, station, plays, [(yesterday, plays[-1].end)])
        note_favourites(log)
    output = scan(store, list(hard.glob(f"broadcasts/{station}.*")))[1]
    return {station: score(truth, by_station(map(json.loads, output.splitlines()))[station])}


def first_command_seconds(scratch: str, reference: Path) -> float:
    """Of indexing one file with nothing compiled yet."""
    command = [*AIRTALLY, "index", str(reference), "--store", f"{scratch}/first"]
    began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/numba"}
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cost", description=__doc__)
    parser.add_argument("broadcasts", type=Path, metavar="BROADCASTS")
    parser.add_argument("--hours", type=float, nargs="*", default=[20, 200, 2000])
    parser.add_argument("--keep-skew", action="store_true", help="see growing.bit_order")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()

    references = sorted((args.broadcasts / "catalogue").iterdir())
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_store(f"{scratch}/small") as small,
        open_store(f"{scratch}/large") as store,
    ):
        os.environ["XDG_CACHE_HOME"] = f"{scratch}/cache"
        print(f"the first command: {first_command_seconds(scratch, references[0]):.1f} s")
        # The first run after installing compiles; that is not what a user pays each time.
        index = [*AIRTALLY, "index", args.broadcasts / "catalogue", "--store"]
        timed(small, [*index, small.url])
        scan(small, references[:1])

        decoding = decoding_cpu(references)
        indexing, _ = timed(store, [*index, store.url])
        print(
            f"index: {indexing:.1f} s of CPU, ffmpeg {decoding:.1f} s: {indexing / decoding:.2f}×"
        )
        mp3s = sorted((args.broadcasts / "broadcasts").glob("*.mp3"))
        warped = [*AIRTALLY, "scan", "--store", small.url, "--warp", "20", *mp3s]
        print(f"--warp 20: {timed(small, warped)[0] / scan(small, mp3s)[0]:.2f}× the default")
        results = [measure_size(small, small, args.broadcasts, args.rounds)]
        for hours in sorted(args.hours):
            grow(Catalogue(store.client), hours, keep_skew=args.keep_skew)
            results.append(measure_size(store, small, args.broadcasts, args.rounds))
        hard = args.broadcasts / "hard"
        timed(store, [*AIRTALLY, "index", hard / "catalogue", "--store", store.url])
        plays = [play for play in scan_folder(store.url, hard) if play["station"] != UNINDEXED]
        scores = score_stations(read_truth(hard), by_station(plays))
        print_scores("The hard stations, with the largest catalogue", scores)
        print_scores("With its songs having aired before", score_as_favourites(store, hard))
    for rows in zip(*results, strict=True):
        print()
        write_rows(rows, list(rows[0]), "table")


if __name__ == "__main__":
    main()
