"""Each figure of a sheet, with the station, the days and the hours that its labels give it."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from ingest.wording import Given, Message
from monitor.audience.blocks import Block, Title, find_blocks
from monitor.audience.labels import (
    Role,
    When,
    days_by_letter,
    has_am_or_pm,
    is_figure,
    is_run_of_hours,
    is_summary,
    is_when,
    names_other_measure,
    read_label,
    read_when,
    role_of,
    zone_in,
)
from monitor.model.audience import AudienceError
from monitor.schedules.asking import ask_hours
from monitor.schedules.clocks import Clock, hours_between, read_clock
from monitor.schedules.dayparts import Conventions
from monitor.schedules.orders import DAY, ScheduleError
from monitor.schedules.weekdays import read_weekdays
from monitor.sheets.pages import Record, column_letters, fold, heading_key
from monitor.sheets.questions import ask
from monitor.sheets.tables import SheetTable

#: What the number 1 can be as a day of the week.
DAY_ONES = {"monday": 0, "sunday": 6, "tuesday": 1}
_TITLE_PARTS = re.compile(r" [-–|] |[;|]|, |: ")
_TITLE_KEY = re.compile(r"(?i)(?:station|sender|call letters|daypart|days?)\b:? *")


@dataclass(frozen=True, kw_only=True)
class Answers:
    """What a user has said about a sheet. Empty where nothing."""

    #: The heading of the figures to use.
    column: str = ""
    unit: str = ""
    decimal_mark: str = ""
    day_one: str = ""
    hour_label: str = ""
    night: str = ""
    #: Folded names, with their hours as written.
    dayparts: tuple[tuple[str, str], ...] = ()


class Column(NamedTuple):
    """Of figures."""

    place: str
    tab: str
    number: int
    #: The heading that tells it from others with the same hours.
    heading: str
    unit: str
    #: Whether its table names a unit for anything. To have none of its own is then in doubt.
    lacks_unit: bool
    #: What its table is said to hold, if that is not listeners at one time.
    other_measure: str


class Figure(NamedTuple):
    text: str
    #: As the sheet writes it. Empty if it names none.
    station: str
    when: When
    column: Column
    line: int

    @property
    def place(self) -> str:
        return f"{self.column.place}, cell {column_letters(self.column.number)}{self.line}"


class _Context(NamedTuple):
    """What titles and headings say."""

    station: str = ""
    when: When = When()
    unit: str = ""
    #: Whether a row has followed the title that named the station.
    has_rows: bool = False


@dataclass
class FigureFinder:
    answers: Answers
    #: The log's stations, by the `heading_key` of each of their names.
    known: Mapping[str, str]
    #: The headings of figures that are not used.
    unused: dict[str, None] = field(default_factory=dict)
    #: Whether a heading says that a time is the end of its hour.
    has_hour_endings: bool = False

    def figures(self, table: SheetTable) -> Iterator[Figure]:
        """Blank cells are among them."""
        blocks, footnotes = find_blocks(table.records)
        titles = [t.text for block in blocks for t in block.titles] + [t.text for t in footnotes]
        units = {_unit_in(text) for text in (table.sheet, *titles)} - {""}
        context = _Context(unit=min(units) if len(units) == 1 else "")
        context = self._titled(context, table.sheet, table.place)
        other = table.sheet * names_other_measure(table.sheet)
        for block in blocks:
            own = [each.text for each in block.titles]
            corner = [text for text in block.headings(0) if not role_of(text)]
            if any(read_label(text).measure for text in (*own, *corner)):
                other = next(filter(names_other_measure, (*own, *corner)), "")
            for text in own:
                context = self._titled(context, text, table.place)
            for text in corner:
                context = self._titled(context._replace(has_rows=False), text, table.place)
            context = yield from self._block_figures(table, block, context, other)

    def _block_figures(
        self, table: SheetTable, block: Block, context: _Context, other_measure: str
    ) -> Generator[Figure, None, _Context]:
        roles = self._roles(block, table.place)
        timed = [c for c, role in roles.items() if role != "station"]
        labels = [row.cell(c) for row in block.rows for c in timed] + block.headers[-1].cells
        conventions = Conventions(twelve_hour=has_am_or_pm(labels), dayparts=self.answers.dayparts)
        columns = self._columns(table, block, roles, conventions, other_measure)
        read_days = {c: self._day_reader(block, c) for c in timed if roles[c] == "days"}
        zone = next(filter(None, (zone_in(text) for c in timed for text in block.headings(c))), "")
        above = dict[int, str]()
        for row in block.body:
            if isinstance(row, Title):
                context, above = self._titled(context, row.text, table.place), {}
                continue
            cells, context = _with_repeats(row, roles, above), context._replace(has_rows=True)
            if any(map(is_summary, cells.values())) or (roles and not any(cells.values())):
                continue
            above, place = cells, f"{table.place}, line {row.line}"
            station = next((cells[c] for c in roles if roles[c] == "station" and cells[c]), "")
            when, ends = When(zone=zone), dict[str, str]()
            for c in (c for c in timed if cells[c]):
                if roles[c] in ("start", "end"):
                    ends[roles[c]] = cells[c]
                elif cells[c] in read_days.get(c, ()):
                    when = When(read_days[c][cells[c]]).within(when)
                elif c in read_days and not self._is_time(fold(cells[c]), ()):
                    cause = f"{place}: cannot read {cells[c]!r} as days of the week in just one way"
                    said = Given("daypart", f"{cells[c]}=Mon-Sat")
                    question = ask(
                        f"Which days are “{cells[c]}”?",
                        "daypart",
                        prefix=f"{cells[c]}=",
                        example="Mon-Sat",
                    )
                    raise AudienceError(Message(f"{cause}: say which, as with ", said, question))
                else:
                    when = self._when(cells[c], conventions, place).within(when)
            when = _between(ends, when, conventions, place)
            for column, own in columns:
                yield Figure(
                    row.cell(column.number),
                    own.station or station or context.station,
                    own.when.within(when).within(context.when),
                    column._replace(unit=context.unit)
                    if context.unit and not column.unit
                    else column,
                    row.line,
                )
        return context

    def _titled(self, context: _Context, text: str, place: str) -> _Context:
        said = _TITLE_KEY.match(text)
        rest = text[said.end() :] if said else text
        station = self._station_in(rest) or rest * bool(said and role_of(said[0]) == "station")
        when = self._when_in(rest, place)
        # The next station's figures must not pass for those of the one before.
        if context.has_rows and context.station and not when and read_label(text).rest:
            station = station or rest
        return _Context(
            station or context.station,
            when.within(context.when) if when else context.when,
            _unit_in(text) or context.unit,
            context.has_rows and not station,
        )

    def _when_in(self, title: str, place: str) -> When | None:
        conventions, refusal = Conventions(dayparts=self.answers.dayparts), None
        for part in (read_label(each).rest for each in (title, *_TITLE_PARTS.split(title))):
            if heading_key(part) not in self.known and is_when(part):
                try:
                    when = self._when(part, conventions, place)
                except AudienceError as error:
                    refusal = error
                    continue
                # A time alone is when it was printed.
                return when if all(start != end for start, end in when.hours or ()) else None
        if refusal:
            raise refusal
        return None

    def _station_in(self, title: str) -> str:
        if heading_key(title) in self.known:
            return title
        words = title.split()[:30]
        runs = (" ".join(words[at : at + n]) for n in (4, 3, 2, 1) for at in range(len(words)))
        # A shorter name, such as FM, turns up in titles by chance.
        found = [r for r in runs if len(key := heading_key(r)) > 2 and key in self.known]
        return found[0] if len({self.known[heading_key(run)] for run in found}) == 1 else ""

    def _roles(self, block: Block, place: str) -> dict[int, Role]:
        """Of the columns that label the rows."""
        roles, rows = dict[int, Role](), block.rows
        for column in range(max((len(row.cells) for row in rows), default=0)):
            cells = [c for row in rows if (c := row.cell(column)) and not is_summary(c)]
            headings = block.headings(column)[:1]
            role = next(map(role_of, headings), None)
            self.has_hour_endings |= any("ending" in fold(each) for each in headings if role)
            if cells and role != "station" and all(re.match(r"\d{4}-\d\d-\d\d", c) for c in cells):
                role = "date"
            if role == "date" and len(set(cells)) > 1:
                raise AudienceError(
                    f"{place}: column {column_letters(column)} has dates: give the average for "
                    "each day of the week, and one survey at a time"
                )
            role = role or (self._role_by_content(column, cells, headings) if cells else None)
            if role and role != "date" and (role == "time" or role not in roles.values()):
                roles[column] = role
        return roles

    def _role_by_content(self, column: int, cells: list[str], headings: list[str]) -> Role | None:
        distinct = list(dict.fromkeys(cells))
        is_first = column == 0 and not any(is_when(each) for each in headings)
        if days_by_letter(distinct):
            return "days"
        if all(map(is_figure, distinct)):
            return "time" if is_first and len(distinct) > 3 and is_run_of_hours(distinct) else None
        if any(heading_key(cell) in self.known for cell in distinct) and not all(
            map(is_when, distinct)
        ):
            return "station" if not any(map(is_figure, distinct)) else None
        if 2 * sum(map(is_when, distinct)) > len(distinct):
            return "time"
        return "station" if is_first and not headings else None

    def _columns(
        self,
        table: SheetTable,
        block: Block,
        roles: Mapping[int, Role],
        conventions: Conventions,
        other_measure: str,
    ) -> list[tuple[Column, _Context]]:
        """Those with listeners, each with what its headings say."""
        width = max(len(row.cells) for row in (*block.headers, *block.rows))
        numbers = [c for c in range(width) if c not in roles and block.headers[-1].cell(c)]
        numbers += [c for c in block.filled if c not in (*roles, *numbers) and block.headings(c)]
        lowest = [block.headers[-1].cell(c) for c in numbers]
        in_order = dict(zip(numbers, days_by_letter(lowest[:7]), strict=False))
        has_times = bool({"time", "start"}.intersection(roles.values()))
        by_number = self._day_numbers([c for c in lowest if c.isdecimal()]) if has_times else {}
        above = [*(t.text for t in block.titles), *(c for row in block.headers for c in row.cells)]
        has_units = any(read_label(text).unit for text in above)
        found, is_named, unread = list[tuple[Column, _Context]](), set[int](), set[int]()
        for c in numbers:
            own, headings = _Context(), [h for h in block.headings(c) if not role_of(h)]
            is_chosen = any(fold(text) == fold(self.answers.column) for text in headings)
            is_other, heading = not headings, ""
            for text in headings:
                label = read_label(text)
                own = own._replace(unit=own.unit or label.unit)
                is_other |= label.measure == "other"
                is_named |= {c} if label.measure == "listeners" or is_chosen else set()
                day = by_number.get(text) or (c in in_order and text in lowest and {in_order[c]})
                if day:
                    own = own._replace(when=When(frozenset(day)).within(own.when))
                elif heading_key(label.rest) in self.known and "station" not in roles.values():
                    own = own._replace(station=label.rest)
                elif self._is_time(label.rest, lowest):
                    when = self._when(label.rest, conventions, f"{table.place}, heading {text!r}")
                    own = own._replace(when=own.when.within(when))
                    heading = heading or text * bool(label.measure)
                else:
                    heading = heading or text
                    unread |= {c} if label.rest and not label.measure else set()
            if not is_chosen and (is_other or (self.answers.column and heading)):
                self._pass_over(block, c, heading)
                continue
            doubt = other_measure * (c not in is_named)
            column = Column(table.place, table.sheet, c, heading, own.unit, has_units, doubt)
            found.append((column, own))
        return self._without_strangers(block, found, roles, is_named, unread)

    def _without_strangers(
        self,
        block: Block,
        found: list[tuple[Column, _Context]],
        roles: Mapping[int, Role],
        is_named: set[int],
        unread: set[int],
    ) -> list[tuple[Column, _Context]]:
        """A heading that says nothing known is a station's name, or else of no use."""
        has_stations = any(own.station for _, own in found)
        is_bare = not is_named and not any(own.when != When() for _, own in found)
        are_stations = has_stations or (
            is_bare and "station" not in roles.values() and len(found) > 1
        )
        kept = []
        for column, own in found:
            is_understood = column.number in is_named or own.when != When()
            if is_summary(column.heading) and len(found) > 1:
                continue
            if column.number in unread and are_stations and not own.station:
                kept.append((column._replace(heading=""), own._replace(station=column.heading)))
            elif column.number not in unread or is_understood or own.station:
                kept.append((column, own))
            else:
                self._pass_over(block, column.number, column.heading)
        return kept

    def _pass_over(self, block: Block, column: int, heading: str) -> None:
        if column in block.filled and heading:
            self.unused[heading] = None

    def _is_time(self, text: str, headings: Sequence[str]) -> bool:
        if is_figure(text):
            return is_run_of_hours(list(dict.fromkeys(filter(is_figure, headings))))
        return is_when(text) or text in dict(self.answers.dayparts)

    def _day_reader(self, block: Block, column: int) -> dict[str, frozenset[int]]:
        """For the cells that are not days by themselves."""
        cells = list(dict.fromkeys(filter(None, (row.cell(column) for row in block.rows))))
        found = self._day_numbers([cell for cell in cells if cell.isdecimal() and len(cell) < 3])
        for cell in (
            set(cells) - found.keys() - {c for c in cells if fold(c) in dict(self.answers.dayparts)}
        ):
            with suppress(ScheduleError):
                found[cell] = read_weekdays(cell, _is_romance(cells))
        return found

    def _day_numbers(self, numbers: Sequence[str]) -> dict[str, frozenset[int]]:
        if not numbers or max(map(int, numbers)) > 7:
            return {}
        if not self.answers.day_one:
            possible = ["monday", "tuesday" if 0 in map(int, numbers) else "sunday"]
            raise AudienceError(
                Message(
                    "the days are numbers, which begin on Monday in some places and on Sunday in "
                    "others: say which day 1 is with ",
                    Given("day_one", "monday"),
                    ask("Which day is 1?", "day_one", {day: day.title() for day in possible}),
                )
            )
        return {n: frozenset([(int(n) - 1 + DAY_ONES[self.answers.day_one]) % 7]) for n in numbers}

    def _when(self, text: str, conventions: Conventions, place: str) -> When:
        try:
            found = read_when(text, conventions)
        except ScheduleError as error:
            name, cause = text, str(error)
        else:
            if isinstance(found, When):
                return found
            name, cause = found, f"the hours of {found!r} differ from station to station"
        advice = "; or say what it means with " if name == text and ": " in cause else ": give "
        said = Given("daypart", f"{name}=6a-10a")
        raise AudienceError(Message(f"{place}: {cause}{advice}", said, ask_hours(name)))


def _unit_in(title: str) -> str:
    """That of a population, or of reach, is not that of the listeners."""
    return read_label(title).unit * (not names_other_measure(title))


def _is_romance(days: Sequence[str]) -> bool:
    return any(re.match("lu|j[eu]|v[ei]|[ljv]$", fold(day)) for day in days)


def _with_repeats(
    row: Record, roles: Mapping[int, Role], above: Mapping[int, str]
) -> dict[int, str]:
    """As in a pivot table, empty cells before a row's first label repeat the row above."""
    cells = {column: row.cell(column) for column in roles}
    first = next((column for column, cell in cells.items() if cell), 0)
    return cells | {column: cell for column, cell in above.items() if column < first}


def _between(ends: Mapping[str, str], when: When, conventions: Conventions, place: str) -> When:
    """With the hours of the columns for a start and an end, or of a time and an end."""
    if not ends:
        return when
    text = " to ".join(ends.values())
    try:
        clocks = {role: read_clock(fold(cell), cell) for role, cell in ends.items()}
        if "end" not in clocks:
            return when._replace(hours=((clocks["start"].seconds,) * 2,))
        if "start" not in clocks and not when.hours:
            raise ScheduleError(f"the end {text!r} has no start")
        first = clocks.get("start") or Clock(when.hours[0][0] if when.hours else 0, full=True)
        hours = hours_between(first, clocks["end"], text, conventions.twelve_hour)
    except ScheduleError as error:
        raise AudienceError(f"{place}: {error}") from None
    return when._replace(hours=((hours.start, hours.end + DAY * (hours.start == hours.end)),))
