"""Where some words were said, and how much of the air could not be searched for them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ingest.wording import Given, Message, OnCommandLine
from monitor.log import FoundMentions, Log, Mention, transcription
from monitor.model.periods import Zone, iso_time, local_iso
from monitor.model.spans import total_seconds
from monitor.model.transcripts import spoken_text
from monitor.reports.output import Report, moments
from monitor.reports.scope import Scope
from monitor.sheets.rows import Row, some_of

COLUMNS = (
    *("station", "start", "end", "started_at", "local_time", "text"),
    *("words_before", "words", "words_after", "exact", "language", "clip_from", "clip_to"),
)
_TABLE_COLUMNS = ("local_time", "station", "clip_from", "clip_to", "text")
#: A recogniser's times are good to about this.
_CLIP_MARGIN_SECONDS = 1.0

#: In these parts of the air, no words were looked for on purpose.
_PASSED_OVER = {"music": "music", "explained": "known plays and repeats", "silent": "silence"}
#: In these, words may have been said that cannot be found.
_UNSEARCHED = {
    "not monitored": Message("was not monitored"),
    "pending": Message("has not been transcribed", OnCommandLine(" (see `airtally transcribe`)")),
    "no audio": Message("had no audio to transcribe"),
    "expired": Message("has had its transcripts expire"),
}
STATES = ("transcribed", *_PASSED_OVER, *_UNSEARCHED)


class SearchedAir(NamedTuple):
    #: By state, and then by station.
    by_station: Mapping[str, Mapping[str, float]]

    def seconds(self, state: str) -> float:
        return sum(self.by_station[state].values())


def searched_air(log: Log, scope: Scope) -> SearchedAir:
    by_station: dict[str, dict[str, float]] = defaultdict(dict)
    for name, air in transcription(log, scope.stations, scope.start, scope.end).items():
        unheard = scope.end - scope.start - total_seconds(air.heard)
        for state, seconds in (*air.seconds().items(), ("not monitored", unheard)):
            if seconds >= 0.5:
                by_station[state][name] = seconds
    return SearchedAir(by_station)


def mentions_report(found: FoundMentions, air: SearchedAir, scope: Scope) -> Report:
    """Oldest first."""
    count, notes = len(found.mentions), unsearched_notes(air)
    if found.has_more:
        more = "these are only the latest: for more, raise ", Given("limit")
        notes.insert(0, Message(*more, " or end the period earlier"))
    return Report(
        name="mentions",
        columns=COLUMNS,
        table_columns=_TABLE_COLUMNS,
        rows=[mention_row(each, scope.zone) for each in reversed(found.mentions)],
        kinds=moments("started_at", "local_time"),
        notes=[*notes, *near_notes(found, scope)],
        summary=f"{f'{count:,}' if count else 'No'} mention{'s' * (count != 1)} found. "
        f"{air_in_words(air, scope)}",
    )


def mention_row(mention: Mention, zone: Zone) -> Row:
    (start, end), around = mention.span, [*mention.before, *mention.words, *mention.after]
    values = (
        *(mention.station, start, end, iso_time(start), local_iso(start, zone)),
        *map(spoken_text, (around, mention.before, mention.words, mention.after)),
        *(mention.is_exact, mention.language),
        math.floor(around[0].start - _CLIP_MARGIN_SECONDS),
        math.ceil(around[-1].end + _CLIP_MARGIN_SECONDS),
    )
    return dict(zip(COLUMNS, values, strict=True))


def air_in_words(air: SearchedAir, scope: Scope) -> str:
    searched = air.seconds("transcribed")
    passed = [
        f"{_length(air.seconds(state))} of {what}"
        for state, what in _PASSED_OVER.items()
        if air.seconds(state)
    ]
    return " ".join(
        (
            scope.in_words(),
            f"{_length(searched)} of transcribed air was searched."
            if searched
            else "There is no transcript of that time to search.",
            *([f"Not transcribed, on purpose: {', '.join(passed)}."] if passed else []),
        )
    )


def unsearched_notes(air: SearchedAir) -> list[str]:
    whole = sum(map(air.seconds, STATES))
    heard = whole - air.seconds("not monitored")

    def part(state: str, seconds: float) -> str:
        if state == "not monitored":
            return f"{_percent(seconds / whole)} of the period"
        return f"{_percent(seconds / heard)} of what was heard"

    return [
        Message(
            f"{_length(seconds)} of air, {part(state, seconds)}, ",
            *cause.parts,
            f", so mentions may be missing on {some_of(air.by_station[state])}",
        )
        for state, cause in _UNSEARCHED.items()
        if (seconds := air.seconds(state))
    ]


def near_notes(found: FoundMentions, scope: Scope) -> list[str]:
    if found.near_since is None or found.near_since <= scope.start:
        return []
    return [
        "very many words sound like these, so near spellings were looked for only since "
        f"{scope.local(found.near_since)}: for earlier ones, end the period there"
    ]


def _length(seconds: float) -> str:
    if seconds < 90:
        return f"{max(1.0, seconds):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


def _percent(share: float) -> str:
    """Only all of it is 100 %."""
    if share < 0.01:
        return "under 1 %"
    return "over 99 %" if 0.99 < share < 1 else f"{100 * share:.0f} %"
