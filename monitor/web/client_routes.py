"""Adding, changing and removing clients. A token is given once, and never again."""

from __future__ import annotations

import threading
from typing import Any

from monitor import log as play_log
from monitor.delivery.subscriptions.kept import notes_on_removal
from monitor.log import Client, Log, find_client, read_clients
from monitor.reports.client_standing import (
    FIRST_CLIENT,
    LAST_CLIENT,
    client_notes,
    client_row,
    withheld_schedules,
)
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import flag, form, many, record, text, whole
from monitor.web.site import Site

_NAMES = many(text(maxLength=1000), maxItems=1000)
_SCOPE = {
    "labels": _NAMES,
    "artists": _NAMES,
    "advertisers": _NAMES,
    "stations": many(text(), "Empty for all, also those that are added later."),
    "fields": _NAMES | {"description": "Those of your own that it sees, such as `extra.genre`."},
    "sees_market": flag("Whether its ranks and shares are of the whole market."),
}
_CLIENT = {
    "client": text(),
    **_SCOPE,
    "stations": many(text(), "Those that it is limited to, unless it has `all_stations`."),
    "all_stations": flag(),
    "references": whole("How many of the catalogue's are its own."),
    "added_at": text(format="date-time"),
}
_NOTES = many(text(), "What the owner should know, such as why a schedule is withheld.")
_LISTED = record(**_CLIENT, withheld=many(text(), "The schedules for it that it does not see."))
_WITH_TOKEN = record(**_CLIENT, notes=_NOTES, token=text("Only its hash is kept."))

operations = Operations()
#: A change reads the client and writes it back, and must not bring a replaced token back.
_changing = threading.Lock()


@operations.add("GET", "/api/clients", reply=record(clients=many(_LISTED)), scope="owner")
def list_clients(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The clients, and what each may see."""
    rows = [
        client_row(site.log, each) | {"withheld": withheld_schedules(site.log, each)}
        for each in read_clients(site.log).values()
    ]
    return {"clients": rows}


@operations.add(
    "POST", "/api/clients", body=form("name", name=text(), **_SCOPE), reply=_WITH_TOKEN, status=201
)
def add_client(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Add a client. From the first one on, every reader needs a token."""
    with _changing:
        is_first = not read_clients(site.log)
        client, token = play_log.add_client(site.log, **asked.body)
    return _reply(site.log, client, *[FIRST_CLIENT] * is_first) | {"token": token}


@operations.add("GET", "/api/clients/{name}", reply=record(**_CLIENT, notes=_NOTES), scope="owner")
def get_client(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """One client, with why it may see less than was meant."""
    return _reply(site.log, find_client(site.log, asked.path["name"]))


@operations.add(
    "PATCH",
    "/api/clients/{name}",
    body=form(**_SCOPE, new_token=flag("Replace its token. The old one stops working at once.")),
    reply=record({"token": text("With `new_token`.")}, **_CLIENT, notes=_NOTES),
)
def change_client(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Change what a client may see, or replace its token. A list takes the old one's place."""
    name, fields, more = asked.path["name"], dict(asked.body), {}
    is_renewed = fields.pop("new_token", False)
    with _changing:
        if fields or not is_renewed:
            client = play_log.change_client(site.log, name, **fields)
        if is_renewed:
            client, more["token"] = play_log.replace_token(site.log, name)
    return _reply(site.log, client) | more


@operations.add("DELETE", "/api/clients/{name}", reply=record(removed=text(), notes=_NOTES))
def remove_client(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Remove a client. Its token stops working at once, on every server."""
    with _changing:
        play_log.remove_client(site.log, asked.path["name"])
    notes = notes_on_removal(site.log, client=asked.path["name"])
    notes += [] if read_clients(site.log) else [LAST_CLIENT]
    return {"removed": asked.path["name"], "notes": notes}


def _reply(log: Log, client: Client, *notes: str) -> dict[str, Any]:
    return client_row(log, client) | {"notes": [*notes, *client_notes(log, client)]}
