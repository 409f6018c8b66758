"""A schedule's orders as bookings: the log's names, and windows of Unix time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache

from msgspec import Struct

from indexer.reference import Reference
from ingest.errors import AirtallyError
from ingest.wording import Given, Message
from monitor.model.periods import Zone, exact_instant, find_zone, is_skipped, readings
from monitor.schedules.clocks import clock_in_words
from monitor.schedules.currencies import with_like_currencies
from monitor.schedules.headings import meanings_of
from monitor.schedules.names import ReferenceFinder, Told, ask_name, find_stations
from monitor.schedules.orders import (
    NOUNS,
    Hours,
    Order,
    Schedule,
    ScheduleError,
    refuse_all,
    row_zone,
)
from monitor.sheets.pages import fold
from monitor.sheets.questions import MAX_QUESTIONS, ask
from monitor.sheets.rows import some_of

Window = tuple[float, float]
#: A reference may be this much off its booked length, as fades and silent ends make it.
_LENGTH_SECONDS, _LENGTH_SHARE = 2.0, 0.1


class Booking(Struct, frozen=True, kw_only=True, gc=False, array_like=True):
    """So many spots, each of which should start in any one of the windows."""

    order: Order
    station: str
    reference: str
    #: In order, and apart from one another.
    windows: tuple[Window, ...]
    count: int = 1
    #: The booked time, where the one window is only the tolerance around it.
    time: float | None = None
    zone: Zone

    @property
    def start(self) -> float:
        return self.windows[0][0]

    @property
    def end(self) -> float:
        return self.windows[-1][1]

    @property
    def line(self) -> int:
        return self.order.line

    @property
    def campaign(self) -> str:
        return self.order.campaign


@dataclass(frozen=True, slots=True)
class Plan:
    schedule: Schedule
    bookings: list[Booking]
    #: The schedule's own notes, and those on its names.
    notes: list[str]
    #: The booked references that the catalogue has.
    references: dict[str, Reference]
    #: The stations whose rows are on the schedule's clock for want of any other.
    zoneless: tuple[str, ...] = ()
    #: The ids that the catalogue has for each advertiser, by its folded name.
    adverts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: Gives the plans that compete for its airings: those that were kept earlier, and later.
    shared_with: Callable[[], tuple[list[Plan], list[Plan]]] = field(
        default=lambda: ([], []), compare=False
    )

    def advertiser(self, booking: Booking) -> str:
        """As the schedule has it, or else as the catalogue does."""
        known = self.references.get(booking.reference)
        return booking.order.advertiser or (known.advertiser if known else "")


def make_plan(
    schedule: Schedule,
    aliases: Mapping[str, Sequence[str]],
    zones: Mapping[str, Zone],
    finder: ReferenceFinder,
) -> Plan:
    """`aliases` holds every station of the log, and `zones` those that have their own."""
    schedule = replace(schedule, orders=with_like_currencies(schedule.orders))
    orders, told = schedule.orders, meanings_of(schedule.form.meanings)
    stations = find_stations({order.stations for order in orders}, aliases, told["station"])
    ids = finder.find({order.codes for order in orders}, told["reference"])
    known = {name: finder.references[name] for name in sorted(set(ids.values()))}
    default = find_zone(schedule.zone)
    bookings, problems, notes = list[Booking](), [], dict.fromkeys(schedule.notes)
    for field_name, lacking in (
        ("station", [order.stations[0] for order in orders if order.stations not in stations]),
        ("reference", [order.codes[0] for order in orders if order.codes not in ids]),
    ):
        for number, name in enumerate(dict.fromkeys(lacking)):
            labels = {n: n for n in aliases} if field_name == "station" else finder.adverts
            is_asked = not schedule.is_kept and number < MAX_QUESTIONS
            notes[_unknown(field_name, name, told[field_name], labels if is_asked else {})] = None
    own_zones, zoneless = dict[str, Zone](), set[str]()
    for order in orders:
        station = stations.get(order.stations, order.stations[0])
        reference = ids.get(order.codes, order.codes[0])
        if (
            order.codes in ids
            and order.seconds
            and known[reference].has_audio
            and _differs(order.seconds, known[reference].seconds)
        ):
            lasts = f"{reference!r} lasts {known[reference].seconds:.0f} s"
            notes[f"{lasts}, but is booked as {order.seconds:g} s"] = None
        zone = zones.get(station, default)
        if order.zone:
            zone = row_zone(order.zone, zone)
        elif station not in zones and any(each.start_offset is None for each in order.hours):
            zoneless.add(station)
        elif default and zone != default and not schedule.is_kept:
            own_zones[station] = zone
        try:
            bookings += _book(order, station, reference, zone, schedule.tolerance_seconds)
        except AirtallyError as error:
            problems.append(Message(f"{schedule.name}, {order.place}: ", error.message))
    refuse_all(problems)
    notes |= {_in_own_zone(name, zone, schedule): None for name, zone in own_zones.items()}
    adverts = defaultdict(list)
    for each in finder.active:
        if each.advertiser:
            adverts[fold(each.advertiser)].append(each.id)
    return Plan(schedule, bookings, list(notes), known, tuple(sorted(zoneless)), dict(adverts))


def ask_clock(plan: Plan) -> Message:
    """For a front end that gives a zone which its user has not chosen for the schedule."""
    if not plan.zoneless:
        return Message()
    others = {str(each.zone) for each in plan.bookings if each.zone} - {plan.schedule.zone}
    return ask(
        "On whose clock is the schedule?",
        "timezone",
        {zone: zone for zone in sorted(others) if "/" in zone},
        example="America/New_York",
        cause=f"No time zone is set for {some_of(plan.zoneless)}. A station that has one keeps it.",
        assumed=plan.schedule.zone or "The monitor's own",
    )


def _unknown(field: str, name: str, told: Told, offered: Mapping[str, str]) -> Message:
    place = "log" if field == "station" else "catalogue"
    given = f", given as {told[fold(name)]!r}," if fold(name) in told else ""
    note = Message("the schedule's ", NOUNS[field], f" {name!r}{given} is not in the {place}")
    cause = f"The {place} has none of this name, so its spots cannot be checked yet."
    if not offered:
        return note
    return Message(note, ask_name(field, name, offered, cause=cause, assumed="One that I will add"))


def _in_own_zone(station: str, zone: Zone, schedule: Schedule) -> str:
    note = f"the times of {station!r} are read in its own zone, {zone}, not {schedule.zone}"
    question = ask(
        "On whose clock are the schedule's times?",
        "fill",
        {schedule.zone: f"All in {schedule.zone}"},
        prefix="timezone=",
        example="America/New_York",
        cause=f"“{station}” is in {zone}.",
        assumed="Each station's own",
    )
    advice = "; for one zone throughout, give ", Given("fill", "timezone=ZONE")
    return Message(note, *advice, question)


def _differs(booked: float, real: float) -> bool:
    return abs(booked - real) > max(_LENGTH_SECONDS, booked * _LENGTH_SHARE)


def _book(
    order: Order, station: str, reference: str, zone: Zone, tolerance: float
) -> Iterator[Booking]:
    for lot in order.lots:
        for hours in [(each,) for each in order.hours] if order.at_each else [order.hours]:
            windows, time = _windows(lot.days, hours, zone, tolerance)
            yield Booking(
                order=order,
                station=station,
                reference=reference,
                windows=windows,
                count=lot.count,
                time=time,
                zone=zone,
            )


def _windows(
    days: Sequence[date], hours: Sequence[Hours], zone: Zone, tolerance: float
) -> tuple[tuple[Window, ...], float | None]:
    """With the booked time, if they are only the tolerance around one."""
    if len(days) == len(hours) == 1:  # As in a list of times, which may have very many rows.
        start, end = window = _window(days[0], hours[0], zone)
        return (
            (((start - tolerance, end + tolerance),), start) if start == end else ((window,), None)
        )
    edges = sorted(_window(day, each, zone) for day in days for each in hours)
    widened = [(a - tolerance, b + tolerance) if a == b else (a, b) for a, b in edges]
    return _apart(widened), edges[0][0] if edges[0][0] == edges[-1][1] else None


@lru_cache(65_536)
def _window(day: date, hours: Hours, zone: Zone) -> Window:
    opens = _moment(day, hours.start, hours.start_offset)
    closes = _moment(day, hours.end, hours.end_offset)
    if hours.start == hours.end and hours.start_offset == hours.end_offset:
        return (instant := exact_instant(opens, zone)), instant
    # Where the clocks repeat an edge, the station gets the benefit of the doubt.
    start, end = _instants(opens, zone)[0], _instants(closes, zone)[1]
    if end <= start:
        window = f"{clock_in_words(hours.start)} to {clock_in_words(hours.end)}"
        raise ScheduleError(f"the window from {window} on {day} holds no time")
    return start, end


def _moment(day: date, seconds: float, offset: int | None) -> datetime:
    zone = None if offset is None else timezone(timedelta(seconds=offset))
    return datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(seconds=seconds)


def _instants(moment: datetime, zone: Zone) -> tuple[float, float]:
    """Like `readings`, but a time that the clocks skip is the moment when they jump."""
    while is_skipped(moment, zone):
        moment = moment.replace(second=0, microsecond=0) + timedelta(minutes=1)
    return readings(moment, zone)


def _apart(windows: list[Window]) -> tuple[Window, ...]:
    joined: list[Window] = []
    for start, end in sorted(windows):
        if joined and start < joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return tuple(joined)
