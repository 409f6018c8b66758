"""Which stations a request asks for, in which order, and which of them need attention."""

from __future__ import annotations

import time
from collections import Counter
from typing import Any

from aiohttp import web

from monitor.log import Log, read_streams
from monitor.model.stations import alphabetical
from monitor.sheets.pages import fold
from monitor.web import shapes
from monitor.web.operations import ApiRequest
from monitor.web.shapes import many, one_of, text

_ONLY, _ORDERS = ("trouble", "no_market"), ("name", "trouble")
_WORST_FIRST = ("down", "silent", "not_monitored")
CHOICE = shapes.STATIONS | {
    "q": text("Words that are each part of a name, an alias, the market or the format."),
    "market": many(text(), "Only the stations of these markets."),
    "only": one_of(*_ONLY, description="Only those in `trouble`, or those that have no market."),
    "order": one_of(*_ORDERS, description="`trouble` has the worst first, and the rest by market."),
}


class Overview:
    """Every station at one moment, from a few queries however many there are."""

    def __init__(self, log: Log) -> None:
        statuses, self.settings, self.kept = log.statuses(), log.stations(), read_streams(log)
        self.statuses = {name: each for name, each in statuses.items() if name in self.settings}
        self.now = time.time()
        self.states = {name: each.shown_state(self.now) for name, each in self.statuses.items()}
        is_any_monitored = any(state != "not_monitored" for state in self.states.values())
        #: By name, how bad it is, with 0 for the worst.
        self.trouble: dict[str, int] = {}
        for name, state in self.states.items():
            stream = self.kept.get(name)
            has_lost_its_monitor = self.statuses[name].state != "stopped"
            is_expected = has_lost_its_monitor or (stream and is_any_monitored)
            if state in _WORST_FIRST and is_expected and not (stream and stream.paused):
                self.trouble[name] = _WORST_FIRST.index(state)

    def markets(self) -> list[dict[str, Any]]:
        totals = Counter(self.settings[name].market for name in self.statuses)
        troubled = Counter(self.settings[name].market for name in self.trouble)
        return [
            {"market": market, "stations": totals[market], "trouble": troubled[market]}
            for market in sorted(totals, key=_market_order)
        ]

    def page(self, asked: ApiRequest, limit: int) -> tuple[list[str], dict[str, Any]]:
        only, order = _one_of(asked, "only", _ONLY), _one_of(asked, "order", _ORDERS)
        exact, markets = set(asked.texts("station")), set(map(str.casefold, asked.texts("market")))
        words = fold(asked.text("q")).split()

        def fits(name: str) -> bool:
            own = self.settings[name]
            searched = fold(" ".join((name, *own.aliases, own.market, own.format))) if words else ""
            return (
                (not exact or name in exact)
                and (not markets or own.market.casefold() in markets)
                and (only != "trouble" or name in self.trouble)
                and (only != "no_market" or not own.market)
                and all(word in searched for word in words)
            )

        def urgency(name: str) -> tuple[int, object]:
            rank = self.trouble.get(name, len(_WORST_FIRST))
            return rank, _market_order(self.settings[name].market)

        names = list(filter(fits, self.statuses))
        names = sorted(names, key=urgency) if order == "trouble" else names
        first = max(0, asked.cursor(int) or 0)
        following = str(first + limit) if first + limit < len(names) else None
        return names[first : first + limit], {"total": len(names), "next": following}


def _market_order(market: str) -> tuple[bool, tuple[str, str]]:
    return not market, alphabetical(market)


def _one_of(asked: ApiRequest, name: str, choices: tuple[str, ...]) -> str:
    if asked.text(name) not in ("", *choices):
        raise web.HTTPBadRequest(text=f"{name} must be {' or '.join(choices)}")
    return asked.text(name)
