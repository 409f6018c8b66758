"""Writing what bears on finds in speech: phrases, searched air, and people's word that none aired.

A find keeps two marks that follow from these. They are set again whenever one of them changes.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from functools import partial

from msgspec import structs
from sqlalchemy import Connection, delete, insert, select, update

from indexer.reference import READ
from indexer.store.journal_entries import ListedReference, PhrasesSet, Signature
from monitor.log.journal.changes import PHRASES, AbsenceStated, AbsenceUndone
from monitor.log.reconcile import Detection
from monitor.log.sql import cases, schema
from monitor.log.sql.lookups import Lookups, rows_with
from monitor.log.sql.rows import record_correction
from monitor.log.sql.schema import absences, details, imports, plays, references, spans, stations
from monitor.log.sql.spans import add_span
from monitor.model.events import PlayEvent
from monitor.model.plays import MAX_PLAY_SECONDS, short_digest
from monitor.model.spans import Span, overlap

#: A range of the spans' key.
IS_OF_PHRASES = (spans.c.kind > PHRASES.strip()) & (spans.c.kind < "phraset")


def phrases_time(kind: str) -> float:
    return float(kind.removeprefix(PHRASES))


def note_searched(connection: Connection, station: int, searched: list[Span], at: float) -> None:
    for span in searched:
        add_span(connection, station, f"{PHRASES}{at!r}", span)
    # The rows of earlier phrases would otherwise pile up with every change to any reference.
    rows = connection.execute(select(spans).where(spans.c.station == station, IS_OF_PHRASES)).all()
    latest = [row for row in rows if phrases_time(row.kind) == at]
    for old in (row for row in rows if phrases_time(row.kind) < at):
        if any(new.start <= old.start and old.end <= new.end for new in latest):
            connection.execute(delete(spans).filter_by(station=station, kind=old.kind, end=old.end))


def marked(connection: Connection, station: int, found: Detection) -> Detection:
    """A find with what the log knows against it now."""
    play = found.play
    if play.origin != "speech":
        return found
    now = connection.scalar(select(references.c.phrases).filter_by(recording=play.recording))
    kept = {each.casefold() for each in now or ()}
    is_withdrawn = any(each.casefold() not in kept for each in found.phrases)
    said = select(absences.c.besides).filter_by(station=station, recording=play.recording)
    holds_it = imports.c.start <= play.start, imports.c.end > play.start
    imported_at = connection.scalar(
        select(imports.c.at).filter_by(station=station).where(*holds_it)
    )
    said = said.where(~absences.c.undone, absences.c.start <= play.start)
    said = said.where(absences.c.at >= (imported_at or 0.0))  # Or nobody could have heard it.
    is_contradicted = any(
        all(overlap(span, play.span) <= 0 for span in json.loads(besides))
        for besides in connection.scalars(said.where(absences.c.end > play.start))
    )
    # A reference whose id has passed to another is known only by its plays.
    withdrawn = found.withdrawn if now is None else is_withdrawn
    return structs.replace(found, withdrawn=withdrawn, contradicted=is_contradicted)


def record_phrases(connection: Connection, change: PhrasesSet) -> None:
    name = change.reference
    before = {"phrases": connection.scalar(select(references.c.phrases).filter_by(id=name)) or ()}
    after = {"phrases": change.phrases}
    record_correction(connection, change.signed, "reference", name, before, after)


def with_other_phrases(connection: Connection, listed: Sequence[ListedReference]) -> list[str]:
    """The keys of those that the log has had with other phrases."""
    new = {each.recording: each.phrases for each in listed if each.recording.startswith(READ)}
    stored = rows_with(connection, references.c.recording, new)
    return sorted({row.recording for row in stored if row.phrases != new[row.recording]})


def revise_for_phrases(lookups: Lookups, recording: str, at: float) -> Iterator[PlayEvent]:
    signed = Signature(short_digest(recording, at), round(at, 3), "catalogue", "")
    has_it = schema.cases.c.value.contains(f'"{recording}"')
    return cases.revise_finds(lookups, signed, partial(marked, lookups.connection), has_it)


def state_absence(lookups: Lookups, station: int, change: AbsenceStated) -> Iterator[PlayEvent]:
    connection, (signed, _, recording, start, end) = lookups.connection, structs.astuple(change)
    said = {
        "station": connection.scalar(select(stations.c.name).filter_by(id=station)),
        "reference": connection.scalar(select(references.c.id).filter_by(recording=recording)),
    }
    said |= {"start": start, "end": end}
    if not record_correction(connection, signed, "absence", signed.id, {}, said):
        return
    theirs = plays.c.details.in_(select(details.c.id).filter_by(recording=recording))
    standing = select(plays.c.start, plays.c.end).filter_by(station=station, rejected=False)
    within = plays.c.start.between(start - MAX_PLAY_SECONDS, end), plays.c.end > start
    besides = sorted(map(tuple, connection.execute(standing.where(theirs, *within))))
    row = {"id": signed.id, "station": station, "recording": recording, "start": start, "end": end}
    row |= {"at": signed.at, "note": signed.note, "besides": json.dumps(besides), "undone": False}
    connection.execute(insert(absences), row)
    yield from _revise_within(lookups, signed, station, (start, end))


def undo_absence(lookups: Lookups, change: AbsenceUndone) -> Iterator[PlayEvent]:
    connection, this = lookups.connection, absences.c.id == change.absence_id
    row = connection.execute(select(absences).where(this, ~absences.c.undone)).first()
    if row and record_correction(connection, change.signed, "absence", row.id, {}, {"undo": True}):
        connection.execute(update(absences).where(this).values(undone=True))
        yield from _revise_within(lookups, change.signed, row.station, (row.start, row.end))


def _revise_within(
    lookups: Lookups, signed: Signature, station: int, span: Span
) -> Iterator[PlayEvent]:
    each = schema.cases.c
    near = each.station == station, each.end > span[0], each.start < span[1]
    return cases.revise_finds(lookups, signed, partial(marked, lookups.connection), *near)
