"""Scores a log that was made with no song files against the market's truth.

A spin counts if its song aired at least three times. It is named if a play of the kind `song` lies
on it with the right artist and title, whatever their case, accents and punctuation.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict


def plain(text: str | None) -> str:
    text = unicodedata.normalize("NFKD", text or "").lower().replace(" ft ", " feat ")
    return re.sub("[^a-z0-9]", "", text)


def overlap(true: dict, play: dict) -> float:
    if true["station"] != play["station"]:
        return 0.0
    return max(0.0, min(float(true["end"]), play["end"]) - max(float(true["start"]), play["start"]))


def score(truth: list[dict], plays: list[dict]) -> dict[str, float]:
    spins = [row for row in truth if row["kind"] == "song"]
    aired = Counter(row["reference"] for row in spins)
    counts: Counter[str] = Counter()
    on_spin, ids, songs = defaultdict(list), defaultdict(set), defaultdict(set)
    for play in (play for play in plays if play["kind"] == "song"):
        true = max(truth, key=lambda row: overlap(row, play))
        if true["kind"] != "song" or overlap(true, play) < 0.5 * (play["end"] - play["start"]):
            counts["false"] += 1
            continue
        on_spin[id(true)].append(play)
        ids[true["reference"]].add(play["reference"])
        songs[play["reference"]].add(true["reference"])
        right = all(plain(play[field]) == plain(true[field]) for field in ("artist", "title"))
        counts["misnamed"] += bool(play["artist"]) and not right
        counts["named"] += right and aired[true["reference"]] >= 3 and len(on_spin[id(true)]) == 1
    counted = [row for row in spins if aired[row["reference"]] >= 3]
    heard = sum(overlap(row, play) for row in counted for play in on_spin[id(row)])
    return {
        "spins": len(counted),
        "found": sum(bool(on_spin[id(row)]) for row in counted),
        "named": counts["named"],
        "misnamed": counts["misnamed"],
        "false": counts["false"],
        "splits": sum(max(len(own) - 1, 0) for own in on_spin.values()),
        "songs under several ids": sum(len(own) > 1 for own in ids.values()),
        "ids on several songs": sum(len(own) > 1 for own in songs.values()),
        "share of seconds": round(
            heard / sum(float(r["end"]) - float(r["start"]) for r in counted), 3
        ),
    }
