"""The changes that go into the journal. The catalogue's are in `indexer.store.journal_entries`."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterator, Sequence
from types import GenericAlias
from typing import Any, NamedTuple

import msgspec

from indexer.store import journal_entries as catalogue
from indexer.store.journal_entries import Change, Signature
from monitor.log.errors import LogError
from monitor.log.reconcile import Correction, Detection
from monitor.model.audience import Survey
from monitor.model.plays import Play
from monitor.model.spans import Span
from monitor.model.stations import StationKey
from monitor.model.titles import Title
from monitor.model.transcripts import Outcome, Transcript

#: The kinds of span that the log keeps. A group of Kafka matchers has one of its own.
HEARD, DEAD_AIR, PAUSED = "heard", "dead-air", "paused"
#: With a time after it: the air was searched for all phrases that references had by then.
PHRASES = "phrases "

#: A listener knows only a name, which means the station that has it at that place in the journal.
#: Work that may outlast a rename gives the key.
StationRef = str | StationKey


class StationAdded(Change, tag="station"):
    station: StationRef


class StationSettings(msgspec.Struct, frozen=True, omit_defaults=True):
    timezone: str | None = None
    aliases: list[str] | None = None
    market: str | None = None
    format: str | None = None


class StationSet(Change, tag="set-station"):
    signed: Signature
    name: str
    settings: StationSettings


class StationDescribed(StationSet, tag="describe-station"):
    """With a market, a format or an audience, which an earlier release must not pass over."""

    surveys: list[Survey]
    #: The starts of the surveys that go first.
    withdrawn: list[float]


class StationRenamed(Change, tag="rename-station"):
    signed: Signature
    old: str
    new: str
    #: Of two that become one: when each was first heard, or 0. A copy of the log that applies this
    #: later may not have that air yet, or no longer. Earlier releases did not say.
    first_heard: tuple[float, ...] = ()


class StationForgotten(Change, tag="forget-station"):
    signed: Signature
    name: str


class StationPaused(Change, tag="pause"):
    station: StationKey
    at: float
    paused: bool


class SpanAdded(Change, tag="span"):
    kind: str
    station: StationRef
    start: float
    end: float


class LiveSpanClosed(SpanAdded, tag="live-span"):
    """`commit.lua` writes it."""


class TitleEnded(Change, tag="title"):
    station: str
    start: float
    end: float
    text: str


class TitlesImported(Change, tag="titles"):
    """They take the place of the station's titles between `start` and `end`."""

    station: StationKey
    start: float
    end: float
    titles: list[Title]
    #: The rest is for `ImportedTitles`.
    day: int
    labelled: bool
    at: float


class AirImported(Change, tag="imported"):
    station: StationKey
    start: float
    end: float
    #: It was searched for every recording that the catalogue had from this time until `at`.
    catalogue_at: float
    at: float


class PlayHeard(Change, tag="heard"):
    """By a live matcher, which has published it, unless it `continues` another."""

    play: Play
    continues: str = ""


class PlaysFound(Change, tag="found"):
    """By one search of past air, which has weighed them against each other."""

    signed: Signature
    station: StationKey
    detections: list[Detection]
    publish: bool = True


class ReadsFound(Change, tag="reads"):
    """In transcripts."""

    signed: Signature
    station: StationKey
    detections: list[Detection]
    #: This air has been searched for all phrases that references had at `phrases_at`.
    searched: list[Span]
    phrases_at: float


class AbsenceStated(Change, tag="absent"):
    """The absence has the id of the signature."""

    signed: Signature
    station: StationKey
    recording: str
    start: float
    end: float


class AbsenceUndone(Change, tag="absence undone"):
    signed: Signature
    absence_id: str


class PlayAdded(Change, tag="added"):
    signed: Signature
    station: StationKey
    detection: Detection


class PlayCorrected(Change, tag="said"):
    signed: Signature
    play_id: str
    correction: Correction
    #: The play as it was detected, for a database that has lost it.
    station: StationKey | None = None
    detection: Detection | None = None


class PlaysWithdrawn(Change, tag="withdrawn"):
    """By learning: they were of a part of a learned song that has proved to be something else."""

    signed: Signature
    play_ids: list[str]


class TranscriptsKept(Change, tag="transcripts"):
    """They are in order, and take the place of the station's words in their spans."""

    station: StationRef
    transcripts: list[Transcript]


class Stretch(NamedTuple):
    start: float
    end: float
    outcome: Outcome | None
    #: Of air that was transcribed: when.
    made_at: float


class AirDealtWith(Change, tag="dealt-with"):
    station: StationRef
    stretches: list[Stretch]


class TranscriptsExpired(Change, tag="transcripts-expired"):
    made_before: float


class Expired(Change, tag="expired"):
    before: float


class GroupForgotten(Change, tag="forget-group"):
    kind: str


class DocumentKept(Change, tag="document"):
    kind: str
    key: str
    #: The JSON of a `Document`. None deletes it.
    value: Any


class RowsCopied(Change, tag="rows"):
    """Part of a backup. Ids that mean nothing in another database are given as names."""

    table: str
    columns: Sequence[str]
    rows: list[Sequence[Any]]
    station: str | None = None
    #: The end of the air time that the rows are about.
    end: float | None = None


class NamesRecorded(Change, tag="names"):
    """Marks the step to store format 4, before which past names were only in the corrections."""


# Only stores and backups from before format 4 have the rest.


class OldPlays(Change, tag="plays"):
    rows: list[list[Any]]


class OldMigratedPlays(OldPlays, tag="migrated-plays"):
    pass


class OldCopiedPlays(OldPlays, tag="kept-plays"):
    pass


class OldCopiedTitles(Change, tag="kept-titles"):
    rows: list[tuple[str, float, float, str]]


class OldCopiedRows(Change, tag="kept"):
    table: str
    rows: list[dict[str, Any]]


class OldCorrection(Change, tag="correct"):
    signed: Signature
    play_id: str
    fields: dict[str, Any]


class OldNewAudio(Change, tag="new-audio"):
    ids: list[str]


def _kinds_below(kind: Any) -> Iterator[Any]:
    for each in kind.__subclasses__():
        yield from (each, *_kinds_below(each))


_ENTRY: Any = GenericAlias(list, functools.reduce(operator.or_, _kinds_below(Change)))


def decode_entry(data: bytes) -> list[Change]:
    try:
        return msgspec.convert(catalogue.entry_lists(data), _ENTRY)
    except msgspec.ValidationError as error:
        raise LogError(
            f"the journal holds a change of a later release ({error}): upgrade airtally"
        ) from None


def last_air_time(entry: Sequence[Change]) -> float | None:
    """Once retention passes this time, the entry can go. None if it must stay."""
    times = [subject(change)[1] for change in entry]
    return None if None in times or not times else max(filter(None, times), default=0.0)


def subject(change: Change) -> tuple[set[StationRef | None], float | None]:
    """The stations that a change is about, and the end of its air time. None is for no one."""
    match change:
        case SpanAdded() | TitleEnded() | TitlesImported() | AirImported() | RowsCopied():
            return {change.station}, change.end
        case PlayHeard(play):
            return {play.station}, play.end
        case PlaysFound(_, station, detections):
            return {station}, max((each.play.end for each in detections), default=0.0)
        case ReadsFound(_, station, detections, searched):
            ends = [*(each.play.end for each in detections), *(end for _, end in searched)]
            return {station}, max(ends, default=0.0)
        case AbsenceStated():
            return {change.station}, change.end
        case PlayAdded() | PlayCorrected() | PlaysWithdrawn() | OldCorrection() | AbsenceUndone():
            # An edge may be moved a little into the future.
            return {getattr(change, "station", None)}, change.signed.at + 86_400.0
        case TranscriptsKept(station, spoken) | AirDealtWith(station, spoken):
            return {station}, max((each.end for each in spoken), default=0.0)
        case Expired(before) | TranscriptsExpired(before):
            return {None}, before
        case OldPlays(rows):
            return {row[1] for row in rows}, max((row[3] for row in rows), default=0.0)
        case OldCopiedTitles(titles):
            return {row[0] for row in titles}, max((row[2] for row in titles), default=0.0)
    return {None}, None
