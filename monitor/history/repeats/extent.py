"""Where a song begins and ends, when its airings go on agreeing beyond it.

Two airings may follow the same jingle, or lead into the same next song. So the song reaches from a
moment inside it as far as any two airings agree, but no further than a sign of a seam.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from monitor.history.archive.air import GROUP_SECONDS, seconds_to_groups
from monitor.history.repeats.takes import Jump
from monitor.model.spans import intersect, total_seconds, unite

SECOND = seconds_to_groups(1)
#: Airings of a song are faded, or talked over, up to this far from where another's ends.
FADE = seconds_to_groups(15)
#: Beyond a seam lies at least this much. From the second length on it may be another song.
LEAST_BEYOND, OTHER_SONG = seconds_to_groups(1.5), seconds_to_groups(45)
#: An edit is a clean cut, it leaves out or adds some bars, and a fair part of the song follows it.
EDIT_LAPSE, EDIT_BARS, EDIT_PART = (seconds_to_groups(seconds) for seconds in (1.2, 13, 25))

Groups = tuple[int, int]


class Witness(NamedTuple):
    """What one airing shows. Positions are the base's groups."""

    station: str
    #: From its first agreement with another airing to its last.
    reach: Groups
    #: For each end, whether the station was still heard beyond it.
    is_heard: tuple[bool, bool]
    #: None for the base, against which the others' jumps are measured.
    jumps: list[Jump] | None
    #: The parts of its reach that have also aired without the song.
    apart: list[Groups]


class Extent(NamedTuple):
    #: How much of the song each witness has.
    reaches: list[Groups]
    #: Whether a seam has cut off something on which airings agree.
    is_cut: bool

    @property
    def seconds(self) -> float:
        starts, ends = zip(*self.reaches, strict=True)
        return (max(ends) - min(starts)) * GROUP_SECONDS


def song_extent(
    anchor: int, witnesses: Sequence[Witness], changes_song: Callable[[int], bool | None]
) -> Extent:
    """`changes_song` asks the titles."""
    head, tail = (_Side(sign, anchor, witnesses, changes_song).ends() for sign in (-1, 1))
    reaches = [(anchor - before, anchor + after) for before, after in zip(head, tail, strict=True)]
    return Extent(reaches, reaches != [each.reach for each in witnesses])


class _Side:
    """Before the anchor or after it. Positions are distances from it."""

    def __init__(
        self,
        sign: int,
        anchor: int,
        witnesses: Sequence[Witness],
        changes_song: Callable[[int], bool | None],
    ) -> None:
        def outward(span: Groups) -> Groups:
            near, far = sorted(sign * (edge - anchor) for edge in span)
            return near, far

        self._is_head = sign < 0
        self._changes_song = lambda at: changes_song(anchor + sign * at)
        self._reaches = [(outward(each.reach)[1], each) for each in witnesses]
        self.limit = max(reach for reach, _ in self._reaches)
        ended = (reach for reach, each in self._reaches if each.is_heard[sign > 0])
        self._stops = sorted(at for at in ended if 0 <= at < self.limit - LEAST_BEYOND)
        jumps = ((outward(j[:2]), j, each) for each in witnesses for j in each.jumps or ())
        self._jumps = [entry for entry in jumps if entry[0][0] >= 0]
        self._apart = [[s for s in map(outward, each.apart) if s[0] > 0] for each in witnesses]

    def ends(self) -> list[int]:
        """Where each witness leaves the song. One may have gone on to the next item sooner."""
        signs = self._where_the_rest_airs_apart(), self._where_all_jump(), self._where_most_stop()
        seam, ends = min(itertools.chain(*signs), default=self.limit), []
        for (reach, witness), apart in zip(self._reaches, self._apart, strict=True):
            own = [near for near, _ in apart]
            own += [near for (near, _), _, each in self._jumps if each is witness]
            leaves = any(seam - FADE <= near < reach for near in own)
            is_later_fade = not leaves and reach <= seam + FADE and reach in self._stops
            ends.append(reach if is_later_fade else min(reach, seam))
        return ends

    def _where_the_rest_airs_apart(self) -> Iterator[int]:
        apart = sorted(itertools.chain(*self._apart))
        united = unite(apart)
        for near, _ in apart:
            if near >= self.limit - LEAST_BEYOND:
                return
            jumps = (at for (at, _), _, _ in self._jumps if -FADE <= at - near <= 3 * SECOND)
            stops = [at for at in self._stops if -FADE <= at - near <= SECOND]
            rest = total_seconds(intersect(united, [(near, self.limit)]))
            # Otherwise it is a passage that the song shares, or lends to an advert.
            if (edges := [*jumps] or stops) or rest >= 0.8 * (self.limit - near):
                yield max(edges, default=near)

    def _where_all_jump(self) -> Iterator[int]:
        for (near, far), jump, _ in self._jumps:
            jumping = [each for (at, _), _, each in self._jumps if abs(at - near) <= FADE]
            others = (each for each in self._beyond(far + FADE) if each.jumps is not None)
            if all(each in jumping for each in others) and not self._is_edit(near, far, jump):
                yield near

    def _is_edit(self, near: int, far: int, jump: Jump) -> bool:
        """The other cause is that one airing was faded into the next item sooner than another."""
        if any(-FADE <= at - near <= FADE for at in self._stops) or self.limit - far < FADE:
            return False
        if (changes := self._changes_song(near)) is not None and jump.lapse <= 2 * EDIT_LAPSE:
            return not changes
        is_clean = jump.lapse <= EDIT_LAPSE and abs(jump.extra) >= EDIT_BARS
        return is_clean and self.limit - far >= EDIT_PART

    def _where_most_stop(self) -> Iterator[int]:
        for at in self._stops:
            # One station's jingle, or the advert that it always plays beside this one.
            sharp = sum(-SECOND <= other - at <= 0 for other in self._stops)
            going_on = self._beyond(at + LEAST_BEYOND)
            is_local = len({each.station for each in going_on}) == 1
            if is_local and sharp >= len(going_on) * (1 if self._is_head else 2) >= 2:
                yield at
            # The same next song, at the same cue.
            going_on = self._beyond(at + OTHER_SONG)
            if going_on and not any(0 < other - at <= FADE for other in self._stops):
                fading = sum(-FADE <= other - at <= 0 for other in self._stops)
                changes = self._changes_song(at)
                if changes or (changes is None and fading >= len(going_on) - 1):
                    yield at

    def _beyond(self, at: int) -> list[Witness]:
        return [each for reach, each in self._reaches if reach > at]
