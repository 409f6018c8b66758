"""Whether a long repeat is a song. In doubt it is none, and stays a repeat for a person to hear."""

from __future__ import annotations

import functools
import statistics

import numpy as np

from indexer.catalogue.changes import Catalogue
from indexer.reference import SPOT_SECONDS
from monitor.history.archive.air import Air, seconds_to_groups
from monitor.history.learning.retiring import is_in_a_song
from monitor.history.repeats.edits import Aired
from monitor.history.repeats.locating import SONG_SHARE, Audio
from monitor.history.repeats.loops import turn_of
from monitor.history.repeats.register import Repeat, all_repeats
from monitor.history.repeats.samples import fits_sample
from monitor.history.repeats.stretches import AirStretch
from monitor.history.repeats.talk import may_be_talk
from monitor.history.repeats.titles import changes_song, has_own_title
from monitor.history.repeats.unidentified import UnidentifiedAir
from monitor.history.repeats.wholes import LONGEST_SECONDS, Whole
from monitor.log import Log
from monitor.model.plays import PlayQuery

#: What is the same again after this long, from start to end, is a jingle that is stuck.
JINGLE_GROUPS = seconds_to_groups(20)
#: Titles are asked at such steps whether a second song begins, this far from either end.
ASKING_STEP_SECONDS, INSIDE_SECONDS = 20.0, 60.0
#: Air that lies this near to a play may be more of the same recording.
ADJOINING_SECONDS = 4.0


class Judge:
    def __init__(self, log: Log) -> None:
        self._log = log

    def is_song(self, whole: Whole, air: UnidentifiedAir) -> bool:
        airings = [each for each in whole.airings if each.seconds >= SONG_SHARE * whole.seconds]
        if not whole.is_long or len(airings) < 2 or turn_of(whole.groups, JINGLE_GROUPS):
            return False
        if may_be_talk(whole.groups) and not has_own_title(air, airings):
            return False
        if _holds_two_titles(air, airings) or _is_the_rest_of_a_play(air, airings):
            return False
        return not (self._is_unwanted(whole) or self._is_known(whole))

    def _is_known(self, whole: Whole) -> bool:
        """Where a person has rejected or shortened a song's plays, its air has none again."""
        starts, ends = zip(*(airing.span for airing in whole.airings), strict=True)
        query = PlayQuery(
            stations=sorted({airing.station for airing in whole.airings}),
            start=min(starts) - LONGEST_SECONDS,
            end=max(ends),
            rejected=None,
            checked=True,
        )
        is_corrected = any(
            play.station == station and start - LONGEST_SECONDS <= play.start < end
            for play, _, _ in self._log.find_all(query)
            for station, start, end in whole.airings
        )
        return is_corrected and is_in_a_song(self._log, whole)

    def _is_unwanted(self, whole: Whole) -> bool:
        """A person has removed it from the catalogue, or ignores or has edited it as a repeat."""
        air, aired = Air.of_groups(whole.groups), Aired(whole.airings)
        return any(excerpt.is_heard_in(air, SONG_SHARE) for excerpt in self._removed) or any(
            any(aired.share_of(airing) > SONG_SHARE for airing in repeat.airings)
            or fits_sample(air, (0.0, whole.seconds), repeat.sample)
            for repeat in self._ignored
        )

    @functools.cached_property
    def _removed(self) -> list[Audio]:
        return list(map(Audio, Catalogue(self._log.store.client).unwanted()))

    @functools.cached_property
    def _ignored(self) -> list[Repeat]:
        long = (each for each in all_repeats(self._log) if each.seconds > SPOT_SECONDS)
        return [each for each in long if each.ignored or each.edits]


def _holds_two_titles(air: UnidentifiedAir, airings: list[AirStretch]) -> bool:
    """Two songs that have only aired together. A later airing of either will show the seam."""
    shortest = min(airing.seconds for airing in airings)
    for at in np.arange(INSIDE_SECONDS, shortest - INSIDE_SECONDS, ASKING_STEP_SECONDS).tolist():
        said = [changes_song(air, each.station, each.start + at) for each in airings[:4]]
        if said.count(True) >= max(said.count(False), 1) + (len(airings) > 2):
            return True
    return False


def _is_the_rest_of_a_play(air: UnidentifiedAir, airings: list[AirStretch]) -> bool:
    """As of an album version, where the catalogue has the edit. Learned, it would air twice."""

    def neighbours(airing: AirStretch) -> dict[tuple[str, bool], float]:
        """For each reference that it follows or precedes, how far into that it begins or ends."""
        station, start, end = airing
        around = AirStretch(station, start - ADJOINING_SECONDS, end + ADJOINING_SECONDS)
        plays = [play for play in air.plays(around) if play.seconds > SPOT_SECONDS / 2]
        return {
            (play.reference, play.start < start): play.reference_start
            + play.speed * ((start if play.start < start else end) - play.start)
            for play in plays
        }

    found = list(map(neighbours, airings))
    always = set(found[0]).intersection(*found)
    return any(statistics.pstdev(each[key] for each in found) < 0.4 for key in always)
