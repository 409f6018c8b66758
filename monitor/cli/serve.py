"""`airtally serve`: the page and its API, without listening."""

from __future__ import annotations

from typing import Any

import click

from monitor.cli.delivery_options import recordings_option
from monitor.cli.live_options import access_options
from monitor.cli.notify import plan_subscriptions, subscriptions_option
from monitor.cli.options import log_option, open_log, store_option


@click.command()
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    show_default=True,
    metavar="N",
    help="0 picks a free one.",
)
@access_options
@store_option
@log_option
@recordings_option
@subscriptions_option
def command(**options: Any) -> None:
    """Serve the web page and its API, without listening to any station.

    Stations added on the page wait for an `airtally run` that is given none of its own.
    """
    import asyncio

    from monitor.cli.live_plans import plan_port
    from monitor.service.page_alone import serve

    port = plan_port(options, options["recordings"])
    assert port is not None
    with open_log(options["store"], options["log_url"], create=True) as play_log:
        asyncio.run(serve(port, play_log, plan_subscriptions(options, play_log)))
