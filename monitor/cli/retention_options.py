"""The options that say how long the log is kept."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import click

from ingest.limits import DEFAULT_LOG_DAYS


def _refuse_nan(_: click.Context, __: click.Parameter, days: float | None) -> float | None:
    if days is not None and not math.isfinite(days):
        raise click.BadParameter("give a number of days")
    return days


def retention_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds `keep_plays` and `keep_events`: days, or None to leave the store's setting."""
    for what, default in DEFAULT_LOG_DAYS.items():
        command = click.option(
            f"--keep-{what}",
            type=click.FloatRange(0, min_open=True),
            callback=_refuse_nan,
            metavar="DAYS",
            help=f"Delete {what} older than this. The store remembers it; at first {default:g}.",
        )(command)
    return command
