"""The cost of learning, week by week, as a monitor's turns have it.

Weeks of real radio are not at hand. This air is laid together from the fingerprints of the market's
songs, adverts and talk. Inverting the same bits of all its words makes a piece another one, which
still has its choruses, and each airing gets bit errors of its own. The matcher is left out, since
its cost is not learning's: the plays of learned songs are logged from the truth.
"""

from __future__ import annotations

import resource
import subprocess
import sys
import time
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.history.commands import START, Commands, print_table
from benchmarks.learning.accuracy import imported_market, read_truth
from indexer.index.listing import Listing
from ingest.fingerprints.scheme import CHUNK_FRAMES, DEFAULT_SCHEME
from monitor.history.archive.air import GROUP_SECONDS, read_air
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import BLOCK, BLOCK_GROUPS, RISES_COLUMN, seal
from monitor.history.archive.folder import BLOCK_SECONDS, Archive
from monitor.history.archive.keeping import find_archive, open_archive
from monitor.history.background import turn_wait
from monitor.history.learning.turn import learn
from monitor.log import Log, add_import, add_titles, open_log, station_key
from monitor.model.plays import Play, credits_of

STATIONS = ("one", "two")
#: The stations share so many songs and adverts, of which some give way to new ones each day.
SONGS, NEW_SONGS, ADVERTS, NEW_ADVERTS = 800, 10, 60, 3
TURN_BLOCKS = round(turn_wait(86_400, len(STATIONS)) / BLOCK_SECONDS)
TURNS_A_DAY = round(86_400 / BLOCK_SECONDS / TURN_BLOCKS)


class Airing(NamedTuple):
    song: int
    start: float
    end: float


class Radio:
    """One station, which is laid out as it is needed."""

    def __init__(self, name: str, pieces: dict[str, list[np.ndarray]], seed: int) -> None:
        self.name, self._pieces, self._rng = name, pieces, np.random.default_rng(seed)
        self._laid, self._sent, self._items = 0, 0, self._programme()
        self._waiting, self._airings = list[np.ndarray](), list[Airing]()

    def next_air(self) -> tuple[np.ndarray, list[Airing]]:
        """A turn's blocks, and the songs that end in them."""
        count = TURN_BLOCKS * BLOCK_GROUPS
        while self._laid < self._sent + count:
            self._waiting.append(next(self._items))
            self._laid += len(self._waiting[-1])
        groups, blocks = np.concatenate(self._waiting), np.zeros(TURN_BLOCKS, BLOCK)
        blocks["groups"], blocks["frames"] = (
            groups[:count].reshape(blocks["groups"].shape),
            CHUNK_FRAMES,
        )
        blocks["time"] = START + self._sent * GROUP_SECONDS + np.arange(TURN_BLOCKS) * BLOCK_SECONDS
        self._waiting, self._sent = [groups[count:]], self._sent + count
        ended = [each for each in self._airings if each.end <= START + self._sent * GROUP_SECONDS]
        del self._airings[: len(ended)]
        return blocks, ended

    def _programme(self) -> Iterator[np.ndarray]:
        rng, weights, recent = self._rng, 1 / (20 + np.arange(SONGS)), []
        while True:
            day = int(self._laid * GROUP_SECONDS // 86_400)
            for rank in rng.choice(SONGS, 4, replace=False, p=weights / weights.sum()).tolist():
                if (song := SONGS + NEW_SONGS * day - rank) not in recent[-20:]:
                    recent.append(song)
                    groups = self._piece("song", song)[: -1 - rng.integers(200)]
                    start = START + self._laid * GROUP_SECONDS
                    self._airings.append(Airing(song, start, start + len(groups) * GROUP_SECONDS))
                    yield groups
            yield self._piece("speech", int(rng.integers(2**40)))
            for rank in rng.choice(ADVERTS, 5, replace=False).tolist():
                yield self._piece("advert", NEW_ADVERTS * day + rank)

    def _piece(self, kind: str, number: int) -> np.ndarray:
        groups = self._pieces[kind][number % len(self._pieces[kind])].copy()
        steady, quick = np.random.default_rng([len(kind), number]).integers(0, 2**32, 2, np.uint32)
        words = groups[:, :RISES_COLUMN]
        errors = np.bitwise_and.reduce(self._rng.integers(0, 2**32, (4, *words.shape), np.uint32))
        words ^= (np.array([steady, *[quick] * 4, steady], np.uint32) ^ errors) * (words != 0)
        return groups


def _pieces(args: Namespace) -> dict[str, list[np.ndarray]]:
    pieces = defaultdict(list)
    with open_log(imported_market(args)) as log:
        archive, stations = find_archive(log.store), log.stations()
        for row in read_truth(args):
            start, end, station = float(row["start"]), float(row["end"]), stations[row["station"]]
            if end - start > (80 if row["kind"] == "song" else 19):
                air = read_air(archive.files(station.names), start, end, DEFAULT_SCHEME)
                pieces[row["kind"]].append(
                    air.groups[air.group_at(start) : air.group_at(end)].copy()
                )
    return pieces


def _hear(log: Log, archive: Archive, radio: Radio, known: dict[int, Play]) -> list[Airing]:
    """`known` has a play of each learned song, as if that had begun at 0."""
    blocks, airings = radio.next_air()
    span = float(blocks["time"][0]), float(blocks["time"][-1] + BLOCK_SECONDS)
    Appender(archive, radio.name, time.time()).write(seal(blocks), DEFAULT_SCHEME, 4000)
    plays = []
    for song, start, end in airings:
        if (play := known.get(song)) and (
            reference := Listing(log.store.client).get(play.reference)
        ):
            start += play.start - play.reference_start
            end = min(end, start + reference.seconds)
            coverage = (end - start) / reference.seconds
            heard = {"start": start, "end": end, "reference_start": 0.0, "coverage": coverage}
            plays.append(play.replace(**credits_of(reference), **heard, station=radio.name))
    add_import(log, station_key(log, radio.name), plays, [span], catalogue_at=time.time())
    titles = [((a + 5, b + 4), f"Artist {n // 3} - Title {n * 7919}") for n, a, b in airings]
    spans = [(titles[0][0][0], titles[-1][0][1])]
    add_titles(log, log.stations()[radio.name], titles, spans, labelled=True)
    return airings


def _starting_cost() -> float:
    """Of a turn's process, which the turns here do not have."""
    code = "import monitor.history.learning.turn, monitor.history.backfill.seeker"
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", code], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(args: Namespace) -> None:
    pieces, store, rows = _pieces(args), Commands(args.work / "weeks").store, []
    radios = [Radio(name, pieces, args.seed + number) for number, name in enumerate(STATIONS)]
    known, cpu, starting = dict[int, Play](), 0.0, _starting_cost()
    with open_log(store, create=True) as log:
        archive = open_archive(log.store, store / "archive", {}, time.time())
        for turn in range(1, args.days * TURNS_A_DAY + 1):
            heard = [(radio.name, _hear(log, archive, radio, known)) for radio in radios]
            began = time.process_time()
            learn(log, archive, thorough=turn % TURNS_A_DAY == 0)
            cpu += time.process_time() - began + starting
            for name, airings in heard:
                plays = [
                    each.play for each in log.overlapping(name, airings[0].start, airings[-1].end)
                ]
                for song, start, end in airings:
                    for play in (p for p in plays if p.start < (start + end) / 2 < p.end):
                        known[song] = play.replace(start=play.start - start)
            if turn % (7 * TURNS_A_DAY) == 0 or turn == args.days * TURNS_A_DAY:
                days = (turn - 1) % (7 * TURNS_A_DAY) // TURNS_A_DAY + 1
                songs = Listing(log.store.client).references()
                row = {"week": len(rows) + 1, "cpu_s a station-day": cpu / days / len(STATIONS)}
                row |= {"songs": len(songs), "named": sum(bool(each.title) for each in songs)}
                peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
                rows.append(row | {"songs heard again": len(known), "peak_mb": peak})
                cpu = 0.0
                print(rows[-1], flush=True)
    print_table(f"Learning on two stations, of which {starting:.1f} s a turn is its start", rows)
