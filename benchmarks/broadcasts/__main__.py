"""Make the test broadcasts, run airtally and audfprint2 on them, and print both scores."""

from __future__ import annotations

import argparse
import csv
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.broadcasts.make import make_broadcasts
from benchmarks.broadcasts.score import Play, Score, by_station, score_stations
from monitor.sheets.rows import write_rows


def run_airtally(catalogue: Path, broadcasts: list[Path]) -> dict[str, list[Play]]:
    airtally = [sys.executable, "-m", "monitor"]
    with tempfile.TemporaryDirectory() as store:
        subprocess.run([*airtally, "index", catalogue, "--store", store], check=True)
        scan = [*airtally, "scan", *broadcasts, "--store", store, "--format", "jsonl"]
        output = subprocess.run(scan, check=True, stdout=subprocess.PIPE).stdout
    return by_station(map(json.loads, output.splitlines()))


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

    if not (args.out / "truth.csv").exists():
        make_broadcasts(args.out, args.sources or args.out / "sources", args.seed)
    with open(args.out / "truth.csv", newline="") as file:
        truth = dict(by_station(csv.DictReader(file)))
    catalogue, broadcasts = args.out / "catalogue", sorted((args.out / "broadcasts").iterdir())

    if args.only != "audfprint2":
        before = cpu_seconds()
        detected = run_airtally(catalogue, broadcasts)
        print(f"\nairtally: {cpu_seconds() - before:.0f} s of CPU to index and scan")
        print_scores("airtally", score_stations(truth, detected))
    if args.only != "airtally":
        from benchmarks.broadcasts.audfprint import find_answers, score_thresholds

        before = cpu_seconds()
        answers = find_answers(catalogue, broadcasts)
        print(f"\naudfprint2: {cpu_seconds() - before:.0f} s of CPU to index and scan")
        for title, scores in score_thresholds(truth, answers).items():
            print_scores(title, scores)


if __name__ == "__main__":
    main()
