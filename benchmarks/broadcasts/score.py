"""Score detected plays against the true ones.

A true play is found when a detection of its reference overlaps it. Each true play takes one
detection: a second one on the same play is a split, and one on no true play is false.
F1 is over seconds of overlap. Edge is the error of a found play's start and end, in seconds.
"""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import median
from typing import Any

Play = tuple[str, float, float]
Score = dict[str, Any]


def overlap(a: Play, b: Play) -> float:
    return max(0.0, min(a[2], b[2]) - max(a[1], b[1])) if a[0] == b[0] else 0.0


def covered(play: Play, others: list[Play]) -> float:
    """Seconds of `play` that lie under at least one of `others`."""
    total, reached = 0.0, play[1]
    for other in sorted(o for o in others if overlap(play, o)):
        end = min(other[2], play[2])
        total += max(0.0, end - max(other[1], reached))
        reached = max(reached, end)
    return total


def score(truth: list[Play], detected: list[Play]) -> Score:
    claims: dict[Play, list[Play]] = defaultdict(list)
    false = 0
    for play in detected:
        best = max(truth, key=lambda true: overlap(true, play), default=None)
        if best and overlap(best, play):
            claims[best].append(play)
        else:
            false += 1
    edges = []
    for true, plays in claims.items():
        longest = max(plays, key=lambda play: overlap(true, play))
        edges += [abs(longest[1] - true[1]), abs(longest[2] - true[2])]
    hit = sum(covered(true, detected) for true in truth)
    seconds = sum(end - start for _, start, end in truth + detected)
    return {
        "plays": len(truth),
        "found": len(claims),
        "false": false,
        "splits": sum(len(plays) - 1 for plays in claims.values()),
        "f1": round(2 * hit / seconds, 3) if truth else None,
        "edge_median": round(median(edges), 2) if edges else None,
        "edge_p90": round(sorted(edges)[int(0.9 * len(edges))], 2) if edges else None,
    }


def by_station(rows: Iterable[Mapping[str, Any]]) -> dict[str, list[Play]]:
    plays = defaultdict(list)
    for row in rows:
        plays[row["station"]].append((row["reference"], float(row["start"]), float(row["end"])))
    return plays


def read_truth(folder: Path) -> dict[str, list[Play]]:
    with open(folder / "truth.csv", newline="") as file:
        return dict(by_station(csv.DictReader(file)))


def score_stations(
    truth: dict[str, list[Play]], detected: dict[str, list[Play]]
) -> dict[str, Score]:
    stations = dict.fromkeys([*truth, "unknown", *detected])
    return {name: score(truth.get(name, []), detected.get(name, [])) for name in stations}
