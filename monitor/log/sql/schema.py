"""The log's tables. Only the views are promised to users: see `migrations/`, which makes both."""

from __future__ import annotations

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from indexer.reference import DETAILS

#: The last of the migrations.
REVISION = "1"
VERSION_TABLE = "log_version"

#: These fields of a play are stored as whole numbers of 1/SCALE, in a quarter of the space.
SCALED = ("reference_start", "speed", "pitch", "coverage", "ber", "confidence")
SCALE = 10_000
ORIGINS = ("live", "import", "backfill", "manual")


def storable(text: str) -> str:
    """Neither database takes half a surrogate pair, and PostgreSQL takes no NUL."""
    return text.replace("\0", "\ufffd").encode(errors="backslashreplace").decode()


class AnyText(TypeDecorator[str]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Any) -> str | None:
        return value and storable(value)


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
    _always("horizon", Double),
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
    # Two JSON lists. Recordings are filed under the name that a station had then.
    _always("aliases", Text),
    _always("former_names", Text),
)
#: The catalogue as it is now, with the references that have left it.
references = Table(
    "log_references",
    metadata,
    _key("id", AnyText),
    *(_always(name, AnyText) for name in DETAILS),
    _always("seconds", Double),
    _always("added", Double),
    _always("content", Text),
    _always("removed", Boolean),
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
    *(_always(name, AnyText) for name in DETAILS),
    _always("earlier_audio", Boolean),
    _always("searchable", AnyText),
    Index("log_details_by_reference", "reference"),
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
    # Set once a person has corrected or accepted the play: the details that it was found with.
    Column("found_as", Integer),
    Index("log_plays_by_id", "id", unique=True),
    Index("log_plays_by_details", "details", "start"),
    sqlite_with_rowid=False,
)
#: Monitored time and dead air. Those of one station and kind neither touch nor overlap.
spans = Table(
    "log_spans",
    metadata,
    _key("station", Integer),
    _key("kind", Text),
    _key("end", Double),
    _always("start", Double),
    sqlite_with_rowid=False,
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
corrections = Table(
    "log_corrections",
    metadata,
    _key("id", Text),
    _always("at", Double),
    _always("made_by", Text),
    _always("note", AnyText),
    # `play`, `reference` or `station`, and its id or name.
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
