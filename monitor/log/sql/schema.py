"""The log's tables. Only the views are promised to users: see `migrations/`, which makes both."""

from __future__ import annotations

import json
from typing import Any

from msgspec import structs
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    and_,
    text,
)

from indexer.reference import DETAILS, READ, Extra
from monitor.model.plays import CREDITS, Play

#: The last of the migrations.
REVISION = "12"
VERSION_TABLE = "log_version"

#: These fields of a play are stored as whole numbers of 1/SCALE, in a quarter of the space.
SCALED = ("reference_start", "speed", "pitch", "coverage", "ber", "confidence")
SCALE = 10_000


def storable(text: str) -> str:
    """Neither database takes half a surrogate pair, and PostgreSQL takes no NUL."""
    return text.replace("\0", "\ufffd").encode(errors="backslashreplace").decode()


class AnyText(TypeDecorator[str]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Any) -> str | None:
        return value and storable(value)


class OwnFields(TypeDecorator[Extra]):
    """A JSON object, which users' own SQL can read."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Extra | None, dialect: Any) -> str:
        fields = {name: storable(each) for name, each in value or ()}
        return json.dumps(fields, ensure_ascii=False, separators=(",", ":")) if fields else "{}"

    def process_result_value(self, value: str | None, dialect: Any) -> Extra:
        return () if value in (None, "{}") else tuple(json.loads(value or "").items())


class Phrases(TypeDecorator[tuple[str, ...]]):
    """A JSON list."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: tuple[str, ...] | None, dialect: Any) -> str:
        return json.dumps([*map(storable, value)], ensure_ascii=False) if value else "[]"

    def process_result_value(self, value: str | None, dialect: Any) -> tuple[str, ...]:
        return () if value in (None, "[]") else tuple(json.loads(value or ""))


def is_read(recording: Any) -> ColumnElement[bool]:
    """Whether the key in this column is that of a reference without audio. An index answers it."""
    return and_(recording > "read", recording < "reae", recording.startswith(READ))


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _always(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


metadata = MetaData()

#: The stores that feed this log, and how far each one's journal is applied.
feeds = Table(
    "log_feeds",
    metadata,
    _key("store", Text),
    _always("progress", Text),
    _always("applied_at", Double),
    Column("horizon", Double, nullable=False, key="retention_cutoff"),
)
#: The latest entries applied, to tell them from new ones when Redis has gone back in time.
applied = Table(
    "log_applied",
    metadata,
    _key("written_ms", BigInteger),
    _key("checksum", BigInteger),
    sqlite_with_rowid=False,
)
stations = Table(
    "log_stations",
    metadata,
    _key("id", Integer),
    Column("name", AnyText, nullable=False, unique=True),
    _always("timezone", AnyText),
    # A JSON list.
    _always("aliases", Text),
    *(Column(name, AnyText, nullable=False, default="") for name in ("market", "format")),
)
#: The fields of each station's `Survey`s.
surveys = Table(
    "log_surveys",
    metadata,
    _key("station", Integer),
    _key("start", Double),
    Column("listeners", BigInteger),
    # A JSON list, with no spaces.
    Column("hours", Text),
    _always("timezone", Text),
    _always("undated_at", Double),
    sqlite_with_rowid=False,
)
#: From when a zone's clocks are so many seconds ahead of UTC. Only the view `plays` reads it.
clocks = Table(
    "log_clocks",
    metadata,
    _key("timezone", Text),
    _key("since", Double),
    _always("ahead", Integer),
    sqlite_with_rowid=False,
)
#: Each name that a station has had. `station` is empty once that has been forgotten.
station_names = Table(
    "log_station_names",
    metadata,
    _key("name", AnyText),
    _key("since", Double),
    Column("until", Double),
    Column("station", Integer),
)
#: Before a recording's key in `listings`: the stretch is one in which it was active after having
#: been in the library, or one in which its file in the library could not be read.
ACTIVE, GAP = "active:", "gap:"
#: Each stretch of time for which a store's catalogue had a recording, under whatever id. A
#: reference without audio has one row, since it has had its present phrases, or none.
listings = Table(
    "log_listings",
    metadata,
    _key("recording", AnyText),
    _key("store", Text),
    _key("since", Double),
    Column("until", Double),
    Index("log_listings_by_time", "since"),
)
former_ids = Table("log_former_ids", metadata, _key("id", AnyText), _always("reference", AnyText))
#: The catalogue as it is now, with the references that have left it.
references = Table(
    "log_references",
    metadata,
    _key("id", AnyText),
    *(Column(name, AnyText, nullable=False, default="") for name in DETAILS),
    _always("seconds", Double),
    _always("added", Double),
    _always("content", Text),
    _always("removed", Boolean),
    _always("recording", Text),
    Column("named_by", Text, nullable=False, default="file"),
    Column("extra", OwnFields, nullable=False, default=()),
    Column("phrases", Phrases, nullable=False, default=()),
    Index("log_references_by_recording", "recording"),
)
#: A reference's details as some of its plays have them.
details = Table(
    "log_details",
    metadata,
    _key("id", Integer),
    # Names the row in a backup, where ids mean nothing.
    Column("name", BigInteger, nullable=False, unique=True),
    # A digest of the credits that new plays come with, if those belong to this row.
    Column("credits", BigInteger, unique=True),
    _always("reference", AnyText),
    *(Column(name, AnyText, nullable=False, default="") for name in DETAILS),
    _always("earlier_audio", Boolean),
    _always("searchable", AnyText),
    _always("recording", Text),
    Column("extra", OwnFields, nullable=False, default=()),
    Index("log_details_by_reference", "reference"),
    Index("log_details_by_recording", "recording"),
)
_BY_BYTES = Text().with_variant(Text(collation="C"), "postgresql")
#: The index for filters: see `terms.py`. It follows from the details, and is in no backup.
terms = Table(
    "log_terms",
    metadata,
    _key("field", _BY_BYTES),
    _key("term", _BY_BYTES),
    _key("details", Integer),
    sqlite_with_rowid=False,
)
#: Stream titles, stored once and named by their digest.
texts = Table(
    "log_texts",
    metadata,
    _key("id", BigInteger().with_variant(Integer, "sqlite")),
    _always("text", AnyText),
    _always("used_until", Double),
)
plays = Table(
    "log_plays",
    metadata,
    _key("station", Integer),
    _key("start", Double),
    _key("id", AnyText),
    _always("end", Double),
    _always("details", Integer),
    *(_always(name, Integer) for name in SCALED),
    Column("stream_title", BigInteger),
    _always("origin", Integer),
    Column("differences", Text),
    _always("inserted", Boolean),
    _always("rejected", Boolean),
    # Set while a person's word holds for the play: the details that it was found with.
    Column("found_as", Integer),
    Index("log_plays_by_id", "id", unique=True),
    # It has all that a chart asks of a play, so that counting reads no row of the table.
    Index(
        "log_plays_to_count",
        *("details", "start", "station", "end", "speed", "coverage"),
        *("rejected", "confidence", "found_as"),
    ),
    # It is partial in PostgreSQL too. To say so here would make every command import that dialect.
    Index("log_plays_checked", "start", "station", sqlite_where=text("found_as IS NOT NULL")),
    sqlite_with_rowid=False,
)
#: Fields that `Play` has gained since. The log adds a column for each by itself.
LATER_FIELDS = [f for f in structs.fields(Play) if f.name not in plays.c and f.name not in CREDITS]
for _field in LATER_FIELDS:
    _kinds = {str: AnyText, float: Double, int: BigInteger, bool: Boolean}
    plays.append_column(Column(_field.name, _kinds[type(_field.default)]))
#: A station's plays that began on a day in UTC: see `days.py`. It is in no backup.
days = Table(
    "log_days",
    metadata,
    _key("station", Integer),
    _key("day", Integer),
    # A random number, which is new whenever a row of those plays has changed in any way.
    Column("stamp", BigInteger),
    Column("packed", LargeBinary),
    Index("log_days_changed", "station", "day", sqlite_where=text("stamp IS NULL")),
)
#: A `Case` for the plays that are more than one untouched detection.
cases = Table(
    "log_cases",
    metadata,
    _key("id", AnyText),
    _always("station", Integer),
    _always("start", Double),
    _always("end", Double),
    _always("value", Text),
    Index("log_cases_by_time", "station", "end", "start"),
)
#: The monitored time that came from files, with the fields of `AirImported`.
imports = Table(
    "log_imports",
    metadata,
    _key("station", Integer),
    _key("end", Double),
    *(_always(name, Double) for name in ("start", "catalogue_at", "at")),
)
#: Monitored time, dead air and pauses. Those of one station and kind neither touch nor overlap.
spans = Table(
    "log_spans",
    metadata,
    _key("station", Integer),
    _key("kind", Text),
    _key("end", Double),
    _always("start", Double),
    sqlite_with_rowid=False,
)
#: Each `Absence`. `besides` is a JSON list of the spans of the reads that the log had then.
absences = Table(
    "log_absences",
    metadata,
    _key("id", Text),
    _always("station", Integer),
    _always("recording", Text),
    *(_always(name, Double) for name in ("start", "end", "at")),
    _always("note", AnyText),
    _always("besides", Text),
    _always("undone", Boolean),
    Index("log_absences_by_recording", "recording", "end"),
)
titles = Table(
    "log_titles",
    metadata,
    _key("station", Integer),
    _key("end", Double),
    _always("start", Double),
    _always("text", BigInteger),
    sqlite_with_rowid=False,
)
#: The fields of each `Transcript` that has words. Those of one station do not overlap.
transcripts = Table(
    "log_transcripts",
    metadata,
    _key("station", Integer),
    _key("start", Double),
    *(_always(name, Double) for name in ("end", "made_at")),
    # A tab divides the words.
    *(_always(name, AnyText) for name in ("language", "model", "words")),
    # Each word's start and end, in hundredths of a second after `start`, as 2 bytes each.
    _always("times", LargeBinary),
    Index("log_transcripts_by_age", "made_at"),
)
#: What became of a station's air on a day in UTC: see `outcomes.py`.
outcomes = Table(
    "log_outcomes",
    metadata,
    _key("station", Integer),
    _key("day", Integer),
    _always("records", LargeBinary),
)
#: See `word_index.py`. It follows from the transcripts, and is in no backup.
word_index = Table(
    "log_word_index",
    metadata,
    *(_key(name, Integer) for name in ("shard", "day", "station")),
    _always("entries", LargeBinary),
)
corrections = Table(
    "log_corrections",
    metadata,
    _key("id", Text),
    _always("at", Double),
    _always("made_by", Text),
    _always("note", AnyText),
    # `play`, `reference`, `station` or `absence`, and its id or name.
    _always("about", Text),
    _always("subject", AnyText),
    _always("before", Text),
    _always("after", Text),
    Index("log_corrections_by_subject", "subject"),
)
documents = Table(
    "log_documents",
    metadata,
    _key("kind", AnyText),
    _key("key", AnyText),
    _always("value", Text),
)
#: The kind of document that a kept schedule is.
SCHEDULE = "schedule"
#: See `monitor/log/verdicts.py`. It follows from all the rest, and is in no backup.
verdicts = Table(
    "log_verdicts",
    metadata,
    _key("schedule", AnyText),
    *(_key(name, Text) for name in ("store", "view")),
    _key("part", AnyText),
    # It holds nothing that aired before this. Empty if it holds nothing that aired.
    Column("since", Double),
    _always("stored_at", Double),
    _always("seal", Text),
    _always("value", LargeBinary),
)


#: The tables whose rows are about a station's air time, and go with it.
AIR_TABLES = (plays, cases, titles, imports, spans, absences)
SPEECH_TABLES = (transcripts, outcomes, word_index)
