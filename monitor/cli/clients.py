"""`airtally clients`: people who may read their own part of the log."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import click

from monitor.cli.options import format_option, log_option, open_log, store_option, together
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from monitor.log import Client, Log

log = logging.getLogger(__name__)

_LISTS = ("labels", "artists", "advertisers", "stations", "fields")
_TABLE_COLUMNS = ("client", *_LISTS, "sees_market", "references")


def _check_url(_: click.Context, __: click.Parameter, url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.netloc and not (parts.query or "#" in url):
            return url.rstrip("/")
    except ValueError:
        pass
    raise click.BadParameter("give the page's address, such as https://airplay.example.com")


def _many(name: str, help: str) -> Any:
    return click.option(f"--{name}", f"{name}s", multiple=True, metavar="NAME", help=help)


_common_options = together(format_option, store_option, log_option)
_scope_options = together(
    _many("label", "It sees the references of this label. Each of these five may be repeated."),
    _many("artist", "It sees those of this artist too."),
    _many("advertiser", "It sees this advertiser's adverts too, and its kept schedules."),
    _many("station", "It sees only these stations.  [default: all]"),
    _many("field", "It sees this field of your own, such as extra.genre.  [default: none]"),
    click.option(
        "--sees-market/--no-sees-market",
        default=None,
        help="Whether its ranks and shares are of the whole market, or only of its own references.",
    ),
)
_url_option = click.option(
    "--url",
    envvar="AIRTALLY_URL",
    show_envvar=True,
    default="http://127.0.0.1:8080",
    show_default=True,
    metavar="URL",
    callback=_check_url,
    help="Where clients reach the page, for the link that is printed.",
)


@click.group("clients")
def command() -> None:
    """Add, list, change or remove clients, who each read only their own part of the log."""


@command.command()
@click.argument("name")
@_scope_options
@_url_option
@_common_options
def add(
    name: str, url: str, output_format: str, store: str | None, log_url: str | None, **scope: Any
) -> None:
    """Add a client, and print its token and its link. They cannot be shown again.

    \b
      airtally clients add "Blue Note" --label "Blue Note" --sees-market
      airtally clients add acme --advertiser Acme --station wxyz
    """
    from monitor.log import add_client, read_clients
    from monitor.reports.client_standing import FIRST_CLIENT

    with open_log(store, log_url) as play_log:
        is_first = not read_clients(play_log)
        scope["sees_market"] = bool(scope["sees_market"])
        client, token = add_client(play_log, name, **scope)
        _show(play_log, client, output_format, token=token, link=f"{url}/#token={token}")
    if is_first:
        log.warning("%s", FIRST_CLIENT)


@command.command("list")
@_common_options
def list_clients(output_format: str, store: str | None, log_url: str | None) -> None:
    """Print every client, what it may see, and how many references that comes to."""
    from monitor.log import read_clients
    from monitor.reports.client_standing import COLUMNS

    with open_log(store, log_url) as play_log:
        clients = read_clients(play_log).values()
        rows = [_row(play_log, each, output_format) for each in clients]
        write_rows(rows, (*COLUMNS, "fields"), output_format, table_columns=_TABLE_COLUMNS)
        for each in clients:
            _warn(play_log, each)


@command.command("set")
@click.argument("name")
@_scope_options
@click.option(
    "--clear",
    multiple=True,
    type=click.Choice(_LISTS),
    help="Empty this list. With no stations named, it sees all.",
)
@_common_options
def change(
    name: str,
    clear: tuple[str, ...],
    output_format: str,
    store: str | None,
    log_url: str | None,
    **scope: Any,
) -> None:
    """Change what a client may see. The names given take the place of that list's old ones."""
    from monitor.log import change_client

    for each in _LISTS:
        if scope[each] and each in clear:
            raise click.UsageError(f"give either --{each[:-1]} or --clear {each}")
        scope[each] = scope[each] or (() if each in clear else None)
    if all(value is None for value in scope.values()):
        raise click.UsageError("say what to change, such as --label NAME or --sees-market")
    with open_log(store, log_url) as play_log:
        _show(play_log, change_client(play_log, name, **scope), output_format)


@command.command("new-token")
@click.argument("name")
@_url_option
@_common_options
def new_token(
    name: str, url: str, output_format: str, store: str | None, log_url: str | None
) -> None:
    """Replace a client's token. The old one stops working at once, on every server."""
    from monitor.log import replace_token

    with open_log(store, log_url) as play_log:
        client, token = replace_token(play_log, name)
        _show(play_log, client, output_format, token=token, link=f"{url}/#token={token}")


@command.command()
@click.argument("name")
@_common_options
def remove(name: str, output_format: str, store: str | None, log_url: str | None) -> None:
    """Remove a client. Its token stops working at once, on every server. No play is deleted."""
    from monitor.delivery.subscriptions.kept import notes_on_removal
    from monitor.log import read_clients, remove_client
    from monitor.reports.client_standing import LAST_CLIENT

    with open_log(store, log_url) as play_log:
        remove_client(play_log, name)
        log.info("%r is removed, and its token no longer works", name)
        for note in notes_on_removal(play_log, client=name):
            log.warning("%s", note)
        if not read_clients(play_log):
            log.warning("%s", LAST_CLIENT)


def _row(play_log: Log, client: Client, output_format: str) -> dict[str, Any]:
    from monitor.reports.client_standing import client_row

    row = client_row(play_log, client)
    if output_format != "jsonl":
        row |= {name: "; ".join(row[name]) for name in _LISTS}
    if output_format == "table" and not row["stations"]:
        row["stations"] = "all" if row["all_stations"] else "none"
    return row


def _show(play_log: Log, client: Client, output_format: str, **secret: str) -> None:
    from monitor.reports.client_standing import COLUMNS

    row = _row(play_log, client, output_format) | secret
    shown = ("client", "references", *secret) if secret else _TABLE_COLUMNS
    write_rows([row], (*COLUMNS, *secret, "fields"), output_format, table_columns=shown)
    _warn(play_log, client)


def _warn(play_log: Log, client: Client) -> None:
    from monitor.reports.client_standing import client_notes

    for note in client_notes(play_log, client):
        log.warning("%s: %s", client.name, note)
