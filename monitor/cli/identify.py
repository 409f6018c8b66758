"""`airtally identify`: the best reference for each short clip."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import click

from indexer.methods.options import (
    DEFAULT_METHOD,
    DEVICES,
    LAYERS,
    METHOD_HELP,
    SEARCHES,
    SPEED_CHANGE,
    TOGGLES,
    MethodError,
    Setting,
    Variant,
    options_for,
)
from ingest.errors import AudioError
from monitor.cli.options import format_option, store_option
from monitor.sheets.rows import write_rows

log = logging.getLogger(__name__)

COLUMNS = ("clip", "reference", "reference_start", "score")


def _setting_option(flag: str, setting: Setting, purpose: str) -> Callable[[Any], Any]:
    return click.option(
        flag,
        type=click.IntRange(setting.least, setting.most),
        metavar="N",
        help=f"{purpose} The default is {setting.default}.",
    )


@click.command("identify")
@click.argument("clips", metavar="CLIP...", nargs=-1, required=True)
@click.option(
    "--method", default=DEFAULT_METHOD, metavar="NAME", show_default=True, help=METHOD_HELP
)
@_setting_option("--toggles", TOGGLES, "audioscout: how many weak bits of each hash to flip.")
@_setting_option("--layers", LAYERS, "gammatone: how many graph convolutions.")
@click.option(
    "--search", type=click.Choice(SEARCHES), help=f"salient: the default is {SEARCHES[0]}."
)
@_setting_option(
    "--speed-change", SPEED_CHANGE, "salient: also try each clip up to N % faster and slower."
)
@click.option(
    "--device", type=click.Choice(DEVICES), help="salient: auto, the default, takes a GPU if any."
)
@store_option
@format_option
def command(
    clips: tuple[str, ...], method: str, store: str | None, output_format: str, **chosen: Any
) -> None:
    """Name the reference in each short clip, or leave it empty if the clip is unknown.

    Only the first minute of a clip is read: use `scan` for recordings.
    """
    try:
        variant = Variant.parse(method)
        options = options_for(variant.name, chosen)
    except MethodError as error:
        raise click.UsageError(str(error)) from error

    from indexer.index.listing import Listing
    from indexer.methods.identifier import open_identifier
    from indexer.store import open_store

    skipped = []
    with open_store(store, create=False) as opened:
        identifier = open_identifier(Listing(opened.client), variant, options)

        def rows() -> Iterator[dict[str, Any]]:
            for clip in clips:
                try:
                    yield {"clip": clip, **asdict(identifier.identify_file(clip))}
                except AudioError as error:
                    log.warning("skipped %s: %s", clip, error)
                    skipped.append(clip)

        write_rows(rows(), COLUMNS, output_format)
    if skipped or not identifier.is_whole:
        raise SystemExit(1)
