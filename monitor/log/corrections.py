"""What people say about plays and references. Each word is signed, and destroys nothing."""

from __future__ import annotations

import json
import logging
import secrets
import time
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from msgspec import structs
from sqlalchemy import select

from indexer.codes import faulty_codes
from indexer.index.listing import Listing
from indexer.store.journal_entries import signature
from ingest.wording import Message, OnCommandLine, Part
from monitor.log import pairs, reconcile, totals
from monitor.log.access import Log
from monitor.log.errors import CorrectionError
from monitor.log.journal import changes
from monitor.log.reconcile import Correction, Detection
from monitor.log.sql import cases, schema
from monitor.log.stations import find_station
from monitor.model.periods import iso_time
from monitor.model.plays import MAX_PLAY_SECONDS, LoggedPlay, Play, credits_of
from monitor.model.spans import Span

logger = logging.getLogger(__name__)

#: Two machines' clocks may differ by this much.
_CLOCK_DOUBT_SECONDS = 60.0
_NAMED = 5


class MadeCorrection(NamedTuple):
    at: str
    by: str
    #: `play`, `reference`, `station` or `absence`, and its id or name.
    about: str
    subject: str
    #: The fields that changed.
    before: Any
    after: Any
    note: str


class DetailsChanged(NamedTuple):
    id: str
    changed: list[str]
    plays: int


def correct(
    log: Log,
    play_id: str,
    *,
    rejected: bool | None = None,
    reference: str | None = None,
    start: float | None = None,
    end: float | None = None,
    undo: bool = False,
    note: str = "",
) -> LoggedPlay:
    """With nothing to change, it accepts the play. `undo` takes the last correction back."""
    logged = _logged(log, play_id)
    play = logged.play
    if start is not None or end is not None:
        edges = play.start if start is None else start, play.end if end is None else end
        first, last = _checked_times(log, *edges)
        start, end = start and first, end and last
    said = Correction(
        rejected, start, end, _heard(log, reference, play) if reference else None, undo
    )
    if undo and said != Correction(undo=True):
        raise CorrectionError("undoing takes the last correction back, and changes nothing else")
    if undo and not logged.checked:
        raise CorrectionError(
            f"nobody has corrected the play {play_id}, so there is nothing to undo"
        )
    with log.follower.reading() as connection:
        opened = cases.open_case_of(connection, play_id, said)
    airing = opened and reconcile.say(opened.case, play_id, said)
    if not airing:
        _refuse_double(log, play)
        raise CorrectionError(f"the play {play_id} has become part of another: correct that one")
    if not (undo or airing.is_denied) and (airing.play != play or logged.rejected):
        _refuse_double(log, airing.play.replace(station=play.station))
    station = log.stations()[play.station].key
    found = structs.replace(airing.parts[0], play=airing.detected.replace(id=play_id), beside=())
    log.journal.append(changes.PlayCorrected(signature(note), play_id, said, station, found))
    if start or end:
        _warn_if_too_long(log, airing.play)
    return _logged(log, play_id)


def add_by_hand(
    log: Log, *, station: str, reference: str, start: float, end: float, note: str = ""
) -> Play:
    """A play that a person heard. The time around it does not become monitored."""
    station = (known := find_station(log, station)).name
    start, end = _checked_times(log, start, end)
    blank = Play(id=secrets.token_hex(8), station=station, reference="", start=start, end=end)
    heard = _heard(log, reference, blank.replace(origin="manual"))
    _refuse_double(log, heard.play)
    log.journal.append(changes.PlayAdded(signature(note), known.key, heard))
    _warn_if_too_long(log, heard.play)
    if not log.heard(station, start, end):
        logger.warning("%r was not heard at that time: check the time and its zone", station)
    return _logged(log, blank.id).play


def read_corrections(log: Log, subject: str | None = None) -> list[MadeCorrection]:
    """What was corrected, oldest first: of one play, reference or station, or of all."""
    table = schema.corrections.c
    query = select(schema.corrections).order_by(table.at, table.made_by.desc(), table.id)
    with log.follower.reading() as connection:
        rows = connection.execute(query.where(table.subject == subject) if subject else query).all()
    return [
        MadeCorrection(
            iso_time(r.at),
            r.made_by,
            r.about,
            r.subject,
            json.loads(r.before),
            json.loads(r.after),
            r.note,
        )
        for r in rows
    ]


def set_details(
    log: Log,
    details: Mapping[str, Mapping[str, str]],
    *,
    note: str = "",
    earlier_audio: bool = False,
) -> list[DetailsChanged]:
    """Of references, by id, and of their past plays: all or none."""
    from indexer.catalogue.changes import Catalogue

    counts = _count_plays(log, details)
    # All the plays of a learned song are reached.
    listed = Listing(log.store.client).get_many(details)
    counts |= {each.id: (sum(counts[each.id]), 0) for each in listed if each.is_learned}
    Catalogue(log.store.client).correct(details, note=note, earlier_audio=earlier_audio)
    log.check()
    for name, cells in details.items():
        for _, fault in faulty_codes(cells):
            logger.warning("%s: %s", name, fault)
    if (left := sum(earlier for _, earlier in counts.values())) and not earlier_audio:
        logger.info(
            "%d plays of other audio that once had the same id keep their details: "
            "--earlier-audio reaches them too",
            left,
        )
    return [
        DetailsChanged(name, [*details[name]], now + earlier * earlier_audio)
        for name, (now, earlier) in counts.items()
    ]


def rename_references(log: Log, new_ids: Mapping[str, str], *, note: str = "") -> dict[str, int]:
    """Returns how many plays each had. The plays of a removed reference may join another's."""
    from indexer.catalogue.changes import Catalogue

    counts = _count_plays(log, new_ids)
    Catalogue(log.store.client).rename(new_ids, note=note)
    log.check()
    return {old: sum(counts[old]) for old in new_ids}


def _count_plays(log: Log, ids: Collection[str]) -> dict[str, tuple[int, int]]:
    """Refuses ids that neither the catalogue nor any play has."""
    listed = {reference.id for reference in Listing(log.store.client).get_many(ids)}
    counts = totals.reference_plays(log, ids)
    if unknown := [name for name in ids if name not in listed and not any(counts[name])]:
        more = f" and {len(unknown) - _NAMED} more" if len(unknown) > _NAMED else ""
        named = ", ".join(map(repr, unknown[:_NAMED])) + more
        advice = OnCommandLine(": `airtally catalogue list` shows the ids")
        raise CorrectionError(
            Message(f"the catalogue has no id {named}, so nothing was changed", advice)
        )
    return counts


def _logged(log: Log, play_id: str) -> LoggedPlay:
    if (logged := log.logged(play_id)) is None:
        raise CorrectionError(f"no play has the id {play_id!r}; a play is logged when it ends")
    return logged


def _checked_times(log: Log, start: float, end: float) -> Span:
    start, end = round(start, 3), round(end, 3)
    # A form shows the times as they were typed, and in its own zone.
    said = OnCommandLine(f"run from {iso_time(start)} to {iso_time(end)}", "have these times")

    def refusal(*cause: Part) -> CorrectionError:
        return CorrectionError(Message("a play cannot ", said, ": ", *cause))

    if end <= start:
        raise refusal("it must end after it starts")
    if end - start > MAX_PLAY_SECONDS:
        raise refusal("that is longer than any song or advert")
    if end > time.time() + _CLOCK_DOUBT_SECONDS:
        raise refusal("that has yet to pass. Check ", OnCommandLine("--timezone", "the time zone"))
    if end <= log.retention_cutoff():
        raise refusal("the plays of that time have been deleted")
    return start, end


def _heard(log: Log, reference_id: str, play: Play) -> Detection:
    if (reference := Listing(log.store.client).get(reference_id)) is None:
        advice = OnCommandLine(": `airtally catalogue list` shows them")
        raise CorrectionError(Message(f"the catalogue has no id {reference_id!r}", advice))
    heard = play.replace(**credits_of(reference))
    return Detection(heard, reference_seconds=reference.audible_seconds)


def _warn_if_too_long(log: Log, play: Play) -> None:
    reference = Listing(log.store.client).get(play.reference)
    if reference and not reference.has_audio:
        if play.seconds > pairs.LONG_READ_SECONDS:
            logger.warning("this read now lasts %.0f s: check its start and its end", play.seconds)
    elif reference and play.seconds > 1.25 * reference.seconds + pairs.START_DOUBT_SECONDS:
        logger.warning(
            "this play now lasts %.0f s, but %r lasts %.0f s: check its start and its end",
            *(play.seconds, reference.id, reference.seconds),
        )


def _refuse_double(log: Log, play: Play) -> None:
    near = [each for each in log.overlapping(play.station, *play.span) if each.play.id != play.id]
    ids = {play.reference, *(each.play.reference for each in near)}
    lengths = {each.recording: each.seconds for each in Listing(log.store.client).get_many(ids)}
    for logged in near:
        if reconcile.would_double(play, logged, lengths):
            other = logged.play
            raise CorrectionError(
                f"that airing is in the log as {other.id}, of {other.title or other.reference!r}, "
                "and would count twice: correct or reject that play instead"
            )
