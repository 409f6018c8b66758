"""The names in a schedule, as the store spells them."""

from __future__ import annotations

import logging
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from indexer.index.listing import Listing
from monitor.reports.schedule import Booking, ScheduleError

log = logging.getLogger(__name__)


def with_exact_names(
    listing: Listing, bookings: Sequence[Booking], stations: Collection[str]
) -> list[Booking]:
    """Put right a name that differs only in case, or a reference given without its folder."""
    strangers = {booking.station for booking in bookings}.difference(stations)
    exact_stations = _resolve(strangers, ((name, name) for name in stations), "station", "log")

    strangers = {booking.reference for booking in bookings}
    strangers -= {reference.id for reference in listing.get_many(strangers)}
    ids = [reference.id for reference in listing.references()] if strangers else []
    spellings = ((form, full) for full in ids for form in (full, full.rpartition("/")[2]))
    exact_references = _resolve(strangers, spellings, "reference", "catalogue")
    return [
        replace(
            booking,
            station=exact_stations.get(booking.station, booking.station),
            reference=exact_references.get(booking.reference, booking.reference),
        )
        for booking in bookings
    ]


def _resolve(
    written: set[str], spellings: Iterable[tuple[str, str]], what: str, where: str
) -> dict[str, str]:
    meanings = defaultdict(set)
    for spelling, name in spellings:
        meanings[_fold(spelling)].add(name)
    exact = {}
    for name in sorted(written):
        fitting = sorted(meanings[_fold(name)])
        if len(fitting) > 1:
            choices = " or ".join(map(repr, fitting))
            raise ScheduleError(f"the schedule's {what} {name!r} could be {choices}")
        if fitting:
            exact[name] = fitting[0]
        else:
            log.warning("the schedule's %s %r is not in the %s", what, name, where)
    return exact


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
