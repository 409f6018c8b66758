"""The model on music and a voice that it was not fitted on, and the report over a month."""

from __future__ import annotations

import csv
import random
import time
from argparse import Namespace

import numpy as np

from benchmarks.content.material import KINDS
from benchmarks.content.sets import held_out
from benchmarks.history.commands import Commands, print_table
from benchmarks.learning.market import STATIONS, make_market
from benchmarks.made_up_log import DAY, fill
from monitor.history.archive.air import Air
from monitor.history.archive.keeping import find_archive
from monitor.history.content.classifying import classify
from monitor.history.content.sounds import STEP_SECONDS, sounds_in
from monitor.log import Classified, add_classified, open_log, read_classified
from monitor.model.spans import intersect, total_seconds, unite

HELD_OUT_PROGRAMMES = 30
MONTH_STATIONS, MONTH_DAYS = 10, 30


def kinds(args: Namespace) -> None:
    """Items last from 4 to 52 s, so much of the time is near an edge."""
    found = np.zeros((len(KINDS), 5))
    for groups, steps in held_out(args.work, args.sources, HELD_OUT_PROGRAMMES):
        sounds = sounds_in(Air.of_groups(groups))
        for kind, row in enumerate(found):
            starts = (STEP_SECONDS * np.flatnonzero(steps == kind)).tolist()
            own = unite(((at, at + STEP_SECONDS) for at in starts), 0.01)
            row += [total_seconds(each) for each in (own, *sounds.within(own))]
    rows = [
        {"kind": kind, "minutes": round(total / 60)}
        | {
            f"{name}, %": round(100 * s / total, 1)
            for name, s in zip(sounds._fields, own, strict=True)
        }
        for kind, (total, *own) in zip(KINDS, found.tolist(), strict=True)
    ]
    print_table("Held-out music and voice", rows)


def market(args: Namespace) -> None:
    """With nothing indexed. Jingles are music, and adverts are talk over a bed."""
    if not (truth := args.out / "market/truth.csv").exists():
        make_market(truth.parent, args.sources, args.seed)
    with truth.open(encoding="utf-8") as file:
        items = list(csv.DictReader(file))
    airtally, importing, rows = Commands(args.work / "market-store"), 0.0, []
    for name in (station.name for station in STATIONS):
        files = sorted((truth.parent / name).glob("*.mp3"))
        importing += airtally("import", *files, "--station", name, "--timezone=UTC").cpu_seconds
    report = airtally("report", "content")
    with open_log(airtally.store) as log:
        classifying = 0.0
        for row in report.rows:
            station, began = log.stations()[row["station"]], time.process_time()
            files = find_archive(log.store).files(station.names)
            classify(log, station.key, files, log.heard(station.name))
            log.check()
            classifying += time.process_time() - began
            music = unite(
                (float(each["start"]), float(each["end"]))
                for each in items
                if each["station"] == station.name and each["kind"] in ("song", "jingle")
            )
            found = read_classified(log, station.name, (0.0, time.time())).music
            true, both = total_seconds(music), total_seconds(intersect(music, found))
            seconds = {"true music": true, "reported": row["music_seconds"]}
            seconds["wrong"] = true + total_seconds(found) - 2 * both
            shares = {f"{n}, %": 100 * s / row["monitored_seconds"] for n, s in seconds.items()}
            rows.append({"station": station.name} | shares)
    print_table("The market, with nothing indexed", rows)
    costs = {
        "importing": importing,
        "of it, classifying": classifying,
        "report": report.cpu_seconds,
    }
    print_table("CPU seconds", [costs])


def month(args: Namespace) -> None:
    """Each station has twelve stretches of talk an hour."""
    airtally, start = Commands(args.work / "month-store"), time.time() // DAY * DAY - 31 * DAY
    with open_log(airtally.store, create=True) as log:
        fill(log, MONTH_STATIONS, start, MONTH_DAYS)
        for station in log.stations().values():
            chance = random.Random(station.name)
            for day in np.arange(start, start + MONTH_DAYS * DAY, DAY).tolist():
                talk = [(day + at, day + at + chance.uniform(5, 90)) for at in range(0, DAY, 300)]
                add_classified(log, station.key, Classified([(day, day + DAY)], talk, []))
            log.check()
    rows = []
    for by in ("station", "hour"):
        outcome = airtally("report", "content", "--by", by)
        rows.append({"by": by, "rows": len(outcome.rows), "CPU, s": outcome.cpu_seconds})
    print_table(f"{MONTH_DAYS} days of {MONTH_STATIONS} stations", rows)
