"""A request for the audio of a station between two times."""

from __future__ import annotations

from dataclasses import dataclass

from ingest.wording import Given, Message
from monitor.model.periods import PeriodError, find_zone, parse_period
from monitor.model.spans import Span
from monitor.requests.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class ClipRequest:
    station: str = parameter("station", "Stations", "The station to hear.", "", metavar="NAME")
    since: str = parameter(
        "from", "From", "Where the clip starts.", "", metavar="TIME", aliases=["since"]
    )
    until: str = parameter(
        "to", "To", "Where the clip ends.", "", metavar="TIME", aliases=["until"]
    )
    timezone: str = parameter(
        "timezone", "Time zone", "Of these times, such as Europe/Berlin.", "", metavar="ZONE"
    )

    @property
    def is_empty(self) -> bool:
        return not (self.station or self.since or self.until)

    def __post_init__(self) -> None:
        if not self.is_empty:
            self.span()

    def span(self) -> Span:
        if not (self.station and self.since and self.until):
            needed = Given("station"), ", ", Given("from"), " and ", Given("to")
            raise PeriodError(Message("give all of ", *needed))
        period = parse_period(since=self.since, until=self.until, zone=find_zone(self.timezone))
        return period.start, period.end
