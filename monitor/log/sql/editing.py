"""Changes to what the database already holds. Each correction keeps what it replaced."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, delete, func, insert, select, update

from indexer.reference import DETAILS
from indexer.store.journal_entries import PERSON
from monitor.log.journal.changes import CREDITS
from monitor.log.sql.air_time import add_span
from monitor.log.sql.lookups import Lookups, batches, searchable
from monitor.log.sql.queries import read_play
from monitor.log.sql.schema import (
    SCALE,
    SCALED,
    corrections,
    details,
    plays,
    references,
    spans,
    stations,
    titles,
)

Signed = Mapping[str, Any]

#: The fields of a play that its own row holds, and that a correction may change.
CORRECTABLE = ("start", "end", *SCALED, "differences")


def stored_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    row = {name: fields[name] for name in (*CORRECTABLE, "rejected") if name in fields}
    row |= {name: round(row[name] * SCALE) for name in SCALED if name in row}
    if "differences" in row:
        row["differences"] = json.dumps(row["differences"]) if row["differences"] else None
    return row


def correct_play(
    connection: Connection,
    lookups: Lookups,
    signed: Signed,
    play_id: str,
    fields: Mapping[str, Any],
    seed: int,
) -> None:
    logged = read_play(connection, play_id)
    by_person = signed["by"] == PERSON
    if logged is None or (logged.checked and not by_person):
        return
    was = logged.play.row(live=False) | {"rejected": logged.rejected}
    before = {name: was[name] for name in fields}
    if not _record(connection, signed, "play", play_id, before, fields):
        return
    values = stored_fields(fields)
    if "reference" in fields:
        credits = tuple(fields[name] for name in CREDITS)
        values["details"] = lookups.details_of([credits], seed)[credits]
    if "end" in fields:
        lookups.texts([(logged.play.stream_title, fields["end"])])
    if by_person:
        values["found_as"] = func.coalesce(plays.c.found_as, plays.c.details)
    if values:
        connection.execute(update(plays).where(plays.c.id == play_id).values(values))


def delete_plays(connection: Connection, *conditions: Any) -> None:
    theirs = select(plays.c.id).where(plays.c.id == corrections.c.subject, *conditions).exists()
    connection.execute(delete(corrections).where(corrections.c.about == "play", theirs))
    connection.execute(delete(plays).where(*conditions))


def list_references(
    connection: Connection, lookups: Lookups, rows: Sequence[Mapping[str, Any]], seed: int
) -> None:
    for some in batches(rows):
        content = {row["id"]: row["content"] for row in some}
        these = references.c.id.in_(content)
        returning = select(references.c.id, references.c.content).where(these, references.c.removed)
        others = [name for name, was in connection.execute(returning) if was != content.get(name)]
        note_new_audio(connection, others)
        connection.execute(delete(references).where(these))
        connection.execute(insert(references), [{**row, "removed": False} for row in some])
        lookups.take_up(some, seed)


def note_new_audio(connection: Connection, ids: Sequence[str]) -> None:
    for some in batches(ids):
        theirs = update(details).where(details.c.reference.in_(some))
        connection.execute(theirs.values(earlier_audio=True, credits=None))


def set_details(
    connection: Connection,
    signed: Signed,
    reference: str,
    cells: Mapping[str, str],
    earlier_audio: bool,
) -> None:
    query = select(details).where(details.c.reference == reference).order_by(details.c.id)
    rows = [row for row in connection.execute(query) if earlier_audio or not row.earlier_audio]
    versions = dict.fromkeys(tuple(row._mapping[name] for name in cells) for row in rows)
    before = [dict(zip(cells, version, strict=True)) for version in versions]
    if _record(connection, signed, "reference", reference, before, cells):
        _rewrite(connection, rows, cells)
        connection.execute(update(references).where(references.c.id == reference).values(cells))


def rename_reference(connection: Connection, signed: Signed, old: str, new: str) -> None:
    if not _record(connection, signed, "reference", new, {"id": old}, {"id": new}):
        return
    if connection.scalar(select(references.c.removed).where(references.c.id == new)):
        note_new_audio(connection, [new])
        connection.execute(delete(references).where(references.c.id == new))
    # Their credits stay, so a play that is on air now, under the old id, finds its row.
    rows = connection.execute(select(details).where(details.c.reference == old)).all()
    _rewrite(connection, rows, {"reference": new})
    was = references.c.id == old
    if connection.scalar(select(references.c.id).where(references.c.id == new)):
        connection.execute(delete(references).where(was))
    else:
        connection.execute(update(references).where(was).values(id=new))
    earlier = corrections.c.about == "reference", corrections.c.subject == old
    connection.execute(update(corrections).where(*earlier).values(subject=new))


def _rewrite(connection: Connection, rows: Sequence[Any], cells: Mapping[str, str]) -> None:
    for row in rows:
        values = {name: row._mapping[name] for name in ("reference", *DETAILS)} | dict(cells)
        this = update(details).where(details.c.id == row.id)
        connection.execute(this.values(**cells, searchable=searchable(values)))


def set_station(
    connection: Connection, signed: Signed, station: int, fields: Mapping[str, Any]
) -> None:
    row = connection.execute(select(stations).where(stations.c.id == station)).one()
    was = {"timezone": row.timezone, "aliases": json.loads(row.aliases)}
    if _record(connection, signed, "station", row.name, {n: was[n] for n in fields}, fields):
        now = was | dict(fields)
        values = {"timezone": now["timezone"], "aliases": json.dumps(now["aliases"])}
        connection.execute(update(stations).where(stations.c.id == station).values(values))


def rename_station(
    connection: Connection, lookups: Lookups, signed: Signed, old: str, new: str
) -> None:
    """If there is a station of the new name already, the two become one."""
    station = lookups.find_station(old)
    if station is None:
        return
    if not _record(connection, signed, "station", new, {"name": old}, {"name": new}):
        return
    other = lookups.find_station(new)
    both = select(stations).where(stations.c.id.in_([station, other or station]))
    rows = sorted(connection.execute(both), key=lambda row: row.id == station)
    if other is not None:
        _hand_over(connection, other, station)
    former = [name for row in rows for name in json.loads(row.former_names)]
    aliases = [name for row in rows for name in json.loads(row.aliases)]
    values = {
        "name": new,
        "timezone": rows[0].timezone or rows[-1].timezone,
        "aliases": json.dumps([name for name in dict.fromkeys(aliases) if name != new]),
        "former_names": json.dumps([name for name in dict.fromkeys([*former, old]) if name != new]),
    }
    connection.execute(update(stations).where(stations.c.id == station).values(values))
    earlier = corrections.c.about == "station", corrections.c.subject == old
    connection.execute(update(corrections).where(*earlier).values(subject=new))
    lookups.forget()


def _hand_over(connection: Connection, giver: int, taker: int) -> None:
    for span in connection.execute(select(spans).where(spans.c.station == giver)).all():
        add_span(connection, taker, span.kind, (span.start, span.end))
    taken = select(titles.c.end).where(titles.c.station == taker)
    connection.execute(delete(titles).where(titles.c.station == giver, titles.c.end.in_(taken)))
    for table in (plays, titles):
        connection.execute(update(table).where(table.c.station == giver).values(station=taker))
    connection.execute(delete(spans).where(spans.c.station == giver))
    connection.execute(delete(stations).where(stations.c.id == giver))


def forget_station(connection: Connection, lookups: Lookups, signed: Signed, name: str) -> None:
    station = lookups.find_station(name)
    if station is None or not _record(connection, signed, "station", name, {"name": name}, None):
        return
    delete_plays(connection, plays.c.station == station)
    for table in (spans, titles):
        connection.execute(delete(table).where(table.c.station == station))
    connection.execute(delete(stations).where(stations.c.id == station))
    lookups.forget()


def _record(
    connection: Connection, signed: Signed, about: str, subject: str, before: Any, after: Any
) -> bool:
    """False if this very correction has been made before."""
    if connection.scalar(select(corrections.c.id).where(corrections.c.id == signed["id"])):
        return False
    row = {"id": signed["id"], "at": signed["at"], "made_by": signed["by"], "note": signed["note"]}
    row |= {"about": about, "subject": subject}
    row |= {"before": json.dumps(before), "after": json.dumps(after)}
    connection.execute(insert(corrections), row)
    return True
