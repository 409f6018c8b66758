"""The first tables, and the views that users query. A released migration never changes."""

from __future__ import annotations

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, Text

revision = "1"
down_revision = None

_CREDITS = ("title", "artist", "album", "label", "isrc")
_DETAILS = (*_CREDITS, "kind", "composer", "publisher", "iswc", "advertiser", "campaign", "cut")
_SCALED = ("reference_start", "speed", "pitch", "coverage", "ber", "confidence")


def upgrade() -> None:
    details = dict.fromkeys(_DETAILS, Text)
    create_table("log_feeds", {"store": Text}, progress=Text, applied_at=Double, horizon=Double)
    create_table("log_applied", {"written_ms": BigInteger, "checksum": BigInteger})
    create_table(
        "log_stations",
        {"id": Integer},
        Column("name", Text, nullable=False, unique=True),
        timezone=Text,
        aliases=Text,
        former_names=Text,
    )
    create_table(
        "log_references",
        {"id": Text},
        **details,
        seconds=Double,
        added=Double,
        content=Text,
        removed=Boolean,
    )
    create_table(
        "log_details",
        {"id": Integer},
        Column("name", BigInteger, nullable=False, unique=True),
        Column("credits", BigInteger, unique=True),
        reference=Text,
        **details,
        earlier_audio=Boolean,
        searchable=Text,
    )
    digest = BigInteger().with_variant(Integer, "sqlite")
    create_table("log_texts", {"id": digest}, text=Text, used_until=Double)
    create_table(
        "log_plays",
        {"station": Integer, "start": Double, "id": Text},
        Column("stream_title", BigInteger),
        Column("differences", Text),
        Column("found_as", Integer),
        end=Double,
        details=Integer,
        **dict.fromkeys(_SCALED, Integer),
        origin=Integer,
        inserted=Boolean,
        rejected=Boolean,
    )
    create_table("log_spans", {"station": Integer, "kind": Text, "end": Double}, start=Double)
    create_table("log_titles", {"station": Integer, "end": Double}, start=Double, text=BigInteger)
    words = dict.fromkeys(("made_by", "note", "about", "subject", "before", "after"), Text)
    create_table("log_corrections", {"id": Text}, at=Double, **words)
    create_table("log_documents", {"kind": Text, "key": Text}, value=Text)
    op.create_index("log_details_by_reference", "log_details", ["reference"])
    op.create_index("log_plays_by_id", "log_plays", ["id"], unique=True)
    op.create_index("log_plays_by_details", "log_plays", ["details", "start"])
    op.create_index("log_corrections_by_subject", "log_corrections", ["subject"])
    for name, query in _views().items():
        op.execute(f"CREATE VIEW {name} AS {query}")


def create_table(name: str, key: dict[str, Any], *special: Column[Any], **others: Any) -> None:
    op.create_table(
        name,
        *(Column(each, kind, primary_key=True, autoincrement=False) for each, kind in key.items()),
        *(Column(each, kind, nullable=False) for each, kind in others.items()),
        *special,
        sqlite_with_rowid=len(key) == 1,
    )


def _moment(seconds: str) -> str:
    if op.get_bind().dialect.name == "postgresql":
        return f"to_timestamp({seconds})"
    return f"strftime('%Y-%m-%dT%H:%M:%fZ', {seconds}, 'unixepoch')"


def _views() -> dict[str, str]:
    def times(table: str) -> str:
        start, end = f"{table}.start", f'{table}."end"'
        return f"{start}, {end}, {_moment(start)} AS started_at, {_moment(end)} AS ended_at"

    def spans(kind: str) -> str:
        return f"""SELECT s.name AS station, {times("t")}, t."end" - t.start AS seconds
            FROM log_spans t JOIN log_stations s ON s.id = t.station WHERE t.kind = '{kind}'"""

    scaled = (f"CAST(p.{name} AS double precision) / 10000 AS {name}" for name in _SCALED)
    return {
        "plays": f"""SELECT p.id, s.name AS station, d.reference,
                {", ".join(f"d.{name}" for name in _CREDITS)}, {times("p")}, {", ".join(scaled)},
                COALESCE(t.text, '') AS stream_title, d.kind,
                CASE p.origin WHEN 0 THEN 'live' WHEN 1 THEN 'import' WHEN 2 THEN 'backfill'
                    ELSE 'manual' END AS origin,
                COALESCE(p.differences, '[]') AS differences, p.inserted
            FROM log_plays p
            JOIN log_stations s ON s.id = p.station
            JOIN log_details d ON d.id = p.details
            LEFT JOIN log_texts t ON t.id = p.stream_title
            WHERE NOT p.rejected""",
        "monitored": spans("heard"),
        "dead_air": spans("dead-air"),
        "catalogue": f"""SELECT id, {", ".join(_DETAILS)}, seconds, {_moment("added")} AS added_at,
            removed FROM log_references""",
        "stations": "SELECT name AS station, timezone, aliases FROM log_stations",
        "corrections": f"""SELECT {_moment("at")} AS corrected_at, made_by, note, about, subject,
            "before", "after" FROM log_corrections""",
    }
