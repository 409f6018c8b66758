"""`airtally clip`: write the recorded audio of one play."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ingest.disks import whole_file
from ingest.recording.folder import CLIP_MARGIN_SECONDS, RecordingError
from monitor.cli.delivery_options import recordings_option
from monitor.cli.options import log_option, open_log, store_option
from monitor.model.periods import iso_time

if TYPE_CHECKING:
    from ingest.recording.clip import ClipFormat
    from monitor.reports.proof import Proof


@click.command("clip")
@click.argument("play_id")
@click.option(
    "-o",
    "--output",
    type=click.Path(),
    default=".",
    help="File to write, or a folder for it.  [default: the current folder]",
)
@click.option(
    "--margin",
    type=click.FloatRange(0, 600),
    default=CLIP_MARGIN_SECONDS,
    metavar="SECONDS",
    show_default=True,
    help="Audio to add before and after the play.",
)
@recordings_option
@store_option
@log_option
def command(
    play_id: str,
    output: str,
    margin: float,
    recordings: Path | None,
    store: str | None,
    log_url: str | None,
) -> None:
    """Write the recorded audio of a play or a repeat, and print the file's name.

    PLAY_ID is in `airtally plays` or `airtally repeats list`. The audio comes from --record's
    folder or from the imported files. It is the station's own, not re-encoded; name a .wav or .flac
    file to have it decoded. If part of the play was not recorded, the rest is written and
    the exit status is 1.
    """
    from monitor.reports.proof import find_proof

    if math.isnan(margin):
        raise click.BadParameter("it must be a number of seconds", param_hint="--margin")
    with open_log(store, log_url) as log:
        proof = find_proof(log, play_id, recordings, margin)
    path, clip_format = _choose_file(proof, output)
    from ingest.recording.clip import write_clip

    with whole_file(path) as file:
        write_clip(proof.excerpt, clip_format, file)
    click.echo(click.format_filename(path))
    excerpt = proof.excerpt
    click.echo(
        f"The clip runs from {iso_time(excerpt.start)} to {iso_time(excerpt.end)}; "
        f"the play starts {max(0.0, proof.play.start - excerpt.start):.1f} s in.",
        err=True,
    )
    if proof.gaps:
        spans = ", ".join(f"{iso_time(start)} to {iso_time(end)}" for start, end in proof.gaps)
        raise RecordingError(
            f"{proof.missing_seconds:.1f} s of the play were not recorded: {spans}. "
            "A gap inside the clip is written as silence."
        )


def _choose_file(proof: Proof, output: str) -> tuple[Path, ClipFormat]:
    from ingest.recording.clip import clip_formats

    formats = clip_formats(proof.excerpt)
    path = Path(output)
    if os.path.isdir(path) or output.endswith(os.sep):
        return path / f"{proof.file_stem}{formats[0].suffix}", formats[0]
    for clip_format in formats:
        if path.suffix.lower() == clip_format.suffix:
            return path, clip_format
    suffixes = " or ".join(clip_format.suffix for clip_format in formats)
    gap = " has a gap, so it" if proof.excerpt.gaps(proof.excerpt.start, proof.excerpt.end) else ""
    raise click.BadParameter(f"this clip{gap} can be written as {suffixes}", param_hint="--output")
