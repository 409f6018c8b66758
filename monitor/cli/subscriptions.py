"""`airtally subscriptions`: reports that go out on a timetable, and clients' notices."""

from __future__ import annotations

import logging
import sys
import time
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ingest.errors import AirtallyError
from ingest.wording import Given
from monitor.cli.options import (
    Decorator,
    format_option,
    log_option,
    open_log,
    store_option,
    together,
)
from monitor.delivery.subscriptions import (
    HELP,
    NONE,
    NOTICE_TOPICS,
    SET_BY_THE_TIMETABLE,
    SHARE_RECIPIENT,
)
from monitor.requests.every_report import REPORTS, typed_parameters
from monitor.requests.parameters import Parameter
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from monitor.delivery.subscriptions.kept import Subscription
    from monitor.log import Log

log = logging.getLogger(__name__)

_TABLE_COLUMNS = (
    *("name", "report", "every", "timezone", "client", "service", "mailboxes"),
    *("state", "last_sent_at", "next_due_at"),
)
#: Begins the names under which a report's own options reach the command.
_OF_THE_REPORT = "of_report_"


def _report_options() -> Decorator:
    """Those of all reports together. The report that is chosen reads and checks its own."""
    having: dict[str, dict[str, Parameter]] = {}
    for report, request_type in REPORTS.items():
        for name, each in typed_parameters(request_type).items():
            if name not in (*SET_BY_THE_TIMETABLE, *HELP):
                having.setdefault(name, {})[report] = each

    def option(name: str, reports: dict[str, Parameter]) -> Decorator:
        first, field = next(iter(reports.values())), _OF_THE_REPORT + name
        aliases = dict.fromkeys(a for each in reports.values() for a in each.declared.aliases)
        flags = [str(Given(each)) for each in (name, *aliases)]
        where = f" For {', '.join(reports)}." * (len(reports) < len(REPORTS))
        about, metavar = first.declared.help + where, first.declared.metavar
        if len({each.declared.help for each in reports.values()}) > 1:
            about, metavar = "As `airtally report R --help` says." + where, "VALUE"
        if first.declared.control == "schedule":  # A sheet would not be there on Monday.
            about, metavar = "A schedule that the log keeps." + where, "NAME"
        if bool in first.types:
            return click.option(*flags, field, is_flag=True, help=about)
        return click.option(*flags, field, multiple=True, metavar=metavar, help=about)

    return together(*(option(name, reports) for name, reports in having.items()))


@click.group()
def command() -> None:
    """Send reports by mail or chat on a timetable, and clients their notices.

    Any `run`, `match` or `serve` on the store sends them.
    """


@command.command()
@click.argument("name")
@click.option("--report", type=click.Choice(list(REPORTS)), help=HELP["report"])
@click.option("--every", metavar="'DAYS TIME'", help=HELP["every"])
@click.option(
    "--to",
    metavar="URL",
    envvar="AIRTALLY_SEND_TO",
    show_envvar=True,
    help=f"{HELP['to']} With - it is asked for, or read from standard input.",
)
@click.option("--client", metavar="NAME", help=HELP["client"])
@click.option("--timezone", metavar="ZONE", help=f"{HELP['timezone']} By default this machine's.")
@click.option("--covers", metavar="PERIOD", help=HELP["covers"])
@click.option("--attach", metavar="FORMAT", help=HELP["attach"])
@click.option(
    "--notices", type=click.Choice([*NOTICE_TOPICS, NONE]), multiple=True, help=HELP["notices"]
)
@click.option("--replace", "replacing", is_flag=True, help="Take the place of one of that name.")
@click.option("--share-recipient", is_flag=True, help=SHARE_RECIPIENT)
@_report_options()
@format_option
@store_option
@log_option
def add(
    *, name: str, replacing: bool, output_format: str, store: str, log_url: str, **options: Any
) -> None:
    """Keep a subscription. It takes the options of its report, but for the period."""
    from monitor.delivery.subscriptions.kept import Subscription
    from monitor.delivery.subscriptions.managing import SubscriptionForm, keep_subscription

    parameters = {
        key.removeprefix(_OF_THE_REPORT): ["true"] if value is True else value
        for key, value in options.items()
        if key.startswith(_OF_THE_REPORT) and value
    }
    if options["client"] == "":  # Such as an unset variable, which must not send everything.
        raise click.UsageError("--client is empty: name a client, or leave it out")
    if options["to"] == "-":
        options["to"] = _read_address()
    given = {name: options[name] for name in (*HELP, "share_recipient") if options[name]}
    source = click.get_current_context().get_parameter_source("to")
    with open_log(store, log_url) as play_log:
        earlier = play_log.document(Subscription, name) if replacing else None
        # The variable may still hold the address of whichever subscription was added last.
        if earlier and source is ParameterSource.ENVIRONMENT:
            unused = given.pop("to", "").strip()
            if unused != earlier.address:
                log.warning(
                    "AIRTALLY_SEND_TO is not used with --replace: only --to changes an address"
                )
        form = SubscriptionForm(parameters=parameters, **given)
        kept = keep_subscription(play_log, name, form, time.time(), replacing=replacing)
        _say_who_gets_what(play_log, kept)
        if kept.notices:
            log.info("Notices go there too: %s.", ", ".join(kept.notices))
        _write_standings(play_log, output_format, name)


@command.command("list")
@format_option
@store_option
@log_option
def list_(*, output_format: str, store: str | None, log_url: str | None) -> None:
    """List the subscriptions, when each was last sent, and what is wrong with any."""
    with open_log(store, log_url) as play_log:
        _write_standings(play_log, output_format)


@command.command()
@click.argument("name")
@store_option
@log_option
def remove(*, name: str, store: str | None, log_url: str | None) -> None:
    """Stop a subscription, and forget its address."""
    from monitor.delivery.subscriptions.managing import remove_subscription

    with open_log(store, log_url) as play_log:
        remove_subscription(play_log, name)
    log.info("Removed %r.", name)


@command.command("try")
@click.argument("name")
@store_option
@log_option
def try_(*, name: str, store: str | None, log_url: str | None) -> None:
    """Send its latest period's report now, as a trial. The timetable is not affected."""
    from monitor.delivery.subscriptions.kept import kept_subscription
    from monitor.delivery.subscriptions.managing import send_trial

    with open_log(store, log_url) as play_log:
        if warning := send_trial(play_log, name, time.time()):
            log.warning("%s", warning)
        log.info("Sent a trial of %r to %s.", name, _people(kept_subscription(play_log, name)))


@command.command()
@store_option
@log_option
def send(*, store: str | None, log_url: str | None) -> None:
    """Send every report that is due, and return. It is for a store on which nothing runs."""
    from monitor.delivery.subscriptions.listing import read_standings
    from monitor.delivery.subscriptions.report_sender import ReportSender

    with open_log(store, log_url) as play_log:
        sender = ReportSender(play_log, time.time)
        more = sender.turn(at_once=True)
        while more:
            more = sender.turn()
        failing = [each for each in read_standings(play_log, time.time()) if each.failures]
    if failing:
        raise AirtallyError("\n".join(f"{each.name}: {each.problem}" for each in failing))


@command.command()
@click.argument("name")
@click.option("--drop", is_flag=True, help="Never send them.")
@store_option
@log_option
def release(*, name: str, drop: bool, store: str | None, log_url: str | None) -> None:
    """Let its held reports go out, such as those that were due before a restore."""
    from monitor.delivery.subscriptions.managing import settle_held

    with open_log(store, log_url) as play_log:
        days = settle_held(play_log, name, time.time(), sending=not drop)
        log.info("Reports %s: %d.", "dropped" if drop else "released", len(days))
        if not drop:
            _warn_if_nobody_sends(play_log)


def _read_address() -> str:
    address = (
        click.prompt("Address", hide_input=True, err=True)
        if sys.stdin.isatty()
        else sys.stdin.readline()
    )
    if not address.strip():
        raise click.UsageError("--to - got no address on standard input")
    return str(address)


def _people(subscription: Subscription) -> str:
    return ", ".join(subscription.mailboxes) or f"its {subscription.service} address"


def _say_who_gets_what(play_log: Log, kept: Subscription) -> None:
    from monitor.log import read_clients

    if kept.client:
        log.info("It goes to %s, with what the client %r may see.", _people(kept), kept.client)
    elif read_clients(play_log):
        log.warning("it has no --client, so what it sends to %s is of all clients", _people(kept))
    else:
        log.info("It goes to %s.", _people(kept))


def _write_standings(play_log: Log, output_format: str, only: str = "") -> None:
    from monitor.delivery.subscriptions.listing import Standing, read_standings

    standings = [each for each in read_standings(play_log, time.time()) if only in ("", each.name)]
    rows = [each.row for each in standings]
    for row in rows if output_format != "jsonl" else ():
        row["parameters"] = [f"{n}={v}" for n, values in row["parameters"].items() for v in values]
    write_rows(rows, Standing.__struct_fields__, output_format, table_columns=_TABLE_COLUMNS)
    for each in standings:
        if each.problem:
            advice = ". See `airtally subscriptions release --help`" * bool(each.held)
            log.warning("%s: %s%s", each.name, each.problem, advice)
    if standings:
        _warn_if_nobody_sends(play_log)


def _warn_if_nobody_sends(play_log: Log) -> None:
    from monitor.delivery.subscriptions.listing import is_anyone_sending

    if not is_anyone_sending(play_log):
        log.warning(
            "nothing is sending now: reports wait for `airtally run`, `match` or `serve`, "
            "or for `airtally subscriptions send`"
        )
