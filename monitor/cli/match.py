"""`airtally match`: match a share of the chunks on a Kafka topic."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import click

from monitor.cli.archive_options import archive_options, learn_option
from monitor.cli.delivery_options import recordings_option, webhook_options
from monitor.cli.live_options import broker_options, port_options, silence_options
from monitor.cli.match_options import confirm_option, device_option, matching_options
from monitor.cli.notify import notify_options
from monitor.cli.options import FiniteRange, log_option, store_option
from monitor.cli.retention_options import retention_options
from monitor.cli.transcribe import speech_options
from monitor.live.settings import DEFAULTS


def _check_group(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    if name is not None and not re.fullmatch(r"[\w.-]{1,249}", name, re.ASCII):
        raise click.BadParameter("a group has up to 249 letters, digits, dots, - and _")
    return name


@click.command()
@broker_options
@click.option(
    "--group",
    callback=_check_group,
    metavar="NAME",
    help="The consumer group, which the store then remembers. By default each store has its own.",
)
@store_option
@log_option
@port_options
@matching_options
@confirm_option
@device_option
@silence_options
@click.option(
    "--ingest-timeout",
    type=FiniteRange(min=6),
    default=DEFAULTS.ingest_timeout,
    show_default=True,
    metavar="SECONDS",
    help="A station is down, and its plays end, when its ingest worker sends nothing this long.",
)
@retention_options
@archive_options
@learn_option
@speech_options
@recordings_option
@webhook_options
@notify_options
def command(**options: Any) -> None:
    """Match what `airtally ingest` publishes. Run any number: they share the stations.

    A worker that stops or dies leaves its open plays to the one that takes over.
    """
    import asyncio

    from indexer.store import open_store
    from ingest.workers.broker import Topic
    from monitor.cli import live_plans
    from monitor.log import find_group, kind_of_group
    from monitor.service.commands import match

    port = live_plans.plan_port(options, options["recordings"])
    topic = Topic(options["broker"], options["topic"], options["partitions"], options["replicas"])
    with open_store(options["store"]) as store:
        group, timeout = find_group(store, topic.name, options["group"]), options["ingest_timeout"]
        plan = live_plans.plan_matching(options, store, port, ingest_timeout=timeout)
        settings = replace(plan.settings, heard_as=kind_of_group(topic.name, group))
        asyncio.run(match(topic, group, replace(plan, settings=settings)))
