"""Where a piece of audio lies in archived air, at any speed and also in part."""

from __future__ import annotations

import base64
import functools
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indexer.index.listing import Listing
from indexer.index.words import GROUP_WORDS, read_groups
from indexer.reference import SPOT_SECONDS
from indexer.search.warp import Warp
from ingest.fingerprints.scheme import CHUNK_FRAMES, frames_to_seconds
from monitor.history.archive.air import GROUP_SECONDS, Air, read_air
from monitor.history.archive.blocks import QUICK_COLUMN
from monitor.history.archive.folder import AirFile, Archive
from monitor.history.repeats.agreement import agreeing_runs
from monitor.history.repeats.stretches import AirStretch
from monitor.history.search.claims import Claim, find_claims
from monitor.history.search.passages import CLEAR_LEVEL, SECOND, SMEAR_GROUPS, Passage
from monitor.history.search.patterns import Pattern, words_of_groups
from monitor.history.search.sieve import Sieve
from monitor.log import Log
from monitor.matching.settings import MatchSettings
from monitor.model.spans import Span, overlap, subtract, total_seconds, unite

#: Two stretches are the same audio if they share this much of a spot, or of a song.
SPOT_SHARE, SONG_SHARE = 0.85, 0.5
#: An airing is whole if it lacks no more than this many seconds, and this share for its speed.
LACKING_SECONDS, LACKING_SHARE = 0.3, 0.01
#: An edge this near to the audio's own is the audio's: edges are measured a little short.
SNAP_SECONDS = 0.7
#: So many of a song's longest airings are compared. Those this near to the best are as good.
COMPARED_AIRINGS, TIE_SECONDS = 6, 1.5


def same_share(seconds: float) -> float:
    return SPOT_SHARE if seconds <= SPOT_SECONDS else SONG_SHARE


class Part(NamedTuple):
    """Air from `start` to `end`, which holds the audio's seconds from `first` to `last`."""

    start: float
    end: float
    first: float
    last: float

    def time_of(self, second: float) -> float:
        return self.start + (second - self.first) / self.speed

    @property
    def speed(self) -> float:
        return (self.last - self.first) / (self.end - self.start)


@dataclass(frozen=True, slots=True)
class Place:
    """One airing of the audio. It has several parts where the station has cut or repeated some."""

    parts: list[Part]

    @property
    def span(self) -> Span:
        return self.parts[0].start, self.parts[-1].end

    @property
    def held(self) -> list[Span]:
        return unite((part.first, part.last) for part in self.parts)

    def holds(self, seconds: Span) -> float:
        """How many of these seconds of the audio aired."""
        return sum(max(overlap(span, seconds), 0.0) for span in self.held)

    def time_of(self, seconds: Span) -> Span:
        """When they aired, if any did."""
        spans = [
            (part.time_of(max(seconds[0], part.first)), part.time_of(min(seconds[1], part.last)))
            for part in self.parts
            if overlap((part.first, part.last), seconds) > 0
        ]
        return round(spans[0][0], 2), round(spans[-1][1], 2)

    def second_at(self, air_time: float) -> float:
        part = max(self.parts, key=lambda part: overlap(part[:2], (air_time, air_time)))
        return part.first + (air_time - part.start) * part.speed


class Audio:
    """Groups of words, as a reference has them, to be searched for."""

    def __init__(self, groups: np.ndarray) -> None:
        self.groups = np.ascontiguousarray(groups[:, :GROUP_WORDS], np.uint32)
        self.seconds = len(groups) * GROUP_SECONDS
        words = words_of_groups(self.groups)
        sounding = np.flatnonzero(self.groups[:, QUICK_COLUMN:].reshape(-1))
        audible = range(int(sounding[0]), int(sounding[-1]) + 1) if len(sounding) else range(0)
        dips = np.zeros(words.shape[1] // CHUNK_FRAMES + 1, np.uint8)  # The archive keeps no level.
        dips.flags.writeable = False  # As a reference's are, or the search is compiled twice.
        self.pattern = Pattern(words, audible, dips)

    @classmethod
    def of_air(cls, air: Air, span: Span) -> Audio:
        return cls(air.groups[air.group_at(span[0]) : air.group_at(span[1])])

    @classmethod
    def decode(cls, text: str) -> Audio:
        return cls(read_groups(base64.b64decode(text)).copy())

    def encode(self) -> str:
        return base64.b64encode(self.groups.astype("<u4").tobytes()).decode()

    def claims(self, air: Air, settings: MatchSettings | None = None) -> list[Claim]:
        """The plays that a back-fill would find, also under a voice."""
        if not len(air.groups) or not self.pattern.audible:
            return []
        return [
            claim
            for _, hits in self._sieve.hits(air.groups)
            for claim in find_claims(air.groups, self.pattern, hits, settings or MatchSettings())
        ]

    def places(self, air: Air) -> list[Place]:
        """Where the air is a copy of it. Other words on the same music are none."""
        places = []
        for claim in self.claims(air):
            runs = (run for passage in claim.passages for run in self._agreeing(air, passage))
            if parts := [self._part(air, run) for run in runs]:
                places.append(Place(parts))
        return places

    def place_of(self, air: Air, span: Span) -> Place | None:
        """The one that has most of this span."""
        near = [place for place in self.places(air) if overlap(place.span, span) > 0]
        return max(near, key=lambda place: overlap(place.span, span), default=None)

    def is_heard_in(self, air: Air, share: float) -> bool:
        whole = frames_to_seconds(len(self.pattern.audible))
        return any(total_seconds(place.held) >= share * whole for place in self.places(air))

    @functools.cached_property
    def _sieve(self) -> Sieve:
        return Sieve([self.pattern], Warp.of(MatchSettings().warp_percent))

    def _agreeing(self, air: Air, passage: Passage) -> list[Passage]:
        strongest = int(np.convolve(passage.evidence, np.ones(SECOND), "same").argmax())
        runs = agreeing_runs(
            air.groups, passage.first + strongest, self.pattern.words, passage.line
        )
        own = (run.between(passage.first, passage.last) for run in runs)
        return [run for run in own if len(run.evidence) > SMEAR_GROUPS]

    def _part(self, air: Air, run: Passage) -> Part:
        first, last = map(frames_to_seconds, run.positions)
        part = Part(air.time_of(run.first), air.time_of(run.last), first, last)
        audible = self.pattern.audible
        if first < frames_to_seconds(audible.start) + SNAP_SECONDS:
            first = 0.0
        if last > frames_to_seconds(audible.stop) - SNAP_SECONDS:
            last = self.seconds
        return Part(part.time_of(first), part.time_of(last), first, last)


class AirReader:
    """This machine's archive, by the stations' present names."""

    def __init__(self, log: Log, archive: Archive) -> None:
        self.archive, self.scheme = archive, Listing(log.store.client).scheme()
        self._stations = log.stations()
        self._files: dict[str, list[AirFile]] = {}
        self.read = functools.lru_cache(256)(self._read)

    def _read(self, stretch: AirStretch, margin: float = 0.0) -> Air:
        if stretch.station not in self._files:
            station = self._stations.get(stretch.station)
            self._files[stretch.station] = self.archive.files(station.names if station else ())
        files = self._files[stretch.station]
        return read_air(files, stretch.start - margin, stretch.end + margin, self.scheme)

    def holds(self, stretch: AirStretch) -> bool:
        air = self.read(stretch)
        if not air.spans or total_seconds(subtract([stretch.span], air.spans)) > LACKING_SECONDS:
            return False
        groups = air.groups[air.group_at(stretch.start) : air.group_at(stretch.end)]
        return bool(groups[:, QUICK_COLUMN].any())

    def audio(self, stretch: AirStretch) -> Audio:
        return Audio.of_air(self.read(stretch), stretch.span)

    def held(self, airings: Sequence[AirStretch], most: int) -> list[AirStretch]:
        """The first so many of those that it holds."""
        found: list[AirStretch] = []
        for airing in filter(self.holds, airings):
            found.append(airing)
            if len(found) == most:
                break
        return found

    def best_airing(self, airings: Sequence[AirStretch]) -> AirStretch | None:
        """A spot's clearest that is whole and at the usual speed, or a song's fullest clean one."""
        usual = statistics.median(airing.seconds for airing in airings)
        if max(airing.seconds for airing in airings) <= SPOT_SECONDS:
            slack = LACKING_SECONDS + LACKING_SHARE * usual
            ordered = sorted(airings, key=lambda airing: abs(airing.seconds - usual) > slack)
            return next(filter(self.holds, ordered), None)
        longest = self.held(sorted(airings, key=lambda each: -each.seconds), COMPARED_AIRINGS)
        audio = {airing: self.audio(airing) for airing in longest}
        scores = {
            airing: _clean_seconds(
                self.read(airing), airing, [audio[o] for o in audio if o != airing]
            )
            for airing in longest
        }
        best = max((clean for clean, _ in scores.values()), default=0.0)
        good = [airing for airing in longest if scores[airing][0] >= best - TIE_SECONDS]
        return min(good, key=lambda airing: round(abs(scores[airing][1] - 1), 2), default=None)


def _clean_seconds(air: Air, airing: AirStretch, others: list[Audio]) -> tuple[float, float]:
    """How much of an airing another confirms, less what none does; and its speed among theirs.

    A voice over it is in no other airing. Where both have one, they agree less than either does
    with a clean airing, so the airing that has none is confirmed best.
    """
    first, last = air.group_at(airing.start), air.group_at(airing.end)
    best, speeds = np.zeros(last - first), [1.0]
    for claim in (claim for other in others for claim in other.claims(air)):
        smooth = np.convolve(claim.evidence(first, last), np.full(SECOND, 1 / SECOND), "same")
        best = np.maximum(best, smooth)
        speeds.append(claim.main.line[1])
    sounding = air.groups[first:last, QUICK_COLUMN] != 0
    level = max(float(np.percentile(best, 75)), CLEAR_LEVEL)
    speed = statistics.median(speeds)
    worth = np.minimum(best / (0.8 * level), 1.0) * 1.5 - 0.5
    return float(np.where(sounding, worth, 1.0).sum()) * GROUP_SECONDS * speed, speed
