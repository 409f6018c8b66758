"""How a schedule was understood, in words that its author can check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import timedelta, timezone
from decimal import Decimal
from itertools import groupby
from typing import Any

from monitor.model.periods import Zone, local_iso
from monitor.schedules.bookings import Booking, Plan
from monitor.schedules.clocks import clock_in_words, hours_in_figures
from monitor.schedules.lots import spots_in_words
from monitor.schedules.orders import DAY, Hours, Order

ORDER_COLUMNS = (
    *("line", "sheet", "station", "reference", "spots", "window_start", "window_end"),
    *("hours", "timezone", "seconds", "rate", "currency", "advertiser", "campaign", "words"),
    "days",
)


def plan_in_words(plan: Plan) -> Iterator[str]:
    yield from plan.schedule.reading
    yield ""
    for row in order_rows(plan):
        place = f"Sheet {row['sheet']!r}, line" if row["sheet"] else "Line"
        yield f"{place} {row['line']}: {row['words']}."
    yield ""
    yield plan_summary(plan)


def plan_summary(plan: Plan) -> str:
    spots = spots_in_words(sum(booking.count for booking in plan.bookings))
    stations = {booking.station for booking in plan.bookings}
    where = min(stations) if len(stations) == 1 else f"{len(stations)} stations"
    return f"In all: {spots} on {where}."


def order_rows(plan: Plan) -> Iterator[dict[str, Any]]:
    """One for each row of the sheet that books anything."""
    for _, group in groupby(plan.bookings, lambda booking: id(booking.order)):
        bookings = list(group)
        first, order = bookings[0], bookings[0].order
        yield {
            "line": order.line,
            "sheet": order.sheet,
            "station": first.station,
            "reference": first.reference,
            "spots": order.spots,
            "window_start": local_iso(min(booking.start for booking in bookings), first.zone),
            "window_end": local_iso(max(booking.end for booking in bookings), first.zone),
            "hours": hours_in_figures(order.hours),
            "timezone": zone_name(order, first.zone),
            "seconds": order.seconds,
            "rate": None if order.rate is None else float(order.rate),
            "currency": order.currency,
            "advertiser": order.advertiser,
            "campaign": order.campaign,
            "words": _order_in_words(first, plan.schedule.tolerance_seconds),
            "days": order.wording,
        }


def money_in_words(amount: Decimal, currency: str) -> str:
    figures = f"{amount:,.2f}"
    return f"{figures} {currency}" if currency.isalpha() else f"{currency}{figures}"


def _order_in_words(booking: Booking, tolerance_seconds: float) -> str:
    order = booking.order
    station = _named(booking.station, order.stations)
    hours = (" and " if order.at_each else " or ").join(map(_hours_in_words, order.hours))
    if any(each.start == each.end for each in order.hours):
        hours += f", give or take {tolerance_seconds / 60:g} min"
    words = (
        f"{_named(booking.reference, order.codes)} on {station}: {order.wording}, {hours} "
        f"({zone_name(order, booking.zone)})"
    )
    words += f", {order.seconds:g} s long" if order.seconds else ""
    if order.rate is not None:
        words += f", at {money_in_words(order.rate, order.currency)} each"
    return words


def _named(name: str, written: Sequence[str]) -> str:
    return name if name == written[0] else f"{name} (written {written[0]})"


def _hours_in_words(hours: Hours) -> str:
    if hours.start == hours.end:
        return f"at {_clock(hours.start)}"
    if (hours.start, hours.end) == (0, DAY):
        return "at any time of day"
    end = "24:00" if hours.end == DAY else _clock(hours.end)
    return f"between {_clock(hours.start)} and {end}"


def _clock(seconds: float) -> str:
    days, rest = divmod(seconds, DAY)
    later = "" if not days else " the next day" if days == 1 else f" {days:.0f} days later"
    return clock_in_words(rest) + later


def zone_name(order: Order, zone: Zone) -> str:
    offset = order.hours[0].start_offset
    if offset is not None:
        return str(timezone(timedelta(seconds=offset)))
    return str(zone) if zone else "this machine's time"
