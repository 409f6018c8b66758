"""Making a learned song again, when later airings show that it has more, or is two things."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from indexer.catalogue.changes import Catalogue
from indexer.reference import SPOT_SECONDS, Reference
from monitor.history.learning.comparing import explained_by
from monitor.history.learning.songs import read_groups
from monitor.history.repeats.locating import Audio
from monitor.history.repeats.pairs import Pair, PairTable
from monitor.history.repeats.stretches import AirStretch
from monitor.history.repeats.unidentified import UnidentifiedAir
from monitor.history.repeats.wholes import Whole, find_wholes
from monitor.log import Log
from monitor.model.plays import Play, PlayQuery
from monitor.model.spans import Span, overlap, total_seconds, unite

#: A song is made again for this much more, or this much less.
WORTH_SECONDS = 3.0
#: A play that lacks this much at one end may be all of one of two songs.
LACKING_SECONDS = 45.0
#: Two plays this near may be one airing of a longer version.
HOLE_SECONDS = 150.0
#: It is made from so many of its latest plays.
LATEST_PLAYS = 24


class Revision(NamedTuple):
    #: What the song is now. None if it was no song, but such as a few adverts.
    whole: Whole | None
    #: The seconds of its old audio that it keeps, if a seam has cut others off.
    kept: Span | None
    #: Other songs that it held.
    others: list[Whole]

    def disowns(self, play: Play) -> bool:
        """Whether this was a play of something that the song no longer holds."""
        return self.kept is not None and overlap(_held(play), self.kept) < WORTH_SECONDS


def is_a_hint(play: Play, song: Reference, new_pairs: PairTable, air: UnidentifiedAir) -> bool:
    """Whether the song might be made better with this play. It need not be sure."""
    first, last = _held(play)
    if play.seconds <= SPOT_SECONDS or max(first, song.seconds - last) >= LACKING_SECONDS:
        return True
    if last >= song.seconds + WORTH_SECONDS:  # The log has joined its pieces.
        return True
    before = AirStretch(play.station, play.start - HOLE_SECONDS, play.start)
    if any(each.reference == song.id and each.id != play.id for each in air.plays(before)):
        return True
    for edge in play.span:
        beside = AirStretch(play.station, edge - WORTH_SECONDS, edge + WORTH_SECONDS)
        for _, (station, start, end), _ in new_pairs.touching(beside):
            around = AirStretch(station, start - WORTH_SECONDS, end + WORTH_SECONDS)
            if any(each.reference == song.id for each in air.plays(around)):
                return True
    return False


def revise(log: Log, song: Reference, known: PairTable, air: UnidentifiedAir) -> Revision | None:
    """None if it should stay as it is."""
    old = read_groups(Catalogue(log.store.client), [song]).get(song)
    query = PlayQuery(references=[song.id], stations=list(air.archives))
    own = UnidentifiedAir(log, air.archives.values(), explains=lambda p: p.reference != song.id)
    latest = (each.play for each in log.page(query, LATEST_PLAYS, newest_first=True))
    plays = [play for play in latest if own.spans(_aired(play))]
    if old is None or len(plays) < 2:
        return None
    pairs, table = list(_pairs_of(plays)), PairTable()
    near = (AirStretch(play.station, play.start - 60, play.end + 60) for play in plays)
    table.add([*pairs, *(pair for stretch in near for pair in known.touching(stretch))])
    parts = [
        (whole, held)
        for whole in find_wholes(pairs, table, own)
        if (held := explained_by(Audio(whole.groups).pattern, old))
    ]
    songs = sorted((p for p in parts if p[0].is_long), key=lambda p: -total_seconds(p[1]))
    if not songs:
        short = [_held(play) for play in plays if play.seconds <= SPOT_SECONDS]
        # What has not aired by itself is too little for a song.
        is_rest_short = song.seconds - total_seconds(unite(short)) <= SPOT_SECONDS
        is_cut_up = 2 * len(short) >= len(plays) and is_rest_short
        return Revision(None, (0.0, 0.0), []) if is_cut_up and not song.given else None
    whole, held = songs[0]
    kept, lost = (held[0][0], held[-1][1]), song.seconds - total_seconds(held)
    cut = Revision(whole, kept, [other for other, _ in songs[1:]])
    if whole.is_cut and lost >= WORTH_SECONDS and (cut.others or any(map(cut.disowns, plays))):
        return cut
    gained = whole.seconds - total_seconds(explained_by(Audio(old).pattern, whole.groups))
    return Revision(whole, None, []) if gained >= lost + WORTH_SECONDS else None


def _pairs_of(plays: Sequence[Play]) -> Iterator[Pair]:
    """Each play with the two fullest, where they hold the same part of the song."""
    ordered = sorted(plays, key=lambda play: -play.seconds)
    for one, other in itertools.combinations(ordered, 2):
        (first, last), (since, until) = _held(one), _held(other)
        shared = unite([(max(first, since), min(last, until))])
        if shared and one in ordered[:2]:
            yield Pair(_aired(one, *shared), _aired(other, *shared), 1.0)


def _held(play: Play) -> Span:
    return play.reference_start, play.reference_start + play.seconds * play.speed


def _aired(play: Play, seconds: Span | None = None) -> AirStretch:
    """When these seconds of the song aired, or else all that did."""
    start, end = (
        play.start + (at - play.reference_start) / play.speed for at in seconds or _held(play)
    )
    return AirStretch(play.station, start, end)
