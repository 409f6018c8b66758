"""The ways in which a new reference would count one airing twice. Each is refused with its reason.

Some are certain. Others are only likely, and a person may say that the repeat is `separate`.
"""

from __future__ import annotations

import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indexer.index.listing import Listing
from indexer.reference import SPOT_SECONDS, Reference
from indexer.search.probing import Pass
from indexer.search.searcher import Index
from ingest.fingerprints.planes import MAX_RISE, QUICK, STEADY, frames_of_words
from ingest.fingerprints.scheme import STEADY_STEP
from ingest.wording import Given, Message
from monitor.history.archive.air import Air
from monitor.history.archive.blocks import BETWEEN_COLUMN, QUICK_COLUMN, STEADY_COLUMN
from monitor.history.backfill.seeker import CROSSFADE_SECONDS, Patterns, Seeker
from monitor.history.repeats.edits import Aired, Repeat
from monitor.history.repeats.locating import SONG_SHARE, AirReader, Audio
from monitor.history.repeats.register import RepeatConflict
from monitor.history.repeats.seams import is_usual_length
from monitor.history.repeats.stretches import AirStretch
from monitor.log import Log, promised_matching
from monitor.model.plays import Play, PlayQuery
from monitor.model.spans import Span, intersect, overlap, total_seconds, unite

#: So many airings are looked at, each with this much air on either side: a verse, at the most.
OCCASIONS, REACH_SECONDS = 8, 150.0
#: Less than this between two things, or beyond an edge, is no audio of its own.
OWN_SECONDS = 5.0
#: A loop starts again within this long.
LOOP_SECONDS = 1.5
#: Two pieces of one thing lie at most this far apart, and are together in this share of airings.
NEAR_SECONDS, ALWAYS_SHARE = 60.0, 0.75
#: A spot is in the catalogue if this share of it is. Another version of an advert shares less.
HELD_SHARE = 0.9
#: The log lets a whole play stand inside one that is this many times as long.
WHOLE_COVERAGE, OVERLAY_RATIO = 0.9, 4.0
#: Back-fill may not have come to the newest references yet, so that many are searched for here.
NEWEST_REFERENCES = 40

_JOIN = "Join it to the rest of the song first, or index the song's file"


class DoubleCount(RepeatConflict):
    """Adopting this repeat would count an airing twice."""


class _Objection(NamedTuple):
    reason: str
    is_certain: bool


@dataclass(frozen=True, slots=True, eq=False)
class _Occasion:
    """An airing of the repeat, and what is around it."""

    airing: AirStretch
    air: Air
    #: The plays that the new reference would get, and those of other references.
    found: list[Span]
    plays: list[Play]
    #: Those of `found` that have only a part of it.
    partial: list[Span]

    @property
    def again(self) -> list[Span]:
        """Those that it would get beside this airing, the nearest first."""
        own = self.airing.span
        others = sorted(self.found, key=lambda span: -overlap(span, own))[1:]
        return [span for span in others if 2 * overlap(span, own) < span[1] - span[0]]


def refuse_doubles(
    log: Log, reader: AirReader, repeat: Repeat, source: AirStretch, kind: str, separate: bool
) -> None:
    """`source` is the airing that the reference would be made of."""
    for reason, is_certain in _Trial(log, reader, repeat, source, kind).objections():
        if is_certain:
            raise DoubleCount(f"{repeat.id} {reason}")
        if not separate:
            way = ". If it really is a recording of its own, give ", Given("separate")
            raise DoubleCount(Message(f"{repeat.id} {reason}", *way))


def _is_song(kind: str, seconds: float) -> bool:
    return kind == "song" or (not kind and seconds > SPOT_SECONDS)


class _Trial:
    def __init__(
        self, log: Log, reader: AirReader, repeat: Repeat, source: AirStretch, kind: str
    ) -> None:
        self._log, self._reader, self._repeat, self._source = log, reader, repeat, source
        self._kind, self._is_song = kind, _is_song(kind, source.seconds)
        self._catalogue, self._audio = Listing(log.store.client), reader.audio(source)
        self._settings = promised_matching(log.store)
        # A loop's airings are all one occasion.
        airings: list[AirStretch] = []
        for airing in (source, *repeat.airings):
            near = (a.span for a in airings if a.station == airing.station)
            is_apart = all(overlap(span, airing.span) < -REACH_SECONDS for span in near)
            if len(airings) < OCCASIONS and is_apart and reader.holds(airing):
                airings.append(airing)
        self._alike = self._look_up(airings)
        newest = sorted(self._catalogue.references(), key=lambda each: -each.audio_indexed_at)
        self._sought = list(dict.fromkeys([*self._alike, *newest[:NEWEST_REFERENCES]]))
        self._seekers: dict[tuple[Reference, ...], Seeker] = {}
        self._occasions = [self._occasion(airing) for airing in airings]

    def objections(self) -> Iterator[_Objection]:
        yield from self._in_the_catalogue()
        yield from self._over_other_plays()
        yield from self._heard_again()
        yield from self._beside_another_piece()

    def _look_up(self, airings: list[AirStretch]) -> list[Reference]:
        """The references that have words of these airings, which may differ in speed."""
        index, votes = Index(self._catalogue), Counter[int]()
        for airing in airings if index.reference_count else ():
            groups = self._reader.read(airing).groups
            for word, values, step in (
                (QUICK, groups[:, QUICK_COLUMN:BETWEEN_COLUMN].reshape(-1), 1),
                (STEADY, np.repeat(groups[:, STEADY_COLUMN], STEADY_STEP), STEADY_STEP),
                (STEADY, np.repeat(groups[:, BETWEEN_COLUMN], STEADY_STEP), STEADY_STEP),
            ):
                passes = np.array([Pass(word, 0, 0, step, MAX_RISE)])
                hits = index.look_up(frames_of_words(values, word), 0, len(values), passes, most=12)
                votes.update(hit.address for hit in hits)
        return list(filter(None, (index.reference(at) for at, _ in votes.most_common(12))))

    def _occasion(self, airing: AirStretch) -> _Occasion:
        station, window = airing.station, (airing.start - REACH_SECONDS, airing.end + REACH_SECONDS)
        air = self._reader.read(airing, REACH_SECONDS)
        claims = self._audio.claims(air, self._settings)
        found = [(air.time_of(claim.span[0]), air.time_of(claim.span[1])) for claim in claims]
        coverage = self._log.coverage([station], *window)[station]
        plays = [logged.play for logged in self._log.overlapping(station, *window)]
        lacking = {each: coverage.unsearched(each.recording) for each in self._sought}
        if waiting := tuple(each for each in lacking if lacking[each]):
            if waiting not in self._seekers:
                self._seekers[waiting] = Seeker(waiting, Patterns(self._catalogue), self._settings)
            unsearched = {each.recording: lacking[each] for each in waiting}
            coming = self._seekers[waiting].find(air, station, unsearched)
            plays += [each for each in coming if intersect([each.span], unsearched[each.recording])]
        pairs = zip(found, claims, strict=True)
        partial = [span for span, claim in pairs if claim.coverage < WHOLE_COVERAGE]
        return _Occasion(airing, air, found, plays, partial)

    def _in_the_catalogue(self) -> Iterator[_Objection]:
        """By the audio itself, since the matcher may have missed it, or not have come to it."""
        names = {p.reference for o in self._occasions for p in o.plays if _shared(o, p) > 0}
        source, air = self._source, self._reader.read(self._source)
        for reference in dict.fromkeys([*self._catalogue.get_many(sorted(names)), *self._alike]):
            if (words := self._catalogue.words(reference)) is None:
                continue
            spans = (part[:2] for at in Audio(words.groups.copy()).places(air) for part in at.parts)
            held = total_seconds(intersect(unite(spans), [source.span])) / source.seconds
            if held < (HELD_SHARE if source.seconds <= SPOT_SECONDS else SONG_SHARE):
                continue
            way = "Its airings count as that, and the next search leaves them out"
            if reference.audible_seconds < source.seconds + OWN_SECONDS:
                is_same = source.seconds < reference.seconds + OWN_SECONDS or self._is_song
                if is_same:
                    yield _Objection(
                        f"is in the catalogue already, as {reference.id!r}. {way}", True
                    )
            else:
                is_piece = self._is_song or _is_song(reference.kind, reference.seconds)
                reason = f"is a part of {reference.id!r}, which is in the catalogue. {way}"
                yield _Objection(reason, is_piece and self._kind not in ("advert", "jingle"))

    def _over_other_plays(self) -> Iterator[_Objection]:
        """Where two take the same time, as versions of an advert do, the log keeps only one."""
        listed = self._log.catalogue_column("recording")
        seen: dict[tuple[str, bool], list[Play]] = defaultdict(list)
        for occasion in self._occasions:
            own, here = occasion.airing, {}
            for play in occasion.plays:
                if _shared(occasion, play) <= min(CROSSFADE_SECONDS, play.seconds / 2):
                    continue
                sticks_out = max(own.start - play.start, play.end - own.end) > OWN_SECONDS
                is_inside = (
                    play.coverage >= WHOLE_COVERAGE and own.seconds > play.seconds + OWN_SECONDS
                )
                # The plays of a removed reference give way, unless they are short enough to stand.
                if listed.get(play.reference) != play.recording:
                    is_inside &= own.seconds > OVERLAY_RATIO * play.seconds
                if sticks_out or (is_inside and play.kind != "jingle"):
                    here[play.reference, sticks_out] = play
            for key, play in here.items():
                seen[key].append(play)
        for (name, sticks_out), plays in seen.items():
            if 2 * len(plays) >= len(self._occasions):
                way = f"Trim that part off, or remove {name!r} and reject its plays"
                reason = f"{'overlaps' if sticks_out else 'holds all of'} {name!r}, so both would "
                is_piece = self._is_song and plays[0].kind in ("song", "")
                yield _Objection(f"{reason}claim the same airings. {way}", is_piece)

    def _heard_again(self) -> Iterator[_Objection]:
        occasions = self._occasions
        broken = [o for o in occasions if len(o.found) - len(o.again) > 1]
        if 2 * len(broken) >= len(occasions):
            way = "Split it, and adopt one piece"
            yield _Objection(f"would be logged as several plays each time it airs. {way}", True)
        if not (several := [occasion for occasion in occasions if occasion.again]):
            return
        most = max(len(occasion.found) for occasion in several)
        if self._is_song:
            # A station may play a song again at once, but not a mere part of it.
            if self._source.seconds > REACH_SECONDS and len(several) == 1 < len(occasions):
                own = several[0].airing.seconds
                if all(end - start > SONG_SHARE * own for start, end in several[0].again):
                    return
            reason = f"is heard {most} times within a few minutes, as a chorus or a loop is"
            way = f"{_JOIN}. If it is no song, adopt it as an advert or a jingle"
            yield _Objection(f"{reason}, and each would count as a spin. {way}", True)
        elif self._repeats_itself(several) or any(map(self._is_in_a_song, several[:3])):
            reason = f"is heard {most} times in one airing of something longer, as a chorus is"
            yield _Objection(f"{reason}, and each would be a play. {_JOIN}", False)

    def _repeats_itself(self, several: list[_Occasion]) -> bool:
        """Whether parts of it come again at once. An advert that airs again comes whole."""
        if self._source.seconds > SPOT_SECONDS:
            return any(span in o.partial for o in several for span in o.again)
        close = 0
        for occasion in several:
            pairs = list(itertools.pairwise(occasion.found))
            is_loop = len(pairs) > 2 and all(overlap(*pair) > -LOOP_SECONDS for pair in pairs)
            near = (pair for pair in pairs if overlap(*pair) > -OWN_SECONDS)
            close += not is_loop and any(span in occasion.partial for p in near for span in p)
        return close > 1

    def _is_in_a_song(self, occasion: _Occasion) -> bool:
        """Whether what lies between its times, or around a loop, is in the other airings too."""
        runs = unite(occasion.found, OWN_SECONDS)
        spans = list(itertools.starmap(_between, itertools.pairwise(runs)))
        if len(runs) < len(occasion.found):
            (start, end), beyond = max(runs, key=lambda run: run[1] - run[0]), 2 * OWN_SECONDS
            spans += [(start - beyond, start), (end, end + beyond)]
        others = [other for other in self._occasions if other is not occasion]
        return any(_recurs(occasion, span, others) for span in spans)

    def _beside_another_piece(self) -> Iterator[_Objection]:
        beside: dict[str, dict[_Occasion, Play]] = defaultdict(dict)
        for occasion in self._occasions:
            for play in sorted(occasion.plays, key=lambda play: _shared(occasion, play)):
                if -NEAR_SECONDS < _shared(occasion, play) <= CROSSFADE_SECONDS:
                    beside[play.reference][occasion] = play
        for name, plays in beside.items():
            (first, play), *others = plays.items()
            kinds, seconds = {self._kind, play.kind} - {""}, self._source.seconds
            length = statistics.median(each.seconds for each in plays.values())
            gap = _between(first.airing.span, play.span)
            if len(kinds) > 1 or not others:
                continue
            if gap[1] - gap[0] > OWN_SECONDS and not _recurs(first, gap, [o for o, _ in others]):
                continue
            share = len(plays) / len(self._occasions)
            always = share >= ALWAYS_SHARE, self._only_here(name, if_unknown=share >= 0.5)
            if self._is_song or _is_song(play.kind, length):
                is_piece = any(always) and kinds <= {"song"}
            else:
                is_told_apart = any(edit.action == "split" for edit in self._repeat.edits)
                are_adverts = is_usual_length(seconds) and is_usual_length(length)
                is_piece = all(always) and not is_told_apart and not are_adverts
            if is_piece:
                reason = f"always airs next to {name!r}, as another piece of the same thing would"
                way = f"Ignore it, since {name!r} counts those airings already"
                yield _Objection(f"{reason}. {way}", False)

    def _only_here(self, reference_id: str, if_unknown: bool) -> bool:
        """Whether a reference's plays are all next to this repeat. It may have none yet."""
        starts = [airing.start for airing in self._repeat.airings]
        query = PlayQuery(references=[reference_id], start=min(starts) - 600, end=max(starts) + 600)
        plays = [logged.play for logged in self._log.page(query, 50)]
        near = Aired(
            AirStretch(station, start - NEAR_SECONDS, end + NEAR_SECONDS)
            for station, start, end in self._repeat.airings
        )
        beside = sum(near.touches(AirStretch(play.station, *play.span)) for play in plays)
        return beside >= ALWAYS_SHARE * len(plays) if plays else if_unknown


def _shared(occasion: _Occasion, play: Play) -> float:
    return overlap(occasion.airing.span, play.span)


def _between(one: Span, other: Span) -> Span:
    return min(one[1], other[1]), max(one[0], other[0])


def _recurs(occasion: _Occasion, span: Span, others: list[_Occasion]) -> bool:
    """Whether at least half of the other occasions have this audio too."""
    audio = Audio.of_air(occasion.air, span)
    return bool(others) and 2 * sum(audio.is_heard_in(o.air, 0.7) for o in others) >= len(others)
