"""A schedule's table, row by row."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

from ingest.wording import Given, Message
from monitor.schedules.amounts import find_currency, read_length, read_price
from monitor.schedules.asking import ABOVE, REPEATED, ask_empty
from monitor.schedules.cells import Cells
from monitor.schedules.columns import Columns
from monitor.schedules.currencies import more_exact
from monitor.schedules.dayparts import Conventions, Daypart
from monitor.schedules.flights import Flight, read_flight
from monitor.schedules.lots import read_lots, spots_in_words
from monitor.schedules.orders import (
    DAY,
    NOUNS,
    Order,
    Remarks,
    ScheduleError,
    ScheduleFormat,
    check_zone,
)
from monitor.schedules.timing import has_time, read_timing
from monitor.schedules.totals import disagreements, footnote, is_cancelled, is_total
from monitor.schedules.weekdays import read_weekdays
from monitor.schedules.weeks import doubt_weekly_rows, read_grid
from monitor.sheets.pages import Record, is_error
from monitor.sheets.questions import assuming

MAX_SPOTS = 500_000
#: Windows, counting each day of a flight.
MAX_WINDOWS = 1_000_000
_UNKNOWN = re.compile(r"n/?a|tb[acd]|\?+", re.IGNORECASE)


class OrderRows:
    def __init__(
        self,
        columns: Columns,
        fills: dict[str, str],
        conventions: Conventions,
        form: ScheduleFormat,
        remarks: Remarks,
    ) -> None:
        self._columns, self._conventions, self._remarks = columns, conventions, remarks
        #: For each name that an empty cell repeats, the last that was written.
        self._above = {field: tuple[str, ...]() for field in REPEATED if fills.get(field) == ABOVE}
        self._fills = {field: value for field, value in fills.items() if field not in self._above}
        #: The fields that some row has named so far, and those whose empty cells were asked about.
        self._named, self._asked = set[str](), set[str]()
        self._week_start = _read_week_start(form.week_start) if form.week_start else None
        self.grid = read_grid(columns, conventions, form, remarks)
        dates = (text for c in columns.fields.get("date", ()) for text in columns.values(c))
        self._times_in_dates = any(has_time(t) and not re.search("0:00(:00)?$", t) for t in dates)

    def read(self, problems: list[str]) -> list[Order]:
        """Adds to `problems` for each row that cannot be read."""
        rows: list[tuple[Record, Order]] = []
        since = spots = windows = 0
        for record in self._columns.body:
            cells = Cells(self._columns, self._fills, record)
            if is_total(cells):
                self._remarks.reading.append(f"Line {record.line} is a total, and books nothing.")
                for cause in () if problems else disagreements(record, self._columns, rows, since):
                    self._note(cells, cause)
                since = len(rows)
            elif is_cancelled(cells):
                self._note_names(cells)
                self._note(cells, f"passed over as {cells.text('status')!r}")
            elif (text := footnote(record)) and not self._fills.keys() >= {"station", "reference"}:
                self._note(cells, f"passed over, since it says only {text!r}")
            else:
                try:
                    rows.append((record, order := self._read_order(cells)))
                except ScheduleError as error:
                    problems.append(Message(f"{self._place(cells)}: ", error.message))
                    continue
                spots += order.spots
                windows += sum(len(lot.days) for lot in order.lots) * len(order.hours)
            if spots > MAX_SPOTS or windows > MAX_WINDOWS:
                raise ScheduleError(
                    f"more than {MAX_SPOTS:,} spots or {MAX_WINDOWS:,} days of flights: split it"
                )
        orders = [order for _, order in rows]
        doubt_weekly_rows(self._columns, self._conventions, orders, self._remarks)
        return orders

    def _read_order(self, cells: Cells) -> Order:
        self._note_names(cells)
        stations, codes = (self._names(cells, field) for field in NOUNS)
        timing = read_timing(cells, self._conventions, self._times_in_dates)
        flight = self._overnight(cells, read_flight(cells, timing, self._conventions), timing)
        allotment = read_lots(cells, flight, self.grid, self._week_start)
        lots, at_each = allotment.lots, False
        if len(timing.hours) > 1:
            at_each = all(hours.start == hours.end for hours in timing.hours)
            counts = {lot.count for lot in lots if lot.count}
            if at_each and allotment.counted and counts <= {len(timing.hours)}:
                lots = tuple(replace(lot, count=min(lot.count, 1)) for lot in lots)
            elif at_each == allotment.counted:
                raise cells.error("time", "several times need a count of one spot for each")
        order = Order(
            line=cells.record.line,
            sheet=self._columns.table.sheet,
            stations=stations,
            codes=codes,
            lots=tuple(lot for lot in lots if lot.count),
            hours=timing.hours,
            at_each=at_each,
            zone=timing.zone.upper() or cells.read("timezone", check_zone) or "",
            seconds=self._read_length(cells),
            advertiser=self._optional_name(cells, "advertiser"),
            campaign=self._optional_name(cells, "campaign"),
            wording=allotment.wording,
        )
        if allotment.note:
            self._note(cells, allotment.note)
        if allotment.total not in (None, order.spots):
            booked = spots_in_words(order.spots)
            self._note(cells, f"its total is {allotment.total}, but it books {booked}")
        return self._with_rate(cells, order) if cells.text("rate") or cells.text("cost") else order

    def _note_names(self, cells: Cells) -> None:
        for field, last in self._above.items():
            self._above[field] = tuple(text for _, text in cells.written(field)) or last

    def _names(self, cells: Cells, field: str) -> tuple[str, ...]:
        names = tuple(cells.read_at(column, text, str) for column, text in cells.written(field))
        if names := names or self._above.get(field, ()):
            return names
        raise cells.error(field, "the ", NOUNS[field], " is empty", ask_empty(field))

    def _optional_name(self, cells: Cells, field: str) -> str:
        if name := cells.text(field) or next(iter(self._above.get(field, ())), ""):
            self._named.add(field)
        elif field in self._named - self._asked:
            self._asked.add(field)
            note = Message(
                f"the {field} is empty; if it is that of the row above, give ",
                *(Given("fill", f"{field}={ABOVE}"), ask_empty(field)),
            )
            self._note(cells, assuming(note, "The one in the catalogue, if any"))
        return "" if is_error(name) else name

    def _overnight(self, cells: Cells, flight: Flight, timing: Daypart) -> Flight:
        """From 6 July 22:00 to 7 July 02:00, in four columns, is one night and not two."""
        counted = cells.columns.fields.keys() & {"per_day", "per_week", "days"}
        if counted or not (flight.first and cells.text("end") and timing.hours[0].end >= DAY):
            return flight
        if timing.hours[0].start < DAY and flight.last == flight.first + timedelta(1):
            self._note(cells, "read as one window, which ends on its end date")
            return replace(flight, last=flight.first)
        return flight

    def _read_length(self, cells: Cells) -> float | None:
        try:
            return cells.read("length", read_length)
        except ScheduleError as error:
            self._note(cells, assuming(error.message, "The length is not checked"))
            return None

    def _with_rate(self, cells: Cells, order: Order) -> Order:
        try:
            rate, cost = (_read_price(cells, field) for field in ("rate", "cost"))
        except ScheduleError as error:
            self._note(cells, assuming(error.message, "Verdicts are given, but no affidavit"))
            self._remarks.unread_rates.append(Message(f"{self._place(cells)}: ", error.message))
            return order
        if rate and cost and abs(rate[0] * order.spots - cost[0]) > Decimal("0.005") * order.spots:
            product = f"{order.spots} at {rate[0]} make {rate[0] * order.spots}"
            self._note(cells, f"its cost is {cost[0]}, but {product}")
        if not rate and cost and order.spots:
            rate = cost[0] / order.spots, cost[1]
        if not rate:
            return order
        written = cells.text("currency")
        currency = more_exact(
            rate[1] or (cost[1] if cost else ""), find_currency(written) or written
        )
        return replace(order, rate=rate[0], currency=currency)

    def _place(self, cells: Cells) -> str:
        return f"{self._columns.table.place}, line {cells.record.line}"

    def _note(self, cells: Cells, note: str) -> None:
        self._remarks.notes.append(Message(f"line {cells.record.line}: ", note))


def _read_week_start(text: str) -> int:
    try:
        return min(read_weekdays(text))
    except ScheduleError:
        raise ScheduleError(Given("week_start"), " must be a day, such as Monday") from None


def _read_price(cells: Cells, field: str) -> tuple[Decimal, str] | None:
    for column, text in cells.written(field)[:1]:
        # A workbook's number has no marks that could part thousands.
        currency = None if column is None else cells.record.currencies.get(column)
        if currency and re.fullmatch(r"\d+(\.\d+)?", text):
            return Decimal(text), currency
    return None if _UNKNOWN.fullmatch(cells.text(field)) else cells.read(field, read_price)
