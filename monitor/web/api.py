"""The JSON API that the page reads. docs/reference/web.md describes it."""

from __future__ import annotations

import asyncio
import codecs
import math
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

from aiohttp import web

from indexer.reference import KINDS
from monitor.events import Play
from monitor.log.access import Log
from monitor.log.errors import LogError
from monitor.log.queries import MAX_PLAY_SECONDS, Place, PlayQuery
from monitor.log.status import StationStatus
from monitor.reports.period import find_zone, local_time, parse_period
from monitor.reports.play_rows import COLUMNS, play_row
from monitor.reports.timeline import station_timeline
from monitor.sheets.rows import csv_lines
from monitor.web.parameters import Parameters

if TYPE_CHECKING:
    from monitor.reports.period import Zone

MAX_PAGE = 1000
MAX_TIMELINE_PAGE = 50
MAX_TIMELINE_SECONDS = 25 * 3600
_CSV_ROWS_A_STEP = 1000

PLAY_FILTERS = {
    *("station", "reference", "q", "date", "from", "to", "timezone"),
    *("kind", "min_seconds", "min_confidence"),
}
_PAGING = {"limit", "cursor"}


class LogApi:
    def __init__(self, log: Log) -> None:
        self._log = log

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/stations", _json(self._stations)),
            web.get("/api/timeline", _json(self._timeline)),
            web.get("/api/plays", _json(self._plays)),
            web.get("/api/plays.csv", self._plays_csv, allow_head=False),
            web.get("/api/plays/{id}", _json(self._play)),
        ]

    def _stations(self, request: web.Request) -> dict[str, Any]:
        asked = Parameters(request, {"station", "q"} | _PAGING)
        statuses, now = self._log.statuses(), time.time()
        names, paging = _page_of_stations(asked, list(statuses), asked.limit(100, MAX_PAGE))
        return {
            "now": now,
            "names": list(statuses),
            "states": Counter(status.shown_state(now) for status in statuses.values()),
            "stations": [self._station(name, statuses[name], now) for name in names],
            **paging,
        }

    def _station(self, name: str, status: StationStatus, now: float) -> dict[str, Any]:
        state = status.shown_state(now)
        hearing = state in ("up", "silent")
        last_plays = self._log.page(PlayQuery(stations=[name]), 1, newest_first=True)
        return {
            "station": name,
            "state": state,
            "reason": status.reason if state == "down" else "",
            "heard_until": status.heard_until or None,
            "level_db": status.level_db if hearing else None,
            "stream_title": status.stream_title if hearing else "",
            "playing": [play.row(live=True) for play in status.playing] if hearing else [],
            "last_play": last_plays[0].play.row(live=True) if last_plays else None,
        }

    def _timeline(self, request: web.Request) -> dict[str, Any]:
        asked = Parameters(request, {"station", "q", "date", "timezone"} | _PAGING)
        zone = find_zone(asked.text("timezone") or "UTC")
        period = parse_period(day=asked.text("date") or "today", zone=zone)
        if period.end - period.start > MAX_TIMELINE_SECONDS:
            raise web.HTTPBadRequest(text="a timeline covers one day: write the date as 2026-03-29")
        statuses, now = self._log.statuses(), time.time()
        limit = asked.limit(10, MAX_TIMELINE_PAGE)
        names, paging = _page_of_stations(asked, list(statuses), limit)
        return {
            "now": now,
            "date": local_time(period.start, zone).date().isoformat(),
            "start": period.start,
            "end": period.end,
            "timelines": [
                station_timeline(self._log, name, statuses[name], period, now) for name in names
            ],
            **paging,
        }

    def _plays(self, request: web.Request) -> dict[str, Any]:
        asked = Parameters(request, PLAY_FILTERS | _PAGING)
        limit = asked.limit(100, MAX_PAGE)
        query, _ = play_query(asked)
        after = asked.cursor(_place)
        self._log.catch_up()
        page = self._log.page(query, limit + 1, newest_first=True, after=after)
        last = page[limit - 1].play if len(page) > limit else None
        return {
            "plays": [logged.play.row(live=True) for logged in page[:limit]],
            "next": last and f"{last.start!r}_{last.end!r}_{last.id}",
        }

    def _play(self, request: web.Request) -> dict[str, Any]:
        self._log.catch_up()
        play = self._log.get(request.match_info["id"])
        if play is None:
            raise web.HTTPNotFound(text="no play in the log has this id")
        return play.row(live=True)

    async def _plays_csv(self, request: web.Request) -> web.StreamResponse:
        query, zone = play_query(Parameters(request, PLAY_FILTERS))
        parts = _csv_parts(self._log.find(query), zone)
        # Read before the status goes out, so that an unreachable store is still an error reply.
        await asyncio.to_thread(self._log.catch_up)
        part: bytes | None = await asyncio.to_thread(next, parts, None)
        response = web.StreamResponse(
            headers={
                "Content-Type": "text/csv; charset=utf-8",
                "Content-Disposition": 'attachment; filename="plays.csv"',
            }
        )
        try:
            await response.prepare(request)
            while part is not None:
                await response.write(part)
                part = await asyncio.to_thread(next, parts, None)
        except (LogError, ConnectionError):
            # Without the closing chunk the download fails, instead of passing for the whole log.
            if request.transport is not None:
                request.transport.abort()
        return response


def _json(
    read: Callable[[web.Request], dict[str, Any]],
) -> Callable[[web.Request], Awaitable[web.Response]]:
    """A handler that works in a thread: the event loop also carries the stations' chunks."""

    async def handle(request: web.Request) -> web.Response:
        return await asyncio.to_thread(lambda: web.json_response(read(request)))

    return handle


def _place(cursor: str) -> Place:
    start, end, play_id = cursor.split("_", 2)
    if not math.isfinite(float(start) + float(end)):
        raise ValueError
    return float(start), float(end), play_id


def _page_of_stations(
    asked: Parameters, names: list[str], limit: int
) -> tuple[list[str], dict[str, Any]]:
    exact, part = asked.texts("station"), asked.text("q").casefold()
    names = [name for name in names if part in name.casefold() and (not exact or name in exact)]
    first = max(0, asked.cursor(int) or 0)
    following = str(first + limit) if first + limit < len(names) else None
    return names[first : first + limit], {"total": len(names), "next": following}


def play_query(asked: Parameters) -> tuple[PlayQuery, Zone]:
    zone = find_zone(asked.text("timezone") or "UTC")
    period = parse_period(
        day=asked.text("date"), since=asked.text("from"), until=asked.text("to"), zone=zone
    )
    kinds = asked.texts("kind")
    if not set(kinds) <= {*KINDS, "none"}:
        raise web.HTTPBadRequest(text=f"kind must be {', '.join(KINDS)} or none")
    query = PlayQuery(
        kinds=["" if kind == "none" else kind for kind in kinds],
        min_seconds=asked.number("min_seconds", MAX_PLAY_SECONDS),
        min_confidence=asked.number("min_confidence", 1),
        stations=asked.texts("station"),
        references=asked.texts("reference"),
        text=asked.text("q"),
        start=period.start,
        end=period.end,
    )
    return query, zone


def _csv_parts(plays: Iterator[Play], zone: Zone) -> Iterator[bytes]:
    lines = csv_lines((play_row(play, zone) for play in plays), COLUMNS)
    # Excel needs the byte-order mark to read UTF-8.
    encoder = codecs.getincrementalencoder("utf-8-sig")("replace")
    while part := "".join(islice(lines, _CSV_ROWS_A_STEP)):
        yield encoder.encode(part)
