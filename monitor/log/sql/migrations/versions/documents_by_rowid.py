"""SQLite's table of documents gets a rowid, which takes their values out of the key's index.

Without one, a search copies each whole row that it compares its key with, and a kept schedule
may have tens of megabytes.
"""

from __future__ import annotations

from alembic import op
from sqlalchemy import Column, Text

revision = "12"
down_revision = "11"


def upgrade() -> None:
    if op.get_bind().dialect.name != "sqlite":
        return
    op.create_table(
        "log_documents_new",
        *(Column(name, Text, primary_key=True) for name in ("kind", "key")),
        Column("value", Text, nullable=False),
    )
    op.execute('INSERT INTO log_documents_new SELECT kind, "key", value FROM log_documents')
    op.drop_table("log_documents")
    op.execute("PRAGMA legacy_alter_table = ON")  # Or a user's own view of the table would stop it.
    op.rename_table("log_documents_new", "log_documents")
    op.execute("PRAGMA legacy_alter_table = OFF")
