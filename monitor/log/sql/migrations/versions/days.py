"""A row for each station and day, and the triggers that mark it when one of its plays changes.

No play is rewritten. The rows begin as marked, and are filled before the transaction ends.
"""

from __future__ import annotations

from alembic import op
from sqlalchemy import BigInteger, Column, Integer, LargeBinary

revision = "10"
down_revision = "9"

_ROWS = {"INSERT": ["NEW"], "UPDATE": ["OLD", "NEW"], "DELETE": ["OLD"]}


def upgrade() -> None:
    is_postgres = op.get_bind().dialect.name == "postgresql"

    def day(row: str) -> str:
        second = f"floor({row}.start)" if is_postgres else f"{row}.start"
        return f"CAST({second} AS BIGINT) / 86400"

    op.create_table(
        "log_days",
        *(Column(n, Integer, primary_key=True, autoincrement=False) for n in ("station", "day")),
        Column("stamp", BigInteger),
        Column("packed", LargeBinary),
    )
    op.execute("CREATE INDEX log_days_changed ON log_days (station, day) WHERE stamp IS NULL")
    for action, rows in _ROWS.items():
        marking = " ".join(
            f"INSERT INTO log_days (station, day) VALUES ({row}.station, {day(row)}) "
            "ON CONFLICT (station, day) DO UPDATE SET stamp = NULL, packed = NULL "
            "WHERE log_days.stamp IS NOT NULL;"
            for row in rows
        )
        name = f"log_days_after_{action.lower()}"
        trigger = f"CREATE TRIGGER {name} AFTER {action} ON log_plays FOR EACH ROW"
        if is_postgres:
            op.execute(
                f"CREATE OR REPLACE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql "
                f"AS 'BEGIN {marking} RETURN NULL; END'"
            )
            op.execute(f"{trigger} EXECUTE FUNCTION {name}()")
        else:
            op.execute(f"{trigger} BEGIN {marking} END")
    if is_postgres:  # Compressing would cost each read more time than it saves.
        op.execute("ALTER TABLE log_days ALTER COLUMN packed SET STORAGE EXTERNAL")
    op.execute(
        f"INSERT INTO log_days (station, day) SELECT DISTINCT station, {day('p')} FROM log_plays p"
    )
