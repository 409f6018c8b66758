"""A reference's catalogue number."""

from __future__ import annotations

from alembic import op
from sqlalchemy import Column, Text

revision = "3"
down_revision = "2"


def upgrade() -> None:
    for table in ("log_references", "log_details"):
        op.add_column(table, Column("catalogue_number", Text, nullable=False, server_default=""))
