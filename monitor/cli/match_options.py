"""Options of the commands that fingerprint or match."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import click

from ingest.errors import SchemeError
from ingest.fingerprints.scheme import DEFAULT_SCHEME, Scheme
from monitor.cli.options import together
from monitor.matching.settings import (
    DEFAULT_MAX_GAP_SECONDS,
    DEFAULT_MIN_PLAY_SECONDS,
    DEFAULT_WARP_PERCENT,
    MAX_WARP_PERCENT,
    MatchSettings,
)


def _parse_filters(ctx: click.Context, param: click.Parameter, text: str | None) -> Scheme | None:
    try:
        return None if text is None else Scheme.parse(text)
    except SchemeError as error:
        raise click.BadParameter(f"{error}, as in {DEFAULT_SCHEME}") from error


def _refuse_nan(ctx: click.Context, param: click.Parameter, value: float) -> float:
    if math.isnan(value):
        raise click.BadParameter("nan is not a number")
    return value


def _check_device(ctx: click.Context, param: click.Parameter, device: str) -> str:
    if device == "gpu" and ctx.params.get("confirm") != "salient":
        raise click.BadParameter("a GPU is used only with --confirm salient")
    return device


filters_option = click.option(
    "--filters",
    metavar="HF+HT",
    callback=_parse_filters,
    help="The frequency filter (hf1, hf2, hf3) and the temporal filter (ht1, ht2, ht3). "
    f"They must be the store's; a new store takes {DEFAULT_SCHEME}.",
)

matching_options = together(
    click.option(
        "--min-play",
        "min_play_seconds",
        type=click.FloatRange(1, 3600),
        callback=_refuse_nan,
        default=DEFAULT_MIN_PLAY_SECONDS,
        show_default=True,
        metavar="SECONDS",
        help="The least length of a play. A short reference needs 60 % of its own length.",
    ),
    click.option(
        "--max-gap",
        "max_gap_seconds",
        type=click.FloatRange(2, 45),
        callback=_refuse_nan,
        default=DEFAULT_MAX_GAP_SECONDS,
        show_default=True,
        metavar="SECONDS",
        help="How long a play may be drowned out before it is over. play.ended waits this long.",
    ),
    click.option(
        "--warp",
        "warp_percent",
        type=click.FloatRange(0, MAX_WARP_PERCENT),
        callback=_refuse_nan,
        default=DEFAULT_WARP_PERCENT,
        show_default=True,
        metavar="PERCENT",
        help="How far speed, tempo and pitch may be off. A wider search costs more CPU.",
    ),
)

confirm_option = click.option(
    "--confirm",
    type=click.Choice(["ber", "salient"]),
    default="ber",
    is_eager=True,  # --device looks at it.
    show_default=True,
    help="Confirm candidates by their bit errors alone, or by salient regions as well.",
)

device_option = click.option(
    "--device",
    type=click.Choice(["auto", "cpu", "gpu"]),
    default="auto",
    callback=_check_device,
    show_default=True,
    help="Where salient regions are compared.",
)


def chosen_matching(
    options: Mapping[str, Any], otherwise: MatchSettings | None = None
) -> MatchSettings:
    """The options that the user gave, and for the rest `otherwise` or the defaults."""
    source = click.get_current_context().get_parameter_source
    names = [field.name for field in fields(MatchSettings)]
    given = {n: options[n] for n in names if source(n) is not click.core.ParameterSource.DEFAULT}
    return replace(otherwise or MatchSettings(), **given)
