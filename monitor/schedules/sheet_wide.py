"""What holds for a whole sheet: said in its title or footnotes, or shown by its other cells."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta

from ingest.wording import Given
from monitor.model.periods import REGIONS
from monitor.schedules.amounts import find_currency
from monitor.schedules.asking import ABOVE, ORDER_WORDS, REPEATED, TAB, ask_hours, field_word
from monitor.schedules.clocks import CLOCK, clock_in_words, hours_in_figures, read_clock
from monitor.schedules.columns import Columns
from monitor.schedules.date_ranges import date_texts, names_days, read_days
from monitor.schedules.dates import Calendar, first_with_year, fitting_orders, in_words, read_date
from monitor.schedules.dayparts import Conventions, read_daypart
from monitor.schedules.headings import Headings, require_field
from monitor.schedules.moments import date_part
from monitor.schedules.orders import (
    HOUR,
    Remarks,
    ScheduleError,
    ScheduleFormat,
    split_setting,
)
from monitor.schedules.weekdays import named_weekday
from monitor.sheets.pages import fold
from monitor.sheets.questions import ask

DATE_FIELDS = ("date", "start_date", "end_date", "week")
TIME_FIELDS = ("time", "hour", "start", "end")
_FROM_A_TITLE = (
    *("station", "reference", "advertiser", "campaign", "timezone", "currency"),
    *(*DATE_FIELDS, "days", "except", "length", "rate"),
)
_ZONES = "|".join([*REGIONS, "utc", "gmt"])
_ALL_TIMES = re.compile(rf"\b(?:times?|zeiten|heures|horas)\b:? (?:are |in |en )*\(?({_ZONES})\b")
_DAY_START = re.compile(
    rf"(?:broadcast day|day (?:starts?|begins)|sendetag|journee d.antenne|dia de emision)"
    rf"\D*?({CLOCK})(?!\w)"
)
_TWELVE_HOUR = re.compile(r"\d ?[ap](\.? ?m)?\b(?! \d)")


def find_fills(
    columns: Columns, headings: Headings, form: ScheduleFormat, remarks: Remarks
) -> dict[str, str]:
    """A value for each field that rows may leave empty, or that has no column."""
    fills: dict[str, str] = {}
    dated = columns.dated or set(DATE_FIELDS) & set(columns.fields) or "start" in columns.fields
    for label, value in _labelled(columns):
        meaning = headings.meaning(label)[0]
        field = meaning.field if meaning else ""
        if fold(label) in ("daypart", "time band", "zeitschiene"):
            fills.setdefault("time", value)
        elif field in ("start", "end") and names_days(value):
            field += "_date"
        # A plain "Date:" is that of the order, and "Broadcast day:" says when the day begins.
        if fold(label) in ("date", "datum", "fecha") or _DAY_START.match(fold(f"{label} {value}")):
            continue
        if field in _FROM_A_TITLE and not (dated and field in DATE_FIELDS):
            fills.setdefault(field, value)
    for text in _loose_texts(columns):
        if zone := _ALL_TIMES.search(fold(text)):
            fills.setdefault("timezone", zone[1].upper())
    fills = {f: value for f, value in fills.items() if f not in columns.fields or f == "timezone"}
    if set(TIME_FIELDS) & set(columns.fields):
        fills.pop("time", None)
    for field, found in columns.fields.items():
        for unit in (fold(columns.units.get(column, "")) for column in found):
            if field in TIME_FIELDS and (zone := re.search(rf"\b({_ZONES})\b", unit)):
                fills["timezone"] = zone[1].upper()
        if field in ("rate", "cost"):
            written = f"{columns.heading(found[0])} {columns.units.get(found[0], '')}"
            fills |= {"currency": currency} if (currency := find_currency(written)) else {}
    for setting in form.fills:
        field, value = split_setting(setting, Given("fill", "FIELD=VALUE"))
        if value == TAB and not columns.table.sheet:
            raise ScheduleError(f"cannot read {setting!r}: only a workbook has tabs")
        if value == ABOVE and require_field(field) not in REPEATED:
            raise ScheduleError(f"cannot read {setting!r}: only names are repeated")
        fills[require_field(field)] = columns.table.sheet if value == TAB else value
    for field, value in fills.items():
        what = "that of the row above" if value == ABOVE else repr(value)
        remarks.reading.append(f"Where a row gives no {field_word(field)}, it is {what}.")
    return fills


def _labelled(columns: Columns) -> Iterator[tuple[str, str]]:
    """From the rows above the header: "Station: WXYZ" in one cell, or in two."""
    for record in columns.table.above:
        cells = [cell for cell in record.cells if cell]
        for at, cell in enumerate(cells):
            label, colon, value = (part.strip() for part in cell.lstrip("# ").partition(":"))
            # Two cells without a colon, right above the header, may be names for its groups.
            pair = at == 0 and len(cells) == 2 and record.cells[:2] == cells
            if value or ((colon or pair) and at + 1 < len(cells)):
                yield label, value or cells[at + 1]


def _loose_texts(columns: Columns) -> list[str]:
    """Titles and footnotes."""
    notes = [record for record in columns.body if sum(map(bool, record.cells)) == 1]
    return [" ".join(filter(None, record.cells)) for record in (*columns.table.above, *notes)]


def find_conventions(
    columns: Columns, fills: Mapping[str, str], form: ScheduleFormat, remarks: Remarks
) -> Conventions:
    def written(*fields: str) -> list[str]:
        found = [c for field in fields for c in columns.fields.get(field, ())]
        texts = [text for column in found for text in columns.values(column)]
        return texts + [fills[field] for field in fields if field in fills]

    times = [fold(text) for text in written(*TIME_FIELDS)]
    day_cells = [*columns.dated.values(), *written(*DATE_FIELDS, "except")]
    dates = [each for text in day_cells for each in date_texts(text) or [date_part(fold(text))]]
    dates = list(dict.fromkeys(filter(None, dates + [date_part(text) for text in times])))
    start, end = (columns.fields.get(name, [-1])[0] for name in ("start", "end"))
    equal = {r.cell(start) for r in columns.body if start >= 0 and r.cell(start) == r.cell(end)}
    return Conventions(
        calendar=_find_calendar(columns, dates, day_cells, form, remarks),
        twelve_hour=any(map(_TWELVE_HOUR.search, times)),
        equal_ends=any(
            text and not re.match(r"0?[056]\D|0[056]00|12.*[am]", fold(text)) for text in equal
        ),
        day_start=_find_day_start(columns, form, remarks),
        dayparts=tuple(_read_daypart(setting, remarks) for setting in form.dayparts),
        romance=columns.romance,
    )


def daypart_hours(setting: str) -> str:
    """How the hours of NAME=HOURS are understood."""
    name, hours = split_setting(setting, Given("daypart", "NAME=HOURS"))
    try:
        found = read_daypart(hours, Conventions(), fold(name))
        if found.day or (found.name and not found.hours):
            raise ScheduleError(f"cannot read {hours!r} as hours: write 06:00-10:00 or 6a-10a")
    except ScheduleError as error:
        raise ScheduleError(f"for {name!r}: ", error.message, ask_hours(name, str(error))) from None
    return hours_in_figures(found.hours) or "any time"


def _read_daypart(setting: str, remarks: Remarks) -> tuple[str, str]:
    name, hours = split_setting(setting, Given("daypart", "NAME=HOURS"))
    figures = daypart_hours(setting)
    read_as = "" if figures == hours else f", read as {figures}"
    remarks.reading.append(f"{name!r} is {hours}{read_as}.")
    return fold(name), fold(hours)


def _find_day_start(columns: Columns, form: ScheduleFormat, remarks: Remarks) -> float | None:
    said = (_DAY_START.search(fold(text)) for text in _loose_texts(columns))
    text = form.day_start or next((found[1] for found in said if found), "")
    if not text:
        return None
    seconds = read_clock(fold(text), text).seconds
    if seconds >= 12 * HOUR:
        raise ScheduleError(f"a broadcast day begins before noon, not at {text!r}")
    earlier = ": earlier hours are in the night after its date" if seconds else ""
    remarks.reading.append(f"A day begins at {clock_in_words(seconds)}{earlier}.")
    return seconds


def _find_calendar(
    columns: Columns, dates: list[str], day_cells: list[str], form: ScheduleFormat, remarks: Remarks
) -> Calendar:
    titles = _loose_texts(columns)
    flights = [text for _, value in _labelled(columns) for text in date_texts(value)]
    calendar = Calendar(form.date_order, strict=bool(form.date_order))
    if not form.date_order and any(len(fitting_orders(text)) > 1 for text in dates):
        for evidence in (dates, _with_weekdays(columns), _forms(columns), flights):
            settling = {
                min(found): t for t in evidence[::-1] if len(found := fitting_orders(t)) == 1
            }
            if len(settling) == 1:
                ((order, text),) = settling.items()
                remarks.reading.append(f"Dates are {ORDER_WORDS[order]}, as {text!r} shows.")
                calendar = Calendar(order)
            if settling:
                break
    elif form.date_order:
        remarks.reading.append(f"Dates are {ORDER_WORDS[form.date_order]}.")
    if columns.table.sheet and not form.date_order:
        _refuse_swapped(dates)
    near = None if form.year else first_with_year([*dates, *flights], calendar)
    years = {int(year) for text in titles for year in re.findall(r"\b20\d\d\b", text)}
    if near is None and (year := form.year or (len(years) == 1 and min(years))):
        near = _first_in(year, day_cells, calendar)
    return replace(calendar, near=near)


def _with_weekdays(columns: Columns) -> list[str]:
    """Each date together with the day of the week that stands beside it."""
    if "days" not in columns.fields or "date" not in columns.fields:
        return []
    (days,), (dated,) = columns.fields["days"], columns.fields["date"]
    pairs = dict.fromkeys((row.cell(days), row.cell(dated)) for row in columns.body)
    return [f"{day} {text}" for day, text in pairs if named_weekday(fold(day).rstrip("."))]


def _forms(columns: Columns) -> list[str]:
    """A heading such as "Date (dd/mm/yyyy)", as a date of that form."""
    forms = (re.search(r"\b(dd|tt|jj|mm)([./-])(dd|mm)\b", fold(u)) for u in columns.units.values())
    return [re.sub("dd|tt|jj", "31", form[0]).replace("mm", "12") for form in forms if form]


def _first_in(year: int, day_cells: list[str], calendar: Calendar) -> date:
    """The sheet's first date in that year, so that a schedule may run on into the next."""
    middle = date(year, 7, 2)
    for text in day_cells:
        try:
            return read_days(text, replace(calendar, near=middle))[0] + timedelta(90)
        except ScheduleError:
            continue
    return middle


def _refuse_swapped(dates: list[str]) -> None:
    """Excel in another country takes 06/07 for 7 June, and leaves 13/07 as text."""
    typed = [text for text in dates if len(fitting_orders(text)) == 1]
    try:
        cells = [date.fromisoformat(text) for text in dates if text not in typed]
        others = [read_date(text, Calendar()) for text in typed]
        swapped = [day.replace(month=day.day, day=day.month) for day in cells]
    except (ValueError, ScheduleError):
        return
    as_is, other_way = cells + others, swapped + others
    if typed and cells and max(other_way) - min(other_way) < max(as_is) - min(as_is):
        raise ScheduleError(
            f"{typed[0]!r} is text among real dates such as {cells[0]}, whose day and month the "
            "spreadsheet seems to have swapped: type the dates again, or if they are right give ",
            Given("date_order"),
            ask(
                f"Is {in_words(cells[0])} really one of the dates?",
                "date_order",
                {min(fitting_orders(typed[0])): "Yes, the dates are right"},
                cause="The spreadsheet seems to have swapped days and months. If it has, type the "
                "dates again and choose the file once more.",
            ),
        )
