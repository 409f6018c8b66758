"""Long repeats, whole: from pairs that hold parts of a song to the song and all its airings."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indexer.reference import SPOT_SECONDS
from monitor.history.archive.air import GROUP_SECONDS
from monitor.history.repeats.composing import Composition
from monitor.history.repeats.extent import Extent, Groups, Witness, song_extent
from monitor.history.repeats.pairs import Pair, PairTable
from monitor.history.repeats.stretches import AirStretch
from monitor.history.repeats.takes import Base, Take
from monitor.history.repeats.talk import TALK_SWING, item_around
from monitor.history.repeats.titles import changes_song
from monitor.history.repeats.unidentified import UnidentifiedAir
from monitor.model.spans import Span, intersect, overlap, subtract, total_seconds, touching, unite

#: What agrees for longer is a programme.
LONGEST_SECONDS = 900.0
#: A pair leads to another airing from this length on. It is worth following if, with others between
#: the same two airings, it reaches over the second length. Each part of an edit has the third.
LEAD_SECONDS, REACH_SECONDS, PART_SECONDS = 15.0, 62.0, 35.0
#: Air is read this far beyond the pairs, and this far beyond a song whose extent is known.
MARGIN_SECONDS, KNOWN_MARGIN_SECONDS = 240.0, 90.0
#: An airing may be mixed with the next item for this long.
CROSSFADE_SECONDS = 4.0
#: So many airings show whether it is short, as an advert is, whose thousands need not be laid.
ENOUGH_TAKES = 8
#: Copies that lie nearer on one station may be parts of one song, unless talk, a play or a change
#: of title comes between. That swings this many times as much as the music.
ONE_SONG_SECONDS, TALK_OVER_MUSIC = 240.0, 1.3
#: Stations that carry one programme are up to this far apart. Of short air, they share this much.
SIMULCAST_SECONDS, SIMULCAST_SHARE = 120.0, 0.97
#: Stations speed songs up, so the slower airing is the truer. A percent is worth so many seconds.
SECONDS_A_PERCENT = 10.0


@dataclass(frozen=True, slots=True, eq=False)
class Whole:
    #: The one that it was made from comes first.
    airings: list[AirStretch]
    #: Shaped as the archive's.
    groups: np.ndarray
    #: Whether its airings agree beyond it, where something else begins.
    is_cut: bool

    @property
    def seconds(self) -> float:
        return len(self.groups) * GROUP_SECONDS

    @property
    def is_long(self) -> bool:
        return SPOT_SECONDS < self.seconds <= LONGEST_SECONDS


def find_wholes(new: Iterable[Pair], known: PairTable, air: UnidentifiedAir) -> list[Whole]:
    """What the `new` pairs, which are among the `known`, lead to. Some may turn out short."""
    done: dict[str, list[Span]] = defaultdict(list)

    def left(stretch: AirStretch) -> list[Span]:
        return subtract(air.spans(stretch), touching(done[stretch.station], *stretch.span))

    wholes = []
    waiting = sorted((-pair.later.seconds, pair) for pair in new)
    while waiting and -waiting[0][0] >= LEAD_SECONDS:
        seed = heapq.heappop(waiting)[1]
        parts = seed.within(left, LEAD_SECONDS)
        if sum(part.later.seconds for part in parts) < seed.later.seconds - 1 or len(parts) > 1:
            for part in parts:
                heapq.heappush(waiting, (-part.later.seconds, part))
        elif _may_be_a_song(seed, known, left) and _are_apart(air, seed.earlier, seed.later):
            whole = _Search(seed, known, air).whole()
            middle = sum(seed.earlier.span) / 2
            tried = AirStretch(seed.earlier.station, middle - 5, middle + 5)
            for station, *span in [tried, *whole.airings] if whole else [seed.later]:
                done[station] = unite([*done[station], span])
            wholes += [whole] if whole else []
            heapq.heappush(waiting, (-seed.later.seconds, seed))  # It may hold a second song.
    return wholes


def _may_be_a_song(seed: Pair, known: PairTable, left: Callable[[AirStretch], list[Span]]) -> bool:
    """Two breaks with the same adverts share as much air, but in short pieces and another order."""
    # From the later side, since an advert's first airing is paired with all its others.
    near = (pair.turned for pair in known.touching(_widened(seed.later, 180)))
    same = [pair for pair in near if _is_near(pair.earlier, seed.earlier, 60)]
    in_line, edited = [seed.earlier], seed.earlier.seconds >= PART_SECONDS
    for own, other, _ in same:
        here, there = own.start - seed.earlier.start, other.start - seed.later.start
        drift = there - here * seed.later.seconds / seed.earlier.seconds
        if abs(drift) < 1 or (edited and own.seconds >= PART_SECONDS and here * there > 0):
            in_line.append(own)
    covered = unite(span for stretch in in_line for span in left(stretch))
    reach = covered[-1][1] - covered[0][0] if covered else 0.0
    if not REACH_SECONDS <= reach <= LONGEST_SECONDS or total_seconds(covered) < PART_SECONDS:
        return False
    both = seed.earlier, seed.later
    before, after = seed.earlier.start - covered[0][0], covered[-1][1] - seed.earlier.end
    return not any(_is_a_break(AirStretch(s, a - before, b + after), known) for s, a, b in both)


def _is_a_break(stretch: AirStretch, known: PairTable) -> bool:
    """Whether it falls into short pieces that mostly air apart. It saves laying many breaks."""
    copies: dict[tuple[str, int], list[Span]] = defaultdict(list)
    for own, other, _ in known.touching(stretch):
        if not _is_near(own, other, ONE_SONG_SECONDS):
            occasion = other.station, round((other.start - own.start) / ONE_SONG_SECONDS)
            copies[occasion].append(own.span)
    spans = [span for own in copies.values() for span in unite(own, 3.0)]
    starts, ends = np.array(spans).reshape(-1, 2).T
    cuts = [*stretch.span]
    for at in np.unique(ends[(ends > stretch.start) & (ends < stretch.end)].round()).tolist():
        ending, starting = (np.count_nonzero(abs(edges - at) <= 1.5) for edges in (ends, starts))
        across = np.count_nonzero((starts < at - 1.5) & (ends > at + 1.5))
        cuts += [at] if starting and ending + starting > across else []
    return len(cuts) > 2 and np.diff(sorted(cuts)).max() <= SPOT_SECONDS - 2


def _are_apart(air: UnidentifiedAir, one: AirStretch, other: AirStretch) -> bool:
    """Whether two copies are two airings, and not a song's own refrain."""
    if not _is_near(one, other, ONE_SONG_SECONDS):
        return True
    one, other = sorted((one, other))
    between = AirStretch(one.station, one.end, other.start)
    if between.seconds < 3:
        return False
    if any(overlap(play.span, between.span) > play.seconds / 2 for play in air.plays(between)):
        return True
    least = max(TALK_SWING, TALK_OVER_MUSIC * air.swing(one))
    starts = np.arange(between.start, max(between.end - 8, between.start + 1), 4).tolist()
    scraps = (AirStretch(one.station, at, min(at + 8, between.end)) for at in starts)
    has_talk = any(air.swing(scrap) >= least for scrap in scraps)
    return has_talk or changes_song(air, one.station, one.end) is True


class _Shape(NamedTuple):
    """A song as it appears with one base. Positions are that base's groups."""

    #: The base comes first, and the takes that only simulcast another come last.
    takes: list[Take]
    composition: Composition
    extent: Extent
    anchor: int

    @property
    def reaches(self) -> list[Groups]:
        own = self.extent.reaches
        first, last = min(start for start, _ in own), max(end for _, end in own)
        twins = (take.reach for take in self.takes[len(own) :])
        return [*own, *((max(start, first), min(end, last)) for start, end in twins)]

    @property
    def airings(self) -> list[AirStretch]:
        return [take.between(*reach) for take, reach in zip(self.takes, self.reaches, strict=True)]

    def fullest(self) -> int:
        """The number of the take that has most of the song, uncut and at its true speed."""

        def worth(number: int) -> float:
            take, (first, last) = self.takes[number], reaches[number]
            jumps = (jump for jump in take.jumps if first < jump.before < last)
            # What the base lacks at an end can be patched, but not what it skips.
            groups = last - first + 10 * sum(jump.extra for jump in jumps)
            return groups * GROUP_SECONDS - SECONDS_A_PERCENT * 100 * take.rate

        reaches = self.reaches
        return max(range(len(self.composition.reaches)), key=worth)


class _Search:
    """For the song that lies under the middle of one pair."""

    def __init__(self, seed: Pair, known: PairTable, air: UnidentifiedAir) -> None:
        self._known, self._air = known, air
        #: For each airing that is known to have the song, a stretch of it.
        self._leads = [seed.earlier, seed.later]
        self._margin = MARGIN_SECONDS

    def whole(self) -> Whole | None:
        shape = self._shape(self._leads[0], sum(self._leads[0].span) / 2)
        if shape and shape.extent.seconds > SPOT_SECONDS / 2 and (best := shape.fullest()):
            self._leads, self._margin = shape.airings, KNOWN_MARGIN_SECONDS
            shape = self._shape(self._leads[best], shape.takes[best].time_of(shape.anchor)) or shape
        if shape is None or shape.extent.seconds < 1:
            return None
        # A programme that is repeated has the presenter's links too.
        groups, origin = shape.composition.words(shape.extent.reaches), min(shape.reaches)[0]
        first, last = item_around(groups, shape.anchor - origin)
        if last - first < len(groups):
            own = [(max(a, origin + first), min(b, origin + last)) for a, b in shape.extent.reaches]
            shape = shape._replace(extent=Extent(own, is_cut=True))
        return Whole(shape.airings, groups[first:last], shape.extent.is_cut)

    def _shape(self, here: AirStretch, moment: float) -> _Shape | None:
        window = self._window(here)
        base = Base(here.station, self._air.read(window))
        if not len(base.take.air.groups):
            return None
        anchor = base.take.air.group_at(moment)
        takes, twins = self._without_simulcasts(self._takes(base, window, anchor), anchor)
        if len(takes) < 2:
            return None
        composition = Composition(takes)
        reaches = list(zip(takes, composition.reaches, strict=True))

        def changes(group: int) -> bool | None:
            there = [take for take, reach in reaches if reach[0] < group < reach[1]]
            said = (changes_song(self._air, t.station, t.time_of(group)) for t in there[:4])
            return max((each for each in said if each is not None), default=None)

        airings = [t.between(*reach) for t, reach in (*reaches, *((t, t.reach) for t in twins))]
        witnesses = [self._witness(take, reach, airings) for take, reach in reaches]
        witnesses[0] = witnesses[0]._replace(jumps=None)
        extent = song_extent(anchor, witnesses, changes)
        return _Shape([*takes, *twins], composition, extent, anchor)

    def _without_simulcasts(self, takes: list[Take], anchor: int) -> tuple[list[Take], list[Take]]:
        """Stations with one programme agree far beyond any song. Returns the rest, and those."""
        moments = {take: AirStretch(take.station, *[take.time_of(anchor)] * 2) for take in takes}
        # Leaving out any that aired at once is harmless, unless no other airing is left.
        for are_one in (_are_at_once, self._is_simulcast):
            kept: list[Take] = []
            for take in takes:
                if not any(are_one(moments[take], moments[other]) for other in kept):
                    kept.append(take)
            if len(kept) > 1:
                break
        return kept, [take for take in takes if take not in kept]

    def _is_simulcast(self, one: AirStretch, other: AirStretch) -> bool:
        if not _are_at_once(one, other):
            return False
        around = _widened(one, LONGEST_SECONDS)
        copies = [pair[:2] for pair in self._known.touching(around)] + [
            (AirStretch(one.station, *ours.span), AirStretch(other.station, *theirs.span))
            for ours in self._air.plays(around)
            for theirs in self._air.plays(around._replace(station=other.station))
            if ours.reference == theirs.reference
        ]
        at_once = (pair for pair in copies if _are_at_once(*pair))
        shared = unite(own.span for own, theirs in at_once if theirs.station == other.station)
        heard = total_seconds(intersect(self._air.heard(one.station), [around.span]))
        return total_seconds(shared) > min(LONGEST_SECONDS / 2, SIMULCAST_SHARE * heard)

    def _window(self, here: AirStretch) -> AirStretch:
        """It must not hold a second airing, or the other takes could be laid against that one."""
        station, start, end = _widened(here, self._margin)
        linked = (pair.later for pair in self._known.touching(here))
        for other in (*self._leads, *linked):
            is_near = _is_near(here, other, self._margin) and other.seconds >= here.seconds / 2
            if is_near and _are_apart(self._air, here, other):
                if other.start > here.start:
                    end = min(end, (here.end + other.start) / 2)
                else:
                    start = max(start, (other.end + here.start) / 2)
        return AirStretch(station, start, end)

    def _takes(self, base: Base, window: AirStretch, anchor: int) -> list[Take]:
        """The base, and each airing that pairs link to it, directly or not."""
        takes, tried = [base.take], [window]
        leads = [*self._leads, *self._linked(base.take, anchor)]
        for lead in leads:
            if any(_is_near(lead, each, -lead.seconds / 2) for each in tried):
                continue
            station, start, end = _widened(lead, self._margin)
            if _is_near(lead, window, self._margin):  # The base must not be laid against itself.
                is_later = lead.start > window.start
                start, end = (max(start, window.end), end) if is_later else (start, window.start)
            air = self._air.read(AirStretch(station, start, end))
            take = base.lay(station, air, sum(lead.span) / 2, anchor) if len(air.groups) else None
            own = take.between(*take.reach) if take else lead
            moment = AirStretch(station, *[take.time_of(anchor)] * 2) if take else lead
            if take and not any(_is_near(moment, each, 0) for each in tried):
                takes.append(take)
                leads += self._linked(take, anchor)
            tried += [own, _widened(moment, 1)] if take else [lead]
            if len(takes) >= ENOUGH_TAKES and _are_short(takes):
                break
        return takes

    def _linked(self, take: Take, anchor: int) -> Iterator[AirStretch]:
        moment = take.time_of(anchor)
        pairs = self._known.touching(AirStretch(take.station, moment - 30, moment + 30))
        for pair in sorted(pairs, key=lambda pair: -pair.later.seconds):
            if pair.later.seconds >= LEAD_SECONDS:
                near = pair.part(moment - 60, moment + 60)
                if _are_apart(self._air, near.earlier, near.later):
                    yield near.later

    def _witness(self, take: Take, reach: Groups, all_airings: list[AirStretch]) -> Witness:
        airing, apart = take.between(*reach), []
        for pair in self._known.touching(airing):
            own, other, _ = pair.part(*airing.span)
            # An airing that was only partly heard is no other audio.
            is_other = own.seconds >= CROSSFADE_SECONDS and self._is_heard(_widened(pair.later, 3))
            if is_other and not any(_is_near(other, each, 20) for each in all_airings):
                apart.append((take.base_group_at(own.start), take.base_group_at(own.end)))
        edges = (AirStretch(take.station, at - 3, at + 3) for at in airing.span)
        before, after = map(self._is_heard, edges)
        return Witness(take.station, reach, (before, after), take.jumps, apart)

    def _is_heard(self, stretch: AirStretch) -> bool:
        return not subtract([stretch.span], self._air.heard(stretch.station))


def _are_at_once(one: AirStretch, other: AirStretch) -> bool:
    return one.station != other.station and abs(one.start - other.start) <= SIMULCAST_SECONDS


def _are_short(takes: list[Take]) -> bool:
    longest = [max(len(passage.evidence) for passage in take.passages) for take in takes[1:]]
    return bool(np.median(longest) * GROUP_SECONDS <= 0.7 * SPOT_SECONDS)


def _widened(stretch: AirStretch, seconds: float) -> AirStretch:
    return AirStretch(stretch.station, stretch.start - seconds, stretch.end + seconds)


def _is_near(one: AirStretch, other: AirStretch, seconds: float) -> bool:
    return one.station == other.station and overlap(one.span, other.span) >= -seconds
