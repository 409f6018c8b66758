"""The options that say how to read a schedule."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import click

from monitor.cli.options import together
from monitor.cli.report_options import Output
from monitor.model.periods import Zone
from monitor.reports.output import Report, moments
from monitor.schedules.orders import (
    DATE_ORDERS,
    DEFAULT_TOLERANCE_SECONDS,
    GRIDS,
    MAX_TOLERANCE_MINUTES,
    Schedule,
    ScheduleError,
    ScheduleFormat,
)
from monitor.sheets.pages import names_a_file
from monitor.sheets.rows import printable

if TYPE_CHECKING:
    from monitor.log import Log
    from monitor.schedules.bookings import Plan


def _repeatable(flag: str, name: str, metavar: str, words: str) -> Any:
    return click.option(flag, name, multiple=True, metavar=metavar, help=f"{words} Repeatable.")


_options = together(
    click.option("--check", is_flag=True, help="Only say how the schedule is understood."),
    click.option(
        "--tolerance",
        type=click.IntRange(0, MAX_TOLERANCE_MINUTES),
        default=round(DEFAULT_TOLERANCE_SECONDS / 60),
        show_default=True,
        metavar="MINUTES",
        help="How far from a booked time, as opposed to a window, a spot may start.",
    ),
    click.option(
        "--date-order", type=click.Choice(DATE_ORDERS), help="How to read a date like 03/04/2026."
    ),
    click.option(
        "--year", type=click.IntRange(1971, 2198), metavar="YEAR", help="For dates without one."
    ),
    click.option("--encoding", metavar="NAME", help="A CSV file's code page, such as cp1251."),
    _repeatable("--sheet", "sheets", "NAME", "Which of a workbook's sheets to read."),
    _repeatable("--column", "columns", "FIELD=HEADING", "What a column is; `ignore` is a field."),
    _repeatable("--fill", "fills", "FIELD=VALUE", "A value for the rows that give none."),
    _repeatable("--daypart", "dayparts", "NAME=HOURS", "Such as 'AM Drive=6a-10a'."),
    click.option("--day-start", default="", metavar="TIME", help="When a broadcast day begins."),
    click.option("--week-start", default="", metavar="DAY", help="When a flight's weeks begin."),
    click.option("--grid", type=click.Choice(GRIDS), help="What a grid's columns stand for."),
)
_AS_GIVEN = (
    *("date_order", "year", "encoding", "sheets", "columns", "fills", "dayparts"),
    *("day_start", "week_start"),
)


def schedule_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds `form` and `check`."""

    @functools.wraps(command)
    def with_form(*, tolerance: int, grid: str | None, **others: Any) -> None:
        given = {name: others.pop(name) for name in _AS_GIVEN}
        form = ScheduleFormat(tolerance_seconds=tolerance * 60, grid=grid or "", **given)
        command(form=form, **others)

    return _options(with_form)


@dataclass(frozen=True, slots=True)
class NamedSchedule:
    """A file that has been read, or the name of a schedule that the log may keep."""

    name: str
    form: ScheduleFormat
    read: Schedule | None

    @classmethod
    def of(cls, name: str, form: ScheduleFormat, zone: Zone) -> NamedSchedule:
        from monitor.schedules.sheet import read_schedule

        told = replace(form, zone=str(zone or ""))
        return cls(name, form, read_schedule(name, told) if names_a_file(name) else None)

    def plan(self, log: Log) -> Plan:
        from monitor.schedules.kept import NoScheduleError, kept_schedule
        from monitor.schedules.planning import Planner

        try:
            schedule = self.read or kept_schedule(log, self.name)
        except NoScheduleError as error:
            raise ScheduleError(f"{self.name}: No such file, and {error}") from None
        if not self.read and self.form != ScheduleFormat():
            raise click.UsageError(
                f"{self.name!r} is kept as it was read: to read it in another way, "
                "give its file, or `schedules add --replace` it"
            )
        return Planner(log).plan(schedule)


def write_understanding(plan: Plan, output: Output) -> None:
    """In words, or as a row for each of the sheet's."""
    from monitor.schedules.wording import ORDER_COLUMNS, order_rows, plan_in_words

    report = Report(
        name="schedule",
        columns=ORDER_COLUMNS,
        rows=order_rows(plan),
        kinds=moments("window_start", "window_end"),
        notes=plan.notes,
        lines=map(printable, plan_in_words(plan)),
    )
    output.write(report)
