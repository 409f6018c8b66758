"""A search for words in what the stations have said."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from ingest.errors import AirtallyError
from ingest.wording import Given, Message
from monitor.model.spellings import Phrase
from monitor.requests.parameters import parameter, same_as
from monitor.requests.selection import Selection

if TYPE_CHECKING:
    from monitor.log import FoundMentions, Log
    from monitor.reports.output import Report
    from monitor.reports.scope import Scope

MAX_CHARACTERS = 200
MAX_MENTIONS = 100_000


@dataclass(frozen=True, kw_only=True)
class MentionsRequest:
    """Find where these words were said, one after the other.

    Case, accents, punctuation and spaces make no difference. The default period runs from the
    first moment heard until now.
    """

    text: str = parameter("text", "Words", "A word or a phrase.", is_argument=True, is_main=True)
    near: bool = parameter(
        "near",
        "Near spellings",
        "Also words that sound alike, since a recogniser misspells names.",
        False,
    )
    limit: int = parameter(
        "limit",
        "Most mentions",
        "Only the latest N.",
        1000,
        metavar="N",
        least=1,
        most=MAX_MENTIONS,
    )
    stations: tuple[str, ...] = same_as(Selection, "stations")
    markets: tuple[str, ...] = same_as(Selection, "markets")
    since: str = same_as(Selection, "since")
    until: str = same_as(Selection, "until")
    day: str = same_as(Selection, "day")
    timezone: str = same_as(Selection, "timezone")

    def __post_init__(self) -> None:
        if len(self.text) > MAX_CHARACTERS:
            raise AirtallyError(f"look for a phrase of {MAX_CHARACTERS} characters at most")
        if not self.phrase.letters:
            raise AirtallyError("give words to look for: punctuation is not searched")
        self.selection  # noqa: B018  What cannot be read is refused before any work.

    @cached_property
    def phrase(self) -> Phrase:
        return Phrase(self.text)

    @cached_property
    def selection(self) -> Selection:
        return Selection(
            stations=self.stations,
            markets=self.markets,
            since=self.since,
            until=self.until,
            day=self.day,
            timezone=self.timezone,
        )

    @property
    def notes(self) -> list[str]:
        is_futile = self.near and not self.phrase.sounds
        return [Message("these words are too short for ", Given("near"))] * is_futile

    def scope(self, log: Log, now: float) -> Scope:
        from monitor.reports.scope import find_scope

        return find_scope(log, self.selection.query(log), self.selection.zone, now)

    def find(self, log: Log, scope: Scope, before: float | None = None) -> FoundMentions:
        from monitor.log import find_mentions

        period = scope.query.start, min(scope.query.end, before or scope.query.end)
        return find_mentions(log, self.phrase, scope.stations, period, self.limit, near=self.near)

    def report(self, log: Log, now: float) -> Report:
        from monitor.reports.mentions import mentions_report, searched_air

        # First, so that no air counts as searched whose words came after the search.
        air = searched_air(log, scope := self.scope(log, now))
        report = mentions_report(self.find(log, scope), air, scope)
        return replace(report, notes=[*self.notes, *report.notes])
