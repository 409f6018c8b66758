"""`airtally transcribe`, and the options that make a monitor do the same."""

from __future__ import annotations

import contextlib
import logging
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitor.cli.archive_options import archive_option
from monitor.cli.delivery_options import recordings_option
from monitor.cli.options import format_option, log_option, open_log, store_option, together
from monitor.cli.retention_options import keep_option
from monitor.model.spans import Span, total_seconds
from monitor.sheets.rows import write_rows
from monitor.speech.settings import DEFAULT_MODEL, SpeechSettings

if TYPE_CHECKING:
    from monitor.log import Log
    from monitor.speech.background import SpeechPlan

log = logging.getLogger(__name__)

COLUMNS = ["station", "transcribed_seconds", "passed_over_seconds", "no_audio_seconds"]
COLUMNS += ["plays", "to_review"]


_recogniser_options = together(
    click.option(
        "--speech-model",
        default=DEFAULT_MODEL,
        show_default=True,
        envvar="AIRTALLY_SPEECH_MODEL",
        show_envvar=True,
        metavar="NAME|FOLDER",
        help="A Whisper model on the Hugging Face hub, which is downloaded once, or its folder.",
    ),
    click.option(
        "--speech-language",
        metavar="CODE",
        help="The language of all talk, such as de. By default it is detected in each passage.",
    ),
    click.option(
        "--speech-threads",
        type=click.IntRange(1, 256),
        default=1,
        show_default=True,
        metavar="N",
        help="How many cores the recogniser may use.",
    ),
)

speech_options = together(
    click.option(
        "--transcribe",
        is_flag=True,
        envvar="AIRTALLY_TRANSCRIBE",
        show_envvar=True,
        help="Transcribe recorded talk and find host reads in it, in the background. "
        "It needs the extra `speech`.",
    ),
    _recogniser_options,
)


def _settings(options: Mapping[str, Any]) -> SpeechSettings:
    language = (options["speech_language"] or "").strip().lower() or None
    return SpeechSettings(options["speech_model"], language, options["speech_threads"])


def plan_speech(options: Mapping[str, Any], play_log: Log) -> SpeechPlan | None:
    """For `run` and `match`."""
    from monitor.log import recordings_folders
    from monitor.speech.background import SpeechPlan

    if not options["transcribe"]:
        context = click.get_current_context()
        for name in ("speech_model", "speech_language", "speech_threads"):
            if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
                raise click.UsageError(f"--{name.replace('_', '-')} needs --transcribe")
        return None
    recordings = options.get("record") or options.get("recordings")
    if not (recordings or recordings_folders(play_log.store)):
        flag = "--record" if "record" in options else "`ingest --record` and --recordings"
        log.warning("--transcribe reads recordings: without %s it has only imported files", flag)
    return SpeechPlan(_settings(options), recordings)


@click.command("transcribe")
@_recogniser_options
@keep_option("transcripts")
@recordings_option
@archive_option
@store_option
@log_option
@format_option
def command(recordings: Path | None, archive: Path | None, **options: Any) -> None:
    """Transcribe the talk in recordings and imported files, and log the host reads in it.

    It takes up only what is new: air without a transcript, and phrases that have not been searched
    for. It returns when that is done, and can be stopped at any time. It needs the extra `speech`.
    `run --transcribe` does the same by itself.
    """
    from monitor.cli.progress import air_progress
    from monitor.history.archive.keeping import find_archive
    from monitor.history.background import NICENESS
    from monitor.log import keep_transcripts, transcription
    from monitor.speech.job import Transcriber
    from monitor.speech.recogniser import Recogniser

    with open_log(options["store"], options["log_url"]) as play_log:
        find_archive(play_log.store, archive)
        with contextlib.suppress(AttributeError):  # Windows has none.
            os.nice(NICENESS)
        recogniser = Recogniser(_settings(options))
        keep_transcripts(play_log, time.time(), options["keep_transcripts"])
        transcriber = Transcriber(play_log, recordings, archive)
        with air_progress("Transcribing") as show:
            transcriber.finish(recogniser, show)
        stations = play_log.stations()
        states, rows = transcription(play_log, list(stations)), []
        for name, state in states.items():
            tally, lost = transcriber.tallies[name], state.spans("no audio")
            seconds = tally.transcribed_seconds, tally.passed_over_seconds, total_seconds(lost)
            values = name, *(round(each, 1) for each in seconds), tally.plays, tally.to_review
            rows.append(dict(zip(COLUMNS, values, strict=True)))
            if lost:
                _name_lost_audio(play_log, name, lost[-1], recordings)
            if doubts := transcriber.unverified[stations[name].key]:
                log.warning(
                    "%s has no audio for %s of its transcripts where a phrase may have been said, "
                    "so reads may be missing. They are searched again once the audio is back",
                    *(name, f"{len(doubts):,} places" if len(doubts) > 1 else "a place"),
                )
    if not any(state.heard for state in states.values()):
        log.info("There is no air to transcribe: first `airtally import`, or `run --record`")
    if waiting := sum(tally.to_review for tally in transcriber.tallies.values()):
        log.info(
            "%s not sure, and will count once accepted under Review on the page",
            "One find is" if waiting == 1 else f"{waiting:,} finds are",
        )
    write_rows(rows, COLUMNS, options["output_format"], table_columns=COLUMNS)


def _name_lost_audio(play_log: Log, station: str, span: Span, recordings: Path | None) -> None:
    from ingest.recording.folder import RecordingError
    from monitor.model.periods import iso_time
    from monitor.reports.proof import find_air

    middle, cause = (span[0] + span[1]) / 2, "its audio cannot be decoded"
    try:
        find_air(play_log, station, (middle - 0.5, middle + 0.5), recordings, 1)
    except RecordingError as error:
        cause = str(error)
    when = f"{iso_time(span[0])} to {iso_time(span[1])}"
    log.warning("%s has air without audio, the latest from %s: %s", station, when, cause)
