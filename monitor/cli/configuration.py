"""The configuration file: a value for any option, beside the stations.

A key is an option's long name. At the top go the options of the commands that monitor, and they
hold for every command that has them. A table named for a command holds that command's own.
"""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

import click

from ingest.errors import AirtallyError
from monitor.cli.messages import log_format_option
from monitor.delivery.webhooks import SECRET_VARIABLE

#: The commands that run until they are stopped.
SERVICES = ("run", "ingest", "match", "serve")
#: Where `context.meta` has the file's path, also for a command that takes no stations.
CONFIG_PATH = "config"
_SECRET = "webhook-secret"
#: At the top too, though no service has them.
_FOR_ALL = ("timezone", _SECRET)
#: Nothing in a file may answer a question, or name another file.
_NEVER = ("config", "yes", "help")


class ConfigurationError(AirtallyError):
    """The configuration file has a key or a value that no option takes."""


def with_common_options(command: click.Command, *, runs_on: bool = False) -> click.Command:
    """Gives it, or each command of a group, `--config` and `--log-format`."""
    if isinstance(command, click.Group):
        for each in command.commands.values():
            with_common_options(each, runs_on=runs_on)
        return command
    names = {parameter.name for parameter in command.params}
    config = click.Option(["--config"], expose_value=False, **CONFIG_SETTINGS)
    common = config, log_format_option(runs_on=runs_on)
    command.params += [option for option in common if option.name not in names]
    return command


def top_level_keys(context: click.Context) -> set[str]:
    """All that a file may have at its top, beside stations."""
    root = context.find_root().command
    keys = {*_known_keys(root, context, place=""), *_commands(root, context)}
    return keys | {key.replace("-", "_") for key in keys}


def _apply(context: click.Context, _: Any, path: Path | None) -> Path | None:
    if path is None:
        return None
    from ingest.listening.stations import STATION_TABLES, read_toml

    context.meta[CONFIG_PATH] = path
    document = {key: v for key, v in read_toml(path).items() if key not in STATION_TABLES}
    try:
        _check(document, context.find_root().command, context, place="")
        names = context.command_path.split()[len(context.find_root().command_path.split()) :]
        context.default_map = _values(document, names, context, path.absolute().parent)
    except ConfigurationError as error:
        raise ConfigurationError(f"{path}: {error}") from None
    return path


CONFIG_SETTINGS: dict[str, Any] = {
    "type": click.Path(dir_okay=False, path_type=Path),
    "envvar": "AIRTALLY_CONFIG",
    "show_envvar": True,
    "is_eager": True,
    "callback": _apply,
    "metavar": "FILE.toml",
    "help": "A file of options and stations. A change to its stations takes effect at once.",
}


def _check(
    table: Mapping[str, Any], command: click.Command, context: click.Context, place: str
) -> None:
    """Every key must mean something, also those of other commands than the one that runs."""
    commands, seen = _commands(command, context), set()
    known = _known_keys(command, context, place) if table else set()
    for written, value in table.items():
        key = written.replace("_", "-")
        if isinstance(value, dict) and key in commands:
            inner = _subcommand(context, key, command)
            _check(value, inner, context, f"{place}{key}.")
        elif key not in known:
            near = difflib.get_close_matches(key, [*known, *commands, "stations"], n=1, cutoff=0.75)
            advice = f"did you mean {near[0]!r}?" if near else "stations go under [stations]"
            if place and not near:
                advice = f"`airtally {place.replace('.', ' ')}--help` lists the options"
            raise ConfigurationError(f"unknown key {place + written!r}: {advice}")
        elif key in seen:
            raise ConfigurationError(f"{place}{key} is given twice")
        else:
            seen.add(key)


def _known_keys(command: click.Command, context: click.Context, place: str) -> set[str]:
    if not place:
        services = (_subcommand(context, name) for name in SERVICES)
        return {*_FOR_ALL, *(key for each in services for key in _options(each))}
    inner = [_subcommand(context, name, command) for name in _commands(command, context)]
    return {key for each in (command, *inner) for key in _options(each)}


def _values(
    document: Mapping[str, Any], names: list[str], context: click.Context, folder: Path
) -> dict[str, Any]:
    """The defaults of the command that runs. Its own table has the last word."""
    options, values = _options(context.command), {}
    table, place = document, ""
    for name in [*names, ""]:
        for written, value in table.items():
            key = written.replace("_", "-")
            if key == _SECRET and not os.environ.get(SECRET_VARIABLE):
                os.environ[SECRET_VARIABLE] = str(value)
            elif key in options and not (isinstance(value, dict) and not options[key].multiple):
                try:
                    values[options[key].name or key] = _read(options[key], value, context, folder)
                except click.BadParameter as error:
                    raise ConfigurationError(f"{place}{written}: {error.message}") from None
        inner = table.get(name)
        table, place = inner if isinstance(inner, dict) else {}, f"{place}{name}."
    return values


def _read(option: click.Option, value: Any, context: click.Context, folder: Path) -> Any:
    """As the command line would give it. A path is taken from the file's folder."""
    if option.is_flag:
        if not isinstance(value, bool):
            raise click.BadParameter("expected true or false")
        return value
    if isinstance(value, list) and not option.multiple:
        raise click.BadParameter("expected one value, not a list")
    texts = []
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, bool | dict | list):
            raise click.BadParameter("expected a number, or text in quotes")
        text = each.isoformat() if isinstance(each, date | time) else str(each)
        is_folder = option.name == "store" and "://" not in text
        is_folder |= option.name == "speech_model" and (folder / text).is_dir()
        if is_folder or isinstance(option.type, click.Path):
            text = str(folder / Path(text).expanduser())
        option.type.convert(text, option, context)
        texts.append(text)
    return texts if option.multiple else texts[0]


def _options(command: click.Command) -> dict[str, click.Option]:
    return {
        flag[2:]: option
        for option in command.params
        if isinstance(option, click.Option)
        for flag in option.opts
        if flag.startswith("--") and flag[2:] not in _NEVER
    }


def _commands(command: click.Command, context: click.Context) -> list[str]:
    return command.list_commands(context) if isinstance(command, click.Group) else []


def _subcommand(
    context: click.Context, name: str, group: click.Command | None = None
) -> click.Command:
    parent = group or context.find_root().command
    assert isinstance(parent, click.Group)
    return parent.get_command(context, name) or click.Command(name)
