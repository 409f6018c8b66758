"""Applying the changes of stores and backups from before format 4, to the same rows as then.

Their writers had decided what each meant, so nothing is reconciled or published here.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete, func, select, update

from indexer.store.journal_entries import PERSON
from monitor.log.journal.changes import OldCorrection
from monitor.log.pairs import is_same_airing
from monitor.log.sql import rows as sql
from monitor.log.sql.database import insert_new
from monitor.log.sql.lookups import Lookups, credits_in
from monitor.log.sql.schema import SCALED, corrections, former_ids, plays, station_names, stations
from monitor.model.plays import CREDITS, Play

#: The order of a play's fields in the journal, and of its columns in a backup.
PLAY_FIELDS = (
    *("id", "station", "start", "end", *SCALED, *CREDITS[:-1]),
    *("stream_title", "origin", "differences", "inserted"),
)
COPIED_COLUMNS = (*PLAY_FIELDS[:10], "details", *PLAY_FIELDS[-4:], "rejected", "found_as")


def add_plays(lookups: Lookups, listed: Sequence[Sequence[Any]]) -> None:
    new = [Play.from_fields(dict(zip(PLAY_FIELDS, values, strict=False))) for values in listed]
    spoken_of = select(corrections.c.subject).filter_by(about="play", made_by=PERSON)
    query = sql.PLAY_ROWS.where(plays.c.id.in_(spoken_of))
    checked = [sql.logged_play(row).play for row in lookups.connection.execute(query)]
    by_hand = [play for play in checked if play.end > min(each.start for each in new)]
    new = [
        play
        for play in new
        if play.origin != "live"
        or not any(old.station == play.station and is_same_airing(old, play) for old in by_hand)
    ]
    known = lookups.details_of(map(credits_in, new))
    rows = [sql.play_row(p, lookups.station(p.station), known[credits_in(p)].id) for p in new]
    sql.insert_with_texts(lookups, plays, rows)


def correct_play(lookups: Lookups, change: OldCorrection) -> None:
    connection, fields, by_person = lookups.connection, change.fields, change.signed.by == PERSON
    logged = sql.read_play(connection, change.play_id)
    if logged is None or (logged.checked and not by_person):
        return
    was = logged.play.row(live=False) | {"rejected": logged.rejected}
    before = {name: was[name] for name in fields}
    if not sql.record_correction(connection, change.signed, "play", change.play_id, before, fields):
        return
    values = sql.stored_fields(fields)
    if "reference" in fields:
        (row,) = lookups.details_of([tuple(fields.get(name, "") for name in CREDITS)]).values()
        values["details"] = row.id
    if "end" in fields:
        lookups.texts([(logged.play.stream_title, fields["end"])])
    if by_person:
        values["found_as"] = func.coalesce(plays.c.found_as, plays.c.details)
    if values:
        connection.execute(update(plays).where(plays.c.id == change.play_id).values(values))


def record_names(connection: Connection) -> None:
    """Work out from the corrections which names each station and reference has had.

    It is done again after a restore or a failover, and must then change nothing.
    """
    ended: list[dict[str, Any]] = []
    since: dict[str, float] = {}
    ids = {}
    query = select(corrections).where(corrections.c.about != "play").order_by(corrections.c.at)
    for row in connection.execute(query):
        before, after = json.loads(row.before), json.loads(row.after)
        if row.about == "station" and "name" in before:
            old, new = before["name"], after and after["name"]
            ended.append(
                {"name": old, "since": since.get(old, 0.0), "until": row.at, "station": old}
            )
            since[old] = row.at
            for each in ended:
                each["station"] = new if each["station"] == old else each["station"]
        elif row.about == "reference" and "id" in before:
            ids[before["id"]] = row.subject
    numbers = dict(connection.execute(select(stations.c.name, stations.c.id)).all())
    insert_new(connection, former_ids, [{"id": old, "reference": ids[old]} for old in ids])
    if (connection.scalar(select(func.count(station_names.c.name))) or 0) >= len(ended) + len(
        numbers
    ):
        return
    held = [{"name": n, "since": since.get(n, 0.0), "until": None, "station": n} for n in numbers]
    connection.execute(delete(station_names))
    rows = [each | {"station": numbers.get(each["station"])} for each in (*ended, *held)]
    insert_new(connection, station_names, rows)
