"""Every route under /api, and the two that tell of the server itself."""

from __future__ import annotations

import time
from functools import cache
from importlib.metadata import version
from typing import Any

from aiohttp import web

from indexer.store.keys import REFERENCES
from monitor.log import recordings_folders
from monitor.model.plays import DOUBTFUL_BELOW, PlayQuery
from monitor.web import (
    catalogue_routes,
    clip_routes,
    history_routes,
    learning_routes,
    naming_routes,
    original_routes,
    play_routes,
    probe_routes,
    report_routes,
    schedule_routes,
    spin_routes,
    station_routes,
    upload_routes,
)
from monitor.web.openapi import describe
from monitor.web.operations import Answer, ApiRequest, Operation, Operations, bind
from monitor.web.shapes import TIME, flag, number, one_of, or_null, record, table, text, whole
from monitor.web.site import Site

DESCRIPTION_PATH = "/api/openapi.json"

operations = Operations()


@operations.add("GET", DESCRIPTION_PATH, reply=table({}))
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
            *("owner", "view", "wrong", "none"), description="Which token this request carried."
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
        stations=whole(),
        has_plays=flag(),
    ),
)
def get_monitor(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """How the server was started, what the caller may do, and how much the store holds."""
    log, settings = site.log, site.settings
    counts = {"references": log.store.client.hlen(REFERENCES), "stations": len(log.stations())}
    counts["has_plays"] = bool(log.page(PlayQuery(rejected=None), 1))
    return {
        "version": version("airtally"),
        "now": time.time(),
        "problem": site.health(),
        "may_write": settings.tokens.is_owner(asked.request),
        "token": settings.tokens.carried_by(asked.request),
        "token_given": bool(settings.tokens.given),
        "listens": settings.listens,
        "recording": bool(settings.recordings or recordings_folders(log.store)),
        "doubtful_below": DOUBTFUL_BELOW,
        **counts,
    }


def routes(site: Site) -> list[web.RouteDef]:
    bound = [bind(site, operation, answer) for operation, answer in _answered()]
    return [*bound, web.get("/api/reports/{name}", report_routes.no_such_report)]


@cache
def described() -> list[Operation]:
    return [operation for operation, _ in _answered()]


def read_only(path: str) -> bool:
    return any(operation.read_only and operation.is_at(path) for operation in described())


def _answered() -> list[tuple[Operation, Answer]]:
    modules = (
        station_routes,
        play_routes,
        clip_routes,
        original_routes,
        upload_routes,
        catalogue_routes,
        spin_routes,
        probe_routes,
        history_routes,
        learning_routes,
        naming_routes,
        report_routes,
        schedule_routes,
    )
    return [*operations, *(each for module in modules for each in module.operations)]
