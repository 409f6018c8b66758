"""Where a report goes, and in which form."""

from __future__ import annotations

import functools
import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import click

from ingest.disks import whole_file
from monitor.reports.output import FILE_FORMATS, Report, write_report, write_text

log = logging.getLogger(__name__)

Command = Callable[..., None]
_BINARY = ("xlsx", "pdf", "zip")


@dataclass(frozen=True, slots=True)
class Output:
    format: str
    #: None for standard output.
    path: Path | None
    #: Whether text begins with the mark by which Excel knows UTF-8.
    mark: bool = False
    is_folder: bool = False

    @property
    def is_document(self) -> bool:
        return self.format in _BINARY

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        if self.path is None:
            yield sys.stdout.buffer
        else:
            with whole_file(self.path) as file:
                yield file

    def write(self, report: Report) -> None:
        if self.path is None and not self.is_document:
            sys.stdout.write("\ufeff" * self.mark)
            written = write_text(report, self.format, sys.stdout)
        else:
            with self.opened() as file:
                written = write_report(report, self.format, file, mark=self.mark)
        tell_of(replace(report, notes=[*report.notes, *written.notes]))
        if written.name and (self.path is None or self.path.name != written.name):
            log.warning("Send it under the name %s", written.name)


def tell_of(report: Report) -> None:
    """After the rows, where a long table does not push it out of sight."""
    sys.stdout.flush()
    for note in report.notes:
        log.warning("%s", note)
    if report.summary:
        log.info("%s", report.summary)


def output_options(
    formats: Mapping[str, str] = FILE_FORMATS, *, folders: bool = False
) -> Callable[[Command], Command]:
    """Adds `output`. `formats` are by a file's suffix."""

    def decorate(command: Command) -> Command:
        @click.option(
            "--format",
            "output_format",
            type=click.Choice(list(formats.values())),
            help="The default is a table, or what the name after -o says.",
        )
        @click.option("--excel", is_flag=True, help="CSV with the mark by which Excel knows UTF-8.")
        @click.option(
            "-o",
            "--output",
            type=click.Path(),
            metavar="FILE|FOLDER/" if folders else "FILE",
            help=f"Write to a file: {', '.join(formats)}.",
        )
        @functools.wraps(command)
        def with_output(
            *, output_format: str | None, excel: bool, output: str | None, **others: Any
        ) -> None:
            if excel and output_format not in (None, "table", "csv"):
                raise click.UsageError(f"--excel writes CSV: leave out --format {output_format}")
            chosen = "csv" if excel else output_format
            if output in (None, "-"):
                if chosen in _BINARY and sys.stdout.isatty():
                    raise click.UsageError(f"name a file for it: -o report.{chosen}")
                return command(output=Output(chosen or "table", None, excel), **others)
            return command(output=_to_file(str(output), chosen, excel, formats, folders), **others)

        return with_output

    return decorate


def _to_file(
    name: str, chosen: str | None, excel: bool, formats: Mapping[str, str], folders: bool
) -> Output:
    path = Path(name)
    if path.is_dir() or name.endswith(("/", os.sep)):
        if not folders or chosen not in (None, *_BINARY):
            raise click.UsageError(f"{name!r} is a folder: name a file")
        return Output(chosen or "pdf", path, is_folder=True)
    by_suffix = formats.get(path.suffix.lower())
    if not (found := chosen or by_suffix):
        raise click.UsageError(f"end {name!r} in one of {', '.join(formats)}, or give --format")
    if by_suffix not in (None, "table", found):
        raise click.UsageError(f"{name!r} is no name for {found}: change it, or the format")
    return Output(found, path, excel)
