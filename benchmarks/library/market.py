"""The market's air as chunks and as streams, and how well some plays fit its true spins."""

from __future__ import annotations

import csv
import pickle
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import structs

from benchmarks.learning.score import overlap
from benchmarks.live_rig import Airing, Broadcast
from ingest.audio.files import read_audio
from ingest.chunks.chunk import Chunk
from ingest.chunks.chunker import Chunker
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.model.plays import Play


class Market:
    def __init__(self, out: Path, hours: int) -> None:
        self.work, self.hours, self._folder = out / "library", hours, out / "market"
        with open(self._folder / "truth.csv", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        self.began = min(float(row["start"]) for row in rows)
        self.truth = [row for row in rows if row["kind"] == "song"]
        self.stations = sorted({row["station"] for row in rows})
        self.seconds = 3600 * hours * len(self.stations)

    def chunks(self, station: str) -> list[Chunk]:
        if not (kept := self.work / f"{station}-{self.hours}.pickle").exists():
            chunker, chunks, heard = Chunker(station), [], 0
            for path in self._files(station)[: self.hours]:
                samples = np.concatenate(list(read_audio(path, low_band=True)))
                chunks += chunker.push(samples, heard / SAMPLE_RATE)
                heard += len(samples)
            kept.write_bytes(pickle.dumps(chunks + chunker.flush()))
        chunks = pickle.loads(kept.read_bytes())
        return [replace(each, air_time=each.air_time + self.began) for each in chunks]

    def first_hour(self, station: str) -> Broadcast:
        airings = [
            Airing(row["reference"], float(row["start"]), float(row["end"]))
            for row in self.truth
            if row["station"] == station
        ]
        whole = Broadcast.of_file(self._files(station)[0], airings)
        return replace(whole, airings=whole.aired_from(-self.began))

    def score(self, found: Sequence[Play]) -> dict[str, Any]:
        def fits(row: dict[str, str], play: dict[str, Any]) -> bool:
            return row["reference"] == play["reference"] and overlap(row, play) > 0

        plays = list(map(structs.asdict, found))
        spins = [row for row in self.truth if float(row["end"]) <= self.began + 3600 * self.hours]
        logged = [(row, own) for row in spins if (own := [p for p in plays if fits(row, p)])]
        late = [abs(own[0]["start"] - float(row["start"])) for row, own in logged]
        return {
            "spins": len(spins),
            "found": len(logged),
            "split": sum(len(own) > 1 for _, own in logged),
            "false": sum(not any(fits(row, play) for row in self.truth) for play in plays),
            "start_error_s": round(float(np.median(late)), 2),
            "worst_s": round(max(late), 1),
        }

    def _files(self, station: str) -> list[Path]:
        return sorted((self._folder / station).glob("*.mp3"))
