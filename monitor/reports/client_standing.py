"""What each client is allowed, and what that comes to, for the owner to check."""

from __future__ import annotations

import contextlib
from typing import Any

from monitor.log import Client, Log, catalogued, notes_on_client
from monitor.model.periods import iso_time
from monitor.schedules.kept import ScheduleSummary
from monitor.schedules.of_clients import is_advertiser, why_withheld
from monitor.schedules.orders import ScheduleError
from monitor.schedules.planning import KeptPlans

COLUMNS = (
    *("client", "labels", "artists", "advertisers", "stations", "all_stations", "sees_market"),
    *("references", "added_at"),
)
FIRST_CLIENT = (
    "Now that there is a client, a reader with no token gets nothing, even on this machine, since "
    "a proxy may stand there. Your own browser and scripts need the token or the view token, and "
    "so does Prometheus for /metrics. /healthz still answers."
)
LAST_CLIENT = (
    "There is no client now, so a server that listens on loopback again lets a reader on this "
    "machine in with no token. If a proxy stands there, it must pass on the Host header."
)


def client_row(log: Log, client: Client) -> dict[str, Any]:
    return {
        "client": client.name,
        **{f"{field}s": list(names) for field, names in client.names.items()},
        "stations": client.station_names(log.stations()) if client.stations else [],
        "all_stations": not client.stations,
        "sees_market": client.sees_market,
        "references": catalogued.count_references(log.for_client(client)),
        "added_at": iso_time(client.added_at),
        "fields": list(client.fields),
    }


def client_notes(log: Log, client: Client) -> list[str]:
    """Why it may see less than the owner meant it to."""
    own, notes = log.for_client(client), notes_on_client(log, client)
    for name in withheld_schedules(log, client):
        cause = "it cannot be read as things are now"
        with contextlib.suppress(ScheduleError):
            cause = why_withheld(own, KeptPlans.of(log).outline(name).outline)
        cause = cause or "it named another advertiser when it was kept, so replace it"
        notes.append(f"the client does not see the schedule {name!r}: {cause}")
    return notes


def withheld_schedules(log: Log, client: Client) -> list[str]:
    """Those that name one of its advertisers, and that it does not see."""
    if not client.advertisers:
        return []
    own = log.for_client(client)
    shown = own.documents(ScheduleSummary)
    return [
        name
        for name, summary in log.documents(ScheduleSummary).items()
        if name not in shown and any(is_advertiser(own, each) for each in summary.advertisers)
    ]
