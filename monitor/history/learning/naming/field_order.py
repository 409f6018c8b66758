"""Which stations put the artist first, and which the title."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher

from monitor.history.learning.naming.spelling import GUEST, key, main_part
from monitor.history.learning.naming.style import (
    ARTIST_FIRST,
    PREPOSITIONS,
    TITLE_FIRST,
    UNKNOWN_ORDER,
    Reading,
)

#: What each sign weighs, where an artist who comes again with another song weighs 1.
_LABELS, _PREPOSITION, _KNOWN_SONG = 12, 6, 3
_Pair = tuple[str, str]


@dataclass(frozen=True, slots=True)
class OrderSigns:
    """What one station's titles show."""

    readings: Collection[Reading]
    #: Whether their source said which field is the artist.
    labelled: bool
    #: The order in which it gave each song whose name is known from a file or a person.
    known: Collection[int]


def field_orders(stations: Mapping[str, OrderSigns]) -> dict[str, int]:
    """Stations that have songs in common settle it together, so one sure sign serves them all."""
    pairs = {name: _pairs(each.readings) for name, each in stations.items()}
    orders: dict[str, int] = {}
    for group in _groups(pairs):
        weights = Counter[int]()
        for name, turn in group.items():
            own = stations[name]
            weights[turn] += _LABELS * own.labelled
            weights[-turn] += _PREPOSITION * any(r.separator in PREPOSITIONS for r in own.readings)
            for order in own.known:
                weights[turn * order] += _KNOWN_SONG
        songs = {(a, b) if turn > 0 else (b, a) for n, turn in group.items() for a, b in pairs[n]}
        weights[ARTIST_FIRST] += _recurring(songs)
        weights[TITLE_FIRST] += _recurring((b, a) for a, b in songs)
        guests = {guest for name in group for guest in _guests(stations[name].readings)}
        weights[ARTIST_FIRST] += len(guests & {first for first, _ in songs})
        weights[TITLE_FIRST] += len(guests & {last for _, last in songs})
        weights.update({turn * _guest_side(stations[n].readings) for n, turn in group.items()})
        order = _verdict(weights, custom=sum(group.values()) / len(group))
        orders |= {name: order * turn for name, turn in group.items()}
    return orders


def _verdict(weights: Counter[int], custom: float) -> int:
    """`custom` is 1 if every station would have the artist first, and -1 if none would.

    Nearly all stations do. That alone settles it only while nothing speaks against it.
    """
    for order in ARTIST_FIRST, TITLE_FIRST:
        own, against = weights[order], weights[-order]
        if order * custom == 1 and not against:
            return order
        if own + order * custom - against >= 2 and own >= 2 * against:
            return order
    return UNKNOWN_ORDER


def _pairs(readings: Iterable[Reading]) -> set[_Pair]:
    whole = (r.fields for r in readings if len(r.fields) == 2 and r.is_clean and not r.may_be_cut)
    return {(key(main_part(first)), key(main_part(last))) for first, last in whole}


def _groups(pairs: Mapping[str, set[_Pair]]) -> Iterator[dict[str, int]]:
    """In each, a station has 1 if its order is that of the first, and -1 if it is the reverse."""
    left = {name: (own, {(b, a) for a, b in own}) for name, own in sorted(pairs.items())}
    while left:
        group, songs = dict[str, int](), set[_Pair]()
        name, turn = next(iter(left)), 1
        while turn:
            group[name] = turn
            songs |= left.pop(name)[turn < 0]
            shared = {n: (len(songs & a), len(songs & b)) for n, (a, b) in left.items()}
            clear = {n: a - b for n, (a, b) in shared.items() if max(a, b) > 3 * min(a, b)}
            name = max(clear, key=lambda each: abs(clear[each]), default="")
            turn = clear[name] // abs(clear[name]) if name else 0
        yield group


def _recurring(songs: Iterable[_Pair]) -> int:
    """How often a first field comes again with another second. No one text can weigh much."""
    others = defaultdict[str, list[str]](list)
    for first, last in sorted(songs):
        # Another spelling is no other song.
        likeness = (SequenceMatcher(None, last, each).ratio() for each in others[first])
        if len(others[first]) < 3 and max(likeness, default=0) < 0.75:
            others[first].append(last)
    return sum(len(each) - 1 for each in others.values())


def _guests(readings: Iterable[Reading]) -> set[str]:
    """They are artists, and may have songs of their own."""
    fields = (field for each in readings if not each.may_be_cut for field in each.fields)
    return {key(guest) for field in fields for guest in GUEST.split(field)[1:]}


def _guest_side(readings: Iterable[Reading]) -> int:
    """A guest is named beside the artist, unless it is in brackets."""
    count = sum(
        bool(GUEST.search(each.fields[0])) - bool(GUEST.search(each.fields[-1]))
        for each in readings
        if each.fields
    )
    return (count > 0) - (count < 0)
