"""Indexes for reports: one with all that it takes to count plays, and one of the checked plays.

No play is rewritten.
"""

from __future__ import annotations

from alembic import op

revision = "5"
down_revision = "4"

_COUNTED = ("station", "end", "speed", "coverage", "rejected", "confidence", "found_as")


def upgrade() -> None:
    dialect = op.get_bind().dialect
    is_postgres = dialect.name == "postgresql"
    if not is_postgres:  # First, so that the new index takes its room in the file.
        op.drop_index("log_plays_by_details")
    op.create_index("log_plays_to_count", "log_plays", ["details", "start", *_COUNTED])
    op.execute(
        "CREATE INDEX log_plays_checked ON log_plays (start, station) WHERE found_as IS NOT NULL"
    )
    if is_postgres:  # Last, since it locks readers out.
        op.drop_index("log_plays_by_details")
    if is_postgres and (dialect.server_version_info or ()) >= (13,):
        # An index answers alone only for rows that have been vacuumed. By default those would
        # lack the newest fifth of the plays, which reports ask for most.
        op.execute("ALTER TABLE log_plays SET (autovacuum_vacuum_insert_scale_factor = 0.002)")
