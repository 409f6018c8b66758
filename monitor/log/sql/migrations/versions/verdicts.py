"""The verdicts of kept schedules. The table begins empty, and fills as campaigns are looked at."""

from __future__ import annotations

from alembic import op
from sqlalchemy import Column, Double, LargeBinary, Text

revision = "11"
down_revision = "10"


def upgrade() -> None:
    op.create_table(
        "log_verdicts",
        *(Column(name, Text, primary_key=True) for name in ("schedule", "store", "view", "part")),
        Column("since", Double),
        Column("stored_at", Double, nullable=False),
        Column("seal", Text, nullable=False),
        Column("value", LargeBinary, nullable=False),
    )
