"""Keys for stations and recordings, and the detections that plays follow from.

No play is rewritten. `monitor/log/upgrading.py` fills the new tables through the journal.
"""

from __future__ import annotations

from alembic import op
from sqlalchemy import Column, Double, Integer, Text

from monitor.log.sql.migrations.versions.first_tables import create_table

revision = "2"
down_revision = "1"


def upgrade() -> None:
    for table in ("log_references", "log_details"):
        op.add_column(table, Column("recording", Text, nullable=False, server_default=""))
        op.create_index(f"{table}_by_recording", table, ["recording"])
    op.drop_column("log_stations", "former_names")
    until = Column("until", Double), Column("until", Double)
    name, listing = {"name": Text, "since": Double}, {"recording": Text, "store": Text}
    create_table("log_station_names", name, until[0], Column("station", Integer))
    create_table("log_listings", listing | {"since": Double}, until[1])
    create_table("log_former_ids", {"id": Text}, reference=Text)
    times = dict.fromkeys(("start", "catalogue_at", "at"), Double)
    create_table("log_imports", {"station": Integer, "end": Double}, **times)
    create_table("log_cases", {"id": Text}, station=Integer, start=Double, end=Double, value=Text)
    op.create_index("log_cases_by_time", "log_cases", ["station", "end", "start"])
    op.create_index("log_listings_by_time", "log_listings", ["since"])
