"""Searching, correcting and removing references."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from aiohttp import web
from msgspec import structs

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.details import check_details
from indexer.reference import DETAILS
from monitor.log import Log, rename_references, set_details, totals
from monitor.requests.selection import Selection
from monitor.web import shapes
from monitor.web.downloads import CSV, send_csv
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import query_of, read_request
from monitor.web.shapes import DETAIL_FIELDS, NOTE, flag, form, many, number, record, text, whole
from monitor.web.site import Site

MAX_PAGE = 1000
COLUMNS = ("id", *DETAILS, "seconds")

_ORDERS = ("id", "newest")
_FILTERS = {
    "q": text("Words that must all be in the id or the details, whatever their case and accents."),
    "kind": query_of(Selection)["kind"] | {"description": "Only those of these kinds."},
    "order": shapes.one_of(*_ORDERS) | {"default": "id"},
}
REFERENCE = shapes.named(
    "Reference",
    record(
        id=text(),
        **DETAIL_FIELDS,
        seconds=number(),
        added=number("Unix time; 0 if that was not recorded."),
        removed=flag("It has left the catalogue. Its plays stay in the log."),
        last_played=shapes.or_null(number("When its latest play began.")),
    ),
)
CORRECTED = record(
    references=many(record(id=text(), changed=many(text()), plays=whole("Past plays reached.")))
)

operations = Operations()


@operations.add(
    "GET",
    "/api/references",
    query=_FILTERS | shapes.paging(100, MAX_PAGE),
    reply=record(references=many(REFERENCE), total=whole("How many fit."), next=shapes.NEXT),
)
def list_references(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Search the catalogue."""
    limit, first = asked.limit(100, MAX_PAGE), min(max(0, asked.cursor(int) or 0), 10**9)
    fitting = _fitting(site.log, asked)
    ids, total = fitting[first : first + limit], len(fitting)
    found = _read(site.log, ids)
    return {
        "references": [found[name] for name in ids if name in found],
        "total": total,
        "next": str(first + limit) if first + limit < total else None,
    }


@operations.add("GET", "/api/references.csv", query=_FILTERS, media=CSV)
async def download_references(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """Every reference that fits, as a sheet that can be corrected and sent to /api/details."""

    def rows() -> Iterator[Any]:
        found = totals.read_references(site.log, ids := _fitting(site.log, asked))
        yield from (structs.asdict(found[name]) for name in ids if name in found)

    return await send_csv(site, asked.request, "catalogue", rows(), COLUMNS)


@operations.add(
    "PATCH",
    "/api/references",
    body=form(
        *("ids", "details"),
        ids=many(text(), minItems=1),
        details=form(**DETAIL_FIELDS) | {"minProperties": 1},
        note=NOTE,
    ),
    reply=CORRECTED,
)
def correct_references(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Give many references, and their past plays, the same details: all or none."""
    cells = _cells(asked.body["details"])
    wanted = dict.fromkeys(asked.body["ids"], cells)
    return {
        "references": [
            each._asdict()
            for each in set_details(site.log, wanted, note=asked.body.get("note", ""))
        ]
    }


@operations.add("GET", "/api/references/{id}", reply=REFERENCE)
def get_reference(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """One reference, even if it has left the catalogue."""
    return find_reference(site.log, asked.path["id"])


@operations.add(
    "PATCH",
    "/api/references/{id}",
    body=form(
        id=text("Rename it, with its past plays."),
        **DETAIL_FIELDS,
        earlier_audio=flag("Also reach plays of other audio that once had this id."),
        note=NOTE,
    ),
    reply=REFERENCE,
)
def correct_reference(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Set details or the id, in past plays and reports too. Empty text clears a detail."""
    log, body, note = site.log, asked.body, asked.body.get("note", "")
    name = find_reference(log, asked.path["id"])["id"]
    cells = _cells(body)
    check_details(cells)
    if (new := body.get("id", name)) != name:
        if Catalogue(log.store.client).get(new) and Catalogue(log.store.client).get(name):
            raise web.HTTPConflict(text=f"another reference has the id {new!r}")
        rename_references(log, {name: new}, note=note)
    if cells:
        set_details(log, {new: cells}, note=note, earlier_audio=body.get("earlier_audio", False))
    return find_reference(log, new)


@operations.add("DELETE", "/api/references/{id}", reply=record(removed=text()))
def remove_reference(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Take a reference out of the catalogue. Its plays stay in the log."""
    catalogue, name = Catalogue(site.log.store.client), asked.path["id"]
    if not catalogue.remove([name]):
        raise web.HTTPNotFound(text=f"no reference has the id {name!r}")
    return {"removed": name}


def find_reference(log: Log, name: str) -> dict[str, Any]:
    for found in _read(log, [name]).values():
        return found
    raise web.HTTPNotFound(text=f"no reference has the id {name!r}")


def _read(log: Log, ids: list[str]) -> dict[str, dict[str, Any]]:
    played, shown = totals.last_played(log, ids), (*COLUMNS, "added", "removed")
    return {
        name: {field: getattr(each, field) for field in shown} | {"last_played": played.get(name)}
        for name, each in totals.read_references(log, ids).items()
    }


def _fitting(log: Log, asked: ApiRequest) -> list[str]:
    if (order := asked.text("order") or "id") not in _ORDERS:
        raise web.HTTPBadRequest(text=f"order must be {' or '.join(_ORDERS)}")
    kinds = read_request(Selection, asked).query().kinds
    return totals.search_references(log, asked.text("q"), kinds, newest_first=order == "newest")


def _cells(fields: dict[str, Any]) -> dict[str, str]:
    return {name: fields[name].strip() for name in DETAILS if name in fields}
