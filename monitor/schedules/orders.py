"""A schedule as its author wrote it: days, clock times, and the zone that a row may name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from functools import lru_cache

from ingest.errors import AirtallyError
from ingest.wording import Given, Message, OnCommandLine, Part
from monitor.model.periods import REGIONS, PeriodError, Zone, find_zone
from monitor.sheets.pages import fold
from monitor.sheets.questions import carrying, questions_in

HOUR, DAY = 3600, 86_400
DEFAULT_TOLERANCE_SECONDS = 300.0
DATE_ORDERS = ("dmy", "mdy", "ymd")
MAX_TOLERANCE_MINUTES = 720
GRIDS = ("days", "weeks", "weeks-ending", "months")
#: What messages call the fields that name something.
NOUNS: dict[str, Part] = {"station": "station", "reference": OnCommandLine("reference", "advert")}
_PROBLEMS_SHOWN = 10

_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(1[0-4]|0?\d)(?::?([03]0|45))?")
_LOCAL = ("local", "station", "ortszeit", "locale")


class ScheduleError(AirtallyError):
    """A schedule cannot be read, or could be read in two ways."""

    def __init__(self, *parts: Part) -> None:
        super().__init__(Message(*parts))


class TwoReadingsError(ScheduleError):
    """`readings` has a label for each text that would say one of them clearly."""

    def __init__(self, cause: str, readings: dict[str, str]) -> None:
        super().__init__(cause)
        self.readings = readings


def refuse_all(problems: Sequence[str]) -> None:
    """One error for all bad rows: a report on part of a schedule would mislead."""
    if problems:
        lines = first_of(problems, _PROBLEMS_SHOWN, "rows")
        raise ScheduleError(*[part for line in lines for part in ("\n", line)][1:])


def first_of(messages: Sequence[str], most: int, rest_are: str) -> list[str]:
    """The rest are only counted, but their questions are still asked."""
    rest = messages[most:]
    counted = Message(f"and {len(rest)} more {rest_are}", carrying(questions_in(rest)))
    return [*messages[:most], *[counted] * bool(rest)]


@dataclass(frozen=True, slots=True)
class Hours:
    """Clock times in seconds after a day's midnight, which may be past 24:00. Equal for a time."""

    start: float
    end: float
    #: Seconds ahead of UTC, where the cell says so itself.
    start_offset: int | None = None
    end_offset: int | None = None


@dataclass(frozen=True, slots=True)
class Lot:
    """So many spots in all, on any of these days."""

    days: tuple[date, ...]
    count: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Order:
    """One row of the sheet."""

    line: int
    sheet: str = ""
    #: What the row calls its station and its advert; the most telling column first.
    stations: tuple[str, ...]
    codes: tuple[str, ...]
    lots: tuple[Lot, ...]
    #: When, on each day, a spot may start.
    hours: tuple[Hours, ...]
    #: Whether each of `hours` has the lots to itself, as in a list of booked times.
    at_each: bool = False
    #: As written; empty if neither the row nor the sheet names one.
    zone: str = ""
    seconds: float | None = None
    rate: Decimal | None = None
    currency: str = ""
    advertiser: str = ""
    campaign: str = ""
    #: The lots in words.
    wording: str = ""

    @property
    def spots(self) -> int:
        return sum(lot.count for lot in self.lots) * (len(self.hours) if self.at_each else 1)

    @property
    def place(self) -> str:
        return f"sheet {self.sheet!r}, line {self.line}" if self.sheet else f"line {self.line}"


@dataclass(frozen=True, slots=True, kw_only=True)
class ScheduleFormat:
    """What the user says about a sheet."""

    zone: str = ""
    tolerance_seconds: float = DEFAULT_TOLERANCE_SECONDS
    date_order: str | None = None
    year: int | None = None
    encoding: str | None = None
    sheets: tuple[str, ...] = ()
    #: Each as FIELD=HEADING, FIELD=VALUE, NAME=HOURS and FIELD:TEXT=VALUE.
    columns: tuple[str, ...] = ()
    fills: tuple[str, ...] = ()
    dayparts: tuple[str, ...] = ()
    meanings: tuple[str, ...] = ()
    day_start: str = ""
    week_start: str = ""
    #: What a grid's columns stand for: one of `GRIDS`.
    grid: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Schedule:
    #: The file's name, or the one that it is kept under.
    name: str
    orders: tuple[Order, ...]
    #: For rows that name no time zone, on stations that have none. Empty for this machine's.
    zone: str = ""
    #: How far either side of a booked time a spot may start.
    tolerance_seconds: float = DEFAULT_TOLERANCE_SECONDS
    #: How the sheet's columns and conventions were understood, in words.
    reading: tuple[str, ...] = ()
    #: What its reader should look at: rows and columns passed over, totals that disagree.
    notes: tuple[str, ...] = ()
    #: Rates that could not be read. Verdicts can do without them, and an affidavit cannot.
    unread_rates: tuple[str, ...] = ()
    #: Kept schedules share the airings, so that none is billed twice.
    is_kept: bool = False
    #: How it was read. Its `meanings` also say which stations and adverts its names stand for.
    form: ScheduleFormat = ScheduleFormat()


@dataclass(slots=True)
class Remarks:
    """Gathers, while a sheet is read, the words that end up in its `Schedule`."""

    reading: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unread_rates: list[str] = field(default_factory=list)


def split_setting(text: str, form: Given) -> tuple[str, str]:
    left, _, right = (part.strip() for part in text.partition("="))
    if not left or not right:
        raise ScheduleError(f"cannot read {text!r}: give ", form)
    return left, right


def _short(text: str) -> str:
    return re.sub(r"(?: standard| daylight)?(?: time)?$", "", fold(text))


@lru_cache(256)
def check_zone(text: str) -> str:
    """The text of a cell that names a time zone; empty if it says "local"."""
    if _short(text) in _LOCAL:
        return ""
    row_zone(text, None)
    return text


@lru_cache(1024)
def row_zone(text: str, local: Zone) -> Zone:
    """The zone that a row names, on a station whose clocks are `local`."""
    short = _short(text)
    if offset := _OFFSET.fullmatch(short):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    # MST in Phoenix and CST in Mexico City are not the clocks of Denver and Chicago.
    if local is not None and short in REGIONS:
        year = datetime.now(local).year
        own = {fold(datetime(year, month, 15, tzinfo=local).tzname() or "") for month in (1, 7)}
        if short in own:
            return local
    try:
        return find_zone(short if short in REGIONS else text)
    except PeriodError as error:
        raise ScheduleError(str(error)) from None
