"""Measure learning on a made-up market of five stations, and its cost over four weeks."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.broadcasts.make import MUSIC
from benchmarks.learning import accuracy, weeks
from benchmarks.learning.market import make_market

PARTS = {"market": accuracy.measure_market, "turns": accuracy.measure_turns, "weeks": weeks.measure}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.learning", description=__doc__)
    parser.add_argument("out", type=Path, help="OUT/market is reused if it is already made")
    parser.add_argument("--sources", type=Path, help="where packages are unpacked (OUT/sources)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--music", nargs="+", default=MUSIC, metavar="PACKAGE")
    parser.add_argument("--days", type=int, default=28, help="of the part `weeks`")
    parser.add_argument("--only", choices=PARTS, action="append")
    args = parser.parse_args()
    args.market, args.work = args.out / "market", args.out / "learning"
    if not (args.market / "truth.csv").exists():
        make_market(args.market, args.sources or args.out / "sources", args.seed, args.music)
    args.work.mkdir(parents=True, exist_ok=True)
    for name in args.only or PARTS:
        PARTS[name](args)


if __name__ == "__main__":
    main()
