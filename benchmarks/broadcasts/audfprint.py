"""audfprint2 as an airplay monitor, to compare with.

It identifies clips, so it is asked about 10 s of air every 5 s, with its command line's default
settings and exact counts. Each answer has the time span of its matching landmarks, and
neighbouring answers with the same reference are joined into a play.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import numpy as np
from audfprint2.core.analyzer import Analyzer
from audfprint2.core.hash_table import HashTable
from audfprint2.core.matcher import Matcher

from benchmarks.broadcasts.score import Play, Score, score_stations

WINDOW_SECONDS = 10.0
HOP_SECONDS = 5.0
#: Least numbers of aligned landmarks to try. Its own default is 5.
THRESHOLDS = (*range(3, 21), *range(22, 42, 2), *range(45, 105, 5), 125, 150, 200, 300)
#: Its default of 14 bits would wrap the times of references over six minutes.
MAX_TIME_FRAMES = 1 << 16

#: (reference, start, end, aligned landmarks)
Answer = tuple[str, float, float, int]


def find_answers(catalogue: Path, broadcasts: list[Path]) -> dict[str, list[Answer]]:
    analyzer = Analyzer()
    table = HashTable(maxtime=MAX_TIME_FRAMES)
    for path in sorted(catalogue.iterdir()):
        analyzer.ingest(table, str(path))
    analyzer.shifts = 4
    return {path.stem: list(_answers(analyzer, table, path)) for path in broadcasts}


def _answers(analyzer: Analyzer, table: HashTable, path: Path) -> Iterator[Answer]:
    matcher = Matcher()
    matcher.window, matcher.time_quantile = 2, 0.05
    matcher.threshcount = THRESHOLDS[0]
    matcher.exact_count = matcher.find_time_range = True
    hashes = analyzer.wavfile2hashes(str(path))
    tick = analyzer.n_hop / analyzer.target_sr
    times = hashes[:, 0] * tick
    for start in np.arange(0, times.max(initial=0), HOP_SECONDS):
        window = hashes[(start <= times) & (times < start + WINDOW_SECONDS)]
        if not len(window):
            continue
        origin = int(window[0, 0])
        results = matcher.match_hashes(table, window - np.array([origin, 0], window.dtype))
        for number, count, _, _, _, first, last in results[:1].tolist():
            reference = Path(table.names[number]).stem
            yield reference, (origin + first) * tick, (origin + last) * tick, count


def join(answers: list[Answer], threshold: int) -> list[Play]:
    plays: list[Play] = []
    latest: dict[str, int] = {}
    for reference, start, end, count in answers:
        if count < threshold:
            continue
        place = latest.get(reference)
        if place is not None and start - plays[place][2] <= WINDOW_SECONDS:
            plays[place] = (reference, min(plays[place][1], start), max(plays[place][2], end))
        else:
            latest[reference] = len(plays)
            plays.append((reference, start, end))
    return plays


def score_thresholds(
    truth: dict[str, list[Play]], answers: dict[str, list[Answer]]
) -> dict[str, dict[str, Score]]:
    """Its scores at the threshold with the best mean F1, and at the lowest that is safe.

    Both are chosen after seeing the truth, which favours it. Safe is the fewest false plays on all
    stations but `spots`, where no useful threshold tells the versions of an advert apart.
    """
    scores = {
        threshold: score_stations(truth, {s: join(a, threshold) for s, a in answers.items()})
        for threshold in THRESHOLDS
    }
    best = max(scores, key=lambda t: mean(scores[t][station]["f1"] for station in truth))
    safest = min(
        scores, key=lambda t: sum(v["false"] for s, v in scores[t].items() if s != "spots")
    )
    return {
        f"audfprint2, best mean F1 (at least {best} landmarks)": scores[best],
        f"audfprint2, safe (at least {safest} landmarks)": scores[safest],
    }
