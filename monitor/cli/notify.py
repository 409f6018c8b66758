"""`airtally notify`, and the options that make a monitor send notices."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Any

import click

from monitor.cli.options import FiniteRange, together
from monitor.delivery.notices import DEFAULT_AFTER_SECONDS, TOPICS

if TYPE_CHECKING:
    from monitor.delivery.notices.notifier import Notifier
    from monitor.delivery.notices.recipient import Recipient
    from monitor.delivery.subscriptions.service import SubscriptionService
    from monitor.log import Log

log = logging.getLogger(__name__)


def _read_recipients(_: click.Context, __: Any, urls: tuple[str, ...]) -> list[Recipient]:
    if not urls:
        return []
    from monitor.delivery.notices.recipient import Recipient

    return [Recipient(url, f"--notify number {number}") for number, url in enumerate(urls, 1)]


_notify_option = click.option(
    "--notify",
    "recipients",
    metavar="URL",
    multiple=True,
    envvar="AIRTALLY_NOTIFY",
    show_envvar=True,
    callback=_read_recipients,
    help="Send notices to this mail or chat address, in Apprise's form. Repeatable.",
)

subscriptions_option = click.option(
    "--no-subscriptions",
    is_flag=True,
    help="Send no subscriptions from this process, as on a copy of a store.",
)

notify_options = together(
    _notify_option,
    click.option(
        "--notify-after",
        type=FiniteRange(min=0),
        default=DEFAULT_AFTER_SECONDS,
        show_default=True,
        metavar="SECONDS",
        help="How long a station must be down or silent to be worth a notice.",
    ),
    click.option(
        "--notify-on",
        type=click.Choice(TOPICS),
        multiple=True,
        help="Send notices of only this. Repeatable.",
    ),
    subscriptions_option,
)


def plan_notices(options: dict[str, Any], play_log: Log) -> Notifier | None:
    if not options["recipients"]:
        for name in ("notify_after", "notify_on"):
            source = click.get_current_context().get_parameter_source(name)
            if source is click.core.ParameterSource.COMMANDLINE:
                raise click.UsageError(f"--{name.replace('_', '-')} needs --notify URL")
        return None
    from monitor.delivery.notices.notifier import Notifier
    from monitor.delivery.notices.state import NoticeSettings

    settings = NoticeSettings(
        after_seconds=options["notify_after"],
        silence_seconds=options["silence_seconds"],
        topics=options["notify_on"] or TOPICS,
    )
    return Notifier(play_log, options["recipients"], settings)


def plan_subscriptions(options: dict[str, Any], play_log: Log) -> SubscriptionService | None:
    from monitor.delivery.subscriptions.service import SubscriptionService

    return None if options["no_subscriptions"] else SubscriptionService(play_log)


@click.command()
@_notify_option
def command(recipients: list[Recipient]) -> None:
    """Send a trial notice to each address, and say whether it went."""
    from monitor.delivery.notices.recipient import NoticeError
    from monitor.delivery.notices.wording import TRIAL

    if not recipients:
        raise click.UsageError("give an address with --notify URL")
    failures = []
    for recipient in recipients:
        try:
            recipient.send(TRIAL)
            log.info("Sent a trial notice to %s", recipient.name)
        except NoticeError as error:
            failures.append(str(error))
    if failures:
        raise NoticeError("\n".join(failures))
