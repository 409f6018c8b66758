"""Print our figures for the five papers beside their own, as Markdown tables."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any


def main() -> None:
    # As in the command line: idle BLAS threads would count as CPU time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from benchmarks.papers import claims, filter_pairs, overview, salient
    from benchmarks.papers.material import Material

    tables = {
        "methods": overview.methods,
        "chance": overview.chance,
        "filters": filter_pairs.filters,
        "toggles": claims.toggles,
        "mfcc": claims.mfcc_errors,
        "gammatone": claims.gammatone,
        "searches": salient.searches,
        "resampling": salient.resampling,
        "devices": salient.devices,
        "confirm": salient.confirm,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument(
        "out",
        type=Path,
        nargs="?",
        help="the folder that benchmarks.broadcasts made; `--only devices` needs none",
    )
    parser.add_argument("--only", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--cache", type=Path, help="where decoded audio is kept (OUT/decoded)")
    args = parser.parse_args()
    if args.only == ["devices"]:
        print_table("devices", salient.devices, None)
        return
    if args.out is None or not (args.out / "truth.csv").exists():
        parser.error(f"make the audio first: python -m benchmarks.broadcasts {args.out or 'OUT'}")

    with Material(args.out, args.cache or args.out / "decoded") as material:
        for name in args.only:
            print_table(name, tables[name], material)


def print_table(name: str, table: Callable[[Any], Iterable[dict[str, Any]]], material: Any) -> None:
    print(f"\n## {name}\n\n{table.__doc__}\n")
    for number, row in enumerate(table(material)):
        if not number:
            print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
        print("|", " | ".join(map(str, row.values())), "|", flush=True)


if __name__ == "__main__":
    main()
