"""Make the test broadcasts, run airtally and audfprint2 on them, and print both scores."""

from __future__ import annotations

import argparse
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.broadcasts.hard import make_hard_broadcasts
from benchmarks.broadcasts.make import make_broadcasts
from benchmarks.broadcasts.score import Score, by_station, read_truth, score_stations
from monitor.sheets.rows import write_rows

AIRTALLY = [sys.executable, "-m", "monitor"]
#: Its adverts are in no catalogue, so it is scored by the word that each play marks.
UNINDEXED = "other-word"
FAITHFUL = ("one-word", "spots", "clean", "fm-24k")
WORD_SECONDS = 0.6


def scan(store: str, files: list[Path], *options: str) -> list[dict]:
    command = [*AIRTALLY, "scan", *files, "--store", store, "--format", "jsonl", *options]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    return list(map(json.loads, output.splitlines()))


def index_and_scan(out: Path) -> list[dict]:
    """The hard adverts come second: they say what the first set's presenter says."""
    plays = []
    with tempfile.TemporaryDirectory() as store:
        for folder in (out, out / "hard"):
            subprocess.run([*AIRTALLY, "index", folder / "catalogue", "--store", store], check=True)
            plays += scan_folder(store, folder)
    return plays


def scan_folder(store: str, folder: Path) -> list[dict]:
    files = sorted(folder.glob("broadcasts/*"))
    far_off = [path for path in files if path.stem == "far-off"]
    plays = scan(store, [path for path in files if path not in far_off])
    return plays + (scan(store, far_off, "--warp", "20") if far_off else [])


def marks_the_word(play: dict) -> bool:
    """The advert `price-N-…` has its word N + 5 seconds in."""
    start = 5 + int(play["reference"].split("-")[1])
    spans = play["differences"]
    return bool(spans) and all(start - 0.5 < a < b < start + WORD_SECONDS + 0.5 for a, b in spans)


def print_results(title: str, out: Path, plays: list[dict]) -> None:
    truth = read_truth(out) | read_truth(out / "hard")
    others = [play for play in plays if play["station"] == UNINDEXED]
    print_scores(title, score_stations(truth, by_station(p for p in plays if p not in others)))
    print(f"{UNINDEXED}: {sum(map(marks_the_word, others))} of {len(others)} plays mark the word")
    for station in FAITHFUL:
        marked = [bool(play["differences"]) for play in plays if play["station"] == station]
        print(f"{station}: {sum(marked)} of {len(marked)} plays mark a difference")


def print_scores(title: str, scores: dict[str, Score]) -> None:
    print(f"\n{title}")
    rows = [
        {"station": station} | score | {"f1": None if score["f1"] is None else f"{score['f1']:.3f}"}
        for station, score in scores.items()
    ]
    write_rows(rows, list(rows[0]), "table")


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.broadcasts", description=__doc__)
    parser.add_argument("out", type=Path, help="a folder for the audio; reused if already made")
    parser.add_argument("--seed", type=int, default=1, help="used when OUT is made")
    parser.add_argument("--sources", type=Path, help="where packages are unpacked (OUT/sources)")
    parser.add_argument("--only", choices=["airtally", "audfprint2"])
    args = parser.parse_args()
    if args.only != "airtally" and not importlib.util.find_spec("audfprint2"):
        parser.error('install audfprint2 with pip install ".[benchmarks]", or pass --only airtally')

    out, sources = args.out, args.sources or args.out / "sources"
    if not (out / "truth.csv").exists():
        make_broadcasts(out, sources, args.seed)
    if not (out / "hard/truth.csv").exists():
        make_hard_broadcasts(out / "hard", sources, args.seed)

    if args.only != "audfprint2":
        before = cpu_seconds()
        plays = index_and_scan(out)
        print(f"\nairtally: {cpu_seconds() - before:.0f} s of CPU to index and scan")
        print_results("airtally", out, plays)
    if args.only != "airtally":
        from benchmarks.broadcasts.audfprint import find_answers, score_thresholds

        before = cpu_seconds()
        answers = find_answers(out / "catalogue", sorted(out.glob("broadcasts/*")))
        print(f"\naudfprint2: {cpu_seconds() - before:.0f} s of CPU to index and scan")
        for title, scores in score_thresholds(read_truth(out), answers).items():
            print_scores(title, scores)


if __name__ == "__main__":
    main()
