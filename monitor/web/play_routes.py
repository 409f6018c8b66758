"""Reading, correcting and adding plays."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from aiohttp import web

from monitor.log import (
    Log,
    MadeCorrection,
    add_by_hand,
    correct,
    notes_on_ids,
    read_audiences,
    read_corrections,
    totals,
)
from monitor.model.periods import PeriodError, Zone, find_zone, parse_period
from monitor.model.plays import LoggedPlay, Place, Play, PlayQuery
from monitor.reports.correction_history import Review, in_words, review_of
from monitor.reports.play_rows import PlayRows
from monitor.requests.selection import Selection
from monitor.web import shapes
from monitor.web.downloads import CSV, file_name, send_csv
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import query_of, read_request
from monitor.web.shapes import NOTE, PLAY, flag, form, many, number, record, table, text, whole
from monitor.web.site import Site

MAX_PAGE = 1000

_FILTERS = query_of(Selection) | {
    "reference": many(text(), "Only these references."),
    "q": text("Words that must all be in the details, whatever their case and accents."),
    "below_confidence": number("Only plays less sure than this.", minimum=0, maximum=1),
    "differences": flag("Only plays that have `differences`, or only those without."),
    "checked": flag("Only plays that a person has corrected or accepted, or only the others."),
    "rejected": flag("The rejected plays, in place of those that stand."),
    "awaiting_review": flag("The unsure finds in speech, in place of the plays that stand."),
}
_MOMENT = {
    "type": ["number", "string"],
    "description": "Unix time, or a time such as 2026-03-29 14:30:05 in `timezone`.",
}
#: What a person says aired, or did not.
AIRING = form(
    *("station", "reference", "start", "end"),
    station=text("Its name or an alias."),
    reference=text(),
    start=_MOMENT,
    end=_MOMENT,
    note=NOTE,
    **shapes.ZONE,
)
_REVIEW = {
    "rejected": flag(),
    "checked": flag("A person has corrected, added or accepted it."),
    "awaits_review": flag("An unsure find in speech. Until it is accepted, it is `rejected` too."),
    "is_read": flag("It is of a reference without audio."),
    "reassigned": flag("A person has given it to another reference than it first had."),
    "last_correction": whole("The number of the correction that `undo` would take back, or 0."),
}
_HISTORY = shapes.named(
    "PlayHistory",
    record(
        play=PLAY,
        **_REVIEW,
        corrections=many(
            record(
                at=text(format="date-time"),
                by=text("`person`, or the part of airtally that made it."),
                before=table({}),
                after=table({}),
                note=text(),
                what=text("What it did, in words."),
            ),
            "Oldest first.",
        ),
    ),
)

operations = Operations()
#: Held from the look at a play's last correction until the next one is made.
_correcting = threading.Lock()


@operations.add(
    "GET",
    "/api/plays",
    query=_FILTERS
    | shapes.paging(100, MAX_PAGE)
    | {"count": flag("Also give `total`."), "reviews": flag("Also give `reviews`.")},
    reply=record(
        {
            "total": whole("How many fit."),
            "notes": many(text(), "On the first page: the filters that nothing fits."),
            "reviews": table(record(**_REVIEW), "What people have said of each play, by its id."),
        },
        plays=many(PLAY),
        next=shapes.NEXT,
    ),
    scope="client",
)
def list_plays(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The play log, newest first. New plays do not shift later pages."""
    limit, after = asked.limit(100, MAX_PAGE), asked.cursor(_place)
    query, _ = _query(site.log, asked)
    reply: dict[str, Any] = {}
    if asked.flag("count"):
        reply["total"] = totals.count_plays(site.log, query)
    if after is None and (notes := _notes(site.log, read_request(Selection, asked), query)):
        reply["notes"] = notes
    page = []
    if reply.get("total") != 0:
        page = site.log.page(query, limit + 1, newest_first=True, after=after)
    if asked.flag("reviews"):
        reply["reviews"] = {each.play.id: _review(site.log, each) for each in page[:limit]}
    last = page[limit - 1].play if len(page) > limit else None
    return reply | {
        "plays": _rows(site.log, [logged.play for logged in page[:limit]]),
        "next": last and f"{last.start!r}_{last.end!r}_{last.id}",
    }


@operations.add("GET", "/api/plays.csv", query=_FILTERS, media=CSV, scope="client")
async def download_plays(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """Every play that fits, oldest first, as CSV for Excel."""
    query, zone = await site.requests.run(_query, site.log, asked)
    selection = read_request(Selection, asked)
    # CSV has no place for a note, so a mistyped filter would pass for "nothing aired".
    doubts = await site.requests.run(selection.notes, site.log) if selection.filters else []
    if doubts and not await site.requests.run(totals.count_plays, site.log, query):
        raise web.HTTPBadRequest(text=doubts[0])
    name = file_name("plays", selection)
    table = await site.requests.run(PlayRows, site.log, query, zone)
    return await send_csv(site, asked.request, name, table.of(site.log.find(query)), table.columns)


@operations.add(
    "POST",
    "/api/plays",
    body=AIRING,
    reply=PLAY,
    status=201,
)
def add_play(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Add a play that a person heard."""
    return _rows(site.log, [add_by_hand(site.log, **with_unix_times(asked.body))])[0]


@operations.add("GET", "/api/plays/{id}", reply=PLAY, scope="client")
def get_play(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """One play. A rejected one is not found here, but in its history."""
    logged = find_play(site.log, asked.path["id"])
    if logged.rejected:
        cause = "it awaits review" if logged.awaits_review else "it was rejected"
        raise web.HTTPNotFound(text=f"no play in the log has this id: {cause}")
    return _rows(site.log, [logged.play])[0]


@operations.add(
    "PATCH",
    "/api/plays/{id}",
    body=form(
        rejected=flag("True rejects the play, and false restores it."),
        reference=text("Give the play to this reference."),
        start=_MOMENT,
        end=_MOMENT,
        undo=flag("Take the last correction back, and change nothing else."),
        last_correction=whole("Refuse with 409 unless the play still has this one.", minimum=0),
        note=NOTE,
        **shapes.ZONE,
    ),
    reply=_HISTORY,
)
def correct_play(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Correct a play. With nothing to change, record that a person has accepted it."""
    fields = with_unix_times(asked.body)
    seen = fields.pop("last_correction", None)
    with _correcting:
        logged = find_play(site.log, asked.path["id"])
        if seen not in (None, _review(site.log, logged)["last_correction"]):
            raise web.HTTPConflict(
                text="this play has been corrected meanwhile, so it is left as it is now"
            )
        correct(site.log, logged.play.id, **fields)
        return _history(site.log, logged.play.id, asked.body.get("timezone", ""))


@operations.add("GET", "/api/plays/{id}/history", query=shapes.ZONE, reply=_HISTORY, scope="client")
def get_play_history(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """A play, rejected or not, with its corrections. A client gets no corrections."""
    return _history(site.log, asked.path["id"], asked.text("timezone"))


def _query(log: Log, asked: ApiRequest) -> tuple[PlayQuery, Zone]:
    selection = read_request(Selection, asked)
    below = asked.number("below_confidence", 1) if asked.text("below_confidence") else None
    return replace(
        selection.query(log),
        references=asked.texts("reference"),
        text=asked.text("q"),
        below_confidence=below,
        differs=asked.flag("differences"),
        checked=asked.flag("checked"),
        rejected=bool(asked.flag("rejected")),
        awaiting_review=bool(asked.flag("awaiting_review")),
    ), selection.zone


def _notes(log: Log, selection: Selection, query: PlayQuery) -> list[str]:
    unknown = set(query.stations) - log.stations().keys() if query.stations else ()
    stations = [f"the log has no station {name!r}: check its spelling" for name in sorted(unknown)]
    return [*selection.notes(log), *stations, *notes_on_ids(log, query.references)]


def _rows(log: Log, plays: Sequence[Play]) -> list[dict[str, Any]]:
    starts, stations = [play.start for play in plays], {play.station for play in plays}
    audiences = read_audiences(log, min(starts, default=0), max(starts, default=0), [*stations])
    return [play.row(live=True) | {"impressions": audiences.of(play)} for play in plays]


def find_play(log: Log, play_id: str) -> LoggedPlay:
    logged = log.logged(play_id)
    if logged is None:
        raise web.HTTPNotFound(text="no play in the log has this id")
    return logged


def _history(log: Log, play_id: str, zone_name: str) -> dict[str, Any]:
    # A correction may name what a play was taken for, and its note is the owner's.
    logged, made = find_play(log, play_id), [] if log.client else _corrections(log, play_id)
    shown = [
        {name: getattr(each, name) for name in ("at", "by", "before", "after", "note")}
        | {"what": what}
        for each, what in zip(made, in_words(log, made, find_zone(zone_name or "UTC")), strict=True)
    ]
    return {"play": _rows(log, [logged.play])[0], **_review(log, logged), "corrections": shown}


def _review(log: Log, logged: LoggedPlay) -> dict[str, Any]:
    """Only numbers come of the corrections, so a client may have it too."""
    review = review_of(_corrections(log.unscoped(), logged.play.id)) if logged.checked else Review()
    states = {name: getattr(logged, name) for name in ("rejected", "checked", "awaits_review")}
    return states | review._asdict() | {"is_read": logged.play.is_read}


def _corrections(log: Log, play_id: str) -> list[MadeCorrection]:
    return [each for each in read_corrections(log, play_id) if each.about == "play"]


def with_unix_times(body: dict[str, Any]) -> dict[str, Any]:
    fields = dict(body)
    zone = find_zone(fields.pop("timezone", "") or "UTC")
    for name in {"start", "end"} & fields.keys():
        fields[name] = _instant(name, fields[name], zone)
    return fields


def _instant(name: str, given: float | str, zone: Zone) -> float:
    if isinstance(given, str):
        start = parse_period(since=given, zone=zone).start
        if not given or start != parse_period(until=given, zone=zone).end:
            raise PeriodError(f"the {name} needs a time of day, as in '2026-03-29 14:30:05'")
        return start
    if not 0 < given < 1e10:
        raise PeriodError(f"the {name} must be Unix time in seconds")
    return given


def _place(cursor: str) -> Place:
    start, end, play_id = cursor.split("_", 2)
    if not math.isfinite(float(start) + float(end)):
        raise ValueError
    return float(start), float(end), play_id
