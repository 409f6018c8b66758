"""References without audio: their phrases, their plays' words, and people's word on them."""

from __future__ import annotations

from alembic import op
from sqlalchemy import Boolean, Column, Double, Integer, Text

from monitor.log.sql.migrations.versions.audiences import plays_view
from monitor.log.sql.migrations.versions.first_tables import _moment, create_table

revision = "8"
down_revision = "7"


def upgrade() -> None:
    op.add_column("log_references", Column("phrases", Text, nullable=False, server_default="[]"))
    op.add_column("log_plays", Column("words", Text))
    times = dict.fromkeys(("start", "end", "at"), Double)
    said = {"note": Text, "besides": Text, "undone": Boolean}
    create_table("log_absences", {"id": Text}, station=Integer, recording=Text, **times, **said)
    op.create_index("log_absences_by_recording", "log_absences", ["recording", "end"])
    views = {
        "plays": plays_view()
        .replace("ELSE 'manual'", "WHEN 4 THEN 'speech' ELSE 'manual'")
        .replace("AS impressions", "AS impressions, COALESCE(p.words, '') AS words"),
        "catalogue": f"""SELECT id, title, artist, album, label, isrc, kind, composer, publisher,
            iswc, advertiser, campaign, cut, seconds, {_moment("added")} AS added_at, removed,
            catalogue_number, song, named_by, recording LIKE 'air-%' AS learned, extra,
            recording NOT LIKE 'read-%' AS has_audio, phrases
            FROM log_references""",
    }
    # PostgreSQL keeps the grants on a view that is replaced, and users' own views over it.
    is_postgres = op.get_bind().dialect.name == "postgresql"
    for name, query in views.items():
        if not is_postgres:
            op.execute(f"DROP VIEW {name}")
        op.execute(f"CREATE {'OR REPLACE' * is_postgres} VIEW {name} AS {query}")
