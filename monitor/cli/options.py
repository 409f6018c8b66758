"""Options that many commands share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from indexer.reference import ANY_OWN_FIELD, EXTRA, own_field
from monitor.sheets.rows import FORMATS

if TYPE_CHECKING:
    from monitor.log import Log

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class FiniteRange(click.FloatRange):
    """Click's own range lets nan through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a number", param, ctx)
        return number


library_folder_option = click.option(
    "--library-folder",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Where the library's files are. The store remembers it.  [default: in the store's folder]",
)
store_option = click.option(
    "--store",
    envvar="AIRTALLY_STORE",
    show_envvar=True,
    metavar="FOLDER|URL",
    help="A folder for the embedded server, or a redis:// URL. "
    "The default is a folder in your data directory.",
)

log_option = click.option(
    "--log",
    "log_url",
    envvar="AIRTALLY_LOG",
    show_envvar=True,
    metavar="URL",
    help="The postgresql:// URL of the log, if it is kept there.",
)

note_option = click.option("--note", default="", metavar="TEXT", help="Why, for the record.")

format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(FORMATS),
    default="table",
    show_default=True,
    help="How to print the rows.",
)

jobs_option = click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="How many files to work on at once. The default is one for each core.",
)


def together(*decorators: Decorator) -> Decorator:
    """Several options as one. `--help` lists them in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def read_fields(assignments: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """From arguments of the form FIELD=VALUE. An empty value clears its field."""
    fields: dict[str, str] = {}
    for assignment in assignments:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if ANY_OWN_FIELD in known and name.lower().startswith(EXTRA):
            name, is_known = own_field(name), bool(own_field(name))
        else:
            is_known = name.lower() in known
        if not equals or not is_known:
            raise click.UsageError(
                f"{assignment!r} is not FIELD=VALUE with one of the fields {', '.join(known)}"
            )
        if fields.setdefault(name.lower(), value) != value:
            raise click.UsageError(f"{name} is given twice")
    return fields


def check_encoding(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    try:
        if name:
            b" ".decode(name, errors="replace")
    except LookupError:
        raise click.BadParameter(f"unknown encoding {name!r}: give one such as cp1251") from None
    return name


@contextmanager
def open_log(
    store: str | None, url: str | None, *, create: bool = False, lazily: bool = False
) -> Iterator[Log]:
    """`lazily` is for a command that only reads the log, and asks nothing of the store itself."""
    # These take too long to load for `--help` or a mistake in the options.
    from indexer.store import open_store

    load_log = partial(import_module, "monitor.log")
    with (
        open_store(store, create=create, lazily=lazily, meanwhile=load_log) as opened,
        load_log().log_of(opened, url, bookmark=lazily) as play_log,
    ):
        yield play_log
