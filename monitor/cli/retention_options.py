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


def keep_option(what: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Adds `keep_WHAT`: days, or None to leave the store's setting."""
    age = "this long after they were made" if what == "transcripts" else "older than this"
    return click.option(
        f"--keep-{what}",
        type=click.FloatRange(0, min_open=True),
        callback=_refuse_nan,
        metavar="DAYS",
        help=f"Delete {what} {age}. The store remembers it; at first {DEFAULT_LOG_DAYS[what]:g}.",
    )


def retention_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for what in DEFAULT_LOG_DAYS:
        command = keep_option(what)(command)
    return command
