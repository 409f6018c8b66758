"""How one station's part of a campaign stands, in the form in which it is stored.

A page needs the sums of all spots, and only a hundred of the spots. So they are packed in blocks,
of which it unpacks a few, and each has an entry in an index by which it is counted and chosen.
"""

from __future__ import annotations

import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec import Struct, structs

from monitor.log import Audiences, Impressions
from monitor.model.plays import Play, PlayQuery
from monitor.model.verdicts import PENDING, SpotVerdict
from monitor.reports.affidavit.content import (
    AIRED,
    FAILED,
    OUTCOMES,
    TO_CHECK,
    TO_COME,
    UNVERIFIED,
    advertisers_of,
    by_advertiser,
    outcome,
    period_of,
)
from monitor.reports.spots.audit import StationAudit, time_of
from monitor.reports.spots.evidence import is_doubtful
from monitor.reports.spots.report import sort_of
from monitor.reports.spots.verdicts import Finding
from monitor.schedules.bookings import Booking
from monitor.schedules.outline import Outline
from monitor.schedules.packing import pack, unpack

EXTRA = SpotVerdict.EXTRA.value
URGENCY = (FAILED, TO_CHECK, UNVERIFIED, "doubtful", AIRED, TO_COME, EXTRA)
FATES, SORTS = (*OUTCOMES, EXTRA), (*map(str, SpotVerdict), PENDING)
ON_NO_AFFIDAVIT = "on no affidavit: outside the days that its advertiser booked on this station"
#: A spot's place, its time, and where its fate and sort are in `FATES` and `SORTS`.
ENTRY = np.dtype(
    [("urgency", "u1"), ("moment", "<f8"), ("at", "<f8"), ("fate", "u1"), ("sort", "u1")]
)
BLOCK_SPOTS = 32


class Spot(NamedTuple):
    station: str
    #: Empty for an extra airing that is no advertiser's.
    advertiser: str
    #: When it aired, or else a moment of the last window in which it could. It gives its day.
    at: float
    #: One of `FATES`.
    fate: str
    #: How urgent it is, and the time by which it is ordered.
    place: tuple[int, float]
    finding: Finding


class Rows(NamedTuple):
    """What some rows of the schedule have in common. They are worth the same."""

    station: str
    advertiser: str
    currency: str
    rate: Decimal | None
    #: How many spots each has of each of `OUTCOMES`.
    spots: tuple[int, ...]


class _Block(Struct, array_like=True):
    bookings: list[Booking]
    #: Each spot's advertiser, the place of its booking above, and its finding without that.
    spots: list[tuple[str, int | None, Finding]]


class Standing(Struct, frozen=True):
    station: str
    #: An `ENTRY` for each spot, in order of their places.
    index: bytes
    blocks: list[bytes]
    rows: list[tuple[Rows, int]]
    doubtful: int
    #: By advertiser.
    impressions: dict[str, Impressions]
    #: A play that has an audience figure, and one that has none, if there are such.
    samples: list[Play]

    def block(self, number: int) -> list[Spot]:
        block = unpack(zlib.decompress(self.blocks[number]), _Block)
        entries = np.frombuffer(self.index, ENTRY)[number * BLOCK_SPOTS :][:BLOCK_SPOTS].tolist()
        return [
            Spot(
                *(self.station, advertiser, at, FATES[fate], (urgency, moment)),
                finding if own is None else structs.replace(finding, booking=block.bookings[own]),
            )
            for (advertiser, own, finding), (urgency, moment, at, fate, _) in zip(
                block.spots, entries, strict=True
            )
        ]


def standing_of(
    audit: StationAudit,
    checked: Collection[str],
    outline: Outline,
    query: PlayQuery,
    advertisers: Collection[str] | None,
    audiences: Audiences,
) -> Standing:
    """`checked` has the ids of the plays that a person has checked."""
    station, names = audit.station, advertisers_of(outline)
    groups = by_advertiser(outline, audit.findings, audit.related_references)
    owners = {id(f): key for key, own in groups.items() for f in own}
    periods = {key: period_of(own, query) for key, own in groups.items()}
    spots, doubtful, samples = list[Spot](), 0, dict[bool, Play]()
    figures = defaultdict[str, list[int | None]](list)
    for finding in audit.findings:
        owner, play, moment = owners.get(id(finding)), finding.play, time_of(finding)
        if advertisers is not None and owner not in advertisers:
            continue
        name, at = "" if owner is None else names[owner], play.start if play else moment
        urgency = fate = outcome(finding) if finding.booking else EXTRA
        if play and is_doubtful(play, is_checked=play.id in checked):
            doubtful, urgency = doubtful + 1, "doubtful" if fate == AIRED else fate
        if play and audiences:
            samples[(figure := audiences.of(play)) is None] = play
            figures[name] += [figure] * (fate == AIRED)
        start, end = (0.0, 0.0) if owner is None else periods[owner]
        is_listed = finding.booking or start <= at < end
        noted = finding if is_listed else structs.replace(finding, note=ON_NO_AFFIDAVIT)
        spots.append(Spot(station, name, at, fate, (URGENCY.index(urgency), moment), noted))
    spots.sort(key=attrgetter("place"))
    entries = [
        (*place, at, FATES.index(fate), SORTS.index(sort_of(finding)))
        for _, _, at, fate, place, finding in spots
    ]
    return Standing(
        station,
        np.array(entries, ENTRY).tobytes(),
        [_packed(spots[at : at + BLOCK_SPOTS]) for at in range(0, len(spots), BLOCK_SPOTS)],
        _rows_of(spots),
        doubtful,
        {name: Impressions.of(own) for name, own in figures.items()},
        list(samples.values()),
    )


def _packed(spots: Sequence[Spot]) -> bytes:
    block, places = _Block([], []), dict[int, int]()
    for _, advertiser, _, _, _, finding in spots:
        if (booking := finding.booking) and id(booking) not in places:
            places[id(booking)] = len(block.bookings)
            block.bookings.append(booking)
        bare = structs.replace(finding, booking=None)
        block.spots.append((advertiser, places.get(id(booking)), bare))
    return zlib.compress(pack(block), 1)


def _rows_of(spots: Sequence[Spot]) -> list[tuple[Rows, int]]:
    by_order = dict[int, tuple[tuple[str, str, str, Decimal | None], list[int]]]()
    for station, advertiser, _, fate, _, finding in spots:
        if booking := finding.booking:
            if (key := id(order := booking.order)) not in by_order:
                terms = station, advertiser, order.currency, order.rate
                by_order[key] = terms, [0] * len(OUTCOMES)
            by_order[key][1][OUTCOMES.index(fate)] += 1
    alike = Counter((terms, tuple(spots)) for terms, spots in by_order.values())
    return [(Rows(*terms, spots), count) for (terms, spots), count in alike.items()]
