"""Impressions: the audience of a play's station in the hour when it began.

None are stored. They follow from the surveys as those are now, so no correction leaves one stale.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from sqlalchemy import exists, func, select

from monitor.log.access import Log
from monitor.log.airings import Airings, by_details
from monitor.log.sql.queries import station_ids
from monitor.log.sql.schema import stations, surveys
from monitor.log.sql.surveys import read_surveys
from monitor.model.audience import FIRST_HOUR, WEEK_HOURS, Survey, known_zone, zone_changes
from monitor.model.plays import Play
from monitor.sheets.rows import some_of

Key = TypeVar("Key", bound=Hashable)

_UNKNOWN = -1
#: An airing is sought as one number: its station's id, and below that its first second.
_SECOND_BITS = 33
_NO_SURVEY = Survey(0.0, "")


class Impressions(NamedTuple):
    """Of some plays."""

    #: Of those that have a figure. None if none has.
    total: int | None = None
    #: How many have no figure, and so are not in the total.
    left_out: int = 0

    @classmethod
    def of(cls, figures: Sequence[int | None]) -> Impressions:
        known = [each for each in figures if each is not None]
        return cls(sum(known) if known else None, len(figures) - len(known))

    def plus(self, other: Impressions) -> Impressions:
        total = other.total if self.total is None else self.total + (other.total or 0)
        return Impressions(total, self.left_out + other.left_out)


@dataclass(frozen=True)
class _Surveyed:
    number: int
    timezone: str
    #: Oldest first. The first begins at 0.
    surveys: Sequence[Survey]

    def at(self, moment: float) -> int | None:
        survey = self.surveys[max(0, bisect_right(self._starts, moment) - 1)]
        if not survey.hours:
            return survey.listeners
        local = datetime.fromtimestamp(moment, known_zone(self.timezone or survey.timezone))
        return survey.hours[local.weekday() * 24 + local.hour]

    def within(self, start: float, end: float) -> Iterator[tuple[float, float, Survey]]:
        """Each survey that holds for a part of the period, with that part."""
        for survey, until in zip(self.surveys, [*self._starts[1:], math.inf], strict=True):
            if survey.start < max(end, math.nextafter(start, math.inf)) and start < until:
                yield max(start, survey.start), min(end, until), survey

    def stretches(self, start: float, end: float) -> Iterator[tuple[int, int, Survey]]:
        """From which second on the clocks are so many seconds ahead, and this survey holds."""
        for first, last, survey in self.within(start, end):
            zone = self.timezone or survey.timezone
            changes = zone_changes(zone, int(start), int(end)) if survey.hours else [(0, 0)]
            yield int(first), [ahead for at, ahead in changes if at <= first][-1], survey
            yield from ((at, ahead, survey) for at, ahead in changes if first < at < last)

    def has_figures(self, start: float, end: float) -> set[bool]:
        found = set[bool]()
        for first, last, survey in self.within(start, end):
            if survey.hours and last - first < WEEK_HOURS * 3600:
                quarters = range(int(first) // 900 * 900 + 900, math.ceil(last), 900)
                found |= {self.at(moment) is not None for moment in (first, *quarters)}
            else:
                found |= {each is not None for each in survey.hours or [survey.listeners]}
        return found

    @cached_property
    def _starts(self) -> list[float]:
        return [each.start for each in self.surveys]


_NEVER = _Surveyed(0, "", [_NO_SURVEY])


class Audiences:
    """The stations' figures for a period. It is false while no station has ever had one."""

    def __init__(self, surveyed: Mapping[str, _Surveyed], *, is_in_use: bool) -> None:
        self._surveyed, self._is_in_use = surveyed, is_in_use
        self._by_number = {each.number: each for each in surveyed.values()}

    def __bool__(self) -> bool:
        return self._is_in_use

    def surveys_of(self, station: str) -> tuple[str, Sequence[Survey]]:
        """With its time zone: all that its figures follow from."""
        surveyed = self._surveyed.get(station, _NEVER)
        return surveyed.timezone, surveyed.surveys

    def of(self, play: Play | None) -> int | None:
        return self.at(play.station, play.start) if play and self._is_in_use else None

    def at(self, station: str, moment: float) -> int | None:
        return self._surveyed.get(station, _NEVER).at(moment)

    def has_figures(self, station: str, start: float, end: float) -> set[bool]:
        """True if some hour of the period has one, and False if some hour has none."""
        return self._surveyed.get(station, _NEVER).has_figures(start, end)

    def notes(self, names: Iterable[str], start: float, end: float) -> list[str]:
        """Names those of these stations that lack a figure for all or some of the period."""
        return self._notes({n: self.has_figures(n, start, end) for n in (names if self else ())})

    def notes_on(self, plays: Iterable[Play | None]) -> list[str]:
        """Names the stations of those of these plays that have no figure."""
        known = dict[str, set[bool]]()
        for play in filter(None, plays if self else ()):
            known.setdefault(play.station, set()).add(self.of(play) is not None)
        return self._notes(known)

    def _notes(self, known: Mapping[str, set[bool]]) -> list[str]:
        wholly = [name for name, own in known.items() if own == {False}]
        partly = [name for name, own in known.items() if len(own) > 1]
        return [
            f"impressions leave out {words} {some_of(names)}"
            for names, words in (
                (wholly, "these stations, which have no audience figure:"),
                (partly, "the hours or days without an audience figure on"),
            )
            if names
        ]

    def figures(self, aired: Airings) -> np.ndarray:
        """Each play's audience, or −1. One search finds them, however many zones there are."""
        seconds = aired.start.astype(np.int64)
        if not len(seconds):
            return seconds
        airings = (aired.station.astype(np.int64) << _SECOND_BITS) + seconds
        first, last = float(seconds.min()), float(seconds.max() + 1)
        numbers = np.flatnonzero(np.bincount(aired.station)).tolist()
        stretches = [
            ((number << _SECOND_BITS) + second, ahead, survey)
            for number in numbers
            for second, ahead, survey in self._by_number.get(number, _NEVER).stretches(first, last)
        ]
        begins, aheads, held = zip(*stretches, strict=True)
        weeks = np.empty((len(held), WEEK_HOURS), np.int64)
        for week, survey in zip(weeks, held, strict=True):
            week[:] = [_UNKNOWN if n is None else n for n in survey.hours or [survey.listeners]]
        at = np.searchsorted(begins, airings, side="right") - 1
        return weeks[at, ((seconds + np.array(aheads)[at]) // 3600 + FIRST_HOUR) % WEEK_HOURS]


def read_audiences(
    log: Log, start: float = 0.0, end: float = math.inf, names: Sequence[str] = ()
) -> Audiences:
    """For plays that begin from `start` up to and with `end`, on these stations or on any."""
    with log.follower.reading() as connection:
        if not connection.scalar(select(exists().where(surveys.c.listeners.is_not(None)))):
            return Audiences({}, is_in_use=False)
        other = surveys.alias()
        earlier = other.c.station == surveys.c.station, other.c.start <= start
        holding = select(func.max(other.c.start)).where(*earlier).scalar_subquery()
        wanted = [surveys.c.start >= func.coalesce(holding, 0.0)]
        wanted += [surveys.c.start <= end] * math.isfinite(end)
        found = read_surveys(connection, surveys.c.station.in_(station_ids(names)), *wanted)
        rows = connection.execute(select(stations.c.name, stations.c.id, stations.c.timezone))
        surveyed = {
            name: _Surveyed(number, zone, [*[_NO_SURVEY] * (own[0].start > 0), *own])
            for name, number, zone in rows
            if (own := found.get(number))
        }
    return Audiences(surveyed, is_in_use=True)


def count_impressions(
    airings: Iterable[Airings],
    audiences: Audiences,
    key_of: Mapping[int, Key],
    spin_seconds: float | None = None,
) -> dict[Key, Impressions]:
    """Totals by any key, such as a song or a label, which `key_of` gives for each row of details.

    With `spin_seconds`, of spins alone. Empty while no station has an audience.
    """
    if not audiences:
        return {}
    keys = {key: number for number, key in enumerate(dict.fromkeys(key_of.values()))}
    numbers = by_details({row: keys[key] for row, key in key_of.items()})
    sums, known, unknown = np.zeros((3, len(keys)), np.int64)
    for aired in airings:
        aired = aired.where(aired.numbered(numbers) >= 0)
        aired = aired if spin_seconds is None else aired.where(aired.are_spins(spin_seconds))
        key, figures = aired.numbered(numbers), audiences.figures(aired)
        np.add.at(sums, key, np.maximum(figures, 0))
        known += np.bincount(key[figures != _UNKNOWN], minlength=len(keys))
        unknown += np.bincount(key[figures == _UNKNOWN], minlength=len(keys))
    counted = zip(keys, sums.tolist(), known.tolist(), unknown.tolist(), strict=True)
    return {
        key: Impressions(total if with_figure else None, left_out)
        for key, total, with_figure, left_out in counted
        if with_figure or left_out
    }
