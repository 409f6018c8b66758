"""A station's market, format and audience, and the impressions of plays. No play is rewritten."""

from __future__ import annotations

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Integer, Text

from monitor.log.sql.migrations.versions.first_tables import _moment, _views, create_table

revision = "6"
down_revision = "5"

_ZONE = "COALESCE(NULLIF(s.timezone, ''), v.timezone)"


def upgrade() -> None:
    for name in ("market", "format"):
        op.add_column("log_stations", Column(name, Text, nullable=False, server_default=""))
    figures = Column("listeners", BigInteger), Column("hours", Text)
    key = {"station": Integer, "start": Double}
    create_table("log_surveys", key, *figures, timezone=Text, undated_at=Double)
    create_table("log_clocks", {"timezone": Text, "since": Double}, ahead=Integer)

    is_postgres = op.get_bind().dialect.name == "postgresql"
    views = {
        "plays": plays_view(),
        "stations": """SELECT name AS station, timezone, aliases, market, format,
            (SELECT v.listeners FROM log_surveys v WHERE v.station = s.id
                ORDER BY v.start DESC LIMIT 1) AS audience
            FROM log_stations s""",
        "audiences": f"""SELECT s.name AS station, v.start, {_moment("v.start")} AS started_at,
            v.listeners AS audience, v.hours, {_ZONE} AS timezone
            FROM log_surveys v JOIN log_stations s ON s.id = v.station""",
    }
    for name, query in views.items():
        # PostgreSQL keeps the grants on a view that is replaced, and users' own views over it.
        if not is_postgres and name != "audiences":
            op.execute(f"DROP VIEW {name}")
        is_replaced = is_postgres and name != "audiences"
        op.execute(f"CREATE {'OR REPLACE' * is_replaced} VIEW {name} AS {query}")


def plays_view() -> str:
    is_postgres = op.get_bind().dialect.name == "postgresql"
    ahead = f"""(SELECT c.ahead FROM log_clocks c WHERE c.timezone = {_ZONE} AND c.since <= p.start
        ORDER BY c.since DESC LIMIT 1)"""
    second = f"CAST({'floor(p.start)' if is_postgres else 'p.start'} AS bigint)"
    hour = f"CAST((({second} + {ahead}) / 3600 + 72) % 168 AS integer)"
    in_hour = (
        f"CAST(NULLIF(split_part(btrim(v.hours, '[]'), ',', {hour} + 1), 'null') AS bigint)"
        if is_postgres
        else f"json_extract(v.hours, '$[' || {hour} || ']')"
    )
    # As a subquery, it costs nothing in a query that does not ask for it.
    impressions = f"""(SELECT CASE WHEN v.hours IS NULL THEN v.listeners ELSE {in_hour} END
        FROM log_surveys v WHERE v.station = p.station AND v.start <= p.start
        ORDER BY v.start DESC LIMIT 1)"""
    return _views()["plays"].replace("p.inserted", f"p.inserted, {impressions} AS impressions")
