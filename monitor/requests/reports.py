"""The reports on what aired."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, BinaryIO, ClassVar, Literal

from ingest.errors import AirtallyError
from ingest.wording import Given, Message, OnCommandLine
from monitor.model.filters import STATION_FIELDS, Filter, field_named, in_words
from monitor.model.plays import MAX_PLAY_SECONDS, SPIN_SECONDS
from monitor.reports.output import FILE_FORMATS, Report, write_report
from monitor.reports.usage.layout import SOCIETIES
from monitor.requests.parameters import SentFile, parameter
from monitor.requests.selection import Selection

if TYPE_CHECKING:
    from monitor.log import Log
    from monitor.reports.scope import Scope

#: Stands for a share that is too small for its four decimals.
_NEXT_TO_NONE = 1e-6
_AUDIENCE_FILE = "A sheet with the columns station, id or ISRC, performances and tuning hours."


@dataclass(frozen=True, kw_only=True)
class ReportRequest(Selection):
    """A subclass's docstring is its help, in every front end."""

    NAME: ClassVar[str]
    #: With `client` it can be made of a client's log. Until a report says which, it cannot.
    SCOPE: ClassVar[Literal["owner", "client"] | None] = None
    #: The formats of its files, by their suffix.
    FORMATS: ClassVar[dict[str, str]] = FILE_FORMATS

    @property
    def subject(self) -> str:
        """What the name of its file begins with."""
        return self.NAME

    def report(self, log: Log, now: float) -> Report:
        notes, report = self.notes(log), self._make(log, now)
        used = in_words([*self.filters, *self.station_filters])
        summary = " ".join(filter(None, [used and f"Only {used}.", report.summary]))
        return replace(report, notes=[*notes, *report.notes], summary=summary)

    def _make(self, log: Log, now: float) -> Report:
        raise NotImplementedError

    def write(self, log: Log, now: float, suffix: str, file: BinaryIO) -> Report:
        """Writes it as a file for downloading."""
        report = self.report(log, now)
        written = write_report(report, self.FORMATS[suffix], file, mark=suffix == ".csv")
        return replace(report, written=written)

    def scope(self, log: Log, now: float) -> Scope:
        from monitor.reports.scope import find_scope

        return find_scope(log, self.query(log), self.zone, now)

    def scopes(self, log: Log, now: float) -> list[Scope]:
        """Several, if its stations are reported on their own clocks."""
        return [self.scope(log, now)]

    def monitored_shares(self, log: Log, now: float) -> dict[str, float]:
        """Of its period, for each station that it is about. Only one that was never heard has 0."""
        return {
            name: each.monitored_share(name) or _NEXT_TO_NONE * bool(each.coverage[name].heard)
            for each in self.scopes(log, now)
            for name in each.stations
        }


def spin_seconds() -> Any:
    return parameter(
        "spin_seconds",
        "Length of a spin",
        "A spin is a play of at least so many seconds, or of most of a shorter song.",
        SPIN_SECONDS,
        metavar="SECONDS",
        most=MAX_PLAY_SECONDS,
    )


def by_song() -> Any:
    return parameter(
        "by",
        "Count by",
        "By song, references with the same song or the same ISRC are counted together.",
        "recording",
        choices=("recording", "song"),
        is_main=True,
    )


def _shortest(label: str, help: str) -> Any:
    return parameter("min_seconds", label, help, 0.0, metavar="SECONDS", aliases=["min-length"])


def _for_soundexchange(name: str, label: str, help: str, **more: Any) -> Any:
    return parameter(name, label, help, is_main=True, only_with=("for", "soundexchange"), **more)


@dataclass(frozen=True, kw_only=True)
class AirplayRequest(ReportRequest):
    """Plays, spins and seconds of each song or advert on each station.

    The default period runs from the first moment heard until now.
    """

    NAME, SCOPE = "airplay", "client"

    spin_seconds: float = spin_seconds()

    def _make(self, log: Log, now: float) -> Report:
        from monitor.reports.airplay import airplay_report

        return airplay_report(log, self.scope(log, now), self.spin_seconds)


@dataclass(frozen=True, kw_only=True)
class ChartRequest(ReportRequest):
    """Songs ranked by spins or by impressions, against the period before.

    The default period is the last seven days.
    """

    NAME, SCOPE = "chart", "client"

    top: int = parameter(
        "top",
        "Length of the chart",
        "Only so many songs. 0 gives all.",
        0,
        metavar="N",
        aliases=["limit"],
        most=10**9,
        is_main=True,
    )
    by: str = by_song()
    rank: str = parameter(
        "rank",
        "Rank by",
        "Impressions are the station's audience at each spin, added up.",
        "spins",
        choices=("spins", "impressions"),
        aliases=["rank-by"],
        is_main=True,
    )
    spin_seconds: float = spin_seconds()

    def _make(self, log: Log, now: float) -> Report:
        from monitor.reports.chart import chart_report
        from monitor.reports.client_chart import client_chart

        chart = partial(
            chart_report,
            zone=self.zone,
            now=now,
            top=self.top or None,
            spin_seconds=self.spin_seconds,
            by_song=self.by == "song",
            by_impressions=self.rank == "impressions",
        )
        query = self.query(log)
        return client_chart(log, query, self.zone, now, chart) if log.client else chart(log, query)


@dataclass(frozen=True, kw_only=True)
class UsageRequest(ReportRequest):
    """The songs that aired, laid out for a collecting society.

    A station that has a time zone of its own is reported on its own clocks.
    The ZIP file is the one that SoundExchange prescribes.
    """

    NAME, SCOPE = "usage", "client"
    FORMATS: ClassVar[dict[str, str]] = FILE_FORMATS | {".zip": "zip"}

    society: str | SentFile = parameter(
        "for",
        "Society",
        "Whose layout to use.",
        "",
        metavar=f"{'|'.join(SOCIETIES)}|FILE.toml",
        choices=SOCIETIES,
        is_main=True,
    )
    service: str = _for_soundexchange(
        "service", "Name of the service", "As SoundExchange knows it.", default="", metavar="NAME"
    )
    category: str = _for_soundexchange(
        "category",
        "Transmission category",
        "A, B, C, H, I, J or K. A music station's simulcast is B.",
        default="",
        metavar="LETTER",
    )
    tuning_hours: str = _for_soundexchange(
        "tuning_hours",
        "Aggregate tuning hours",
        "Of the report's one station.",
        default="",
        metavar="HOURS",
    )
    audience: SentFile | None = parameter(
        "audience",
        "Audience figures",
        _AUDIENCE_FILE,
        None,
        metavar="SHEET",
        body=_AUDIENCE_FILE,
        is_main=True,
    )
    layout: str = parameter(
        "layout",
        "Your own layout",
        "The text of a layout in TOML, for another society.",
        "",
        metavar="TOML",
        control="lines",
    )
    settings: tuple[str, ...] = parameter(
        "set",
        "Values for the layout",
        "What a layout leaves to you, as NAME=VALUE.",
        (),
        metavar="NAME=VALUE",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.society) == bool(self.layout):
            either = (
                "give either ",
                Given("for"),
                OnCommandLine(f" {'|'.join(SOCIETIES)}"),
                " or ",
            )
            raise AirtallyError(Message(*either, Given("layout")))

    @property
    def subject(self) -> str:
        return f"{self.NAME} {self.society}" if isinstance(self.society, str) else self.NAME

    def _make(self, log: Log, now: float) -> Report:
        from ingest.text_files import read_text
        from monitor.reports.usage.audience import read_audience
        from monitor.reports.usage.layout import find_layout, parse_layout
        from monitor.reports.usage.report import usage_report

        if isinstance(self.society, SentFile):
            layout = parse_layout(read_text(self.society.path), self.society.name)
        elif self.layout:
            layout = parse_layout(self.layout, "the layout")
        else:
            layout = find_layout(self.society)
        named = ("service", "category", "tuning_hours")
        settings = [f"{name}={value}" for name in named if (value := getattr(self, name))]
        return usage_report(
            log,
            self.scopes(log, now),
            layout,
            [*settings, *self.settings],
            self.audience and read_audience(*self.audience),
        )

    def scopes(self, log: Log, now: float) -> list[Scope]:
        """One for each time zone: a society's month begins at the station's midnight."""
        from monitor.log import require_stations

        known, by_zone = log.stations(), defaultdict[str, list[str]](list)
        for name in require_stations(log, self.query(log).stations):
            by_zone[known[name].timezone or self.timezone].append(name)
        if len(by_zone) <= 1:
            return [replace(self, timezone=next(iter(by_zone), self.timezone)).scope(log, now)]
        own = (replace(self, timezone=z, stations=tuple(names)) for z, names in by_zone.items())
        return [each.scope(log, now) for each in own]


@dataclass(frozen=True, kw_only=True)
class ShareRequest(ReportRequest):
    """Each advertiser's, label's or other value's share of air time, against the period before.

    By advertiser it counts adverts, and by label or artist songs. The default period is the last
    seven days.
    """

    NAME, SCOPE = "share", "client"

    by: str = parameter(
        "by",
        "Shares by",
        "The advertiser, the label, the artist, another detail, or a field of your own.",
        "label",
        metavar="advertiser|label|artist|extra.NAME",
        control="field",
        is_main=True,
    )
    days: tuple[str, ...] = parameter(
        "days", "Days of the week", "Only these, such as Mon-Fri.", (), metavar="DAYS", is_main=True
    )
    hours: tuple[str, ...] = parameter(
        "hours",
        "Hours",
        "Only these, such as 06:00-18:00, on each station's clocks.",
        (),
        metavar="HOURS",
        is_main=True,
    )
    quotas: tuple[str, ...] = parameter(
        "quota",
        "Quotas",
        "The least share that a value must have, such as CA=35%.",
        (),
        metavar="VALUE=PERCENT",
        is_main=True,
    )
    by_station: bool = parameter(
        "by_station", "Each station", "Each station's own shares.", False, is_main=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._options()

    @property
    def subject(self) -> str:
        return f"{self.NAME} by {self.by}"

    def _options(self) -> dict[str, Any]:
        from monitor.reports.share.hours import read_hours
        from monitor.reports.share.quotas import read_quotas

        if (by := field_named(self.by)) in STATION_FIELDS:
            cause = f" takes a field of references, and {by!r} is a station's: give "
            raise AirtallyError(Message(Given("by"), cause, Given("by_station")))
        hours, quotas = read_hours(self.days, self.hours), read_quotas(by, self.quotas)
        return {"by": by, "hours": hours, "quotas": quotas, "by_station": self.by_station}

    def _make(self, log: Log, now: float) -> Report:
        from monitor.reports.share.report import share_report

        return share_report(log, self.query(log), self.zone, now, **self._options())


@dataclass(frozen=True, kw_only=True)
class _AirTimeRequest(ReportRequest):
    """Its rows are stretches of time, which are no label's, artist's or advertiser's."""

    @property
    def filters(self) -> Sequence[Filter]:
        return ()

    def notes(self, log: Log) -> list[str]:
        unused = in_words(super().filters)
        cause = "this report is about air time, and not about references"
        return [f"{cause}, so it is not limited to {unused}"] * bool(unused)


@dataclass(frozen=True, kw_only=True)
class UnidentifiedRequest(_AirTimeRequest):
    """Long stretches that nothing explains, with the stream's titles."""

    NAME, SCOPE = "unidentified", "owner"

    by_title: bool = parameter(
        "by_title", "By title", "A row for each title, most aired first.", False, is_main=True
    )
    without_talk: bool = parameter(
        "without_talk",
        "Without talk",
        "Leave out what sounds like speech.",
        False,
        aliases=["no-talk"],
        is_main=True,
    )
    min_seconds: float = _shortest("Shortest stretch", "In seconds. The default is 60.")

    def _make(self, log: Log, now: float) -> Report:
        from monitor.reports.unidentified import unidentified_report

        scope = self.scope(log, now)
        return unidentified_report(
            log, scope, by_title=self.by_title, without_talk=self.without_talk
        )


@dataclass(frozen=True, kw_only=True)
class ContentRequest(_AirTimeRequest):
    """Each station's music, speech, adverts and silence, and how much of its music is identified.

    The default period runs from the first moment heard until now.
    """

    # Its seconds of adverts and of identified music are those of everybody's references.
    NAME, SCOPE = "content", "owner"

    by: str = parameter(
        "by",
        "A row for each",
        "Divide each station's time into its hours or days.",
        "station",
        choices=("station", "day", "hour"),
        is_main=True,
    )

    def _make(self, log: Log, now: float) -> Report:
        from monitor.reports.content import content_report

        return content_report(log, self.scope(log, now), self.by)


@dataclass(frozen=True, kw_only=True)
class UptimeRequest(_AirTimeRequest):
    """Outages and dead air by station."""

    NAME, SCOPE = "uptime", "client"

    each: bool = parameter(
        "each",
        "Each outage",
        "A row for each outage and each stretch of dead air.",
        False,
        is_main=True,
    )
    min_seconds: float = _shortest("Shortest outage", "In seconds. It holds for dead air too.")

    def _make(self, log: Log, now: float) -> Report:
        from monitor.reports.uptime import uptime_report

        return uptime_report(log, self.scope(log, now), each=self.each)


AIRPLAY_REPORTS = (
    AirplayRequest,
    ChartRequest,
    ShareRequest,
    UsageRequest,
    ContentRequest,
    UnidentifiedRequest,
    UptimeRequest,
)
