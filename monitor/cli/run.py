"""`airtally run`: listen and match in one command."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

import click

from monitor.cli.archive_options import archive_options, learn_option
from monitor.cli.delivery_options import recording_options, webhook_options
from monitor.cli.live_options import port_options, silence_options, station_options
from monitor.cli.match_options import confirm_option, device_option, matching_options
from monitor.cli.notify import notify_options
from monitor.cli.options import log_option, open_log, store_option
from monitor.cli.retention_options import retention_options


@click.command()
@station_options
@store_option
@log_option
@port_options
@matching_options
@confirm_option
@device_option
@silence_options
@retention_options
@archive_options
@learn_option
@recording_options
@webhook_options
@notify_options
def command(**options: Any) -> None:
    """Monitor live stations, until stopped or until every source has ended.

    A SOURCE is a URL, a file (played at real time), - for stdin, or device:NAME for a sound card.
    Given no stations, it listens to those that were added on the web page.

    \b
      airtally run --port 8080
      airtally run myfm=http://host/stream
      airtally run --config stations.toml --port 8080
    """
    import asyncio

    from monitor.cli import live_plans

    given = live_plans.read_lineup(options) if live_plans.names_stations(options) else None
    port = live_plans.plan_port(options, options["record"], "given" if given else "store")
    if not given and not port:
        _require_kept_stations(options)

    from indexer.catalogue.changes import Catalogue
    from indexer.store import open_store
    from ingest.workers.lineup import Lineup
    from monitor.service.commands import run
    from monitor.service.stored_lineup import StoredLineup

    with open_store(options["store"]) as store:
        scheme = Catalogue(store.client).scheme()
        listening = live_plans.plan_listening(options, given or Lineup([], None), scheme, store)
        matching = live_plans.plan_matching(options, store, port, hold_seconds=options["hold"])
        if not given:
            listening = replace(listening, lineup=StoredLineup(matching.log))
        asyncio.run(run(listening, matching))


def _require_kept_stations(options: dict[str, Any]) -> None:
    """With no page to add one on, a monitor without stations would wait for nothing."""
    from indexer.store.errors import NoStoreError
    from monitor.log import read_streams

    with (
        contextlib.suppress(NoStoreError),
        open_log(options["store"], options["log_url"]) as play_log,
    ):
        if read_streams(play_log):
            return
    raise click.UsageError(
        "name a station as NAME=SOURCE, or a stations file with --config, "
        "or add stations on the web page with --port 8080"
    )
