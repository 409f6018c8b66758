"""A sheet of audience figures, as a figure for each of its stations and each hour of the week."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ingest.wording import Given, Message
from monitor.audience.blocks import header_score
from monitor.audience.figures import Answers, Figure, FigureFinder
from monitor.audience.labels import is_blank
from monitor.audience.weeks import ask_column, count_listeners, fill_week, refuse_other_measure
from monitor.model.audience import AudienceError, Week
from monitor.model.periods import REGIONS
from monitor.schedules.names import find_stations, most_alike
from monitor.schedules.orders import ScheduleError
from monitor.sheets.pages import heading_key
from monitor.sheets.questions import ask
from monitor.sheets.rows import some_of
from monitor.sheets.tables import SheetTable, read_tables

_EXPECTED = "station, day, hour and audience; or days of the week, or hours"


class StationWeek(NamedTuple):
    hours: Week
    #: The zone that the sheet gives its hours in. Empty if it names none.
    timezone: str


class Reading(NamedTuple):
    weeks: dict[str, StationWeek]
    #: On what of the sheet is not used.
    notes: list[str]


@dataclass(frozen=True)
class AudienceSheet:
    name: str
    tables: Sequence[SheetTable]

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        name: str = "",
        encoding: str | None = None,
        tabs: Sequence[str] = (),
    ) -> AudienceSheet:
        """`name` is what messages call it."""
        name = name or os.fspath(path)
        tables = read_tables(
            path, header_score, _EXPECTED, encoding=encoding, sheets=tabs, name=name
        )
        return cls(name, tables)

    def read(
        self,
        aliases: Mapping[str, Sequence[str]],
        station: str = "",
        answers: Answers | None = None,
    ) -> Reading:
        """For the stations of `aliases`, however the sheet spells them, or for one of them."""
        answers = answers or Answers()
        known = {heading_key(e): name for name, others in aliases.items() for e in (*others, name)}
        known.pop("", None)
        finder = FigureFinder(answers, known)
        figures = self._of_listeners([f for t in self.tables for f in finder.figures(t)], finder)
        by_station, notes = self._by_station(figures, aliases, station)
        counted = iter(count_listeners([f for own in by_station.values() for f in own], answers))
        weeks = {}
        for name, own in by_station.items():
            listeners = [next(counted) for _ in own]
            hours = fill_week(listeners, answers, has_hour_endings=finder.has_hour_endings)
            zones = {REGIONS.get(zone, "UTC") for each in own if (zone := each.when.zone)}
            if len(zones) > 1:
                raise AudienceError(f"{self.name}: the hours of {name!r} are in several time zones")
            weeks[name] = StationWeek(hours, min(zones, default=""))
        if empty := [name for name, week in weeks.items() if set(week.hours) == {None}]:
            if len(empty) == len(weeks):
                raise AudienceError(f"{self.name} has no figure for {some_of(empty)}")
            notes.append(f"the sheet has no figure for {some_of(empty)}, so nothing changes there")
        if finder.unused:
            notes.append(f"the figures under {some_of(finder.unused)} are not used")
        return Reading({name: weeks[name] for name in weeks if name not in empty}, notes)

    def _of_listeners(self, figures: list[Figure], finder: FigureFinder) -> list[Figure]:
        """Without the tables of reach or share that a survey has beside them."""
        wanted = [each for each in figures if not each.column.other_measure]
        if any(not is_blank(each.text) for each in wanted):
            finder.unused |= dict.fromkeys(filter(None, (f.column.other_measure for f in figures)))
            return wanted
        if others := [each for each in figures if not is_blank(each.text)]:
            if not finder.answers.unit:
                refuse_other_measure(others[0])
            return figures
        if finder.unused:
            cause = (
                f"{self.name}: it has {some_of(finder.unused)}, and no column that is plainly of "
                "the people who listen at one time, such as Audience or AQH persons: "
            )
            raise AudienceError(Message(cause, ask_column(list(finder.unused))))
        raise AudienceError(f"{self.name} has no figures under its headings")

    def _by_station(
        self, figures: Sequence[Figure], aliases: Mapping[str, Sequence[str]], only: str
    ) -> tuple[dict[str, list[Figure]], list[str]]:
        # Beside tabs that are named for stations, one that names none is another station's.
        has_names = any(each.station for each in figures)
        written = defaultdict[str, list[Figure]](list)
        for each in figures:
            written[each.station or each.column.tab * has_names].append(each)
        try:
            found = find_stations([(name,) for name in written if name], aliases)
        except ScheduleError as error:
            cause = str(error).partition(": ")[0].replace("the schedule's", "the")
            raise AudienceError(
                f"{self.name}: {cause}: say which, by a station's aliases"
            ) from None
        by_station, notes = defaultdict[str, list[Figure]](list), []
        for (name,), station in found.items():
            by_station[station] += written.pop(name)
        if only and only not in by_station and len(written) == 1 and not by_station:
            name, by_station[only] = written.popitem()
            notes += [f"the figures of {name!r} are taken for those of {only!r}"] * bool(name)
        if only and only not in by_station:
            others = some_of([*by_station, *filter(None, written)])
            raise AudienceError(f"{self.name} has no station {only!r}: it has {others}")
        if not by_station:
            raise AudienceError(self._ask_station(list(written), aliases))
        if unknown := [name or "no station" for name in written]:
            cause = "the log has no such station, by name or alias"
            notes.append(f"the figures of {some_of(unknown)} are not used: {cause}")
        return {only: by_station[only]} if only else by_station, notes

    def _ask_station(self, written: list[str], aliases: Mapping[str, Sequence[str]]) -> Message:
        if len(written) > 1:
            cause = f"the log has none of the stations {some_of(written)}, by name or alias"
            return Message(f"{self.name}: {cause}")
        cause = f"the log has no station {written[0]!r}" if written[0] else "it names no station"
        choices = most_alike(written[0] or self.name, {name: name for name in aliases})
        example = next(iter(choices), "wxyz")
        return Message(
            f"{self.name}: {cause}: say whose figures these are with ",
            Given("station"),
            ask("Which station are these figures of?", "station", choices, example=example),
        )
