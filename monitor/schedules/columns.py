"""Which column of a schedule's table holds what."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from ingest.wording import Given
from monitor.schedules.amounts import DASHES, find_currency
from monitor.schedules.asking import FIELD_LABELS
from monitor.schedules.date_ranges import names_days
from monitor.schedules.dates import has_year
from monitor.schedules.grids import dated_columns, weekday_columns
from monitor.schedules.headings import Headings, Meaning
from monitor.schedules.orders import NOUNS, ScheduleError
from monitor.schedules.weekdays import possible_weekdays
from monitor.sheets.pages import Record, column_letters, fold, heading_key
from monitor.sheets.questions import ask
from monitor.sheets.tables import SheetTable

#: Fields that may have several columns, all of which count.
_MANY = ("station", "reference", "time", "ignore")
#: Fields that do not say when or how often, so that a second column for one may be passed over.
_SPARE = ("length", "rate", "cost", "total", "currency", "advertiser", "campaign")
_UNIT_LIKE = re.compile(r"[(\[].*[)\]]|-*|text|name|code|id")
_SAMPLE_ROWS = 200


@dataclass(slots=True)
class Columns:
    table: SheetTable
    #: The rows below the header, its second row and a row of units.
    body: list[Record]
    fields: dict[str, list[int]] = field(default_factory=dict)
    #: Columns for a date or a week, with its text, and columns for a day of the week.
    dated: dict[int, str] = field(default_factory=dict)
    weekdays: dict[int, int] = field(default_factory=dict)
    #: Those with values that are not used.
    unknown: list[int] = field(default_factory=list)
    #: What the header adds to a column's name: a time zone, a currency, a date's form.
    units: dict[int, str] = field(default_factory=dict)
    romance: bool = False
    #: Those of which the user has said what they are.
    named: set[int] = field(default_factory=set)
    #: By column and present text, what the sheet has where the user has said what that means.
    as_written: dict[tuple[int, str], str] = field(default_factory=dict)

    def heading(self, column: int) -> str:
        return self.table.header.cell(column) or lettered(column)

    def name(self, column: int) -> str:
        """What the user can call it by."""
        return column_name(self.table.header, column)

    def field_of(self, column: int) -> str:
        """The cells under a date or a day are counts."""
        return next((name for name, found in self.fields.items() if column in found), "count")

    def names_of_unknown(self) -> list[str]:
        return [self.name(column) for column in self.unknown if column not in self.named]

    def put_in(self, meanings: Mapping[str, Mapping[str, str]]) -> None:
        """Replaces each text by what the user says it means. Names are looked up later."""
        for column in (*chain(*self.fields.values()), *self.dated, *self.weekdays):
            name = self.field_of(column)
            meant = {} if name in NOUNS else meanings.get(name, {})
            for at, record in enumerate(self.body if meant else ()):
                if value := meant.get(fold(text := record.cell(column))):
                    self.as_written[column, value] = text
                    cells = [*record.cells[:column], value, *record.cells[column + 1 :]]
                    self.body[at] = replace(record, cells=cells)

    def values(self, column: int) -> list[str]:
        """The different things that are written in it."""
        written = dict.fromkeys(record.cell(column) for record in self.body)
        return [text for text in written if text not in DASHES]


def column_name(header: Record, column: int) -> str:
    """Its heading, or its letter where the heading does not tell it from the others."""
    heading = header.cell(column)
    key = heading_key(heading)
    is_clear = key and "=" not in heading and sum(heading_key(c) == key for c in header.cells) == 1
    return " ".join(heading.split()) if is_clear else lettered(column)


def lettered(column: int) -> str:
    return f"column {column_letters(column)}"


def header_score(headings: Headings) -> Callable[[Sequence[str]], int]:
    def score(cells: Sequence[str]) -> int:
        meanings = (headings.meaning(cell)[0] for cell in cells if cell and not cell.endswith(":"))
        fields = {meaning.field for meaning in meanings if meaning} - {"ignore"}
        if not fields & {"station", "reference"}:
            return 0
        return len(fields) if len(fields) > 1 or sum(map(names_days, cells)) > 1 else 0

    return score


def find_columns(table: SheetTable, headings: Headings) -> Columns:
    header, columns = table.header, Columns(table, list(table.body))
    width = max(len(record.cells) for record in (header, *table.body))
    above = [row for row in table.above[-2:] if row.line >= header.line - 2][::-1]
    meanings: dict[int, Meaning] = {}
    for column, heading in enumerate(header.cells):
        meaning, columns.units[column] = headings.meaning(heading)
        if heading and above and not (meaning and meaning.rank < 0):
            # "Spots" above "per week", or "Flight" above "start".
            meaning = headings.meaning(f"{_group(above[0], column)} {heading}")[0] or meaning
        if meaning:
            meanings[column] = meaning
    below = _take_header_rows(columns, meanings, headings)
    for column in range(width) if headings.named else ():
        if meaning := headings.meaning(lettered(column))[0]:
            meanings[column] = meaning
    columns.named = {column for column, meaning in meanings.items() if meaning.rank < 0}
    free = set(range(width)) - set(meanings)
    columns.dated = dated_columns([header, *below, *above], free)
    for row in (header, *below):
        found = weekday_columns(row, free - set(columns.dated))
        columns.weekdays = columns.weekdays or found
    unused = sorted(free - set(columns.dated) - set(columns.weekdays))
    columns.romance = sum(meaning.romance for meaning in meanings.values()) > 1
    by_content = {column: _by_content(columns, column, meanings) for column in meanings}
    unused += _assign(columns, by_content)
    columns.unknown = [column for column in unused if columns.values(column)]
    return columns


def _group(above: Record, column: int) -> str:
    while column and not above.cell(column) and column in above.merged:
        column -= 1
    return above.cell(column)


def _take_header_rows(
    columns: Columns, meanings: dict[int, Meaning], known: Headings
) -> list[Record]:
    """Takes from the body a second row of headings, and a row of units."""
    header, taken = columns.table.header, list[Record]()
    naming = [c for c, meaning in meanings.items() if meaning.field in ("station", "reference")]
    while columns.body and len(taken) < 2:
        row = columns.body[0]
        own = {c: text for c, text in enumerate(row.cells) if text and text != header.cell(c)}
        if not all(_UNIT_LIKE.fullmatch(fold(own.get(column, ""))) for column in naming):
            break
        figures = [c for c, text in own.items() if re.search(r"\d", text) and "24" not in text[:3]]
        # Figures under a known heading make it a booking that lacks its names, or a total.
        if any(c in meanings and not possible_weekdays(header.cell(c)) for c in figures):
            break
        taken.append(columns.body.pop(0))
        for column, text in own.items():
            meaning = known.meaning(f"{_group(header, column)} {text}")[0]
            if column not in meanings:
                meaning = meaning or known.meaning(text)[0]
            if meaning and heading_key(text) and meaning != meanings.get(column):
                meanings[column] = meaning
            else:
                columns.units[column] = f"{columns.units.get(column, '')} {text}".strip()
    return taken


def _by_content(columns: Columns, column: int, meanings: dict[int, Meaning]) -> Meaning:
    """Headings such as "Day", "Start" and "Total" mean different things on different sheets."""
    meaning = meanings[column]

    def sample(at: int) -> list[str]:
        texts = (record.cell(at) for record in columns.body[:_SAMPLE_ROWS])
        return [text for text in texts if re.search(r"\d", text)]

    def dates(at: int) -> bool:
        # 06.10 is a time, and 06.10. a date.
        return all(
            names_days(text) and (has_year(text) or not re.fullmatch(r"\d+[.-]\d+", text))
            for text in sample(at)
        )

    if meaning.field == "days" and sample(column) and dates(column):
        return replace(meaning, field="date")
    if meaning.field in ("start", "end") and sample(column) and dates(column):
        ends = [at for at, other in meanings.items() if other.field in ("start", "end")]
        # Beside one with a time, a plain date may be midnight.
        if len(ends) > 2 or all(map(dates, ends)):
            return replace(meaning, field=f"{meaning.field}_date")
    if meaning.field == "total" and (
        any(map(find_currency, [columns.units.get(column, ""), *sample(column)]))
        or any(column in record.currencies for record in columns.body[:_SAMPLE_ROWS])
    ):
        return replace(meaning, field="cost")
    return meaning


def _assign(columns: Columns, meanings: dict[int, Meaning]) -> list[int]:
    """Fills in the fields, and returns the columns that lost theirs to a better one."""
    by_field, spare = defaultdict(list), []
    for column in sorted(meanings, key=lambda column: meanings[column].rank):
        by_field[meanings[column].field].append(column)
    for name, found in by_field.items():
        named = [column for column in found if meanings[column].rank < 0]
        kept = named if named and name != "ignore" else found
        if name not in _MANY:
            kept = [column for column in kept if columns.values(column)] or kept[:1]
            if len(kept) > 1 and name not in _SPARE:
                raise _rivals(columns, name, sorted(kept))
            kept = kept[:1]
        columns.fields[name] = kept
        spare += [column for column in found if column not in kept]
    return spare


def _rivals(columns: Columns, field: str, found: Sequence[int]) -> ScheduleError:
    first, second = (columns.heading(column) for column in found[:2])
    labels = {
        columns.name(c): f"“{columns.name(c)}”, which begins with “{columns.values(c)[0]}”"
        for c in found
    }
    question = f"Which column counts for “{FIELD_LABELS[field]}”?"
    return ScheduleError(
        f"{first!r} and {second!r} are both the {field} column: say what one of them is, as in ",
        Given("column", f"ignore={columns.name(found[1])}"),
        ask(question, "column", labels, prefix=f"{field}="),
    )
