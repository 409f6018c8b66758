"""Taking in a sheet of audience figures."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ingest.errors import AirtallyError
from ingest.wording import Given, Message, OnCommandLine
from monitor.model.audience import AudienceError, Week, mean_listeners, read_listeners
from monitor.model.periods import find_zone
from monitor.requests.parameters import SentFile, parameter
from monitor.sheets.pages import fold, names_a_file
from monitor.sheets.rows import some_of

if TYPE_CHECKING:
    from monitor.audience.sheet import AudienceSheet, StationWeek
    from monitor.log import GivenAudience, Log
    from monitor.model.stations import Station

AUDIENCE_FILE = "A sheet of listeners by station, day and hour: CSV, .xlsx, .xls or .ods."
COLUMNS = ("station", "audience", "hours_with_figure", "peak", "peak_at", "changed", "effect")


class Outcome(NamedTuple):
    station: str
    hours: Week
    #: Which plays it holds for. Empty if the station has these figures already.
    effect: str

    def row(self) -> dict[str, Any]:
        from monitor.schedules.weekdays import NAMES

        known = [each for each in self.hours if each is not None]
        day, hour = divmod(self.hours.index(max(known)), 24)
        return {
            "station": self.station,
            "audience": mean_listeners(self.hours),
            "hours_with_figure": len(known),
            "peak": max(known),
            "peak_at": f"{NAMES[day][:3]} {hour:02}:00" * (len(set(known)) > 1),
            "changed": bool(self.effect),
            "effect": self.effect.removeprefix(f"{self.station}: "),
            "hours": list(self.hours),
        }


def _choice(name: str, label: str, help: str, *choices: str) -> Any:
    return parameter(name, label, help, "", choices=choices)


@dataclass(frozen=True, kw_only=True)
class AudienceRequest:
    file: SentFile = parameter(
        "audience_sheet", "Audience figures", AUDIENCE_FILE, is_argument=True, body=AUDIENCE_FILE
    )
    station: str = parameter(
        "station", "Stations", "Take only this station's figures.", "", metavar="NAME"
    )
    since: str = parameter(
        "audience_from",
        "First day",
        "The first day on which the figures hold, or always. Without it a station's first "
        "audience holds for all its plays, and a later one from today.",
        "",
        metavar="DAY",
        aliases=["from"],
    )
    timezone: str = parameter(
        "timezone", "Time zone", "For stations that have none of their own.", "", metavar="ZONE"
    )
    dry_run: bool = parameter(
        "dry_run", "Dry run", "Say what would change, and save nothing.", False
    )
    note: str = parameter("note", "Note", "Why, for the record.", "", metavar="TEXT")
    encoding: str | None = parameter(
        "encoding", "Code page", "Of a CSV file, such as cp1251.", None, metavar="NAME"
    )
    tabs: tuple[str, ...] = parameter(
        "sheet", "Tabs", "Which of a workbook's sheets to read.", (), metavar="NAME"
    )
    column: str = parameter(
        "column", "Columns", "The heading of the figures to use.", "", metavar="HEADING"
    )
    dayparts: tuple[str, ...] = parameter(
        "daypart", "Dayparts", "Their hours, such as AM Drive=6a-10a.", (), metavar="NAME=HOURS"
    )
    unit: str = _choice(
        "unit", "Unit", "What the figures count.", "listeners", "hundreds", "thousands", "millions"
    )
    decimal_mark: str = _choice(
        "decimal_mark", "Decimal mark", "For figures such as 1.250.", "point", "comma"
    )
    day_one: str = _choice(
        "day_one", "Day 1", "Where the days are numbers.", "monday", "sunday", "tuesday"
    )
    hour_label: str = _choice(
        "hour_label",
        "Hours are named for",
        "Whether 07:00 starts or ends its hour.",
        "start",
        "end",
    )
    night: str = _choice(
        "night",
        "Hours after midnight",
        "Where they come last, whether they are of the next day or of the same.",
        "next",
        "same",
    )

    def __post_init__(self) -> None:
        find_zone(self.timezone)

    def take_in(self, log: Log) -> tuple[list[Outcome], list[str]]:
        """With notes on the sheet. Every station is checked before any is changed."""
        from monitor.audience.figures import Answers
        from monitor.audience.sheet import AudienceSheet
        from monitor.log import require_stations, revise_surveys, set_station
        from monitor.schedules.sheet_wide import daypart_hours

        known = log.stations()
        require_stations(log, [self.station] * bool(self.station))
        given = {each.name: getattr(self, each.name) for each in fields(Answers)}
        for setting in self.dayparts:
            daypart_hours(setting)
        pairs = (fold(setting).rpartition("=") for setting in self.dayparts)
        given["dayparts"] = tuple((name.strip(), hours.strip()) for name, _, hours in pairs)
        sheet = AudienceSheet.open(*self.file, self.encoding, self.tabs)
        aliases = {name: each.aliases for name, each in known.items()}
        weeks, notes = sheet.read(aliases, self.station, Answers(**given))

        outcomes, zones = [], {}
        for name, week in weeks.items():
            check_clocks(name, known[name].timezone, week)
            zones[name] = zone = find_zone(week.timezone or self.timezone)
            revision = revise_surveys(log, name, week.hours, self.since, known[name].timezone, zone)
            outcomes.append(Outcome(name, week.hours, revision.effect))
        for name, hours, effect in outcomes:
            if effect and not self.dry_run:
                note = self.note or f"from {self.file.name}"
                set_station(
                    log, name, audience=hours, audience_from=self.since, zone=zones[name], note=note
                )
        lacking = [n for n, each in known.items() if each.audience is None and n not in weeks]
        if lacking and not self.station:
            notes.append(f"these stations have no audience yet: {some_of(lacking)}")
        return outcomes, notes


def check_clocks(station: str, timezone: str, week: StationWeek) -> None:
    if week.timezone and timezone and week.timezone != timezone:
        raise AudienceError(
            f"the sheet's hours are in {week.timezone}, and {station!r} is in {timezone}: "
            "give them on the station's own clocks"
        )


class WrittenAudiences:
    """Reads the value of a station's `audience`: a figure, a sheet's path, or nothing."""

    def __init__(self, known: Mapping[str, Station], folder: Path | None = None) -> None:
        self._known, self._folder = known, folder or Path()
        #: Hundreds of stations may name one sheet.
        self._sheets: dict[str, AudienceSheet] = {}

    def read(self, station: str, text: str) -> tuple[GivenAudience, list[str]]:
        """With notes on the sheet."""
        path = os.path.join(self._folder, os.path.expanduser(text))
        if not text:
            return "", []
        if not (re.search(r"\.[a-zA-Z]{3,4}(#|$)", text) or names_a_file(path)) or text.isdecimal():
            return read_listeners(text), []
        from monitor.audience.sheet import AudienceSheet

        aliases = {station: ()} | {name: each.aliases for name, each in self._known.items()}
        try:
            if text not in self._sheets:
                self._sheets[text] = AudienceSheet.open(path, text)
            weeks, notes = self._sheets[text].read(aliases, station)
        except AirtallyError as error:
            if not any(isinstance(part, Given) for part in error.message.parts):
                raise
            advice = OnCommandLine(f". That is an option of `airtally stations audience {text}`")
            raise AudienceError(Message(error.message, advice)) from None
        own = self._known[station].timezone if station in self._known else ""
        check_clocks(station, own or "no known zone", weeks[station])
        return weeks[station].hours, notes
