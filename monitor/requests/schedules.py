"""How to read a schedule, and the reports that hold one against what aired."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, BinaryIO, ClassVar

from ingest.wording import Given, OnCommandLine
from monitor.model.filters import Filter
from monitor.model.periods import Period, find_zone
from monitor.model.plays import PlayQuery
from monitor.model.verdicts import PENDING, SpotVerdict
from monitor.reports.output import FILE_FORMATS, Report
from monitor.requests.parameters import SentFile, parameter
from monitor.requests.reports import ReportRequest
from monitor.requests.selection import only
from monitor.schedules.orders import (
    DATE_ORDERS,
    DEFAULT_TOLERANCE_SECONDS,
    GRIDS,
    MAX_TOLERANCE_MINUTES,
    ScheduleError,
    ScheduleFormat,
)

if TYPE_CHECKING:
    from monitor.log import Log
    from monitor.reports.affidavit.content import Affidavit
    from monitor.reports.campaign import Campaign
    from monitor.schedules.bookings import Plan

SCHEDULE_FILE = "A schedule: CSV, .xlsx, .xls or .ods."


def _of_the_file(name: str, label: str, help: str, default: Any, **more: Any) -> Any:
    return parameter(name, label, help, default, needs_file=True, **more)


@dataclass(frozen=True, kw_only=True)
class ScheduleReading:
    timezone: str = parameter(
        "timezone",
        "Time zone",
        "For rows and stations that have none of their own.",
        "",
        metavar="ZONE",
        control="zone",
    )
    tolerance: float = _of_the_file(
        "tolerance",
        "Tolerance",
        "How many minutes from a booked time, as opposed to a window, a spot may start.",
        DEFAULT_TOLERANCE_SECONDS / 60,
        metavar="MINUTES",
        most=MAX_TOLERANCE_MINUTES,
    )
    date_order: str | None = _of_the_file(
        "date_order",
        "Order of dates",
        "How to read a date like 03/04/2026.",
        None,
        choices=DATE_ORDERS,
    )
    year: int | None = _of_the_file(
        "year", "Year", "For dates without one.", None, metavar="YEAR", least=1971, most=2198
    )
    encoding: str | None = _of_the_file(
        "encoding", "Code page", "Of a CSV file, such as cp1251.", None, metavar="NAME"
    )
    sheets: tuple[str, ...] = _of_the_file(
        "sheet", "Tabs", "Which of a workbook's sheets to read.", (), metavar="NAME"
    )
    columns: tuple[str, ...] = _of_the_file(
        "column",
        "Columns",
        "What a column is, such as station=Outlet, or ignore=column F.",
        (),
        metavar="FIELD=HEADING",
    )
    fills: tuple[str, ...] = _of_the_file(
        "fill",
        "Missing values",
        "A value for the rows that give none, such as station=wxyz.",
        (),
        metavar="FIELD=VALUE",
    )
    dayparts: tuple[str, ...] = _of_the_file(
        "daypart", "Dayparts", "Their hours, such as AM Drive=6a-10a.", (), metavar="NAME=HOURS"
    )
    meanings: tuple[str, ...] = _of_the_file(
        "meaning",
        "Meanings of cells",
        "What a text stands for, such as station:Z 101=wxyz or days:M-S=Mon-Sat.",
        (),
        metavar="FIELD:TEXT=VALUE",
    )
    day_start: str = _of_the_file(
        "day_start",
        "Start of the day",
        "When a broadcast day begins, such as 06:00.",
        "",
        metavar="TIME",
    )
    week_start: str = _of_the_file(
        "week_start",
        "Start of the week",
        "The day on which a flight's weeks begin, such as Monday.",
        "",
        metavar="DAY",
    )
    grid: str = _of_the_file(
        "grid", "Dated columns", "What a grid's columns stand for.", "", choices=GRIDS
    )

    def __post_init__(self) -> None:
        find_zone(self.timezone)

    @property
    def form(self) -> ScheduleFormat:
        as_given = {each.name for each in fields(ScheduleFormat)} - {"zone", "tolerance_seconds"}
        return ScheduleFormat(
            zone=str(find_zone(self.timezone) or ""),
            tolerance_seconds=self.tolerance * 60,
            **{name: getattr(self, name) for name in as_given},
        )

    def plan_of(self, log: Log, file: SentFile) -> Plan:
        from monitor.schedules.planning import Planner

        return Planner(log).read(file.path, self.form, file.name)


@dataclass(frozen=True, kw_only=True)
class ScheduleFile(ScheduleReading):
    """A sheet that is to be checked or kept."""

    file: SentFile = parameter(
        "file", "Schedule", SCHEDULE_FILE, is_argument=True, body=SCHEDULE_FILE
    )

    def plan(self, log: Log) -> Plan:
        return self.plan_of(log, self.file)


@dataclass(frozen=True, kw_only=True)
class ScheduleReportRequest(ReportRequest, ScheduleReading):
    schedule: str | SentFile = parameter(
        "schedule",
        "Schedule",
        "A schedule that the log keeps, or a sheet.",
        is_argument=True,
        body=SCHEDULE_FILE,
        control="schedule",
        is_main=True,
    )
    advertisers: tuple[str, ...] = only("advertiser", "Only these advertisers.", is_main=True)
    earlier_audio: bool = parameter(
        "earlier_audio",
        "Earlier audio counts",
        "Let a booking be met by the audio that its id had before it was replaced.",
        False,
    )

    @property
    def schedule_name(self) -> str:
        given = self.schedule
        return given if isinstance(given, str) else PurePath(given.name).stem

    @property
    def subject(self) -> str:
        return f"{self.NAME} {self.schedule_name}"

    @property
    def filters(self) -> Sequence[Filter]:
        """Without `advertisers`, which are those of the schedule."""
        return replace(self, advertisers=()).filters if self.advertisers else super().filters

    def notes(self, log: Log) -> list[str]:
        """A value that no booking has is refused."""
        return []

    def query(self, log: Log) -> PlayQuery:
        return replace(super().query(log), earlier_audio=self.earlier_audio)

    def monitored_shares(self, log: Log, now: float) -> dict[str, float]:
        """Of the stations that have bookings."""
        booked, known = {each.station for each in self.plan(log).bookings}, log.stations()
        shares = dict.fromkeys(sorted(() if self.stations else booked - known.keys()), 0.0)
        return shares | {n: s for n, s in super().monitored_shares(log, now).items() if n in booked}

    def plan(self, log: Log) -> Plan:
        from monitor.schedules.planning import KeptPlans

        if isinstance(self.schedule, SentFile):
            return self.plan_of(log, self.schedule)
        return KeptPlans(log).plan(self._kept_name(log, self.schedule))

    def _kept_name(self, log: Log, name: str) -> str:
        from monitor.schedules.kept import NoScheduleError, schedule_summary

        try:
            schedule_summary(log, name)
        except NoScheduleError as error:
            no_file = OnCommandLine(f"{name}: No such file, and ")
            raise NoScheduleError(no_file, error.message) from None
        if replace(self.form, zone="") != ScheduleFormat():
            cause = f"{name!r} is kept as it was read: to read it in another way, "
            other = OnCommandLine("`schedules add --replace` it", "replace it")
            raise ScheduleError(cause, "give its file, or ", other)
        return name


@dataclass(frozen=True, kw_only=True)
class SpotsRequest(ScheduleReportRequest):
    """Check booked adverts against what aired.

    Each spot is as booked, outside its window, cut short, altered, wrong version, missed, to check
    or not monitored. Unbooked airings are extra. The default period is the days of the schedule.
    """

    NAME, SCOPE = "spots", "client"

    verdicts: tuple[str, ...] = parameter(
        "verdict",
        "Verdicts",
        "Only these rows. All are counted.",
        (),
        choices=(*map(str, SpotVerdict), PENDING),
    )

    def _make(self, log: Log, now: float) -> Report:
        from monitor.reports.spots.report import spots_report

        plan, query = self.plan(log), self.query(log)
        return spots_report(log, plan, query, self.zone, now, self.verdicts, self.advertisers)


@dataclass(frozen=True, kw_only=True)
class CampaignRequest(SpotsRequest):
    on: str = parameter("on", "Day", "Only the rows of this day. All are counted.", "")

    @property
    def chosen_day(self) -> date | None:
        try:
            return date.fromisoformat(self.on) if self.on else None
        except ValueError:
            raise ScheduleError(Given("on"), " must be a day, such as 2026-03-29") from None

    def campaign(self, log: Log, now: float) -> Campaign:
        from monitor.reports.campaign import follow_campaign

        given = self.schedule
        schedule = self._kept_name(log, given) if isinstance(given, str) else self.plan(log)
        return follow_campaign(log, schedule, self.query(log), self.zone, now, self.advertisers)


@dataclass(frozen=True, kw_only=True)
class AffidavitRequest(ScheduleReportRequest):
    """Booked against aired, with its value and the credit due, to attach to an invoice.

    Each advertiser and station gets its own pages in a PDF, or its own sheet in a workbook.
    A ZIP file has a PDF for each, with the recording of every airing.
    """

    NAME, SCOPE = "affidavit", "client"
    FORMATS: ClassVar[dict[str, str]] = FILE_FORMATS | {".pdf": "pdf", ".zip": "zip"}

    @property
    def subject(self) -> str:
        return " ".join([self.NAME, *self.advertisers[:1], self.schedule_name])

    def affidavits(self, log: Log, now: float) -> list[Affidavit]:
        from monitor.reports.affidavit.content import make_affidavits

        return make_affidavits(log, self.plan(log), self.query(log), now, self.advertisers)

    def _make(self, log: Log, now: float) -> Report:
        return self._report_of(self.affidavits(log, now))

    def _report_of(self, affidavits: list[Affidavit]) -> Report:
        from monitor.reports.affidavit.documents import affidavit_report
        from monitor.reports.spots.report import booked_days

        bookings = [f.booking for each in affidavits for f in each.findings if f.booking]
        days = booked_days(bookings, self.zone)
        start, end = max(days.start, self.period.start), min(days.end, self.period.end)
        period = Period(start, end) if start < end else None
        return replace(affidavit_report(affidavits), period=period)

    def write(
        self, log: Log, now: float, suffix: str, file: BinaryIO, recordings: Path | None = None
    ) -> Report:
        from monitor.reports.affidavit.documents import write_document

        if suffix not in (".pdf", ".xlsx", ".zip"):
            return super().write(log, now, suffix, file)
        affidavits = self.affidavits(log, now)
        report = self._report_of(affidavits)
        if suffix != ".zip":
            write_document(affidavits, self.FORMATS[suffix], file)
            return report
        from monitor.reports.affidavit.clips import write_archive

        lacking = write_archive(log, affidavits, recordings, file)
        return replace(report, notes=[*report.notes, *lacking])
