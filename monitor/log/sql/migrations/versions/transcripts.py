"""Transcripts, their index, and which air has been dealt with. No row is rewritten."""

from __future__ import annotations

from typing import Any

from alembic import op
from sqlalchemy import Column, Double, Integer, LargeBinary, Text

revision = "9"
down_revision = "8"


def _keys(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, primary_key=True, autoincrement=False) for name in names]


def _always(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "log_transcripts",
        *_keys(Integer, "station"),
        *_keys(Double, "start"),
        *_always(Double, "end", "made_at"),
        *_always(Text, "language", "model", "words"),
        *_always(LargeBinary, "times"),
    )
    op.create_index("log_transcripts_by_age", "log_transcripts", ["made_at"])
    op.create_table(
        "log_outcomes", *_keys(Integer, "station", "day"), *_always(LargeBinary, "records")
    )
    op.create_table(
        "log_word_index",
        *_keys(Integer, "shard", "day", "station"),
        *_always(LargeBinary, "entries"),
    )
