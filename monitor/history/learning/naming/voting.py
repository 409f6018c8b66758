"""What the titles over one song's airings say that it is called."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from monitor.history.learning.naming.spelling import is_same, key, quality
from monitor.history.learning.naming.style import (
    ARTIST_FIRST,
    TITLE_FIRST,
    Name,
    Reading,
    order_of,
)

LEAST_AIRINGS = 2
#: A name needs this many times the airings of any other.
_LEAD = 3
#: One for each of the keys 1 to 9.
MOST_CANDIDATES = 9


class Airing(NamedTuple):
    station: str
    readings: Sequence[Reading]
    is_trusted: bool = True


class Candidate(NamedTuple):
    name: Name
    airings: int
    stations: list[str]
    may_be_cut: bool


class _Vote(NamedTuple):
    #: The number of its airing.
    airing: int
    station: str
    reading: Reading

    @property
    def name(self) -> Name:
        return self.reading.name(self.reading.order)


def agreed_name(airings: Sequence[Airing]) -> Name | None:
    """None in any doubt. The airings are in order of air."""
    votes = _votes([each for each in airings if each.is_trusted])
    camps = _camps(votes)
    if not camps or len(own := _airings(camps[0])) < LEAST_AIRINGS:
        return None
    # Anything may be said once beside the name, and a text of one field may be anything.
    rivals = [_airings(camp) for camp in camps[1:] if _leader(camp).artist]
    rivals = [each for each in rivals if len(each) > 1 or not each <= own]
    others = set[int]().union(*rivals) - own
    if len(own) < max(2 * len(others), _LEAD * max(map(len, rivals), default=0)):
        return None
    # A station that is not trusted can name nothing, but it raises a doubt if it insists.
    doubted = _votes([each for each in airings if not each.is_trusted])
    in_favour = _for(_leader(camps[0]), doubted)
    for camp in _camps([vote for vote in doubted if vote not in in_favour])[:1]:
        count = len(_airings(camp))
        if count >= max(LEAST_AIRINGS, len(_airings(doubted)) / 2) and len(own) < _LEAD * count:
            return None
    # A station that gave the name has now given another twice.
    latest = set(sorted(own | others)[-2:])
    have_turned = {v.station for v in votes if v.airing in latest} & {v.station for v in camps[0]}
    if have_turned and any(latest <= each - own for each in rivals):
        return None
    whole = _whole(camps[0])
    if not (sure := [vote for vote in whole if vote.reading.order]):
        return None
    name = _best_name(sure, whole)
    orders = {(v.station, v.reading.order * (order_of(name, v.reading) or 0)) for v in camps[0]}
    for_it, against = (sum(order == side for _, order in orders) for side in (1, -1))
    return name if for_it >= 2 * against else None


def speak_against(airings: Sequence[Airing], name: Name) -> bool:
    """Whether any of them has a title, and none that gives this name."""
    return any(
        each.readings and all(order_of(name, r) in (None, -r.order or None) for r in each.readings)
        for each in airings
    )


def candidates(airings: Sequence[Airing]) -> list[Candidate]:
    """The likeliest first. Where the order of the fields is in doubt, both are offered."""
    found = []
    for camp in _camps(_votes(airings)):
        whole = _whole(camp)
        sure = [vote for vote in whole if vote.reading.order]
        name = _best_name(sure or whole, whole) if whole else _leader(camp)
        stations = sorted({vote.station for vote in camp})
        is_cut = not whole and all(vote.reading.may_be_cut for vote in camp)
        sides = {vote.reading.order * (order_of(name, vote.reading) or 0) for vote in camp} - {0}
        turned = [_turned(name, camp)] if name.artist and sides != {1} else []
        found += [
            Candidate(each, len(_airings(camp)), stations, is_cut) for each in (name, *turned)
        ]
    return found[:MOST_CANDIDATES]


def _turned(name: Name, camp: Sequence[_Vote]) -> Name:
    reading = next(v.reading for v in camp if order_of(name, v.reading))
    if len(reading.fields) <= 2:
        return Name(name.title, name.artist)
    is_first = order_of(name, reading) == ARTIST_FIRST
    return reading.name(TITLE_FIRST if is_first else ARTIST_FIRST)


def _votes(airings: Sequence[Airing]) -> list[_Vote]:
    return [
        _Vote(number, station, reading)
        for number, (station, readings, _) in enumerate(airings)
        for reading in readings
        if reading.fields
    ]


def _airings(votes: Sequence[_Vote]) -> set[int]:
    return {vote.airing for vote in votes}


def _for(name: Name, votes: Sequence[_Vote]) -> list[_Vote]:
    return [v for v in votes if v.name == name or order_of(name, v.reading) is not None]


def _leader(votes: Sequence[_Vote]) -> Name:
    def rank(name: Name) -> tuple[bool, int, int, Name]:
        return bool(name.artist), len(_airings(_for(name, votes))), len("".join(name)), name

    # A station may say something new every few seconds.
    common = Counter(vote.name for vote in votes).most_common(2 * MOST_CANDIDATES)
    return max((name for name, _ in common), key=rank)


def _camps(votes: Sequence[_Vote]) -> list[list[_Vote]]:
    """The votes for each name, the strongest first."""
    camps: list[list[_Vote]] = []
    while votes and len(camps) < MOST_CANDIDATES:
        camps.append(_for(_leader(votes), votes))
        votes = [vote for vote in votes if vote not in camps[-1]]
    return camps


def _whole(camp: Sequence[_Vote]) -> list[_Vote]:
    """The votes that give all of the name, and nothing else."""
    clean = [vote for vote in camp if vote.reading.is_clean]
    longer = {" ".join(each.name[::turn]) for each in clean for turn in (1, -1)}

    def is_whole(vote: _Vote) -> bool:
        own = key(vote.reading.text)
        # Each order has another field last, where it could have been cut.
        is_confirmed = not vote.reading.may_be_cut or any(
            all(map(is_same, vote.name, each.name))
            and each.reading.order == -vote.reading.order != 0
            for each in clean
        )
        return is_confirmed and not any(_ends_within_a_word(own, text) for text in longer)

    return list(filter(is_whole, clean))


def _ends_within_a_word(own: str, text: str) -> bool:
    words = text.split()
    ends = (key(" ".join(words[:count])) for count in range(1, len(words) + 1))
    return key(text).startswith(own) and own not in ends


def _best_name(sure: Sequence[_Vote], whole: Sequence[_Vote]) -> Name:
    """The wording of most stations, in the best spelling that any of them gave."""
    names = {vote.name for vote in sure}

    def rank(name: Name) -> tuple[int, int, int, int, Name]:
        same = [vote for vote in sure if all(map(is_same, vote.name, name))]
        fits = len(_airings(_for(name, whole)))
        # A longer artist has a guest, and a longer title a station's remark.
        return (
            fits,
            len({v.station for v in same}),
            len(key(name.artist)),
            -len(key(name.title)),
            name,
        )

    spellings = Counter(text for _, text in {(v.station, text) for v in whole for text in v.name})

    def best(text: str) -> str:
        same = (each for each in spellings if is_same(each, text))
        return max(same, key=lambda each: (quality(each), spellings[each], len(each), each))

    return Name(*map(best, max(names, key=rank)))
