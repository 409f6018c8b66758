"""`airtally run`: listen and match in one command."""

from __future__ import annotations

from typing import Any

import click

from monitor.cli.delivery_options import recording_options, webhook_options
from monitor.cli.live_options import port_options, silence_options, station_options
from monitor.cli.match_options import (
    confirm_option,
    device_option,
    max_gap_option,
    min_play_option,
    warp_option,
)
from monitor.cli.options import log_option, store_option
from monitor.cli.retention_options import retention_options


@click.command()
@station_options
@store_option
@log_option
@port_options
@min_play_option
@max_gap_option
@warp_option
@confirm_option
@device_option
@silence_options
@retention_options
@recording_options
@webhook_options
def command(**options: Any) -> None:
    """Monitor live stations, until stopped or until every source has ended.

    A SOURCE is a URL, a file (played at real time), - for stdin, or device:NAME for a sound card.

    \b
      airtally run myfm=http://host/stream
      airtally run --config stations.toml --port 8080
    """
    import asyncio

    from monitor.cli import live_plans

    lineup = live_plans.read_lineup(options)
    port = live_plans.plan_port(options, options["record"])

    from indexer.catalogue.changes import Catalogue
    from indexer.store import open_store
    from monitor.live.commands import run

    with open_store(options["store"]) as store:
        scheme = Catalogue(store.client).scheme()
        listening = live_plans.plan_listening(options, lineup, scheme, store)
        matching = live_plans.plan_matching(options, store, port, hold_seconds=options["hold"])
        asyncio.run(run(listening, matching))
