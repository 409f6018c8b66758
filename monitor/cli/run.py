"""`airtally run`: listen and match in one command."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

import click

from monitor.cli.archive_options import archive_options, learn_option
from monitor.cli.delivery_options import recording_options, webhook_options
from monitor.cli.live_options import port_options, silence_options, station_options
from monitor.cli.match_options import confirm_option, device_option, matching_options
from monitor.cli.notify import notify_options
from monitor.cli.options import log_option, open_log, store_option
from monitor.cli.retention_options import retention_options
from monitor.cli.transcribe import speech_options


@click.command()
@station_options
@click.option(
    "--import-stations",
    "sheet",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="SHEET",
    help="Begin with `stations import` of this sheet or playlist. It implies --stored-stations.",
)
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
@speech_options
@recording_options
@webhook_options
@notify_options
def command(**options: Any) -> None:
    """Monitor live stations, until stopped or until every source has ended.

    A SOURCE is a URL, a file (played at real time), - for stdin, or device:NAME for a sound card.
    Given no stations, it listens to those that are kept in the store: see `airtally stations`.

    \b
      airtally run --port 8080
      airtally run myfm=http://host/stream
      airtally run --config stations.toml --port 8080
      airtally run --import-stations stations.xlsx --port 8080
    """
    from monitor.cli import live_plans, station_import

    lineup, is_given = live_plans.read_lineup(options), live_plans.names_stations(options)
    listed = station_import.read_rows(str(options["sheet"])) if options["sheet"] else []
    follows_store = options["stored_stations"] or listed or not is_given
    port = live_plans.plan_port(options, options["record"], "store" if follows_store else "given")
    if not (is_given or port or listed):
        _require_kept_stations(options)

    from indexer.catalogue.changes import Catalogue
    from indexer.store import open_store
    from monitor.service.commands import run
    from monitor.service.stored_lineup import StoredStations

    with open_store(options["store"]) as store:
        scheme = Catalogue(store.client).scheme()
        listening = live_plans.plan_listening(options, lineup, scheme, store)
        matching = live_plans.plan_matching(options, store, port, hold_seconds=options["hold"])
        if listed:
            station_import.import_before_listening(matching.log, listed)
            if not (is_given or port):
                _require_kept_stations(options)
        if follows_store:
            lineup.follow(StoredStations(matching.log).poll)
        run(listening, matching)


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
        "or add stations with `airtally stations add` or on the web page with --port 8080"
    )
