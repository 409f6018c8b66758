"""A request's parameters, as the options of a command."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from ingest.errors import AirtallyError
from ingest.wording import Given
from monitor.cli.options import Decorator, FiniteRange, log_option, store_option, together
from monitor.requests.parameters import Parameter, SentFile, parameters_of
from monitor.sheets.pages import names_a_file

TIME_HELP = """A TIME is 2026-03-29, '2026-03-29 14:30', ISO 8601 with an offset, Unix time, today,
yesterday, or an age such as 90m, 2h or 7d. The default time zone is this machine's."""


def request_options(request_type: type) -> Decorator:
    """Adds `request`, `store` and `log_url`."""
    parameters = parameters_of(request_type)

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def with_request(**options: Any) -> None:
            given = {each.field: _value(each, options.pop(each.field)) for each in parameters}
            try:
                request = request_type(**{n: v for n, v in given.items() if v is not None})
            except AirtallyError as error:
                raise click.UsageError(str(error)) from error
            command(request=request, **options)

        return together(*map(_option, parameters), store_option, log_option)(with_request)

    return decorate


def _option(parameter: Parameter) -> Decorator:
    declared = parameter.declared
    if declared.is_argument:
        return click.argument(parameter.field)
    flags = (str(Given(name)) for name in (declared.name, *declared.aliases))
    if bool in parameter.types:
        return click.option(*flags, parameter.field, is_flag=True, help=declared.help)
    return click.option(
        *flags,
        parameter.field,
        type=_type(parameter),
        multiple=parameter.is_many,
        default=parameter.default or None,
        show_default=True,
        metavar=declared.metavar,
        help=declared.help + " Repeat for more." * parameter.is_many,
    )


def _type(parameter: Parameter) -> click.ParamType:
    declared, (first, *others) = parameter.declared, parameter.types
    most = declared.most if math.isfinite(declared.most) else None
    if first is int:
        return click.IntRange(int(declared.least), most and int(most))
    if first is float:
        return FiniteRange(declared.least, most)
    return click.Choice(declared.choices) if declared.choices and not others else click.STRING


def _value(parameter: Parameter, given: Any) -> Any:
    """Where either will do, a name that is one of the choices, or that no file has, is a name."""
    if SentFile not in parameter.types or given is None:
        return given
    is_name = given.lower() in parameter.declared.choices or not names_a_file(given)
    return given if is_name and str in parameter.types else SentFile(given, given)
