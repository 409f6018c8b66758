"""Plays added up by the value of a field."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

from indexer.reference import DETAILS, EXTRA, KINDS, own_cells
from monitor.log import AiringsOf, Audiences, Impressions, Log, count_impressions, totals
from monitor.model.filters import key_of
from monitor.model.plays import PlayQuery
from monitor.reports.share.quotas import Quota

#: Shares by these are of adverts. By the other details they are of songs.
_OF_ADVERTS = ("advertiser", "campaign")


class Aired(NamedTuple):
    """The plays of one row of details."""

    details: int
    plays: int
    seconds: float
    #: Its kind. Without one, it is an advert if it has an advertiser, and else a song.
    sort: str
    has_kind: bool
    value: str
    #: An artist may be named in it.
    title: str
    audio: str | None


@dataclass(slots=True)
class Sum:
    plays: int = 0
    seconds: float = 0.0
    #: Of those seconds, by each spelling of the value, and by recording.
    spellings: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    recordings: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    impressions: Impressions = field(default_factory=Impressions)


def read_aired(log: Log, queries: Iterable[PlayQuery], by: str) -> list[Aired]:
    column = "extra" if by.startswith(EXTRA) else by
    fields = tuple(dict.fromkeys(("kind", "advertiser", "title", column)))
    at, found = fields.index(column), []
    for query in queries:
        ((_, rows, details),) = totals.tally(log, query, fields)
        for number, plays, seconds, *_ in rows:
            kind, advertiser, title, *_, audio = own = details[number]
            value = own_cells(own[at]).get(by, "") if column == "extra" else own[at]
            sort = kind or ("advert" if advertiser else "song")
            found.append(Aired(number, plays, seconds, sort, bool(kind), value, title, audio))
    return found


def sorts_for(by: str, aired: Iterable[Aired]) -> Collection[str]:
    """What a share by this field is of, unless the user names the kinds."""
    if by == "kind":
        return KINDS
    if by in _OF_ADVERTS:
        return ["advert"]
    having = set() if by in DETAILS and by != "cut" else {each.sort for each in aired if each.value}
    return ["song"] if "song" in having or not having else sorted(having)


class Grouping:
    """Spellings of one value are one row, and so are all the values that count for a quota."""

    def __init__(self, by: str, quotas: Sequence[Quota], sorts: Collection[str]) -> None:
        self._by, self._quotas, self._sorts = by, quotas, sorts
        self._key_of = cache(partial(key_of, by))

    def add_up(self, aired: Iterable[Aired]) -> dict[str | Quota, Sum]:
        sums = defaultdict[str | Quota, Sum](Sum)
        for each in aired:
            if each.sort in self._sorts:
                own = sums[self._key(each)]
                own.plays, own.seconds = own.plays + each.plays, own.seconds + each.seconds
                own.spellings[each.value.strip()] += each.seconds
                own.recordings[each.audio or ""] += each.seconds
        return dict(sums)

    def add_impressions(
        self,
        log: Log,
        queries: Iterable[PlayQuery],
        audiences: Audiences,
        aired: Iterable[Aired],
        sums: Mapping[str | Quota, Sum],
    ) -> None:
        if not audiences:
            for own in sums.values():
                own.impressions = Impressions(None, own.plays)
            return
        keys = {each.details: self._key(each) for each in aired if each.sort in self._sorts}
        for query in queries:
            for key, heard in count_impressions(AiringsOf(log, query), audiences, keys).items():
                sums[key].impressions = sums[key].impressions.plus(heard)

    def _key(self, aired: Aired) -> str | Quota:
        for quota in self._quotas:
            if quota.counted.fits({"title": aired.title, self._by: aired.value}):
                return quota
        return self._key_of(aired.value)
