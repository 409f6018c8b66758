"""One currency stays one, however its rows write it: two would leave an affidavit no totals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from monitor.schedules.orders import Order

#: What each sign may be short for.
_CODES = {
    "$": "USD US$ CAD CA$ C$ AUD AU$ A$ NZD NZ$ MXN MX$ ARS CLP COP",
    "US$": "USD",
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY",
    "₽": "RUB",
    "₹": "INR",
    "R$": "BRL",
    "kr": "SEK NOK DKK",
    "zł": "PLN",
    "Kč": "CZK",
    "Ft": "HUF",
    "Fr": "CHF",
}


def more_exact(own: str, of_the_row: str) -> str:
    """A price's own currency, unless the row or the heading says which dollars they are."""
    return of_the_row if not own or of_the_row in _CODES.get(own, "").split() else own


def with_like_currencies(orders: Sequence[Order]) -> tuple[Order, ...]:
    """A price without a currency has that of its station's others, or else the schedule's."""
    written = {order.currency for order in orders if order.rate is not None}
    if len(written) < 2:
        return tuple(orders)
    of_station = defaultdict(set)
    for order in orders:
        of_station[order.stations].add(order.currency)

    def exact(order: Order) -> str:
        """Another station's dollars may be another country's."""
        codes = _CODES.get(order.currency, "").split()
        others = written if len(codes) == 1 else of_station[order.stations]
        return _only(others.intersection(codes)) or order.currency

    by_station = defaultdict(set)
    for order in orders:
        if order.rate and order.currency:
            by_station[order.stations].add(exact(order))
    paid = set().union(*by_station.values()) or written - {""}

    def currency(order: Order) -> str:
        own = by_station.get(order.stations) or paid
        if order.rate == 0 and exact(order) not in own:
            return min(own)  # Nothing is the same in every currency.
        return exact(order) or _only(own)

    return tuple(o if o.rate is None else replace(o, currency=currency(o)) for o in orders)


def _only(currencies: Collection[str]) -> str:
    return min(currencies) if len(currencies) == 1 else ""
