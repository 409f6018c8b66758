"""Why a reference was or was not logged.

A second matcher, which knows only that reference and searches as widely as it can, finds the places
where it fits. What the real matcher made of each place is the answer.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from indexer.reference import Reference
from indexer.search.searcher import Index
from indexer.search.verdict import LEAST_EVIDENCE, Verdict
from indexer.search.warp import Warp
from ingest.chunks.chunk import Chunk
from monitor.matching import rules
from monitor.matching.airing import Airing
from monitor.matching.matcher import Matcher
from monitor.matching.reading import read_play
from monitor.matching.settings import MAX_WARP_PERCENT, Confirmer, MatchSettings
from monitor.matching.track import Track
from monitor.model.events import PLAY_ENDED, PlayEvent
from monitor.model.plays import Play

#: Beside the plays, this many of the places that were not logged are explained.
MOST_MISSES = 20


class Explanation(NamedTuple):
    #: The place, measured as a play is. None if the reference fits nowhere.
    place: Play | None
    evidence: float
    rule: str
    reason: str


class _Sighting(NamedTuple):
    """A track as it was last seen."""

    place: Play
    track: Track


class _Observed:
    """A matcher, its plays, and every track that it had of one reference."""

    def __init__(self, matcher: Matcher, reference: Reference) -> None:
        self.plays: list[Play] = []
        self.sightings: list[_Sighting] = []
        self._matcher, self._reference = matcher, reference
        matcher.on_drop = self._note

    def feed(self, chunk: Chunk) -> list[PlayEvent]:
        return self._keep(self._matcher.feed(chunk))

    def finish(self) -> list[PlayEvent]:
        return self._keep(self._matcher.finish())

    def _keep(self, events: list[PlayEvent]) -> list[PlayEvent]:
        self.plays += [event.play for event in events if event.type == PLAY_ENDED]
        return events

    def _note(self, track: Track) -> None:
        matcher = self._matcher
        if track.reference.address == self._reference.address and track.end > track.start:
            place = read_play(Airing.of(track), "", matcher.station, matcher.recent_air)
            self.sightings.append(_Sighting(place, track))


class Explainer:
    """Feed it as a matcher is fed, then ask for the `explanations`."""

    def __init__(
        self,
        station: str,
        index: Index,
        reference: Reference,
        settings: MatchSettings,
        confirmer: Confirmer | None = None,
    ) -> None:
        self._reference, self._settings, self._confirms = reference, settings, confirmer is not None
        self._real = _Observed(Matcher(station, index, settings, confirmer), reference)
        widest = replace(settings, warp_percent=MAX_WARP_PERCENT)
        self._alone = _Observed(Matcher(station, index.only(reference), widest), reference)

    def feed(self, chunk: Chunk) -> list[PlayEvent]:
        self._alone.feed(chunk)
        return self._real.feed(chunk)

    def finish(self) -> list[PlayEvent]:
        self._alone.finish()
        return self._real.finish()

    def explanations(self) -> list[Explanation]:
        """The plays and the best other places, in order of time."""
        found = [self._logged(p) for p in self._real.plays if p.reference == self._reference.id]
        logged = len(found)
        sightings = self._real.sightings + self._alone.sightings
        for sighting in sorted(sightings, key=lambda each: -each.track.score):
            # The best of the places that chance alone gives is worth showing if there is no other.
            if len(found) == logged + MOST_MISSES or (
                found and sighting.track.score < LEAST_EVIDENCE
            ):
                break
            if not any(each.place and _share(sighting.place, each.place) for each in found):
                found.append(
                    Explanation(sighting.place, sighting.track.score, *self._why(sighting))
                )
        nowhere = Explanation(None, 0.0, "no fit", "no stretch of it fits better than chance does")
        return sorted(found, key=lambda each: each.place.start if each.place else 0) or [nowhere]

    def _logged(self, play: Play) -> Explanation:
        tracks = [track for place, track in self._real.sightings if _share(place, play)]
        best = max(tracks, key=lambda track: (track.verdict.accepted, track.score))
        return Explanation(play, best.score, "logged", best.verdict.reason)

    def _why(self, sighting: _Sighting) -> tuple[str, str]:
        settings = self._settings
        own = [each for each in self._real.sightings if _share(sighting.place, each.place)]
        place, track = max(own, key=lambda each: each.track.score, default=sighting)
        is_in_range = Warp.of(settings.warp_percent).allows(*sighting.track.line[1:3])
        if sighting.track.verdict.accepted and not is_in_range:
            off = max(abs(sighting.place.speed - 1), abs(sighting.place.pitch - 1))
            return "warp", (
                f"its speed or pitch is {100 * off:.0f} % off, and --warp allows"
                f" {settings.warp_percent:g} %"
            )
        if track.verdict is Verdict.TOO_LITTLE:
            return (
                "evidence",
                f"{track.verdict.reason}: {track.score:.0f}, where a play needs {LEAST_EVIDENCE:g}",
            )
        if not track.verdict.accepted:
            return "resemblance", track.verdict.reason
        airing = Airing.of(track)
        least = rules.least_seconds(airing, settings)
        if airing.seconds < least:
            return "min-play", (
                f"it fits for {airing.seconds:.1f} s, and a play of it needs {least:.1f} s"
                " (--min-play)"
            )
        for rival in self._real.plays:
            if _share(place, rival):
                return "rival", f"{rival.reference!r} explains this audio better, and was logged"
        if not rules.is_long_enough(airing, settings):
            return "phrase", "nearly all its evidence lies in one phrase, shorter than --min-play"
        if own and self._confirms and not track.confirmed:
            return "confirm", "its salient regions did not agree (--confirm salient)"
        if own:
            return "rival", "the audio beside it was logged, and too little was left of it"
        return "search", (
            "it would have been logged, but is too faint to be found in a catalogue of this size"
        )


def _share(place: Play, other: Play) -> bool:
    """Whether most of the shorter one lies in the longer."""
    overlap = min(place.end, other.end) - max(place.start, other.start)
    return 2 * overlap >= min(place.end - place.start, other.end - other.start)
