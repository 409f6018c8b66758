"""`airtally groups`: the groups of Kafka matchers that feed the log."""

from __future__ import annotations

import logging

import click

from monitor.cli.options import format_option, log_option, open_log, store_option
from monitor.model.periods import iso_time
from monitor.sheets.rows import write_rows

log = logging.getLogger(__name__)

COLUMNS = ("group", "topic", "stations", "searched_until")


@click.group("groups")
def command() -> None:
    """List or forget the groups of `match` workers that feed the log.

    Where several read one topic, time counts as monitored once they have all searched it.
    """


@command.command("list")
@format_option
@store_option
@log_option
def list_them(output_format: str, store: str | None, log_url: str | None) -> None:
    """Print every group, and how far it has searched."""
    from monitor.log import list_groups

    with open_log(store, log_url) as play_log:
        groups = list_groups(play_log)
    rows = [
        dict(zip(COLUMNS, (name, topic, stations, until and iso_time(until)), strict=True))
        for topic, name, stations, until in groups
    ]
    write_rows(rows, COLUMNS, output_format)


@command.command()
@click.argument("name")
@store_option
@log_option
def forget(name: str, store: str | None, log_url: str | None) -> None:
    """Stop waiting for a group that is gone for good. Its plays stay.

    What the other groups have searched since it stopped then counts as monitored.
    """
    from monitor.log import forget_group

    with open_log(store, log_url) as play_log:
        forget_group(play_log, name)
    log.info("Forgot the group %s", name)
