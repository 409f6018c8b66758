"""Which stations, which period and which plays a request is about."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from indexer.reference import KINDS
from monitor.model.filters import STATION_FIELDS, Filter, make_filters
from monitor.model.periods import Period, Zone, find_zone, parse_period
from monitor.model.plays import PlayQuery
from monitor.requests.parameters import parameter

if TYPE_CHECKING:
    from monitor.log import Log


def only(name: str, help: str, **more: Any) -> Any:
    return parameter(name, f"{name.capitalize()}s", help, (), metavar="NAME", **more)


@dataclass(frozen=True, kw_only=True)
class Selection:
    stations: tuple[str, ...] = parameter(
        "station",
        "Stations",
        "Only these stations.",
        (),
        metavar="NAME",
        control="stations",
        is_main=True,
    )
    since: str = parameter(
        "from",
        "From",
        "The start of the period: a day, a time, or an age such as 7d.",
        "",
        metavar="TIME",
        aliases=["since"],
        control="day",
        is_main=True,
    )
    until: str = parameter(
        "to",
        "To",
        "The end of the period. A plain date includes that day.",
        "",
        metavar="TIME",
        aliases=["until"],
        control="day",
        is_main=True,
    )
    day: str = parameter(
        "date",
        "Day, week or month",
        "Such as 2026-03-29, 2026-W13, 2026-03 or last month.",
        "",
        metavar="DAY",
    )
    timezone: str = parameter(
        "timezone",
        "Time zone",
        "For reading and showing times, such as Europe/Berlin.",
        "",
        metavar="ZONE",
        control="zone",
    )
    kinds: tuple[str, ...] = parameter(
        "kind", "Kinds", "Only plays of these kinds.", (), choices=(*KINDS, "none")
    )
    labels: tuple[str, ...] = only("label", "Only these labels.")
    artists: tuple[str, ...] = only("artist", "Only these artists, alone or with others.")
    advertisers: tuple[str, ...] = only("advertiser", "Only these advertisers.")
    markets: tuple[str, ...] = only("market", "Only the stations of these markets.")
    where: tuple[str, ...] = parameter(
        "where",
        "Other fields",
        "Only where a field has a value, as in extra.genre=Jazz, or has not, as in label!=Verve.",
        (),
        metavar="FIELD=VALUE",
    )
    min_seconds: float = parameter(
        "min_seconds",
        "Shortest play",
        "Only plays of at least so many seconds.",
        0.0,
        metavar="SECONDS",
        aliases=["min-length"],
    )
    min_confidence: float = parameter(
        "min_confidence",
        "Least confidence",
        "Only plays at least this sure, from 0 to 1, and those that a person has checked.",
        0.0,
        metavar="0..1",
        most=1,
    )

    def __post_init__(self) -> None:
        self.period, self.given_filters  # noqa: B018  What cannot be read is refused before any work.

    @cached_property
    def zone(self) -> Zone:
        return find_zone(self.timezone)

    @cached_property
    def period(self) -> Period:
        return parse_period(day=self.day, since=self.since, until=self.until, zone=self.zone)

    @cached_property
    def given_filters(self) -> list[Filter]:
        named = {"label": self.labels, "artist": self.artists, "advertiser": self.advertisers}
        return make_filters(named | {"market": self.markets}, self.where)

    @property
    def filters(self) -> Sequence[Filter]:
        """Those that choose plays by their reference."""
        return [each for each in self.given_filters if each.field not in STATION_FIELDS]

    @property
    def station_filters(self) -> Sequence[Filter]:
        return [each for each in self.given_filters if each.field in STATION_FIELDS]

    def notes(self, log: Log) -> list[str]:
        """What the reader must know about the filters."""
        from monitor.log import notes_on_filters

        return notes_on_filters(log, self.filters)

    def query(self, log: Log) -> PlayQuery:
        """A market or an own field that the log does not know is refused."""
        from monitor.log import fitting_stations, require_fields

        require_fields(log, (each.field for each in self.filters))
        among = self.station_filters
        return PlayQuery(
            stations=fitting_stations(log, self.stations, among) if among else self.stations,
            start=self.period.start,
            end=self.period.end,
            kinds=stored_kinds(self.kinds),
            filters=self.filters,
            min_seconds=self.min_seconds,
            min_confidence=self.min_confidence,
        )


def stored_kinds(kinds: tuple[str, ...]) -> tuple[str, ...]:
    return tuple("" if kind == "none" else kind for kind in kinds)
