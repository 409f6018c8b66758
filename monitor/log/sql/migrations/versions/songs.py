"""The song that a reference is a recording of, and where its name came from.

`monitor/log/upgrading.py` lists again the references that a file did not name.
"""

from __future__ import annotations

from alembic import op
from sqlalchemy import Column, Text

from monitor.log.sql.migrations.versions.first_tables import _moment

revision = "4"
down_revision = "3"


def upgrade() -> None:
    for table in ("log_references", "log_details"):
        op.add_column(table, Column("song", Text, nullable=False, server_default=""))
    op.add_column("log_references", Column("named_by", Text, nullable=False, server_default="file"))
    # PostgreSQL keeps the grants on a view that is replaced, and users' own views over it.
    is_postgres = op.get_bind().dialect.name == "postgresql"
    if not is_postgres:
        op.execute("DROP VIEW catalogue")
    op.execute(
        f"""CREATE {"OR REPLACE" * is_postgres} VIEW catalogue AS
        SELECT id, title, artist, album, label, isrc, kind, composer, publisher, iswc, advertiser,
            campaign, cut, seconds, {_moment("added")} AS added_at, removed, catalogue_number,
            song, named_by, recording LIKE 'air-%' AS learned
        FROM log_references"""
    )
