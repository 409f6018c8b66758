"""Every route under /api, and the two that tell of the server itself."""

from __future__ import annotations

import time
from functools import cache
from importlib.metadata import version
from typing import Any

from aiohttp import web

from indexer.store.keys import REFERENCES
from monitor.log import catalogued, count_without_audio, recordings_folders
from monitor.model.plays import DOUBTFUL_BELOW, PlayQuery
from monitor.web import (
    audience_routes,
    catalogue_routes,
    client_routes,
    clip_routes,
    history_routes,
    learning_routes,
    mention_routes,
    naming_routes,
    original_routes,
    play_routes,
    probe_routes,
    read_routes,
    report_routes,
    schedule_routes,
    spin_routes,
    station_import_routes,
    station_routes,
    subscription_routes,
    upload_routes,
)
from monitor.web.openapi import describe
from monitor.web.operations import Answer, ApiRequest, Operation, Operations, bind
from monitor.web.shapes import TIME, flag, number, one_of, or_null, record, table, text, whole
from monitor.web.site import Site

DESCRIPTION_PATH = "/api/openapi.json"

operations = Operations()


@operations.add("GET", DESCRIPTION_PATH, reply=table({}), scope="client")
def get_description(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """This description."""
    return describe(described())


@operations.add(
    "GET",
    "/api/monitor",
    reply=record(
        version=text(),
        now=TIME,
        problem=or_null(text("What /healthz says is wrong.")),
        may_write=flag("Whether this request carried the token."),
        token=one_of(
            *("owner", "view", "client", "wrong", "none"),
            description="Which token this request carried.",
        ),
        client=or_null(
            record(name=text(), has_advertisers=flag(), has_only_adverts=flag(), sees_market=flag())
            | {"description": "The client that the request is answered for."}
        ),
        token_given=flag("False if the owner gets in by the link that the command printed."),
        listens=one_of(
            *("store", "given", "none"),
            description="This command listens to the store's stations, to those that it was "
            "given, or to none.",
        ),
        recording=flag("Whether any folder of recordings is known."),
        doubtful_below=number("A play under this confidence is doubtful until it is checked."),
        references=whole(),
        without_audio=whole("How many of them have no audio."),
        stations=whole(),
        has_plays=flag(),
    ),
    scope="client",
)
def get_monitor(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """How the server was started, what the caller may do, and how much the store holds."""
    log, settings = site.log, site.settings
    client, store = log.client, log.unscoped().store
    references = catalogued.count_references(log) if client else store.client.hlen(REFERENCES)
    counts = {"references": references, "stations": len(log.stations())}
    counts["without_audio"] = count_without_audio(log)
    counts["has_plays"] = bool(log.page(PlayQuery(rejected=None), 1))
    return {
        "version": version("airtally"),
        "now": time.time(),
        "problem": site.health(),
        "may_write": settings.tokens.is_owner(asked.request) and not client,
        "client": client
        and {
            "name": client.name,
            "has_advertisers": bool(client.advertisers),
            "has_only_adverts": client.has_only_adverts,
            "sees_market": client.sees_market,
        },
        "token": settings.tokens.carried_by(asked.request),
        "token_given": bool(settings.tokens.given),
        "listens": settings.listens,
        "recording": bool(settings.recordings or recordings_folders(store)),
        "doubtful_below": DOUBTFUL_BELOW,
        **counts,
    }


def routes(site: Site) -> tuple[list[web.RouteDef], set[Any]]:
    """With the handlers of those that a client may call."""
    bound = [(bind(site, each, answer), each.scope) for each, answer in _answered()]
    bound.append((web.get("/api/reports/{name}", report_routes.no_such_report), "client"))
    return [r for r, _ in bound], {route.handler for route, scope in bound if scope == "client"}


@cache
def described() -> list[Operation]:
    return [operation for operation, _ in _answered()]


def read_only(path: str) -> bool:
    return any(operation.read_only and operation.is_at(path) for operation in described())


def _answered() -> list[tuple[Operation, Answer]]:
    modules = (
        station_routes,
        station_import_routes,
        play_routes,
        clip_routes,
        original_routes,
        upload_routes,
        catalogue_routes,
        spin_routes,
        audience_routes,
        probe_routes,
        history_routes,
        learning_routes,
        naming_routes,
        mention_routes,
        report_routes,
        schedule_routes,
        read_routes,
        client_routes,
        subscription_routes,
    )
    return [*operations, *(each for module in modules for each in module.operations)]
