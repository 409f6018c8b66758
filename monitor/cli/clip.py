"""`airtally clip`: write the recorded audio of one play, or of any stretch of a station."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ingest.disks import whole_file
from ingest.recording.folder import CLIP_MARGIN_SECONDS, RecordingError
from monitor.cli.delivery_options import recordings_option
from monitor.cli.options import open_log
from monitor.cli.request_options import TIME_HELP, request_options
from monitor.model.periods import iso_time
from monitor.requests.clips import ClipRequest

if TYPE_CHECKING:
    from ingest.recording.clip import ClipFormat
    from monitor.reports.proof import Air, Proof

#: The day on which the clocks go back.
MAX_HOURS = 25
_LISTED_GAPS = 20


@click.command("clip", epilog=TIME_HELP)
@click.argument("play_id", required=False)
@request_options(ClipRequest)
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
def command(
    play_id: str | None,
    request: ClipRequest,
    output: str,
    margin: float,
    recordings: Path | None,
    store: str | None,
    log_url: str | None,
) -> None:
    """Write the recorded audio of a play, a repeat or any time, and print the file's name.

    \b
      airtally clip PLAY_ID
      airtally clip --station myfm --from '2026-03-29 14:30' --to '2026-03-29 14:35'

    PLAY_ID is in `airtally plays` or `airtally repeats list`. The audio comes from --record's
    folder or from the imported files. It is the station's own, not re-encoded; name a .wav or .flac
    file to have it decoded. If part of it was not recorded, the rest is written and the exit
    status is 1.
    """
    from monitor.reports.proof import Proof, find_air, find_proof

    if math.isnan(margin):
        raise click.BadParameter("it must be a number of seconds", param_hint="--margin")
    if request.is_empty != bool(play_id):
        raise click.UsageError("give either a play's id, or all of --station, --from and --to")
    margin_source = click.get_current_context().get_parameter_source("margin")
    if not play_id and margin_source is click.core.ParameterSource.COMMANDLINE:
        raise click.UsageError("--margin is for a play: move --from and --to instead")
    with open_log(store, log_url) as log:
        found: Proof | Air = (
            find_proof(log, play_id, recordings, margin)
            if play_id
            else find_air(log, request.station, request.span(), recordings, MAX_HOURS)
        )
    path, clip_format = _choose_file(found, output)
    from ingest.recording.clip import write_clip

    excerpt, gaps = found.excerpt, found.gaps
    with whole_file(path) as file:
        write_clip(excerpt, clip_format, file)
    click.echo(click.format_filename(path))
    runs = f"The clip runs from {iso_time(excerpt.start)} to {iso_time(excerpt.end)}"
    if isinstance(found, Proof):
        runs += f"; the play starts {max(0.0, found.play.start - excerpt.start):.1f} s in"
    click.echo(f"{runs}.", err=True)
    if gaps:
        spans = ", ".join(f"{iso_time(a)} to {iso_time(b)}" for a, b in gaps[:_LISTED_GAPS])
        more = f" and {len(gaps) - _LISTED_GAPS} more" if len(gaps) > _LISTED_GAPS else ""
        raise RecordingError(
            f"{found.missing_seconds:.1f} s of the {'play' if play_id else 'clip'} were not "
            f"recorded: {spans}{more}. A gap inside the clip is written as silence."
        )


def _choose_file(proof: Proof | Air, output: str) -> tuple[Path, ClipFormat]:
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
