"""Bookings with their names as the store spells them."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

from indexer.index.listing import Listing
from monitor.reports.schedules.bookings import Booking
from monitor.reports.schedules.names import find_references, find_stations

log = logging.getLogger(__name__)


def with_exact_names(
    listing: Listing, bookings: Sequence[Booking], stations: Collection[str]
) -> list[Booking]:
    called, codes = ({b.order.stations for b in bookings}, {b.order.codes for b in bookings})
    names = find_stations(called, dict.fromkeys(stations, ()))
    ids = find_references(codes, listing.references())
    for written in sorted(called.difference(names)):
        log.warning("the schedule's station %r is not in the log", written[0])
    for written in sorted(codes.difference(ids)):
        log.warning("the schedule's reference %r is not in the catalogue", written[0])
    return [
        replace(
            booking,
            station=names.get(booking.order.stations, booking.station),
            reference=ids.get(booking.order.codes, booking.reference),
        )
        for booking in bookings
    ]
