"""The options that `run`, `ingest` and `match` share."""

from __future__ import annotations

import click

from ingest.workers.broker import DEFAULT_PARTITIONS, DEFAULT_TOPIC, Broker, BrokerError
from monitor.cli.configuration import CONFIG_SETTINGS
from monitor.cli.options import FiniteRange, together
from monitor.live.settings import DEFAULTS


def _parse_broker(_: click.Context, __: click.Parameter, url: str) -> Broker:
    try:
        return Broker.parse(url)
    except BrokerError as error:
        raise click.BadParameter(str(error)) from None


def _check_topic(_: click.Context, __: click.Parameter, name: str) -> str:
    plain = name.isascii() and all(each.isalnum() or each in "._-" for each in name)
    if not (plain and name.strip(".") and len(name) <= 200):
        raise click.BadParameter("a topic has up to 200 letters, digits, dots, - and _")
    return name


station_options = together(
    click.argument("sources", metavar="[NAME=SOURCE]...", nargs=-1),
    click.option("--config", **CONFIG_SETTINGS),
    click.option(
        "--stored-stations",
        is_flag=True,
        help="Listen to the stations that are kept in the store, beside any that are given.",
    ),
    click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="N",
        help="The most listening processes. The default is one for each core.",
    ),
    click.option(
        "--hold",
        type=FiniteRange(min=1),
        default=DEFAULTS.hold_seconds,
        show_default=True,
        metavar="SECONDS",
        help="How much of each station to keep in memory while the store or broker is away.",
    ),
)

broker_options = together(
    click.option(
        "--broker",
        required=True,
        envvar="AIRTALLY_BROKER",
        show_envvar=True,
        callback=_parse_broker,
        metavar="URL",
        help="kafka://[USER:PASSWORD@]HOST:PORT, or kafkas:// for TLS.",
    ),
    click.option(
        "--topic",
        default=DEFAULT_TOPIC,
        show_default=True,
        callback=_check_topic,
        metavar="NAME",
        help="The topic that carries the chunks.",
    ),
    click.option(
        "--partitions",
        type=click.IntRange(1, 10_000),
        default=DEFAULT_PARTITIONS,
        show_default=True,
        metavar="N",
        help="If the topic has to be created: how many matchers can share it.",
    ),
    click.option(
        "--replicas",
        type=click.IntRange(1, 100),
        metavar="N",
        help="If the topic has to be created: its copies. The default is the cluster's, up to 3.",
    ),
)

silence_options = together(
    click.option(
        "--silence-db",
        type=FiniteRange(-120, 0),
        default=DEFAULTS.silence_db,
        show_default=True,
        metavar="DBFS",
        help="Dead air is audio below this level.",
    ),
    click.option(
        "--silence-seconds",
        type=FiniteRange(min=1),
        default=DEFAULTS.silence_seconds,
        show_default=True,
        metavar="SECONDS",
        help="Dead air lasts at least this long.",
    ),
)

access_options = together(
    click.option(
        "--host",
        default="127.0.0.1",
        show_default=True,
        metavar="ADDRESS",
        help="Where --port listens. Beyond loopback it needs a token.",
    ),
    click.option(
        "--token",
        envvar="AIRTALLY_TOKEN",
        show_envvar=True,
        metavar="SECRET",
        help="Lets its holder read and change everything over HTTP. "
        "Without one, a link with a made-up token is printed.",
    ),
    click.option(
        "--view-token",
        envvar="AIRTALLY_VIEW_TOKEN",
        show_envvar=True,
        metavar="SECRET",
        help="Lets its holder read, and never write.",
    ),
)

port_options = together(
    click.option(
        "--port",
        type=click.IntRange(0, 65535),
        metavar="N",
        help="Serve /metrics, /healthz and, where there is a store, the web page. 0 picks a port.",
    ),
    access_options,
)
