"""Two matchers on a small catalogue and then on a large one: CPU, memory and a restart.

BROADCASTS is a folder that benchmarks.broadcasts made.
"""

from __future__ import annotations

import time
from pathlib import Path
from statistics import median

import click

from benchmarks.growing import grow, wait_until_idle
from benchmarks.live import measure
from benchmarks.live_rig import Rig, broadcasts_argument, conclude, open_rig
from indexer.catalogue.changes import Catalogue
from indexer.store import open_store
from tests.support import wait_until
from tests.support.kafka import KafkaBroker


def seconds_until_ready(rig: Rig, broker: KafkaBroker) -> float:
    """From starting `match` until it has its catalogue, and so asks the broker for stations."""
    began = time.perf_counter()
    worker = rig.launch("match", "--broker", broker.url)
    wait_until(lambda: "Ready to match" in worker.stderr, 600, interval=0.02)
    seconds = time.perf_counter() - began
    worker.kill()
    return seconds


@click.command(help=__doc__)
@broadcasts_argument
@click.option("--hours", default=6000.0, show_default=True, help="Takes 3 GB for each 1,000.")
@click.option("--stations", default=100, show_default=True)
@click.option("--seconds", default=120.0, show_default=True, help="Of each of the two runs.")
def main(folder: Path, hours: float, stations: int, seconds: float) -> None:
    with open_rig(folder) as rig, open_store(rig.store) as store:
        small = measure(rig, store, folder, stations, seconds, matchers=2)
        catalogue = Catalogue(store.client)
        grow(catalogue, hours, keep_skew=False)
        wait_until_idle(store)
        references = catalogue.references()
        total = sum(reference.seconds for reference in references) / 3600
        print(f"\n{total:.0f} hours in {len(references)} references")
        del references
        with KafkaBroker() as broker:
            first, *again = (seconds_until_ready(rig, broker) for _ in range(4))
        print(f"  ready in {first:.1f} s the first time, then in {median(again):.1f} s")
        large = measure(rig, store, folder, stations, seconds, matchers=2)
    print(f"  CPU: {large.station_cpu / small.station_cpu:.2f} times that of the small catalogue")
    print(f"  Redis and two matchers: {large.catalogue_megabytes / 1000:.1f} GB")
    conclude(
        {
            "6,000 hours": total >= 6000,
            "Redis and two matchers in 18 GB": large.catalogue_megabytes <= 18_000,
            "at most twice the CPU": large.station_cpu <= 2 * small.station_cpu,
            "a second matcher in 0.4 GB": large.own_megabytes <= 400,
            "a restarted matcher is ready in 2 s": median(again) <= 2,
            "no audio dropped, every play once and no false one": large.is_whole,
        }
    )


if __name__ == "__main__":
    main()
