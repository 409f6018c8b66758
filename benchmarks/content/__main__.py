"""Fit the model that tells music from speech, or measure it."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

from benchmarks.content import measures
from benchmarks.content.fitting import fit
from benchmarks.content.sets import for_fitting
from monitor.history.content.model import WEIGHTS_FILE

PROGRAMMES, BATCHES = 145, 4000
PARTS = {"kinds": measures.kinds, "market": measures.market, "month": measures.month}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.content", description=__doc__)
    parser.add_argument("out", type=Path, help="what has been made there is used again")
    parser.add_argument("--sources", type=Path, help="where packages are unpacked (OUT/sources)")
    parser.add_argument("--fit", action="store_true", help="write the model's weights anew")
    parser.add_argument("--piper", default=sys.executable, help="a Python that has piper-tts")
    parser.add_argument("--seed", type=int, default=1, help="of the market")
    parser.add_argument("--only", choices=PARTS, action="append")
    args = parser.parse_args()
    args.sources, args.work = args.sources or args.out / "sources", args.out / "content"
    if args.fit:
        programmes = for_fitting(args.work, args.sources, args.piper, PROGRAMMES)
        np.savez_compressed(WEIGHTS_FILE, **fit(programmes, BATCHES))
    for name in args.only or PARTS:
        PARTS[name](args)


if __name__ == "__main__":
    main()
