"""What the stations are doing, and adding, changing and forgetting them."""

from __future__ import annotations

import unicodedata
from collections import Counter
from typing import Any

from aiohttp import web

from monitor.log import (
    Log,
    Stream,
    check_renaming,
    keep_stream,
    off_air,
    read_streams,
    refuse_taken,
    refuse_while_monitored,
    rename_station,
    set_station,
    totals,
)
from monitor.log import forget_station as delete_station
from monitor.model.audience import read_listeners
from monitor.model.periods import find_zone, local_time, parse_period
from monitor.model.plays import PlayQuery
from monitor.model.stations import Station, StationStatus
from monitor.reports.timeline import KINDS_OF_TIME, TOTALLED, station_timeline
from monitor.web import shapes
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import (
    NOTE,
    PLAY,
    SPAN,
    TIME,
    flag,
    form,
    many,
    number,
    one_of,
    or_null,
    record,
    text,
    whole,
)
from monitor.web.site import Site
from monitor.web.station_choice import CHOICE, Overview

MAX_PAGE = 1000
MAX_TIMELINE_PAGE = 50
MAX_TIMELINE_SECONDS = 25 * 3600
_CLIENTS_LAST_PLAY_SECONDS = 24 * 3600

_PAGED = {"now": TIME, "total": whole("How many stations fit."), "next": shapes.NEXT}
STREAM_FIELDS = {
    "source": text("An http or https address. `***` keeps the part that it hides.", maxLength=8000),
    "encoding": text("The code page of the stream's titles, if they come out wrong."),
    "headers": shapes.table(text(maxLength=8000), "All to send. The value `***` keeps the old one.")
    | {"maxProperties": 50},
    "proxy": {
        "type": ["string", "null"],
        "maxLength": 8000,
        "description": "An HTTP proxy's address. Empty for none, and null for the monitor's own.",
    },
    "verify_tls": flag("False accepts any certificate."),
    "program": {
        "type": ["string", "integer"],
        "maxLength": 255,
        "description": "Its service in a multiplex, by number or name. Replies give it as text.",
    },
}
_STATION = shapes.named(
    "Station",
    record(
        station=text(),
        state=one_of("up", "silent", "down", "not_monitored"),
        paused=flag("It is not monitored because someone paused it."),
        trouble=flag("It is down, in dead air, or not monitored though it should be."),
        reason=text("Why it is down."),
        heard_until=or_null(number("The air time of the last audio matched.")),
        level_db=or_null(number("In dBFS.")),
        stream_title=text("What its stream says is on."),
        playing=many(PLAY, "The open plays: two in a crossfade."),
        last_play=or_null(PLAY) | {"description": "For a client, only of the last day heard."},
        timezone=text("Empty until someone says."),
        aliases=many(text(), "Other names that schedules call it by."),
        market=text(),
        format=text(),
        audience=or_null(whole("Its latest survey's listeners, or the mean of those by hour.")),
        audience_by_hour=flag(),
        audience_from=text("That survey's first day. Empty if it holds for all earlier plays."),
        stream=or_null(
            record(**STREAM_FIELDS, paused=flag())
            | {"description": "Its address, if that is kept in the store. Secrets read `***`."}
        ),
    ),
)
_SETTINGS = {
    **STREAM_FIELDS,
    "paused": flag(),
    "timezone": text(),
    "aliases": many(text(minLength=1, maxLength=255), maxItems=100),
    "market": text(maxLength=255),
    "format": text(maxLength=255),
    "audience": {
        "type": ["integer", "string", "null"],
        "maxLength": 40,
        "description": "Listeners, as a number or as people type it. Null or empty for none.",
    },
    "audience_from": text(
        "The first day of `audience`, or `always`. Without it a station's first audience holds "
        "for all its plays, and a later one from today."
    ),
    "note": NOTE,
}
_TOTALS = {"plays": whole(), "monitored_seconds": number()}

operations = Operations()


@operations.add(
    "GET",
    "/api/stations",
    query=CHOICE | shapes.paging(100, MAX_PAGE),
    reply=record(
        stations=many(_STATION),
        names=many(text(), "All stations, whatever the filters."),
        states=shapes.table(whole(), "All stations, counted by state."),
        paused=whole("How many of those that are not monitored were paused."),
        trouble=whole("How many of all are in trouble."),
        markets=many(
            record(market=text("Empty for those with none."), stations=whole(), trouble=whole()),
            "All stations, counted by market.",
        ),
        **_PAGED,
    ),
    scope="client",
)
def list_stations(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """What each station is doing now."""
    overview = Overview(site.log)
    names, paging = overview.page(asked, asked.limit(100, MAX_PAGE))
    return {
        "now": overview.now,
        "names": list(overview.states),
        "states": Counter(overview.states.values()),
        "paused": sum(
            stream.paused and overview.states.get(name) == "not_monitored"
            for name, stream in overview.kept.items()
        ),
        "trouble": len(overview.trouble),
        "markets": overview.markets(),
        "stations": _rows(site.log, overview, names),
        **paging,
    }


@operations.add(
    "POST",
    "/api/stations",
    body=form("name", "source", name=text(), **_SETTINGS),
    reply=_STATION,
    status=201,
)
def add_station(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Keep a station in the store. A `run` that was given no stations listens to it."""
    name = _typed_name(asked.body["name"])
    with site.station_lock:
        if name in read_streams(site.log):
            raise web.HTTPConflict(text=f"there is a station called {name!r} already")
        refuse_taken(site.log, name, but=[name])
        _set(site.log, name, asked.body)
    return _row(site.log, name)


@operations.add(
    "GET", "/api/stations/{name}", reply=record(station=_STATION, **_TOTALS), scope="client"
)
def get_station(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """One station, and how much of it the log holds."""
    name = _known(site.log, asked.path["name"])
    return {"station": _row(site.log, name), **_totals(site.log, name)}


@operations.add(
    "PATCH",
    "/api/stations/{name}",
    body=form(name=text("Rename it, with all its past."), **_SETTINGS),
    reply=_STATION,
)
def change_station(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Set, pause or rename a station.

    To be renamed, a station kept in the store goes unmonitored for a few seconds. Any other must
    not be monitored at the time.
    """
    log, note = site.log, asked.body.get("note", "")
    with site.station_lock:
        name = _known(log, asked.path["name"])
        new = _typed_name(asked.body["name"]) if "name" in asked.body else name
        if new != name:
            _check_renaming(log, name, new)
        _set(log, name, asked.body)
        if new != name:
            with off_air(log, name):
                rename_station(log, name, new, note=note)
    return _row(log, new)


@operations.add("DELETE", "/api/stations/{name}", query={"note": NOTE}, reply=record(**_TOTALS))
def forget_station(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Delete a station's plays, monitored time and settings for good, and say how much went."""
    with site.station_lock:
        name = _known(site.log, asked.path["name"])
        with off_air(site.log, name):
            deleted = _totals(site.log, name)
            delete_station(site.log, name, note=asked.text("note"))
    return deleted


@operations.add(
    "GET",
    "/api/timeline",
    query=CHOICE
    | {"from": text("With `to`, in place of a day."), "to": text(), **shapes.ZONE}
    | {"date": text("One day.", default="today")}
    | shapes.paging(10, MAX_TIMELINE_PAGE),
    reply=record(
        date=text(format="date"),
        start=TIME,
        end=TIME,
        timelines=many(
            record(
                station=text(),
                until=number("Unix time. What aired later is not known yet."),
                plays=many(
                    record(
                        **{name: text() for name in ("id", "reference", "title", "artist")},
                        kind=shapes.KIND,
                        start=TIME,
                        end=TIME,
                        confidence=shapes.SHARE,
                        open=flag("True until it is logged."),
                        doubtful=flag("Its confidence is low, and no person has checked it."),
                    )
                ),
                **{kind: many(SPAN, meaning) for kind, meaning in KINDS_OF_TIME.items()},
                seconds=record(**{kind: number() for kind in TOTALLED}),
            )
        ),
        **_PAGED,
    ),
    scope="client",
)
def get_timelines(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """A day of each station: plays, unidentified audio, dead air and unmonitored time."""
    zone = find_zone(asked.text("timezone") or "UTC")
    since, until = asked.text("from"), asked.text("to")
    day = asked.text("date") or ("" if since or until else "today")
    period = parse_period(day=day, since=since, until=until, zone=zone)
    if period.end - period.start > MAX_TIMELINE_SECONDS:
        raise web.HTTPBadRequest(
            text="a timeline covers one day at most: give a date such as 2026-03-29, or both ends"
        )
    overview = Overview(site.log)
    statuses, now = overview.statuses, overview.now
    names, paging = overview.page(asked, asked.limit(10, MAX_TIMELINE_PAGE))
    coverage = site.log.coverage(names, period.start, period.end)
    return {
        "now": now,
        "date": local_time(period.start, zone).date().isoformat(),
        "start": period.start,
        "end": period.end,
        "timelines": [station_timeline(site.log, n, statuses[n], coverage[n], now) for n in names],
        **paging,
    }


def _check_renaming(log: Log, old: str, new: str) -> None:
    """Before anything else is changed, and before the station is taken off the air for it."""
    kept = read_streams(log)
    if new in kept:
        raise web.HTTPConflict(text=f"there is a station called {new!r} already")
    check_renaming(log, old, new)
    if old not in kept:
        refuse_while_monitored(log, old)


def _set(log: Log, name: str, fields: dict[str, Any]) -> None:
    """Everything is checked before anything is written."""
    timezone = fields.get("timezone") and str(find_zone(fields["timezone"]))
    stream = kept = read_streams(log).get(name)
    if changes := {key: fields[key] for key in (*STREAM_FIELDS, "paused") if key in fields}:
        if kept is None and "source" not in changes:
            raise web.HTTPBadRequest(
                text=f"the store has no address for {name!r}: give it a source, or change it "
                "where its monitor is started"
            )
        stream = (kept or Stream("")).edited(name, changes)
    described: dict[str, Any] = {
        key: fields[key] for key in ("market", "format", "audience_from") if key in fields
    }
    if "audience" in fields:
        typed = "" if fields["audience"] is None else str(fields["audience"]).strip()
        described["audience"] = typed and read_listeners(typed)
    if described or timezone is not None or "aliases" in fields or name not in log.stations():
        aliases = fields.get("aliases") and [alias.strip() for alias in fields["aliases"]]
        note = fields.get("note", "")
        set_station(log, name, timezone=timezone, aliases=aliases, note=note, **described)
    if stream and stream != kept:
        keep_stream(log, name, stream)


def _typed_name(typed: str) -> str:
    """As a listener will report it."""
    return unicodedata.normalize("NFC", typed.strip())


def _known(log: Log, name: str) -> str:
    if name not in log.stations():
        raise web.HTTPNotFound(text=f"the log has no station {name!r}")
    return name


def _totals(log: Log, name: str) -> dict[str, Any]:
    plays, seconds, _, _ = totals.station_totals(log, name)
    return {"plays": plays, "monitored_seconds": round(seconds, 3)}


def _row(log: Log, name: str) -> dict[str, Any]:
    return _rows(log, Overview(log), [name])[0]


def _rows(log: Log, overview: Overview, names: list[str]) -> list[dict[str, Any]]:
    statuses, now = overview.statuses, overview.now
    idle = [name for name in names if not statuses[name].is_monitored(now)]
    coverage = log.coverage(idle, now, now + 1) if idle else {}
    return [
        _doing(log, name, statuses[name], now)
        | _settings(overview.settings[name], overview.kept.get(name))
        | {"paused": name in coverage and bool(coverage[name].pauses)}
        | {"trouble": name in overview.trouble}
        for name in names
    ]


def _doing(log: Log, name: str, status: StationStatus, now: float) -> dict[str, Any]:
    state = status.shown_state(now)
    hearing = status.is_hearing(now)
    # A client may have none there, and to learn that would take all the station's plays.
    since = max(0.0, status.heard_until - _CLIENTS_LAST_PLAY_SECONDS) if log.client else 0.0
    last_plays = log.page(PlayQuery(stations=[name], start=since), 1, newest_first=True)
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


def _settings(settings: Station, stream: Stream | None) -> dict[str, Any]:
    shown = stream and stream.without_secrets()
    own = ("timezone", "aliases", "market", "format")
    surveyed = ("audience", "audience_by_hour", "audience_from")
    return {field: getattr(settings, field) for field in (*own, *surveyed)} | {"stream": shown}
