"""What a command says on stderr: plain, with the time, or as JSON. Secrets are hidden."""

from __future__ import annotations

import json
import logging
import sys
from datetime import datetime
from typing import Any

import click

from ingest.redaction import redact
from monitor.model.periods import iso_time
from monitor.sheets.rows import printable

PLAIN, TIMED, JSON = FORMS = ("plain", "timed", "json")


class _Handler(logging.Handler):
    """Writes to whatever stderr is now: a progress bar or a live table may have replaced it."""

    form = PLAIN

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write((_as_json if self.form == JSON else self._as_text)(record) + "\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)

    def _as_text(self, record: logging.LogRecord) -> str:
        text = printable(record.getMessage())
        if record.levelno >= logging.WARNING:
            text = f"{record.levelname.lower()}: {text}"
        if self.form == TIMED:
            moment = datetime.fromtimestamp(record.created).astimezone()
            text = f"{moment.isoformat(timespec='seconds')} {text}"
        return redact("\n".join(filter(None, [text, _traceback(record)])))


def _as_json(record: logging.LogRecord) -> str:
    fields = {"time": iso_time(record.created), "level": record.levelname.lower()}
    fields |= {"logger": record.name, "message": redact(record.getMessage())}
    if record.exc_info:
        fields["traceback"] = redact(_traceback(record))
    return json.dumps(fields)


def _traceback(record: logging.LogRecord) -> str:
    return logging.Formatter().formatException(record.exc_info) if record.exc_info else ""


_handler = _Handler()


def start_logging() -> None:
    logging.basicConfig(level=logging.WARNING, handlers=[_handler], force=True)
    logging.captureWarnings(True)
    for package in ("ingest", "indexer", "monitor"):
        logging.getLogger(package).setLevel(logging.INFO)


def is_json() -> bool:
    return _handler.form == JSON


def log_format_option(*, runs_on: bool) -> click.Option:
    """`runs_on` is for a command that runs until it is stopped."""

    def choose(_: click.Context, __: Any, form: str) -> None:
        _handler.form = form

    return click.Option(
        ["--log-format"],
        type=click.Choice(FORMS),
        default=TIMED if runs_on else PLAIN,
        show_default=True,
        envvar="AIRTALLY_LOG_FORMAT",
        show_envvar=True,
        expose_value=False,
        callback=choose,
        help="How messages are written to stderr.",
    )
