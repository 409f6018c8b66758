"""The routes that take a file: a clip to identify, a reference, or a sheet of details."""

from __future__ import annotations

import json
from dataclasses import asdict, replace
from itertools import chain, count
from pathlib import Path, PurePosixPath
from typing import Any

from aiohttp import web

from indexer.catalogue.changes import Catalogue, Entry, takes_no_audio
from indexer.catalogue.details import check_details, given_details, inherit, with_given, with_tags
from indexer.catalogue.sameness import is_same_audio
from indexer.codes import faulty_codes
from indexer.index.words import Words
from indexer.methods import extract
from indexer.methods.options import (
    DEFAULT_METHOD,
    OPTION_METHODS,
    SearchOptions,
    Variant,
    canonical_method,
    options_for,
)
from indexer.reference import Reference, details_of
from ingest.text_files import TextFileError
from ingest.wording import Message
from monitor.sheets.metadata import read_corrections_sheet
from monitor.web.catalogue_routes import CORRECTED, correct_details
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import DETAIL_FIELDS, NOTE, flag, many, number, or_null, record, text, whole
from monitor.web.site import Site

MAX_TEXT_CHARACTERS = 255
#: Which processor does the work is the operator's business, not a client's.
QUERY_OPTIONS = sorted(OPTION_METHODS.keys() - {"device"})

operations = Operations()


@operations.add(
    "POST",
    "/api/identify",
    query={"method": text(default=DEFAULT_METHOD)}
    | {name: text() if name == "search" else whole() for name in QUERY_OPTIONS},
    upload="A short clip of audio.",
    reply=record(reference=or_null(text()), reference_start=or_null(number()), score=number()),
    read_only=True,
    scope="owner",
)
async def identify(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Name the reference in a clip. The parameters are the options of `airtally identify`."""
    variant = Variant.parse(asked.text("method") or DEFAULT_METHOD)
    chosen = {name: _option(name, asked.text(name)) for name in QUERY_OPTIONS}
    options = options_for(variant.name, chosen)
    async with site.uploads.receive(asked.request, site.settings.limits.clip_bytes) as path:
        return await site.fingerprinting.run(_identify, site, variant, options, path)


@operations.add(
    "POST",
    "/api/references",
    query={
        "id": text("Needed unless `filename` is given.", maxLength=MAX_TEXT_CHARACTERS),
        "filename": text("With it, the file's tags fill in details, and its name the id."),
        **DETAIL_FIELDS,
        "method": many(text(), "Further methods, besides those that the catalogue uses."),
        "replace": flag("Replace a reference of the same id."),
        "beside": flag("If other audio has the id, take a longer one: `ALBUM/ID` or `ID (2)`."),
    },
    upload="The audio.",
    reply=record(
        id=text(),
        **DETAIL_FIELDS,
        seconds=number(),
        methods=many(text()),
        warnings=many(text(), "That another reference has its audio, or that it may be missed."),
    ),
    status=201,
)
async def add_reference(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Add a reference. A monitor finds it from about a second later.

    If its id is taken, the refusal has `clash`, which tells the two apart.
    """
    filename = asked.text("filename")
    texts = {name: value for name, value in given_details(asked.request.query).items() if value}
    texts["id"] = asked.text("id").strip() or PurePosixPath(filename).stem.strip()
    if not texts["id"]:
        raise web.HTTPBadRequest(text="name the reference with ?id=")
    for name, value in texts.items():
        if len(value) > MAX_TEXT_CHARACTERS:
            raise web.HTTPBadRequest(text=f"{name} is over {MAX_TEXT_CHARACTERS} characters")
    check_details({name: value for name, value in texts.items() if name != "id"})
    replacing, beside = bool(asked.flag("replace")), bool(asked.flag("beside"))
    if replacing and beside:
        raise web.HTTPBadRequest(text="give replace or beside, not both")
    methods = set(map(canonical_method, asked.texts("method"))) - {DEFAULT_METHOD}
    catalogue = Catalogue(site.log.store.client)

    def add(path: Path) -> dict[str, Any]:
        from monitor.reports.originals import drop_unused_originals, keep_original

        entry = _read_upload(catalogue, path, texts, tagged=bool(filename))
        new, words = entry.reference, entry.prints.words
        if (old := catalogue.get(new.id)) and not old.has_audio and not beside:
            raise web.HTTPConflict(text=takes_no_audio(old.id))
        if old and replacing:
            kept = inherit(new, old, same_audio=is_same_audio(catalogue.words(old), words))
            new = with_given(kept, texts)
        elif old:
            name, twin = _other_id(catalogue, new, words)
            if twin:  # This is how a reference whose file is not at hand gets one.
                keep_original(site.log.store, name, path)
            if twin or not beside:
                raise _clash(twin or old, new, "" if twin else name)
            new = replace(new, id=name)
        reply = _add(catalogue, path, replace(entry, reference=new), methods)
        if old and replacing:
            drop_unused_originals(site.log.store)
        keep_original(site.log.store, new.id, path)
        return reply

    async with site.uploads.receive(asked.request, site.settings.limits.reference_bytes) as path:
        return await site.fingerprinting.run(add, path)


@operations.add(
    "POST",
    "/api/details",
    query={"filename": text("For messages."), "encoding": text("Its code page."), "note": NOTE},
    upload="A sheet with an id column, and a column for each detail to set.",
    reply=CORRECTED,
)
async def set_details_from_sheet(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Correct many references, and their past plays, from a sheet: all or none."""

    def correct(path: Path) -> dict[str, Any]:
        try:
            details = read_corrections_sheet(path, asked.text("encoding") or None)
        except TextFileError as error:
            shown = asked.text("filename") or "the sheet"
            parts = error.message.parts
            named = (p.replace(str(path), shown) if isinstance(p, str) else p for p in parts)
            raise TextFileError(Message(*named)) from None
        return correct_details(site.log, details, asked.text("note"))

    async with site.uploads.receive(asked.request, site.settings.limits.sheet_bytes) as path:
        return await site.requests.run(correct, path)


def _identify(site: Site, variant: Variant, options: SearchOptions, path: Path) -> dict[str, Any]:
    from indexer.methods.identifier import open_identifier

    catalogue = Catalogue(site.log.store.client)
    key = (variant, options, catalogue.version())
    if key not in site.identifiers:
        site.identifiers.clear()
        site.identifiers[key] = open_identifier(catalogue, variant, options)
    return asdict(site.identifiers[key].identify_file(path))


def _read_upload(catalogue: Catalogue, path: Path, texts: dict[str, str], *, tagged: bool) -> Entry:
    # These load FFmpeg, which a server that is only read never needs.
    from indexer.index.prints import make_prints
    from ingest.audio.files import read_audio
    from ingest.audio.tags import read_tags

    prints = make_prints(read_audio(path), catalogue.scheme())
    reference = with_given(Reference(id=texts["id"], seconds=prints.seconds), texts)
    return Entry(with_tags(reference, read_tags(path)) if tagged else reference, prints)


def _other_id(catalogue: Catalogue, new: Reference, words: Words) -> tuple[str, Reference | None]:
    """The first id that is free for it, or else has its audio already, with that reference."""
    by_album = f"{new.album}/{new.id}"
    is_usable = new.album and by_album.isprintable() and len(by_album) <= MAX_TEXT_CHARACTERS
    names = chain([new.id], [by_album] if is_usable else [], (f"{new.id} ({n})" for n in count(2)))
    while old := catalogue.get(name := next(names)):
        if is_same_audio(catalogue.words(old), words):
            break
    return name, old


def _clash(old: Reference, new: Reference, free_id: str) -> web.HTTPConflict:
    remedy = "add replace=true to replace it" + ", or beside=true to keep both" * bool(free_id)
    clash = {"existing": _shown(old), "uploaded": _shown(new), "free_id": free_id or None}
    reply = {"error": f"{old.id!r} exists: {remedy}", "clash": clash}
    return web.HTTPConflict(text=json.dumps(reply), content_type="application/json")


def _add(catalogue: Catalogue, path: Path, entry: Entry, methods: set[str]) -> dict[str, Any]:
    from indexer.catalogue import checks  # It loads the compiled search.

    # Without the methods already in use, the new reference would be unknown to their users.
    methods = methods.union(*(reference.methods for reference in catalogue.references()))
    catalogue.add([replace(entry, method_data={name: extract(name, path) for name in methods})])
    warnings = list(map(str, checks.find_duplicates(catalogue, [entry.reference.id])))
    warnings += (fault for _, fault in faulty_codes(_shown(entry.reference)))
    if not checks.is_findable(path, entry.prints):
        warnings.append(f"it {checks.UNFINDABLE_WARNING}")
    used = [DEFAULT_METHOD, *sorted(methods)]
    return _shown(entry.reference) | {"methods": used, "warnings": warnings}


def _shown(reference: Reference) -> dict[str, Any]:
    return {"id": reference.id, **details_of(reference), "seconds": reference.seconds}


def _option(name: str, given: str) -> str | int | None:
    if name == "search" or not given:
        return given or None
    try:
        return int(given)
    except ValueError:
        raise web.HTTPBadRequest(text=f"{name} must be a whole number") from None
