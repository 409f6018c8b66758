"""Options for what leaves a monitor besides its log: recordings and webhooks."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import click

from monitor.cli.options import together
from monitor.delivery.webhooks import SECRET_VARIABLE

if TYPE_CHECKING:
    from indexer.store import Store
    from ingest.recording.folder import RecordingSettings
    from monitor.delivery.webhooks.sender import WebhookSender


class _Quantity(click.ParamType):
    """A number with a unit. The unit is required: a bare 7 could be days or seconds."""

    def __init__(self, name: str, units: dict[str, int], least: str) -> None:
        self.name = name
        self._units = units
        self._least = least

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        amount = self._parse(str(value))
        if amount is None:
            self.fail(f"{value!r} is not a number followed by one of {', '.join(self._units)}")
        if amount < (self._parse(self._least) or 0):
            self.fail(f"{value!r} is too little; the least is {self._least}")
        return amount

    def _parse(self, text: str) -> int | None:
        match = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([a-z]+)", text.strip().lower())
        factors = {unit.lower(): factor for unit, factor in self._units.items()}
        return round(float(match[1]) * factors[match[2]]) if match and match[2] in factors else None


DURATION = _Quantity("duration", {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}, "10s")
SIZE = _Quantity(
    "size",
    {"MB": 10**6, "GB": 10**9, "TB": 10**12, "MiB": 2**20, "GiB": 2**30, "TiB": 2**40},
    "1MB",
)

recording_options = together(
    click.option(
        "--record",
        type=click.Path(file_okay=False, path_type=Path),
        metavar="FOLDER",
        help="Keep each station's audio in this folder, as proof of play.",
    ),
    click.option(
        "--record-keep",
        type=DURATION,
        help="How long to keep recordings, such as 90d; m is minutes. "
        "The folder remembers it; at first 7d.",
    ),
    click.option(
        "--record-budget",
        type=SIZE,
        help="Disk space for all recordings; the oldest go first. "
        "The folder remembers it; at first 20GB.",
    ),
)

recordings_option = click.option(
    "--recordings",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="FOLDER",
    envvar="AIRTALLY_RECORDINGS",
    show_envvar=True,
    help="Where this machine sees the folder of `ingest --record`.",
)


def recording_settings(
    record: Path | None,
    record_keep: float | None,
    record_budget: int | None,
    store: Store | None = None,
) -> RecordingSettings | None:
    """Make the folder ready, and note it in the store so that `clip` finds it."""
    from ingest.recording.folder import prepare_folder
    from ingest.recording.start import start_limits
    from monitor.log import note_recordings_folder

    if record is None:
        _refuse_limits_without_folder()
        return None
    folder = record.expanduser().resolve()
    prepare_folder(folder)
    if store is not None:
        note_recordings_folder(store, folder)
    return start_limits(folder, record_keep, record_budget, time.time())


def _refuse_limits_without_folder() -> None:
    """Whoever sets a limit believes that recording is on."""
    context = click.get_current_context(silent=True)
    stated = click.core.ParameterSource.COMMANDLINE, click.core.ParameterSource.DEFAULT_MAP
    for name in ("record_keep", "record_budget"):
        if context and context.get_parameter_source(name) in stated:
            raise click.UsageError(f"--{name.replace('_', '-')} needs --record FOLDER")


def _check_webhooks(
    context: click.Context, parameter: click.Parameter, urls: tuple[str, ...]
) -> tuple[str, ...]:
    for position, url in enumerate(urls, 1):
        # Named by position: any part of a webhook's address may be a secret.
        if not _is_web_address(url):
            raise click.BadParameter(f"webhook {position} is not an http:// or https:// address")
    if urls and not os.environ.get(SECRET_VARIABLE):
        raise click.BadParameter(f"set {SECRET_VARIABLE} to the secret that signs the requests")
    return urls


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


webhook_options = click.option(
    "--webhook",
    "webhooks",
    metavar="URL",
    multiple=True,
    envvar="AIRTALLY_WEBHOOKS",
    show_envvar=True,
    callback=_check_webhooks,
    help=f"POST each event here, signed with {SECRET_VARIABLE}. Repeatable.",
)


def webhook_sender(store: Store, webhooks: Sequence[str]) -> WebhookSender | None:
    if not webhooks:
        return None
    from monitor.delivery.webhooks.sender import WebhookSender

    return WebhookSender(store, webhooks, os.environ[SECRET_VARIABLE])
