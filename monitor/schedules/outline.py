"""What verdicts need to know of a plan as a whole. It is small however many spots are booked."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from msgspec import Struct

from indexer.reference import Reference
from ingest.wording import Message
from monitor.model.periods import Zone, day_period, local_time
from monitor.model.spans import Span, overlap
from monitor.schedules.bookings import Booking, Plan, Window
from monitor.schedules.orders import DAY
from monitor.schedules.packing import digest_of, pack
from monitor.sheets.pages import fold

#: An airing is a booking's, though outside its window, on the same day or within this long.
NEARBY_SECONDS = 3 * 3600.0

#: A reference's id, and the advertiser and the campaign that the schedule gives it.
Terms = tuple[str, str, str]


class Outline(Struct, frozen=True, kw_only=True):
    """Its *rivals* are the kept schedules that compete for its airings."""

    notes: list[Message]
    #: Those of `notes` that were said of its file.
    file_notes: list[Message]
    unread_rates: int
    rivals: list[str]
    #: Those of its own bookings, each once.
    terms: list[Terms]
    own_stations: list[str]
    #: The booked references that the catalogue has: its own, and those with its rivals'.
    references: dict[str, Reference]
    known: dict[str, Reference]
    #: The ids that it or a rival books: all, by station, and by campaign.
    booked: list[str]
    booked_on: dict[str, list[str]]
    campaigns: list[list[str]]
    #: By advertiser, the ids that it books and those that the catalogue has.
    adverts: dict[str, list[str]]
    #: From the start of its first day to the end of its last.
    days: Span
    #: Where an airing may be and still count for it or for a rival.
    reach: Span

    def advertiser(self, booking: Booking) -> str:
        return _advertiser(terms_of(booking), self.references)

    @property
    def advertisers(self) -> list[str]:
        """Each spelling once, the first first."""
        return list(dict.fromkeys(_advertiser(terms, self.references) for terms in self.terms))


class StationOutline(Struct, frozen=True):
    #: Of the bookings on it, with the rivals'.
    digest: str
    #: In order, when they end, and the times that they are booked for.
    moments: list[float]


class KeptOutline(Struct, frozen=True):
    """With what tells whether stored verdicts are of the same bookings, without reading those."""

    outline: Outline
    stations: dict[str, StationOutline]
    zones: list[Zone]
    clocks: str

    @property
    def has_same_clocks(self) -> bool:
        return self.clocks == _clocks(self.zones, self.outline.reach)


def outline_of(plan: Plan, only: Sequence[Booking] = ()) -> Outline:
    """With `only`, its stations and its times are those of the bookings that are near these."""
    earlier, later = plan.shared_with()
    plans = [*earlier, plan, *later]
    every = [booking for each in plans for booking in each.bookings]
    own, near = near_bookings(plan.bookings, only), near_bookings(every, only)
    terms = list(dict.fromkeys(map(terms_of, plan.bookings)))
    booked = set(map(terms_of, every)) if len(plans) > 1 else terms
    booked_on, campaigns, adverts = (defaultdict[object, set[str]](set) for _ in range(3))
    for booking in near:
        booked_on[booking.station].add(booking.reference)
    for reference, advertiser, campaign in booked:
        if campaign:  # Two advertisers may both call theirs "Summer".
            campaigns[advertiser.casefold(), campaign.casefold()].add(reference)
    for each in terms:
        name = _advertiser(each, plan.references)
        adverts[name].update([each[0]], () if adverts[name] else plan.adverts.get(fold(name), ()))
    return Outline(
        notes=list(map(Message, plan.notes)),
        file_notes=list(map(Message, plan.schedule.notes)),
        unread_rates=len(plan.schedule.unread_rates),
        rivals=[each.schedule.name for each in (*earlier, *later)],
        terms=terms,
        own_stations=list(dict.fromkeys(booking.station for booking in own)),
        references=plan.references,
        known={name: reference for each in plans for name, reference in each.references.items()},
        booked=sorted({reference for reference, _, _ in booked}),
        booked_on={str(name): sorted(ids) for name, ids in booked_on.items()},
        campaigns=sorted(map(sorted, campaigns.values())),
        adverts={str(name): sorted(ids) for name, ids in adverts.items()},
        days=_days(own),
        reach=_reach(near),
    )


def kept_outline_of(plan: Plan) -> KeptOutline:
    (earlier, later), outline = plan.shared_with(), outline_of(plan)
    on_station = defaultdict[str, dict[str, list[Booking]]](dict)
    for each in (*earlier, plan, *later):
        for booking in each.bookings:
            on_station[booking.station].setdefault(each.schedule.name, []).append(booking)
    stations, zones = {}, dict[Zone, None]()
    for name, by_schedule in on_station.items():
        bookings = [booking for some in by_schedule.values() for booking in some]
        moments = {b.windows[-1][1] for b in bookings} | {b.time for b in bookings if b.time}
        stations[name] = StationOutline(digest_of(pack(by_schedule)), sorted(moments))
        zones |= dict.fromkeys(booking.zone for booking in bookings)
    return KeptOutline(outline, stations, list(zones), _clocks(zones, outline.reach))


def terms_of(booking: Booking) -> Terms:
    return booking.reference, booking.order.advertiser, booking.order.campaign


def nearby(booking: Booking) -> Window:
    """Where an airing may be and still count as this booking's."""
    windows, zone = booking.windows, booking.zone
    return _around(windows[0], zone)[0], _around(windows[-1], zone)[1]


def near_bookings(bookings: list[Booking], due: Sequence[Booking]) -> list[Booking]:
    """Those that may compete with the due ones for an airing. All, if none is due."""
    reach: dict[str, list[float]] = defaultdict(list)
    for booking in due:
        reach[booking.station] += nearby(booking)
    edges = {station: (min(times), max(times)) for station, times in reach.items()}
    near = (
        b
        for b in bookings
        if b.station in edges and overlap((b.start, b.end), edges[b.station]) >= 0
    )
    return list(near) if due else bookings


@lru_cache(65_536)
def _around(window: Window, zone: Zone) -> Window:
    day = day_period(local_time(sum(window) / 2, zone).date(), zone)
    return min(day.start, window[0] - NEARBY_SECONDS), max(day.end, window[1] + NEARBY_SECONDS)


def _advertiser(terms: Terms, references: dict[str, Reference]) -> str:
    reference, given, _ = terms
    return given or (references[reference].advertiser if reference in references else "")


def _days(bookings: Sequence[Booking]) -> Span:
    first = min(bookings, key=lambda booking: booking.windows[0][0])
    last = max(bookings, key=lambda booking: booking.windows[-1][1])
    first_day = day_period(local_time(first.time or first.start, first.zone).date(), first.zone)
    last_day = day_period(local_time(last.time or last.end - 1, last.zone).date(), last.zone)
    return first_day.start, last_day.end


def _reach(bookings: Sequence[Booking]) -> Span:
    """Only those within two days of either end can reach furthest."""
    start = min(booking.windows[0][0] for booking in bookings) + 2 * DAY
    end = max(booking.windows[-1][1] for booking in bookings) - 2 * DAY
    outer = (b for b in bookings if b.windows[0][0] < start or b.windows[-1][1] > end)
    starts, ends = zip(*map(nearby, outer), strict=True)
    return min(starts), max(ends)


def _clocks(zones: Iterable[Zone], period: Span) -> str:
    """A zone's name may come to mean other clocks, and this machine's has no name."""
    days = range(int(period[0]), int(period[1]), DAY)
    return digest_of([local_time(moment, zone).utcoffset() for zone in zones for moment in days])
