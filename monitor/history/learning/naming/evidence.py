"""The titles over a song's latest airings, each read in its station's style of that day."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from ingest.limits import DAY_SECONDS
from monitor.history.learning.naming.style import (
    Reading,
    Style,
    reach,
    read_title,
    song_start,
    texts_over,
)
from monitor.history.learning.naming.voting import Airing
from monitor.log import Document, Log, latest_plays, titles_near
from monitor.model.plays import SPIN_SECONDS, Play
from monitor.model.stations import Station
from monitor.model.titles import Title

#: So the cost of a song does not grow with its age, and later titles outvote earlier ones.
LATEST_PLAYS = 24


class DayStyles(Document):
    """Under the number of a day. Stations change their ways, so each day has its own."""

    KIND = "title styles"

    #: By a station's key.
    styles: dict[str, Style]
    #: How many plays they were measured on.
    plays: int
    #: Whether a station had less than a day of air, so that the days around it would tell more.
    is_short: bool

    def style_of(self, station: Station) -> Style | None:
        own = (self.styles.get(held.key.text) for held in station.names)
        return next(filter(None, own), None)


def day_of(time: float) -> int:
    return int(time // DAY_SECONDS)


def readings_over(play: Play, titles: Sequence[Title], style: Style) -> list[Reading]:
    return [read_title(text, style) for text in texts_over(play, titles, style)]


class Evidence:
    """Good for one call, since it remembers what it has read."""

    def __init__(self, log: Log) -> None:
        self.log, self.stations = log, log.stations()
        #: None for a day that has not been measured.
        self.days: dict[int, DayStyles | None] = {}

    def day(self, number: int) -> DayStyles | None:
        if number not in self.days:
            self.days[number] = self.log.document(DayStyles, str(number))
        return self.days[number]

    def style(self, station: str, time: float) -> Style | None:
        day, own = self.day(day_of(time)), self.stations.get(station)
        return day.style_of(own) if day and own else None

    def latest_plays(self, ids: Collection[str]) -> dict[str, list[Play]]:
        """On the stations that have titles."""
        return latest_plays(self.log, ids, LATEST_PLAYS, titled=True)

    def airings(self, plays: Iterable[Play]) -> list[Airing]:
        """In order of air. The parts of one that was interrupted count once."""
        by_station = sorted(plays, key=lambda play: (play.station, play.start))
        plays = [
            play
            for before, play in zip([None, *by_station], by_station, strict=False)
            if not (before and _is_one_airing(before, play))
        ]
        plays.sort(key=song_start)
        near = titles_near(self.log, [(play.station, reach(play)) for play in plays])
        styles = (self.style(play.station, play.start) or Style() for play in plays)
        return [
            Airing(play.station, readings_over(play, titles, style), style.is_trusted)
            for play, titles, style in zip(plays, near, styles, strict=True)
        ]


def _is_one_airing(first: Play, second: Play) -> bool:
    began = [play.start - play.reference_start for play in (first, second)]
    return first.station == second.station and began[1] - began[0] < SPIN_SECONDS
