"""How long one `run --import-stations` takes from a workbook to hearing all its stations."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import click
import numpy as np

from benchmarks.live_rig import Rig, conclude
from tests.support import wait_until
from tests.support.radio import Programme, RadioServer
from tests.support.workbooks import write_sheet

RATE = 44_100


@click.command()
@click.option("--stations", default=200, show_default=True)
@click.option("--broken", default=5, show_default=True, help="Further rows, whose address is gone.")
def main(stations: int, broken: int) -> None:
    """All streams are on one host, which is the slowest case for the probes."""
    # Audio that repeats would be taken for a stream that is stuck.
    noise = np.random.default_rng(1).standard_normal(600 * RATE, np.float32) / 10
    show = Programme.encode(noise, RATE)
    with tempfile.TemporaryDirectory() as scratch, RadioServer() as radio:
        mounts = [radio.mount(f"/{n}", show, burst_seconds=4) for n in range(stations)]
        rows = [
            [f"Radio {n}", radio.url(f"/{n}"), "Eastern", f"Market {n % 20}", "CHR", 1000 + n]
            for n in range(stations + broken)
        ]
        header = ["Station", "Stream URL", "Time zone", "Market", "Format", "Audience"]
        sheet = write_sheet(Path(scratch, "stations.xlsx"), [header, *rows])
        rig = Rig(Path(scratch), f"{scratch}/store")
        try:
            began = time.monotonic()
            run = rig.launch("run", "--import-stations", str(sheet))
            wait_until(lambda: "Stations: " in run.stderr, 600, interval=0.2)
            imported = time.monotonic() - began

            def count_heard() -> int:
                name = "airtally_audio_heard_seconds_total"
                return sum(each.name == name and each.value > 0 for each in run.samples())

            wait_until(lambda: count_heard() == stations, 600, interval=1)
            heard = time.monotonic() - began
            again = rig.airtally.rows("stations", "import", sheet, status=None, timeout=600)
            repeated = time.monotonic() - began - heard
            run.stop()
            named = run.stderr.count("(added): ")
        finally:
            rig.airtally.close()
    click.echo(f"read, probed and saved after {imported:.0f} s")
    click.echo(f"all {stations} matched after {heard:.0f} s")
    click.echo(f"the same sheet again, beside the monitor, in {repeated:.0f} s")
    conclude(
        {
            "each broken row is named": named == broken,
            "one probe and one listener for each stream": {m.connections for m in mounts} == {2},
            "the same sheet changes nothing": {row["result"] for row in again} == {"unchanged"},
        }
    )


if __name__ == "__main__":
    main()
