"""A spreadsheet of booked spots, read into windows of Unix time."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

from ingest.errors import AirtallyError
from monitor.reports.period import Zone, exact_instant, find_zone, is_skipped, readings
from monitor.reports.sheet_times import Written, read_cell
from monitor.sheets.reading import read_sheet

log = logging.getLogger(__name__)

DEFAULT_TOLERANCE_SECONDS = 300.0
MAX_COUNT = 500
_PROBLEMS_SHOWN = 10
_COLUMNS = {
    "station": ("channel", "station name"),
    "reference": ("reference id", "ref", "spot", "spot id", "advert", "ad", "creative"),
    "date": ("day", "air date", "start date"),
    "time": ("air time", "booked time", "booked", "at", "when", "date time", "scheduled"),
    "start": ("from", "start time", "window start", "earliest"),
    "end": ("to", "until", "end time", "window end", "latest"),
    "window": ("time window", "time band", "slot"),
    "count": ("spots", "quantity"),
    "campaign": (),
    "timezone": ("zone", "tz"),
}
_REQUIRED = [("station",), ("reference",), ("time", "start", "window", "date")]
_RANGE = re.compile(
    r"\s+(?:to|until|-)\s+|\s*[–—]\s*|/(?=\d{4}-)"
    # A bare hyphen parts two clock times, except where ISO 8601 would make it an offset.
    r"|(?<=[:.h]\d\d)(?<!t\d\d:\d\d)(?<!\d:\d\d:\d\d)-|(?<=\d:\d\d:\d\d)-(?=\d+:\d\d:)"
    r"|(?<=[mh])-|(?<=^\d{4})-(?=\d{4}$)",
    re.IGNORECASE,
)
_OFFSET_OR_WINDOW = re.compile(r".*\d \d\d:\d\d-(0\d|1[012]):[03]0")


class ScheduleError(AirtallyError):
    """A schedule cannot be read, or could be read in two ways."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Booking:
    """One spot, which should start between `start` and `end`."""

    line: int
    station: str
    reference: str
    start: float
    end: float
    #: The booked time, where the window is only the tolerance around it.
    time: float | None = None
    zone: Zone
    campaign: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class ScheduleFormat:
    zone: Zone = None
    #: How far either side of a booked time a spot may start.
    tolerance_seconds: float = DEFAULT_TOLERANCE_SECONDS
    date_order: str | None = None
    encoding: str | None = None


def read_schedule(path: Path, form: ScheduleFormat) -> list[Booking]:
    """Every booking, or an error for all bad rows: a report on part of a schedule would mislead."""
    sheet = read_sheet(path, _COLUMNS, _REQUIRED, form.encoding)
    ignored = ", ".join(map(repr, sheet.ignored))
    if ignored and not {"time", "start", "window"}.intersection(sheet.columns):
        # Read as bookings for whole days, they would all pass for aired as booked.
        raise ScheduleError(
            f"{path}: there is no time, start or window column; if it is one of {ignored}, "
            "rename it, and to book whole days add an empty time column"
        )
    if ignored:
        log.warning("%s: ignoring the columns %s", path, ignored)
    bookings, problems = [], []
    for row in sheet.rows:
        try:
            bookings += _read_row(row.line, row.cells, form)
        except AirtallyError as error:
            problems.append(f"{path}, line {row.line}: {error}")
    if len(problems) > _PROBLEMS_SHOWN:
        problems[_PROBLEMS_SHOWN:] = [f"and {len(problems) - _PROBLEMS_SHOWN} more rows"]
    if problems:
        raise ScheduleError("\n".join(problems))
    if not bookings:
        raise ScheduleError(f"{path}: there are no bookings below the header")
    return bookings


def _read_row(line: int, cells: dict[str, str], form: ScheduleFormat) -> list[Booking]:
    for name in ("station", "reference"):
        if not cells[name]:
            raise ScheduleError(f"the {name} is empty")
    zone = find_zone(cells["timezone"]) or form.zone
    start, end = _read_window(cells, replace(form, zone=zone))
    tolerance = form.tolerance_seconds if start == end else 0.0
    booking = Booking(
        line=line,
        station=cells["station"],
        reference=cells["reference"],
        start=start - tolerance,
        end=end + tolerance,
        time=start if start == end else None,
        zone=zone,
        campaign=cells["campaign"],
    )
    return [booking] * _read_count(cells["count"] or "1")


def _read_count(text: str) -> int:
    try:
        count = float(text.replace(",", "."))
    except ValueError:
        count = -1.0
    # In "1,000" and "1.000" the mark may part thousands.
    if count not in range(MAX_COUNT + 1) or re.fullmatch(r"\d+[.,]\d{3}", text):
        raise ScheduleError(f"the count {text!r} is not a whole number from 0 to {MAX_COUNT}")
    return int(count)


def _read_window(cells: dict[str, str], form: ScheduleFormat) -> tuple[float, float]:
    """The two edges, which for a booked time are the same."""
    first_text, last_text = _edge_texts(cells)
    dated, first, last = (
        read_cell(text, form.date_order) if text else Written()
        for text in (cells["date"], first_text, last_text)
    )
    if dated.day and first.day and dated.day != first.day:
        raise ScheduleError(f"{cells['date']!r} and {first_text!r} are different days")
    day = first.day or dated.day
    if day is None:
        raise ScheduleError("there is no date: add a date column, or write 2026-03-29 14:30")
    # Spreadsheets drop the time from midnight, so a plain date among times could mean either.
    if (first.day and first.clock is None and not last_text) or (
        last.day and last.clock is None and first.clock is not None
    ):
        raise ScheduleError(
            f"{last_text or first_text!r} could be midnight or the whole day: "
            "add a time, or to book a day leave the time empty and use the date column"
        )
    # They also write midnight after a plain date, so that alone is no booked time.
    if first.clock is None and dated.clock:
        first = dated

    opens = _moment(day, first)
    if first.clock is not None and (not last_text or first == last):
        instant = exact_instant(opens, form.zone)
        return instant, instant

    closes = _moment(last.day or day, replace(last, offset=last.offset or first.offset))
    overnight = not last.day and _instants(closes, form.zone)[1] < _instants(opens, form.zone)[0]
    if last.clock is None or overnight:
        closes += timedelta(1)
    # Where the clocks repeat an edge, the station gets the benefit of the doubt.
    start, end = _instants(opens, form.zone)[0], _instants(closes, form.zone)[1]
    if end <= start:
        raise ScheduleError(f"the window from {first_text!r} to {last_text!r} holds no time")
    return start, end


def _edge_texts(cells: dict[str, str]) -> tuple[str, str]:
    text = cells["start"] or cells["window"] or cells["time"]
    if cells["end"]:
        if not text:
            raise ScheduleError(f"the window that ends at {cells['end']!r} has no start")
        return text, cells["end"]
    if _OFFSET_OR_WINDOW.fullmatch(text):
        raise ScheduleError(
            f"{text!r} could be a window or a time with an offset: "
            "write 'to' between two times, or 'T' between the date and the time"
        )
    first, *rest = _RANGE.split(text, maxsplit=1)
    if text and text == cells["window"] and not rest:
        raise ScheduleError(f"the window {text!r} needs two times, such as 06:00-10:00")
    return first, rest[0] if rest else ""


def _moment(day: date, written: Written) -> datetime:
    midnight = datetime(day.year, day.month, day.day, tzinfo=written.offset)
    return midnight + (written.clock or timedelta())


def _instants(moment: datetime, zone: Zone) -> tuple[float, float]:
    """Like `readings`, but a time that the clocks skip is the moment when they jump."""
    while is_skipped(moment, zone):
        moment = moment.replace(second=0, microsecond=0) + timedelta(minutes=1)
    return readings(moment, zone)
