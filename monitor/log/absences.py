"""A person's word that a reference without audio did not air. Only this makes its spot missed."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from sqlalchemy import select

from indexer.index.listing import Listing
from indexer.store.journal_entries import signature
from ingest.wording import Message, OnCommandLine
from monitor.log.access import Log
from monitor.log.errors import CorrectionError
from monitor.log.journal import changes
from monitor.log.sql.schema import absences, references, stations
from monitor.log.stations import find_station
from monitor.model.absences import Absence
from monitor.model.plays import PlayQuery

logger = logging.getLogger(__name__)

_ROWS = (
    select(absences.c.id, stations.c.name, references.c.id)
    .add_columns(*(absences.c[name] for name in Absence._fields[3:]))
    .join_from(absences, stations, stations.c.id == absences.c.station)
    .join(references, references.c.recording == absences.c.recording)
    .order_by(absences.c.start, absences.c.id)
)


def state_absence(
    log: Log, *, station: str, reference: str, start: float, end: float, note: str = ""
) -> Absence:
    """It holds for the air that has been heard so far. To say the same again changes nothing."""
    station = find_station(log, station).name
    if (known := Listing(log.store.client).get(reference)) is None:
        advice = OnCommandLine(": `airtally catalogue list` shows them")
        raise CorrectionError(Message(f"the catalogue has no id {reference!r}", advice))
    if known.has_audio:
        raise CorrectionError(
            f"{reference!r} has audio, so its fingerprint says whether it aired. "
            "If a play of it is false, reject that"
        )
    start, end = round(start, 3), round(end, 3)
    if end <= start:
        raise CorrectionError("the time in which it did not air must end after it starts")
    if end > time.time():
        zone = OnCommandLine("--timezone", "the time zone")
        raise CorrectionError(
            Message("that time is not over yet, so it may still air. Check ", zone)
        )
    if end <= log.retention_cutoff():
        raise CorrectionError("the plays of that time have been deleted")
    if not (coverage := log.coverage([station], start, end)[station]).heard:
        raise CorrectionError(
            f"{station!r} was not heard at all in that time, so its spots stay not monitored"
        )
    for earlier in read_absences(log, [reference], [station], start, end):
        if earlier.span == (start, end) and coverage.heard_by(earlier.at) == coverage.heard:
            return earlier
    query = PlayQuery(stations=[station], start=start, end=end, references=[reference])
    for find in log.find(replace(query, awaiting_review=True)):
        logger.warning("the find %s in that time awaits review: accept or reject it too", find.id)
    signed, key = signature(note), log.stations()[station].key
    log.journal.append(
        changes.AbsenceStated(signed, key, known.recording, start, end), lasting=True
    )
    return _require(log, signed.id)


def undo_absence(log: Log, absence_id: str, note: str = "") -> Absence:
    if _require(log, absence_id).undone:
        raise CorrectionError(f"{absence_id} has been undone already")
    log.journal.append(changes.AbsenceUndone(signature(note), absence_id), lasting=True)
    return _require(log, absence_id)


def find_absence(log: Log, absence_id: str) -> Absence | None:
    """Even if it has been undone."""
    return next(iter(_read(log, absences.c.id == absence_id)), None)


def read_absences(
    log: Log,
    ids: Collection[str] = (),
    names: Collection[str] = (),
    start: float = 0.0,
    end: float = math.inf,
) -> list[Absence]:
    """Those that hold and reach into the period: of these references and stations, or of all."""
    wanted = [~absences.c.undone, absences.c.end > start]
    wanted += [absences.c.start < end] if math.isfinite(end) else []
    wanted += [references.c.id.in_(ids)] if ids else []
    return _read(log, *wanted, *([stations.c.name.in_(names)] if names else []))


def _require(log: Log, absence_id: str) -> Absence:
    if (found := find_absence(log, absence_id)) is None:
        raise CorrectionError(f"no word that a read did not air has the id {absence_id!r}")
    return found


def _read(log: Log, *conditions: Any) -> list[Absence]:
    with log.follower.reading() as connection:
        return [Absence(*row) for row in connection.execute(_ROWS.where(*conditions))]
