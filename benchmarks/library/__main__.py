"""The market's songs in large libraries: spins found, CPU, memory, lag, start-up and back-fill.

OUT is a folder in which `benchmarks.learning` has made its market. A library takes 100 MB of disk
for each 1,000 songs, and a larger one shares the files of a smaller.
"""

from __future__ import annotations

from pathlib import Path

import click

from benchmarks.history.commands import print_table
from benchmarks.library.market import Market
from benchmarks.library.measures import (
    measure_backfill,
    measure_live,
    measure_matching,
    measure_start,
)
from benchmarks.library.stores import make_stores

MEASURES = {
    "matching": ("One matcher, and no song becomes active", measure_matching),
    "live": ("`run` with 100 stations", measure_live),
    "start": ("`plays --limit 1` with no monitor running", measure_start),
    "backfill": ("Back-fill of air that came before the whole catalogue", measure_backfill),
}


@click.command(help=__doc__)
@click.argument("out", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--sources", type=click.Path(path_type=Path), help="[default: OUT/sources]")
@click.option("--songs", multiple=True, default=[100_000, 400_000], show_default=True)
@click.option("--hours", default=3, show_default=True, help="Of each of the five stations.")
@click.option("--only", multiple=True, type=click.Choice(list(MEASURES)))
def main(
    out: Path, sources: Path | None, songs: tuple[int, ...], hours: int, only: tuple[str, ...]
) -> None:
    market = Market(out, hours)
    stores = make_stores(market, sources or out / "sources", sorted(songs))
    for title, measure in map(MEASURES.__getitem__, only or MEASURES):
        print_table(title, measure(market, stores))


if __name__ == "__main__":
    main()
