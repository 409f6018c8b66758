"""The routes that take a file: a clip to identify, a reference, or a sheet of details."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path, PurePosixPath
from typing import Any

from aiohttp import web

from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.details import check_details, with_given, with_tags
from indexer.methods import extract
from indexer.methods.options import (
    DEFAULT_METHOD,
    OPTION_METHODS,
    SearchOptions,
    Variant,
    canonical_method,
    options_for,
)
from indexer.reference import DETAILS, Reference
from ingest.text_files import TextFileError
from monitor.log import set_details
from monitor.sheets.metadata import read_corrections_sheet
from monitor.web.catalogue_routes import CORRECTED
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
    },
    upload="The audio.",
    reply=record(
        id=text(),
        **DETAIL_FIELDS,
        seconds=number(),
        methods=many(text()),
        warnings=many(text(), "What `airtally index` would say of it."),
    ),
    status=201,
)
async def add_reference(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Add a reference. A monitor finds it from about a second later."""
    filename = asked.text("filename")
    texts = {name: value for name in DETAILS if (value := asked.text(name).strip())}
    texts["id"] = asked.text("id").strip() or PurePosixPath(filename).stem.strip()
    if not texts["id"]:
        raise web.HTTPBadRequest(text="name the reference with ?id=")
    for name, value in texts.items():
        if len(value) > MAX_TEXT_CHARACTERS:
            raise web.HTTPBadRequest(text=f"{name} is over {MAX_TEXT_CHARACTERS} characters")
    check_details({"kind": texts.get("kind", "")})
    replacing = bool(asked.flag("replace"))
    methods = set(map(canonical_method, asked.texts("method"))) - {DEFAULT_METHOD}
    catalogue = Catalogue(site.log.store.client)

    def add(path: Path) -> dict[str, Any]:
        if not replacing and catalogue.get(texts["id"]):
            raise web.HTTPConflict(text=f"{texts['id']!r} exists: add replace=true to replace it")
        return _add(catalogue, path, texts, methods, tagged=bool(filename))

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
            raise web.HTTPBadRequest(text=str(error).replace(str(path), shown)) from None
        changed = set_details(site.log, details, note=asked.text("note"))
        return {"references": [each._asdict() for each in changed]}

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


def _add(
    catalogue: Catalogue, path: Path, texts: dict[str, str], methods: set[str], *, tagged: bool
) -> dict[str, Any]:
    # These load FFmpeg and the compiled search, which a server that is only read never needs.
    from indexer.catalogue import checks
    from indexer.catalogue.checks import find_duplicates
    from indexer.index.prints import make_prints
    from ingest.audio.files import read_audio
    from ingest.audio.tags import read_tags

    # Without the methods already in use, the new reference would be unknown to their users.
    methods = methods.union(*(reference.methods for reference in catalogue.references()))
    prints = make_prints(read_audio(path), catalogue.scheme())
    data = {method: extract(method, path) for method in methods}
    reference = with_given(Reference(id=texts["id"], seconds=prints.seconds), texts)
    if tagged:
        reference = with_tags(reference, read_tags(path))
    catalogue.add([Entry(reference, prints, data)])
    shown = {name: getattr(reference, name) for name in ("id", *DETAILS, "seconds")}
    warnings = list(map(str, find_duplicates(catalogue, [reference.id])))
    if not checks.is_findable(path, prints):
        warnings.append(f"it {checks.UNFINDABLE_WARNING}")
    return shown | {"methods": [DEFAULT_METHOD, *sorted(methods)], "warnings": warnings}


def _option(name: str, given: str) -> str | int | None:
    if name == "search" or not given:
        return given or None
    try:
        return int(given)
    except ValueError:
        raise web.HTTPBadRequest(text=f"{name} must be a whole number") from None
