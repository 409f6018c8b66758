"""What each moment of a station's monitored time was, by its plays, its repeats and its sound."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from indexer.reference import SPOT_SECONDS, is_unnamed_song
from ingest.limits import DAY_SECONDS
from monitor.history.archive.folder import Archive
from monitor.history.content.classifying import MOST_IN_A_REPORT, SoundReader
from monitor.history.repeats.register import list_repeats
from monitor.log import Coverage, Log, totals
from monitor.model.plays import MAX_PLAY_SECONDS, PlayQuery
from monitor.model.spans import Span

#: A shorter repeat with a voice is more likely a station's name than an advert.
SHORTEST_ADVERT_SECONDS = 8.0
#: With more unknown time than this for each second of music, the identified share is not known.
MOST_UNKNOWN = 0.1


class Parts(NamedTuple):
    """Seconds that do not overlap. A moment is of the first part that it fits."""

    adverts: float = 0.0
    named_music: float = 0.0
    #: Learned songs that have no name yet.
    unnamed_music: float = 0.0
    #: Repeats of an advert's length that are mostly speech.
    presumed_adverts: float = 0.0
    silence: float = 0.0
    other_music: float = 0.0
    speech: float = 0.0
    #: Heard, but neither explained nor classified.
    unknown: float = 0.0

    @property
    def monitored(self) -> float:
        return sum(self)

    @property
    def music(self) -> float:
        return self.named_music + self.unnamed_music + self.other_music

    @property
    def advertising(self) -> float:
        return self.adverts + self.presumed_adverts

    @property
    def identified_share(self) -> float | None:
        """Of its music. Plays alone would always give 1."""
        is_known = self.music > 0 and self.unknown <= MOST_UNKNOWN * self.music
        return self.named_music / self.music if is_known else None


class AirDivider:
    def __init__(self, log: Log, sounds: SoundReader, query: PlayQuery | None = None) -> None:
        """The plays that `query` filters out explain nothing."""
        self._log, self._sounds, self._query = log, sounds, query or PlayQuery()
        self._statuses = log.statuses()
        self._repeats = defaultdict[tuple[str, bool], list[Span]](list)
        for repeat in list_repeats(log):
            for airing in repeat.airings if repeat.seconds >= SHORTEST_ADVERT_SECONDS else ():
                self._repeats[airing.station, repeat.seconds > SPOT_SECONDS].append(airing.span)

    def divide(self, station: str, coverage: Coverage, edges: Sequence[float]) -> np.ndarray:
        """A row of `Parts` for the time between each two edges. They enclose all that was heard."""
        if not coverage.heard:
            return np.zeros((len(edges) - 1, len(Parts._fields)))
        plays, sound = self._plays(station, coverage.heard), self._sounds.read(coverage)
        long, short = self._repeats[station, True], self._repeats[station, False]
        every = *plays.values(), *sound, long, short, coverage.heard, coverage.dead_air
        moments = _Moments(every, edges)
        of_plays = defaultdict[str, np.ndarray](lambda: moments.within([]))
        of_plays.update({sort: moments.within(own) for sort, own in plays.items()})

        classified, speech, silence = map(moments.within, sound)
        dead_air = moments.within(coverage.dead_air)
        music = classified & ~(speech | silence | dead_air)
        # A song is music to its end, through a spoken verse or a pause.
        songs = moments.mostly(plays["long"], music, speech, or_unknown=True)
        fits = (
            of_plays["advert"],
            of_plays["song"] | songs | (of_plays["long"] | of_plays["short"]) & music,
            of_plays["unnamed"],
            moments.mostly(short, speech, music) & ~(of_plays["long"] | of_plays["short"]),
            dead_air,
            music | moments.mostly(long, music, speech),
            speech,
            ~classified,
        )
        silent = Parts._fields.index("silence")
        parts = np.select(fits, range(len(fits)), silent)
        cells = (np.searchsorted(edges, moments.starts, "right") - 1) * len(fits) + parts
        heard, shape = moments.within(coverage.heard), (len(edges) - 1, len(fits))
        return np.bincount(cells[heard], moments.lengths[heard], math.prod(shape)).reshape(shape)

    def _plays(self, station: str, heard: list[Span]) -> dict[str, list[Span]]:
        """Jingles, and references of no kind, are `short` or `long`: their sound decides."""
        since, status = heard[0][0] - MAX_PLAY_SECONDS, self._statuses.get(station)
        query = replace(self._query, stations=[station], start=since, end=heard[-1][1])
        aired = totals.play_credits(self._log, query)
        # A play that is on air is not in the log yet.
        if status:
            aired += [
                (station, p.start, max(p.end, status.heard_until), p.reference, p.title, p.kind)
                for p in status.playing
            ]
        found = defaultdict[str, list[Span]](list)
        for _, start, end, reference, title, kind in aired:
            if kind == "song" and is_unnamed_song(title, reference):
                kind = "unnamed"
            elif kind not in ("song", "advert"):
                kind = "long" if not kind and end - start > SPOT_SECONDS else "short"
            found[kind].append((start, end))
        return found


class _Moments:
    """Time, cut at every edge of some spans. A set of its pieces is an array of truth values."""

    def __init__(self, every: Iterable[Sequence[Span]], edges: Sequence[float]) -> None:
        self._cuts = np.unique(np.concatenate([edges, *(_array(own).ravel() for own in every)]))
        self.starts, self.lengths = self._cuts[:-1], np.diff(self._cuts)

    def within(self, spans: Sequence[Span]) -> np.ndarray:
        """The spans may overlap."""
        return self._between(*np.searchsorted(self._cuts, _array(spans)).T)

    def mostly(
        self, spans: Sequence[Span], one: np.ndarray, other: np.ndarray, or_unknown: bool = False
    ) -> np.ndarray:
        """The whole of those spans that have more of `one` than of `other`."""
        firsts, lasts = np.searchsorted(self._cuts, _array(spans)).T
        lead = np.r_[0.0, np.cumsum(self.lengths * one - self.lengths * other)]
        chosen = lead[lasts] >= lead[firsts] if or_unknown else lead[lasts] > lead[firsts]
        return self._between(firsts[chosen], lasts[chosen])

    def _between(self, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        begun, ended = (np.bincount(each, minlength=len(self._cuts)) for each in (firsts, lasts))
        return np.cumsum(begun - ended)[:-1] > 0


def _array(spans: Sequence[Span]) -> np.ndarray:
    return np.fromiter(chain.from_iterable(spans), float, 2 * len(spans)).reshape(-1, 2)


def last_days_music(log: Log, archive: Archive, now: float) -> dict[str, tuple[float, float]]:
    """By station, its seconds of music and of identified music, where their ratio is known."""
    divider, found = AirDivider(log, SoundReader(log, MOST_IN_A_REPORT, archive)), {}
    period = now - DAY_SECONDS, now
    for name, coverage in log.coverage(list(log.stations()), *period).items():
        parts = Parts(*divider.divide(name, coverage, period)[0].tolist())
        if parts.identified_share is not None:
            found[name] = round(parts.music, 1), round(parts.named_music, 1)
    return found
