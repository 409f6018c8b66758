"""One row's cells by field, with errors that name the cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from monitor.schedules.amounts import DASHES
from monitor.schedules.columns import Columns
from monitor.schedules.orders import ScheduleError
from monitor.sheets.pages import Record, column_letters, is_error

_Value = TypeVar("_Value")


@dataclass(frozen=True, slots=True)
class Cells:
    columns: Columns
    fills: Mapping[str, str]
    record: Record

    def written(self, field: str) -> list[tuple[int | None, str]]:
        """The column and text of each of the field's cells that is filled in."""
        found: list[tuple[int | None, str]] = [
            (column, text)
            for column in self.columns.fields.get(field, ())
            if (text := self.record.cell(column)) not in DASHES
        ]
        return found if found or field not in self.fills else [(None, self.fills[field])]

    def text(self, field: str) -> str:
        found = self.written(field)
        return found[0][1] if found else ""

    def read(self, field: str, reader: Callable[..., _Value], *more: Any) -> _Value | None:
        """`reader(text, *more)`, or None if the cell is empty."""
        found = self.written(field)
        return self.read_at(*found[0], reader, *more) if found else None

    def read_at(
        self, column: int | None, text: str, reader: Callable[..., _Value], *more: Any
    ) -> _Value:
        try:
            if is_error(text):
                raise ScheduleError(f"a formula gives {text}: mend it, and save the sheet again")
            return reader(text, *more)
        except ScheduleError as error:
            raise self.error_at(column, str(error)) from None

    def error(self, field: str, cause: str) -> ScheduleError:
        return self.error_at(next(iter(self.columns.fields.get(field, ())), None), cause)

    def error_at(self, column: int | None, cause: str) -> ScheduleError:
        if column is None:
            return ScheduleError(cause)
        cell = f"{column_letters(column)}{self.record.line}"
        return ScheduleError(f"{cause} (cell {cell}, under {self.columns.heading(column)!r})")
