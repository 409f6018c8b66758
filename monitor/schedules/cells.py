"""One row's cells by field, with errors that name the cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ingest.wording import Message, Part
from monitor.schedules.amounts import DASHES
from monitor.schedules.asking import ask_meaning
from monitor.schedules.columns import Columns
from monitor.schedules.orders import ScheduleError, TwoReadingsError
from monitor.sheets.pages import Record, column_letters, is_error
from monitor.sheets.questions import questions_in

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
        if is_error(text):
            raise self.error_at(
                column, f"a formula gives {text}: mend it, and save the sheet again"
            )
        try:
            return reader(text, *more)
        except ScheduleError as error:
            raise self.error_at(column, error.message, self.ask_about(column, error)) from None

    def ask_about(self, column: int | None, error: ScheduleError) -> Message:
        """What the cell's text means, unless the error already has a better question."""
        if column is None or questions_in([error.message]):
            return Message()
        field, text = self.columns.field_of(column), self.record.cell(column)
        written = self.columns.as_written.get((column, text), text)
        question = f"What does “{written}” under “{self.columns.heading(column)}” mean?"
        labels = error.readings if isinstance(error, TwoReadingsError) else None
        return (
            ask_meaning(question, field, written, labels, cause=str(error)) if text else Message()
        )

    def error(self, field: str, *cause: Part) -> ScheduleError:
        return self.error_at(next(iter(self.columns.fields.get(field, ())), None), *cause)

    def error_at(self, column: int | None, *cause: Part) -> ScheduleError:
        if column is None:
            return ScheduleError(*cause)
        cell = f"{column_letters(column)}{self.record.line}"
        return ScheduleError(*cause, f" (cell {cell}, under {self.columns.heading(column)!r})")
