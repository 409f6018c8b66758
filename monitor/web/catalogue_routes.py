"""The routes that identify an uploaded clip and add a reference."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aiohttp import web

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.methods import extract
from indexer.methods.names import DEFAULT_METHOD, Variant, canonical_method
from indexer.methods.options import OPTION_METHODS, SearchOptions, options_for
from indexer.reference import Reference
from indexer.store import Store
from ingest.audio.files import read_audio
from monitor.web.guards import has_token
from monitor.web.parameters import Parameters
from monitor.web.uploads import Uploads

if TYPE_CHECKING:
    from indexer.methods.identifier import Identifier

DETAILS = ("title", "artist", "album", "label", "isrc")
MAX_TEXT_CHARACTERS = 255
#: Which processor does the work is the operator's business, not a client's.
QUERY_OPTIONS = OPTION_METHODS.keys() - {"device"}


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    clip_bytes: int = 16_000_000
    reference_bytes: int = 256_000_000
    uploads_at_once: int = 8
    stall_seconds: float = 30.0


def routes(store: Store, token: str | None, limits: Limits | None = None) -> list[web.RouteDef]:
    api = _CatalogueApi(Catalogue(store.client), token, limits or Limits())
    return [web.post("/api/identify", api.identify), web.post("/api/references", api.add)]


class _CatalogueApi:
    def __init__(self, catalogue: Catalogue, token: str | None, limits: Limits) -> None:
        self._catalogue, self._token, self._limits = catalogue, token, limits
        self._uploads = Uploads(
            most_at_once=limits.uploads_at_once, stall_seconds=limits.stall_seconds
        )
        # One upload at a time, so that clients cannot crowd out the matcher.
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="catalogue")
        self._identifiers: dict[tuple[Variant, SearchOptions, int], Identifier] = {}

    async def identify(self, request: web.Request) -> web.Response:
        parameters = Parameters(request, {"method", *QUERY_OPTIONS})
        variant = Variant.parse(parameters.text("method") or DEFAULT_METHOD)
        chosen = {name: _value(name, parameters.text(name)) for name in QUERY_OPTIONS}
        job = partial(self._identify, variant, options_for(variant.name, chosen))
        return web.json_response(await self._work_on(request, self._limits.clip_bytes, job))

    async def add(self, request: web.Request) -> web.Response:
        if not self._token:
            raise web.HTTPForbidden(
                text="adding references is off: start the monitor with --token or AIRTALLY_TOKEN"
            )
        if not has_token(request, self._token):
            raise web.HTTPUnauthorized(
                text="adding a reference needs 'Authorization: Bearer TOKEN'",
                headers={"WWW-Authenticate": 'Bearer realm="airtally"'},
            )
        parameters = Parameters(request, {"id", "method", "replace", *DETAILS})
        texts = {name: parameters.text(name).strip() for name in ("id", *DETAILS)}
        if not texts["id"]:
            raise web.HTTPBadRequest(text="name the reference with ?id=")
        for name, text in texts.items():
            if len(text) > MAX_TEXT_CHARACTERS:
                raise web.HTTPBadRequest(text=f"{name} is over {MAX_TEXT_CHARACTERS} characters")
        if parameters.text("replace") not in ("", "true", "false"):
            raise web.HTTPBadRequest(text="replace must be true or false")
        methods = set(map(canonical_method, parameters.texts("method"))) - {DEFAULT_METHOD}
        job = partial(self._add, texts, methods, parameters.text("replace") == "true")
        added = await self._work_on(request, self._limits.reference_bytes, job)
        return web.json_response(added, status=201)

    async def _work_on(
        self, request: web.Request, max_bytes: int, job: Callable[[Path], dict[str, Any]]
    ) -> dict[str, Any]:
        async with self._uploads.receive(request, max_bytes) as path:
            return await asyncio.get_running_loop().run_in_executor(self._worker, job, path)

    def _identify(self, variant: Variant, options: SearchOptions, path: Path) -> dict[str, Any]:
        from indexer.methods.identifier import open_identifier

        key = (variant, options, self._catalogue.version())
        if key not in self._identifiers:
            self._identifiers.clear()  # Each holds a whole catalogue's data.
            self._identifiers[key] = open_identifier(self._catalogue, variant, options)
        return asdict(self._identifiers[key].identify_file(path))

    def _add(
        self, texts: dict[str, str], methods: set[str], replacing: bool, path: Path
    ) -> dict[str, Any]:
        catalogue = self._catalogue
        if not replacing and catalogue.get(texts["id"]):
            raise web.HTTPConflict(text=f"{texts['id']!r} exists: add replace=true to replace it")
        # Without the methods already in use, the new reference would be unknown to their users.
        methods = methods.union(*(reference.methods for reference in catalogue.references()))
        prints = make_prints(read_audio(path), catalogue.scheme())
        data = {method: extract(method, path) for method in methods}
        details: dict[str, Any] = {name: texts[name] for name in DETAILS}
        reference = Reference(id=texts["id"], seconds=prints.seconds, **details)
        catalogue.add([Entry(reference, prints, data)])
        catalogue.sweep()
        return {**texts, "seconds": prints.seconds, "methods": [DEFAULT_METHOD, *sorted(methods)]}


def _value(name: str, text: str) -> str | int | None:
    if name == "search" or not text:
        return text or None
    try:
        return int(text)
    except ValueError:
        raise web.HTTPBadRequest(text=f"{name} must be a whole number") from None
