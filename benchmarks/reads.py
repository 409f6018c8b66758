"""Measure the finding of host reads, and what transcribing costs.

FOLDER holds `broadcasts/` with a file for each station, `brands.csv` with the column `brand`, and
`truth.csv` with `station`, `reference`, `start` and `end` for each read.
"""

from __future__ import annotations

import argparse
import csv
from pathlib import Path

from benchmarks.broadcasts.score import by_station, read_truth, score
from benchmarks.history.commands import START, Commands, print_table
from monitor.log import add_reference, open_log
from monitor.model.periods import iso_time
from monitor.model.plays import PlayQuery

#: The share of a station's air that is taken to be talk.
TALK_SHARE = 0.2


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reads", description=__doc__)
    parser.add_argument("folder", type=Path, help="the store is made in FOLDER/store")
    parser.add_argument("--speech-model", default="openai/whisper-base")
    args = parser.parse_args()

    airtally = Commands(args.folder / "store")
    with open(args.folder / "brands.csv", newline="") as file:
        brands = {f"brand-{n}": row["brand"] for n, row in enumerate(csv.DictReader(file))}
    with open_log(airtally.store, create=True) as log:
        for name, brand in brands.items():
            add_reference(log, name, [brand])
    for path in sorted((args.folder / "broadcasts").iterdir()):
        airtally("import", path, "--station", path.stem, "--start", iso_time(START))
    outcome = airtally("transcribe", "--speech-model", args.speech_model)

    with open_log(airtally.store) as log:
        logged, waiting = (
            by_station(
                {"station": p.station, "reference": brands[p.reference]}
                | {"start": p.start - START, "end": p.end - START}
                for p in log.find(PlayQuery(awaiting_review=is_waiting))
            )
            for is_waiting in (False, True)
        )
    rows = []
    for station, truth in read_truth(args.folder).items():
        review = score(truth, waiting[station])
        to_review = {"reads_to_review": review["found"], "others_to_review": review["false"]}
        rows.append({"station": station} | score(truth, logged[station]) | to_review)
    print_table("Reads", rows)
    talk = sum(row["transcribed_seconds"] for row in outcome.rows)
    cost = {"talk_seconds": round(talk), "cpu_seconds": round(outcome.cpu_seconds)}
    cost["stations_a_core"] = round(talk / outcome.cpu_seconds / TALK_SHARE)
    print_table("Cost", [cost | {"peak_mb": round(outcome.peak_bytes / 1e6)}])


if __name__ == "__main__":
    main()
