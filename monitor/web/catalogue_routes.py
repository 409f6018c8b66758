"""Searching, correcting and removing references."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from aiohttp import web
from msgspec import structs

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.details import check_details, given_details
from indexer.catalogue.reads import require_without_audio, tidy_phrases
from indexer.codes import faulty_codes
from indexer.index.library import Library
from indexer.index.listing import Listing
from indexer.reference import DETAILS, NAME_SOURCES, READ, details_of, own_cells, own_field
from monitor.log import (
    Log,
    add_reference,
    batches,
    catalogued,
    count_without_audio,
    fold,
    notes_on_filters,
    notes_on_phrases,
    own_fields,
    rename_references,
    require_fields,
    set_details,
    set_phrases,
    suggest_values,
    totals,
)
from monitor.model.filters import FIELDS, STATION_FIELDS, field_named, in_words
from monitor.requests.selection import Selection, stored_kinds
from monitor.web import shapes
from monitor.web.downloads import CSV, send_csv
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import query_of, read_request
from monitor.web.shapes import DETAIL_FIELDS, NOTE, flag, form, many, number, record, text, whole
from monitor.web.site import Site
from monitor.web.wording import worded

MAX_PAGE = 1000
_SECONDS_AT = DETAILS.index("cut") + 1
#: Programs rely on the order of CSV columns, so newer details follow the length.
COLUMNS = ("id", *DETAILS[:_SECONDS_AT], "seconds", *DETAILS[_SECONDS_AT:], "named_by")

_ORDERS = ("id", "newest", *DETAILS, "credit", "seconds", "last_played")
_DIGITS = re.compile(r"\d+")
_FILTERS = {
    "q": text("Words that must all be in the id or the details, whatever their case and accents."),
    "kind": query_of(Selection)["kind"] | {"description": "Only those of these kinds."},
    **{name: query_of(Selection)[name] for name in ("label", "artist", "advertiser", "where")},
    "lacks": shapes.one_of(*DETAILS, description="Only those that have no such detail."),
    "learned": flag("Only those that were learned from the air, or only those that were not."),
    "order": shapes.one_of(*_ORDERS, description="`credit` is the artist, or else the advertiser.")
    | {"default": "id"},
    "reverse": flag("The other way round. Those that have nothing to order by still come last."),
}
_PHRASES = many(text(), "What transcripts are searched for, if it has no audio.")
_NOTES = many(text(), "On its phrases, where they were just given.")
REFERENCE = shapes.named(
    "Reference",
    record(
        {"notes": _NOTES},
        id=text(),
        **DETAIL_FIELDS,
        seconds=number(),
        has_audio=flag(),
        phrases=_PHRASES,
        named_by=shapes.one_of(
            *NAME_SOURCES, "", description="Empty for a learned song that has no name yet."
        ),
        learned=flag("Its audio was put together from its airings."),
        in_library=flag("It is kept on disk, and is found only when most of it airs."),
        added=number("Unix time; 0 if that was not recorded."),
        removed=flag("It has left the catalogue. Its plays stay in the log."),
        last_played=shapes.or_null(number("When its latest play began.")),
        faults=shapes.many(text(), "Why its ISRC or ISWC cannot be right."),
    ),
)
_SOME_DETAILS = form(**DETAIL_FIELDS) | {"minProperties": 1}
CORRECTED = record(
    references=many(
        record(
            id=text(),
            changed=many(text()),
            plays=whole("Past plays reached."),
            before=_SOME_DETAILS,
            after=_SOME_DETAILS,
        )
    )
)

operations = Operations()


@operations.add(
    "GET",
    "/api/references",
    query=_FILTERS | shapes.paging(100, MAX_PAGE),
    reply=record(
        references=many(REFERENCE),
        total=whole("How many fit."),
        next=shapes.NEXT,
        notes=many(text(), "On the filters that no reference fits, and on lost library files."),
    ),
    scope="client",
)
def list_references(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Search the catalogue."""
    limit, first = asked.limit(100, MAX_PAGE), min(max(0, asked.cursor(int) or 0), 10**9)
    fitting = _fitting(site.log, asked)
    ids, total = fitting[first : first + limit], len(fitting)
    found = read_references(site.log, ids)
    notes = list(notes_on_filters(site.log, read_request(Selection, asked).filters))
    if not site.log.client and (trouble := Library(site.log.store.client).trouble()):
        notes.append(worded(asked.request, trouble))
    return {
        "references": [found[name] for name in ids if name in found],
        "total": total,
        "notes": notes,
        "next": str(first + limit) if first + limit < total else None,
    }


@operations.add("GET", "/api/references.csv", query=_FILTERS, media=CSV, scope="client")
async def download_references(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """Every reference that fits, as a sheet that can be corrected and sent to /api/details."""

    def rows() -> Iterator[Any]:
        found = catalogued.read_references(site.log, ids := _fitting(site.log, asked))
        for each in (found[name] for name in ids if name in found):
            yield structs.asdict(each) | own_cells(each.extra) | {"phrases": list(each.phrases)}

    own = await site.requests.run(own_fields, site.log)
    has_reads = await site.requests.run(count_without_audio, site.log)
    columns = (*COLUMNS, *own, *["phrases"] * bool(has_reads))
    return await send_csv(site, asked.request, "catalogue", rows(), columns)


@operations.add(
    "POST",
    "/api/reads",
    body=form("id", id=text(), phrases=_PHRASES, **DETAIL_FIELDS),
    reply=REFERENCE,
    status=201,
)
def add_reference_without_audio(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Add a reference that has no audio, such as an advert that the presenter reads aloud."""
    log, body = site.log, asked.body
    added = add_reference(log, body["id"], body.get("phrases", ()), given_details(body))
    return find_reference(log, added.id) | {"notes": notes_on_phrases(log, added)}


@operations.add(
    "GET",
    "/api/fields",
    query={"field": text("Also give values of this field."), "q": text("How those begin.")},
    reply=record(
        fields=many(text(), "All that `where` takes. The user's own come last."),
        values=many(text(), "The first few, if the field has an index or is a station's."),
    ),
    scope="client",
)
def list_fields(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The fields to filter by, and suggestions for their values."""
    field = asked.text("field") and field_named(asked.text("field"))
    return {
        "fields": [*FIELDS, *STATION_FIELDS, *own_fields(site.log)],
        "values": suggest_values(site.log, field, asked.text("q")),
    }


@operations.add(
    "PATCH",
    "/api/references",
    body=form(
        *("ids", "details"),
        ids=many(text(), minItems=1),
        details=_SOME_DETAILS,
        note=NOTE,
    ),
    reply=CORRECTED,
)
def correct_references(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Give many references, and their past plays, the same details: all or none."""
    wanted = dict.fromkeys(asked.body["ids"], given_details(asked.body["details"]))
    return correct_details(site.log, wanted, asked.body.get("note", ""))


@operations.add(
    "PATCH",
    "/api/details",
    body=form(
        "references",
        references=many(
            form("id", "before", "after", id=text(), before=_SOME_DETAILS, after=_SOME_DETAILS),
            minItems=1,
        ),
        note=NOTE,
    ),
    reply=CORRECTED,
)
def exchange_details(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Set each reference's details to `after`. If any is no longer as `before`, refuse with 409.

    To undo a change, send its reply with the two swapped.
    """
    changes = {each["id"]: each for each in asked.body["references"]}
    found = catalogued.read_references(site.log, changes)
    for name, change in changes.items():
        now, was = details_of(found[name]) if name in found else {}, change["before"].items()
        if not now or any(now.get(own_field(f) if "." in f else f, "") != v for f, v in was):
            raise web.HTTPConflict(
                text=f"{name!r} has been changed meanwhile, so everything is left as it is now"
            )
    wanted = {name: given_details(change["after"]) for name, change in changes.items()}
    return correct_details(site.log, wanted, asked.body.get("note", ""))


@operations.add(
    "DELETE",
    "/api/references",
    body=form("ids", ids=many(text(), minItems=1)),
    reply=record(removed=many(text(), "Those that were there.")),
)
def remove_references(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Take many references out of the catalogue. Their plays stay in the log."""
    return {"removed": _remove(site.log, asked.body["ids"])}


@operations.add("GET", "/api/references/{id}", reply=REFERENCE, scope="client")
def get_reference(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """One reference, even if it has left the catalogue."""
    return find_reference(site.log, asked.path["id"])


@operations.add(
    "PATCH",
    "/api/references/{id}",
    body=form(
        id=text("Rename it, with its past plays."),
        **DETAIL_FIELDS,
        phrases=_PHRASES,
        earlier_audio=flag("Also reach plays of other audio that once had this id."),
        note=NOTE,
    ),
    reply=REFERENCE,
)
def correct_reference(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Set details or the id, in past plays and reports too. Empty text clears a detail."""
    log, body, note = site.log, asked.body, asked.body.get("note", "")
    name = find_reference(log, asked.path["id"])["id"]
    cells = given_details(body)
    check_details(cells)
    if "phrases" in body:  # It changes all or nothing.
        require_without_audio(log.store.client, name)
        tidy_phrases(body["phrases"])
    if (new := body.get("id", name)) != name:
        if Catalogue(log.store.client).get(new) and Catalogue(log.store.client).get(name):
            raise web.HTTPConflict(text=f"another entry of the catalogue has the id {new!r}")
        rename_references(log, {name: new}, note=note)
    if cells:
        set_details(log, {new: cells}, note=note, earlier_audio=body.get("earlier_audio", False))
    if "phrases" not in body:
        return find_reference(log, new)
    notes = notes_on_phrases(log, set_phrases(log, new, body["phrases"], note))
    return find_reference(log, new) | {"notes": notes}


@operations.add("DELETE", "/api/references/{id}", reply=record(removed=text()))
def remove_reference(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Take a reference out of the catalogue. Its plays stay in the log."""
    if not _remove(site.log, [name := asked.path["id"]]):
        raise _unknown(name)
    return {"removed": name}


def correct_details(log: Log, wanted: Mapping[str, Mapping[str, str]], note: str) -> dict[str, Any]:
    """Returns the reply that `CORRECTED` describes."""
    found = {
        name: details_of(each) for name, each in catalogued.read_references(log, wanted).items()
    }
    return {
        "references": [
            each._asdict()
            | {"before": {name: found.get(each.id, {}).get(name, "") for name in each.changed}}
            | {"after": wanted[each.id]}
            for each in set_details(log, wanted, note=note)
        ]
    }


def find_reference(log: Log, name: str) -> dict[str, Any]:
    for found in read_references(log, [name]).values():
        return found
    raise _unknown(name)


def _unknown(name: str) -> web.HTTPNotFound:
    return web.HTTPNotFound(text=f"nothing in the catalogue has the id {name!r}")


def _remove(log: Log, ids: list[str]) -> list[str]:
    from monitor.reports import originals

    return originals.remove_references(log.store, ids)


def read_references(log: Log, ids: list[str]) -> dict[str, dict[str, Any]]:
    played, shown = totals.last_played(log, ids), (*COLUMNS, "learned", "added", "removed")
    # The log does not know where a song is kept. To a client that makes no difference.
    stored = [] if log.client else Listing(log.store.client).get_many(ids)
    resting = {each.id for each in stored if each.in_library}
    return {
        name: {field: getattr(each, field) for field in shown}
        | own_cells(each.extra)
        | {"last_played": played.get(name), "in_library": name in resting}
        | {"has_audio": not each.recording.startswith(READ), "phrases": list(each.phrases)}
        | {"faults": [why for _, why in faulty_codes({"isrc": each.isrc, "iswc": each.iswc})]}
        for name, each in catalogued.read_references(log, ids).items()
    }


def _fitting(log: Log, asked: ApiRequest) -> list[str]:
    order, lacks = asked.text("order") or "id", asked.text("lacks")
    if order not in _ORDERS:
        raise web.HTTPBadRequest(text=f"order must be one of {', '.join(_ORDERS)}")
    if lacks and lacks not in DETAILS:
        raise web.HTTPBadRequest(text=f"lacks must be one of {', '.join(DETAILS)}")
    chosen, reverse = read_request(Selection, asked), bool(asked.flag("reverse"))
    if chosen.station_filters:
        cause = f"the catalogue cannot be limited to {in_words(chosen.station_filters)}"
        raise web.HTTPBadRequest(text=f"{cause}, which is about stations")
    require_fields(log, (each.field for each in chosen.filters))
    ids = catalogued.search_references(
        log,
        asked.text("q"),
        stored_kinds(chosen.kinds),
        newest_first=order == "newest",
        learned=asked.flag("learned"),
        filters=chosen.filters,
    )
    if lacks:
        values = log.catalogue_column(lacks)
        ids = [name for name in ids if not values.get(name)]
    if order in ("id", "newest"):
        return ids[::-1] if reverse else ids
    keys = _sort_keys(log, ids, order)
    known = sorted(filter(keys.get, ids), key=keys.__getitem__, reverse=reverse)
    return known + [name for name in ids if not keys.get(name)]


def _sort_keys(log: Log, ids: list[str], order: str) -> dict[str, Any]:
    if order == "last_played":
        return {k: v for some in batches(ids) for k, v in totals.last_played(log, some).items()}
    if order == "seconds":
        return log.catalogue_column(order)
    # As on the page, an id stands in for a title, and an advertiser for an artist.
    columns = {"title": ("title", "id"), "credit": ("artist", "advertiser")}.get(order, (order,))
    texts: dict[str, str] = {}
    for column in reversed(columns):
        texts |= {name: value for name, value in log.catalogue_column(column).items() if value}
    # Padding puts "Track 2" before "Track 10".
    return {
        name: _DIGITS.sub(lambda digits: digits[0].zfill(20), fold(texts.get(name, "")))
        for name in ids
    }
