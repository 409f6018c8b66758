"""`airtally ingest`: listen to stations and publish their chunks to Kafka."""

from __future__ import annotations

import contextlib
import re
from typing import Any

import click

from monitor.cli.delivery_options import recording_options
from monitor.cli.live_options import broker_options, port_options, station_options
from monitor.cli.match_options import confirm_option, filters_option
from monitor.cli.options import log_option, open_log, store_option


def _parse_shard(_: click.Context, __: click.Parameter, text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise click.BadParameter("expected K/N with K from 1 to N, such as 2/3")
    return int(match[1]), int(match[2])


@click.command()
@broker_options
@station_options
@click.option(
    "--shard",
    default="1/1",
    callback=_parse_shard,
    metavar="K/N",
    help="Listen only to share K of N, so that N workers can split the stations.",
)
@store_option
@log_option
@port_options
@filters_option
@confirm_option
@recording_options
def command(**options: Any) -> None:
    """Listen to stations and publish their fingerprints for `airtally match`.

    A SOURCE is a URL, a file (played at real time), - for stdin, or device:NAME for a sound card.
    --filters must be the catalogue's, and --confirm the matchers'. Only --stored-stations needs the
    store, and takes the catalogue's filters from it.
    """
    import asyncio

    from ingest.fingerprints.scheme import DEFAULT_SCHEME
    from ingest.workers.broker import Topic
    from ingest.workers.lineup import Shard
    from monitor.cli import live_plans
    from monitor.service.listening import ingest

    if not (options["stored_stations"] or live_plans.names_stations(options)):
        raise click.UsageError(
            "name a station as NAME=SOURCE, or a stations file with --config, "
            "or take the store's with --stored-stations"
        )
    lineup = live_plans.read_lineup(options, Shard(*options["shard"]))
    port = live_plans.plan_port(options)
    topic = Topic(options["broker"], options["topic"], options["partitions"], options["replicas"])
    with contextlib.ExitStack() as stack:
        scheme = DEFAULT_SCHEME
        if options["stored_stations"]:
            from indexer.catalogue.changes import Catalogue
            from monitor.service.stored_lineup import StoredStations

            play_log = stack.enter_context(open_log(options["store"], options["log_url"]))
            lineup.follow(StoredStations(play_log).poll)
            scheme = Catalogue(play_log.store.client).scheme()
        plan = live_plans.plan_listening(options, lineup, options["filters"] or scheme)
        asyncio.run(ingest(plan, topic, options["hold"], port))
