"""A reference's own fields, and the index for filters. No play is rewritten."""

from __future__ import annotations

from alembic import op
from sqlalchemy import Column, Integer, Text, text

from monitor.log.sql.migrations.versions.first_tables import _moment
from monitor.log.sql.terms import add_terms

revision = "7"
down_revision = "6"

_AT_ONCE = 20_000


def upgrade() -> None:
    connection = op.get_bind()
    for table in ("log_references", "log_details"):
        op.add_column(table, Column("extra", Text, nullable=False, server_default="{}"))
    by_bytes = Text().with_variant(Text(collation="C"), "postgresql")
    op.create_table(
        "log_terms",
        Column("field", by_bytes, primary_key=True),
        Column("term", by_bytes, primary_key=True),
        Column("details", Integer, primary_key=True, autoincrement=False),
        sqlite_with_rowid=False,
    )
    following = text(
        f"""SELECT id, title, artist, label, advertiser FROM log_details
        WHERE id > :last ORDER BY id LIMIT {_AT_ONCE}"""
    )
    last = 0
    while rows := connection.execute(following, {"last": last}).mappings().all():
        add_terms(connection, rows)
        last = rows[-1]["id"]
    # PostgreSQL keeps the grants on a view that is replaced, and users' own views over it.
    is_postgres = connection.dialect.name == "postgresql"
    if not is_postgres:
        op.execute("DROP VIEW catalogue")
    op.execute(
        f"""CREATE {"OR REPLACE" * is_postgres} VIEW catalogue AS
        SELECT id, title, artist, album, label, isrc, kind, composer, publisher, iswc, advertiser,
            campaign, cut, seconds, {_moment("added")} AS added_at, removed, catalogue_number,
            song, named_by, recording LIKE 'air-%' AS learned, extra
        FROM log_references"""
    )
