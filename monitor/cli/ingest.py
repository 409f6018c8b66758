"""`airtally ingest`: listen to stations and publish their chunks to Kafka."""

from __future__ import annotations

import re
from typing import Any

import click

from monitor.cli.delivery_options import recording_options
from monitor.cli.live_options import broker_options, port_options, station_options
from monitor.cli.match_options import confirm_option, filters_option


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
    help="Listen only to share K of N, so that N workers can split one stations file.",
)
@port_options
@filters_option
@confirm_option
@recording_options
def command(**options: Any) -> None:
    """Listen to stations and publish their fingerprints for `airtally match`.

    A SOURCE is a URL, a file (played at real time), - for stdin, or device:NAME for a sound card.
    --filters must be the catalogue's, and --confirm the matchers'.
    """
    import asyncio

    from ingest.fingerprints.scheme import DEFAULT_SCHEME
    from ingest.workers.broker import Topic
    from ingest.workers.lineup import Shard
    from monitor.cli import live_plans
    from monitor.service.listening import ingest

    lineup = live_plans.read_lineup(options, Shard(*options["shard"]))
    port = live_plans.plan_port(options)
    plan = live_plans.plan_listening(options, lineup, options["filters"] or DEFAULT_SCHEME)
    topic = Topic(options["broker"], options["topic"], options["partitions"], options["replicas"])
    asyncio.run(ingest(plan, topic, options["hold"], port))
