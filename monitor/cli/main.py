"""The `airtally` command: finds the subcommand, sets up logging, turns errors into messages."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import os
import pkgutil
import sys
from typing import Any

import click

from ingest.errors import AirtallyError
from ingest.redaction import redact
from monitor.cli import messages
from monitor.cli.configuration import SERVICES, with_common_options
from monitor.sheets.rows import printable

EXIT_INTERRUPTED = 130

#: Name -> (where the click command is, its line in --help). Only the one asked for is imported.
COMMANDS = {
    "index": ("monitor.cli.index:command", "Add files or folders to the catalogue."),
    "catalogue": ("monitor.cli.catalogue:command", "List, correct, rename or remove references."),
    "scan": ("monitor.cli.scan:command", "Find the plays in recordings."),
    "identify": ("monitor.cli.identify:command", "Name the reference in each short clip."),
    "run": ("monitor.cli.run:command", "Monitor live stations on this machine."),
    "serve": ("monitor.cli.serve:command", "Serve the web page and API, without listening."),
    "ingest": ("monitor.cli.ingest:command", "Listen to stations and publish to Kafka."),
    "match": ("monitor.cli.match:command", "Match what ingest workers publish to Kafka."),
    "groups": ("monitor.cli.groups:command", "List or forget groups of Kafka matchers."),
    "import": ("monitor.cli.import_:command", "Put a station's own recordings into the log."),
    "backfill": ("monitor.cli.backfill:command", "Find the past plays of new references."),
    "repeats": ("monitor.cli.repeats:command", "List unknown audio that keeps airing."),
    "learn": ("monitor.cli.learn:command", "Learn songs and their names from the air."),
    "transcribe": ("monitor.cli.transcribe:command", "Transcribe talk, and find host reads in it."),
    "plays": ("monitor.cli.plays:command", "Print the play log."),
    "mentions": ("monitor.cli.mentions:command", "Find words in what the stations have said."),
    "report": ("monitor.cli.report:command", "Report airplay, charts and usage; check spots."),
    "schedules": ("monitor.cli.schedules:command", "Keep schedules of booked spots."),
    "subscriptions": ("monitor.cli.subscriptions:command", "Send reports on a timetable."),
    "correct": ("monitor.cli.correct:command", "Reject, restore, change or add a play."),
    "stations": ("monitor.cli.stations:command", "Add, import, list, set or forget stations."),
    "clients": ("monitor.cli.clients:command", "Give clients a view of their own plays."),
    "backup": ("monitor.cli.backup:backup", "Write the catalogue and the log to one file."),
    "restore": ("monitor.cli.backup:restore", "Read a backup into an empty store."),
    "events": ("monitor.cli.events:command", "Follow the event stream."),
    "clip": ("monitor.cli.clip:command", "Write the recorded audio of a play."),
    "probe": ("monitor.cli.probe:command", "Say whether a source can be monitored, or why not."),
    "notify": ("monitor.cli.notify:command", "Send a trial notice by mail or chat."),
    "devices": ("monitor.cli.devices:command", "List the sound cards."),
    "compile": ("monitor.cli.compile:command", "Compile the inner loops ahead of their first use."),
    "demo": ("monitor.cli.demo:command", "Monitor a few made-up stations for a minute."),
}


def _failure(message: str) -> click.ClickException:
    return click.ClickException("\n".join(map(printable, redact(message).split("\n"))))


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = pkgutil.resolve_name(COMMANDS[cmd_name][0])
        if cmd_name == "demo":  # It brings its own store and stations.
            return command
        return with_common_options(command, runs_on=cmd_name in SERVICES)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return self._invoke(ctx)
        except click.ClickException as error:
            if not messages.is_json():
                raise
            logging.getLogger(__name__).error("%s", error.format_message())
            ctx.exit(error.exit_code)

    def _invoke(self, ctx: click.Context) -> Any:
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()  # A full disk should be our message, not the interpreter's.
            return result
        except click.ClickException as error:
            error.message = redact(error.message)
            raise
        except AirtallyError as error:
            raise _failure(str(error)) from error
        except KeyboardInterrupt:
            ctx.exit(EXIT_INTERRUPTED)
        except BrokenPipeError:
            _drop_unwritten_output()
            ctx.exit(0)  # The reader, such as `head`, has all it wants.
        except OSError as error:
            _drop_unwritten_output()
            place = f"{error.filename}: " if error.filename else ""
            raise _failure(f"{place}{error.strerror or error}") from error


def _drop_unwritten_output() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="airtally", message="airtally %(version)s")
def cli() -> None:
    """Radio airplay monitoring: what aired, where, when and for how long.

    \b
      airtally index ~/music
      airtally run myfm=http://host/stream
    """


def main() -> None:
    # Our matrices are small: BLAS threads only burn CPU, and do not survive a fork.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # At the default of 700, collecting takes a seventh of the time that importing does.
    gc.set_threshold(20_000)
    # Or the interpreter takes every module apart as it ends, for a tenth of a second.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    messages.start_logging()
    cli(prog_name="airtally")
