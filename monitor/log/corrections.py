"""Correcting and adding plays. Each change is signed, published, and destroys nothing."""

from __future__ import annotations

import json
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import select

from indexer.index.listing import Listing
from indexer.reference import Reference
from indexer.store.journal_entries import Change, signature
from monitor.log.access import Log
from monitor.log.errors import CorrectionError
from monitor.log.journal import changes, keys
from monitor.log.journal.appending import corrected_event
from monitor.log.sql import schema
from monitor.log.sql.editing import CORRECTABLE
from monitor.log.sql.queries import MAX_PLAY_SECONDS, LoggedPlay, not_yet_logged
from monitor.model.events import PLAY_ADDED, Event, Play, iso_time

#: Two machines' clocks may differ by this much.
_CLOCK_DOUBT_SECONDS = 60.0


def correct(
    log: Log,
    play_id: str,
    *,
    rejected: bool | None = None,
    reference: str | None = None,
    start: float | None = None,
    end: float | None = None,
    note: str = "",
) -> LoggedPlay:
    """A person's correction. With nothing to change, it records that the play is accepted."""
    log.catch_up()
    logged = log.logged(play_id)
    if logged is None:
        raise CorrectionError(f"no play has the id {play_id!r}; a play is logged when it ends")
    play = logged.play
    if start is not None or end is not None:
        times = play.start if start is None else start, play.end if end is None else end
        play = _with_edges(play, *_checked_times(log, *times))
    if reference is not None and reference != play.reference:
        play = _as_reference(play, _find_reference(log, reference))
    is_rejected = logged.rejected if rejected is None else rejected
    if not is_rejected and (play != logged.play or logged.rejected):
        _refuse_double(log, play)

    signed, fields = signature(note), _differing(logged.play, play)
    if is_rejected != logged.rejected:
        fields["rejected"] = is_rejected
    events = [corrected_event(play, signed, rejected=is_rejected)] if fields else []
    log.journal.append([changes.correction(signed, play_id, fields)], events)
    log.catch_up()
    return LoggedPlay(play, is_rejected, checked=True)


def add_by_hand(
    log: Log, *, station: str, reference: str, start: float, end: float, note: str = ""
) -> Play:
    """A play that a person heard. The time around it does not become monitored."""
    log.catch_up()
    if station not in log.stations():
        raise CorrectionError(
            f"the log has no station {station!r}: `airtally stations list` shows those it has"
        )
    start, end = _checked_times(log, start, end)
    unmeasured = {"speed": 1.0, "pitch": 1.0, "coverage": 1.0, "ber": 0.0, "confidence": 1.0}
    blank = Play.from_row(
        dict.fromkeys(changes.CREDITS, "")
        | unmeasured
        | {"id": secrets.token_hex(8), "station": station, "start": start, "end": end}
        | {"reference_start": 0.0, "origin": "manual"}
    )
    play = _as_reference(blank, _find_reference(log, reference))
    _refuse_double(log, play)
    signed = signature(note)
    entry = [changes.new_plays([play]), changes.correction(signed, play.id, {})]
    log.journal.append(entry, [Event(PLAY_ADDED, play.row(live=True) | {"correction": signed})])
    log.catch_up()
    return play


def add_found(log: Log, plays: Sequence[Play], beside: Sequence[Change] = ()) -> list[Play]:
    """Log the plays of an import or a back-fill, in one entry with the changes `beside` them.

    Returns those that were new. The others repeat a logged play, or one that a person corrected.
    """
    log.catch_up()
    with log.reading() as connection:
        ids = schema.plays.c.id
        known = set(connection.scalars(select(ids).where(ids.in_([play.id for play in plays]))))
        new = not_yet_logged(connection, [play for play in plays if play.id not in known])
    entry = [*([changes.new_plays(new)] if new else []), *beside]
    if entry:
        events = [Event(PLAY_ADDED, play.row(live=True)) for play in new]
        log.journal.append(entry, events, stream=keys.PAST_EVENTS)
    return new


def correct_found(log: Log, play: Play, *, by: str, note: str, rejected: bool = False) -> bool:
    """Make the logged play of the same id read as `play`, unless a person has checked it."""
    log.catch_up()
    logged = log.logged(play.id)
    if logged is None or logged.checked:
        return False
    fields = _differing(logged.play, play)
    if rejected != logged.rejected:
        fields["rejected"] = rejected
    signed = signature(note, by)
    event = corrected_event(Play.from_row(logged.play.row(live=False) | fields), signed)
    event.data["rejected"] = rejected
    entry = [changes.correction(signed, play.id, fields)]
    return not fields or log.journal.append(entry, [event], stream=keys.PAST_EVENTS)


def read_corrections(log: Log, subject: str | None = None) -> list[dict[str, Any]]:
    """What was corrected, oldest first: of one play, reference or station, or of all."""
    table = schema.corrections.c
    query = select(schema.corrections).order_by(table.at)
    with log.reading() as connection:
        rows = connection.execute(query.where(table.subject == subject) if subject else query).all()
    return [
        {"at": iso_time(row.at), "by": row.made_by, "about": row.about, "subject": row.subject}
        | {"before": json.loads(row.before), "after": json.loads(row.after), "note": row.note}
        for row in rows
    ]


def _differing(old: Play, new: Play) -> dict[str, Any]:
    row = new.row(live=False)
    names = [name for name in CORRECTABLE if getattr(old, name) != getattr(new, name)]
    names += changes.CREDITS if new.reference != old.reference else ()
    return {name: row[name] for name in names}


def _checked_times(log: Log, start: float, end: float) -> tuple[float, float]:
    start, end = round(start, 3), round(end, 3)
    said = f"from {iso_time(start)} to {iso_time(end)}"
    if end <= start:
        raise CorrectionError(f"a play cannot run {said}: it must end after it starts")
    if end - start > MAX_PLAY_SECONDS:
        raise CorrectionError(f"a play cannot run {said}: that is longer than any reference")
    if end > time.time() + _CLOCK_DOUBT_SECONDS:
        raise CorrectionError(f"a play cannot run {said}: that has yet to pass. Check --timezone")
    if end <= log.retention_cutoff():
        raise CorrectionError(f"a play cannot run {said}: the plays of that time have been deleted")
    return start, end


def _with_edges(play: Play, start: float, end: float) -> Play:
    overlaps = start < play.end and end > play.start
    into = play.reference_start + (start - play.start) * play.speed * overlaps
    coverage = play.coverage * (end - start) / max(play.end - play.start, 0.001)
    return replace(
        play,
        start=start,
        end=end,
        reference_start=round(max(0.0, into), 3),
        coverage=round(min(1.0, coverage), 3),
    )


def _as_reference(play: Play, reference: Reference) -> Play:
    """What was measured against the old reference says nothing of the new one."""
    credits: Mapping[str, Any] = {name: getattr(reference, name) for name in changes.CREDITS[1:]}
    audible = reference.seconds * len(reference.audible) / max(reference.frames, 1)
    coverage = round(min(1.0, (play.end - play.start) / (audible or reference.seconds)), 3)
    measured: Mapping[str, Any] = {"reference_start": 0.0, "differences": (), "coverage": coverage}
    return replace(play, reference=reference.id, **credits, **measured)


def _find_reference(log: Log, reference_id: str) -> Reference:
    reference = Listing(log.store.client).get(reference_id)
    if reference is None:
        raise CorrectionError(
            f"no reference has the id {reference_id!r}: `airtally catalogue list` shows them"
        )
    return reference


def _refuse_double(log: Log, play: Play) -> None:
    for other, _, _ in log.overlapping(play.station, play.start, play.end):
        overlap = min(play.end, other.end) - max(play.start, other.start)
        shorter = min(play.end - play.start, other.end - other.start)
        if other.id != play.id and other.reference == play.reference and 2 * overlap > shorter:
            raise CorrectionError(
                f"that airing of {play.reference!r} is in the log as {other.id}, and would count "
                "twice: correct or reject that play instead"
            )
