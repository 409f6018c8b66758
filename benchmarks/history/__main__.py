"""Measure import, back-fill and repeats on the test broadcasts."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.broadcasts.make import make_broadcasts
from benchmarks.history import accuracy, planted, speed

PARTS = {
    "import": accuracy.measure_import,
    "backfill": accuracy.measure_backfill,
    "repeats": planted.measure_repeats,
    "month": speed.measure_month,
    "week": speed.measure_week,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.history", description=__doc__)
    parser.add_argument("out", type=Path, help="the broadcasts' folder; reused if already made")
    parser.add_argument("--work", type=Path, help="where stores and files are kept (OUT/history)")
    parser.add_argument("--sources", type=Path, help="where packages are unpacked (OUT/sources)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=PARTS, action="append")
    args = parser.parse_args()
    args.sources = args.sources or args.out / "sources"
    args.work = args.work or args.out / "history"
    if not (args.out / "truth.csv").exists():
        make_broadcasts(args.out, args.sources, args.seed)
    args.work.mkdir(parents=True, exist_ok=True)
    for name in args.only or PARTS:
        PARTS[name](args)


if __name__ == "__main__":
    main()
