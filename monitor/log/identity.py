"""Stations and recordings, and the names that they have had.

A name is a label that users change, swap and use again. What the log knows hangs on keys, which
are never used again: a `StationKey`, and for a reference's audio its `recording`.
"""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from msgspec import structs, to_builtins
from sqlalchemy import Connection, bindparam, case, delete, exists, func, insert, select, update

from indexer.reference import DETAILS, LEARNED, READ, changed_fields, details_of, own_cells
from indexer.store.journal_entries import (
    PERSON,
    DetailsSet,
    ListedReference,
    ReferenceRenamed,
    ReferencesListed,
    ReferencesRemoved,
    Signature,
    SongsLost,
    SongsRegained,
)
from monitor.log.journal.changes import (
    StationDescribed,
    StationForgotten,
    StationRenamed,
    StationSet,
)
from monitor.log.pairs import audio_key
from monitor.log.sql import schema
from monitor.log.sql.database import insert_new
from monitor.log.sql.lookups import (
    Lookups,
    batches,
    credits_digest,
    next_key,
    rows_with,
    searchable,
)
from monitor.log.sql.rows import delete_plays, drop_orphaned_absences, record_correction
from monitor.log.sql.schema import (
    ACTIVE,
    GAP,
    corrections,
    details,
    former_ids,
    listings,
    references,
    station_names,
    stations,
    surveys,
)
from monitor.log.sql.spans import add_span
from monitor.log.sql.surveys import join_surveys, note_clocks, surveys_of, write_surveys
from monitor.log.sql.terms import change_terms
from monitor.log.sql.transcripts import forget_speech, hand_over_speech
from monitor.model.audience import first_day
from monitor.model.plays import CREDITS, short_digest
from monitor.model.stations import HeldName, Station, alphabetical

_TEXTS = ("timezone", "market", "format")
_OTHER = surveys.alias()
_LATEST = select(func.max(_OTHER.c.start)).where(_OTHER.c.station == stations.c.id)
_IS_LATEST = (surveys.c.station == stations.c.id) & (
    surveys.c.start == _LATEST.correlate(stations).scalar_subquery()
)
_STATION_ROWS = select(
    *(stations, surveys.c.listeners, surveys.c.hours.is_not(None)),
    *(surveys.c.start, surveys.c.timezone),
).select_from(stations.outerjoin(surveys, _IS_LATEST))
_NAME_ROWS = select(*station_names.c["name", "since", "until", "station"])

_IS_LISTED = ~references.c.removed
_IS_OF_PRESENT_AUDIO = ~details.c.earlier_audio
_IS_KEYED = details.c.recording != ""
_IS_KEYLESS = (details.c.recording == "") & _IS_OF_PRESENT_AUDIO
_IS_NOT_KEYLESS = ~_IS_KEYLESS
_IS_UNLISTED = ~exists().where(
    references.c.id == details.c.reference,
    references.c.recording == details.c.recording,
    _IS_LISTED,
)
_CLOSE_LISTINGS = update(listings).where(
    listings.c.recording.in_(bindparam("keys")),
    listings.c.store == bindparam("of"),
    listings.c.until.is_(None),
)


def read_stations(connection: Connection) -> dict[str, Station]:
    names, rows = read_names(connection), connection.execute(_STATION_ROWS).all()
    return {
        name: Station(
            *(name, timezone, tuple(json.loads(aliases)), names[number], market, kind),
            *(listeners, bool(by_hour), first_day(start, zone)),
        )
        for number, name, timezone, aliases, market, kind, listeners, by_hour, start, zone in (
            sorted(rows, key=lambda row: alphabetical(row[1]))
        )
    }


def read_names(connection: Connection) -> dict[int | None, tuple[HeldName, ...]]:
    """By station, in the order in which it gave them up. Under None, those of forgotten ones."""
    rows = connection.execute(_NAME_ROWS).all()
    last_taken: dict[str, float] = defaultdict(float)
    for name, since, _, _ in rows:
        last_taken[name] = max(since, last_taken[name])
    names: dict[int | None, tuple[HeldName, ...]] = defaultdict(tuple)
    for name, since, until, station in sorted(rows, key=lambda row: (row[2] or math.inf, row[0])):
        is_over = until and (station is None or since < last_taken[name])
        names[station] += (HeldName(name, since, until if is_over else math.inf),)
    return names


def set_station(lookups: Lookups, change: StationSet) -> None:
    connection, this = lookups.connection, stations.c.id == lookups.station(change.name)
    row, given = (
        connection.execute(select(stations).where(this)).one(),
        to_builtins(change.settings),
    )
    was = {name: row._mapping[name] for name in _TEXTS} | {"aliases": json.loads(row.aliases)}
    before, now, revised = {name: was[name] for name in given}, was | given, None
    if isinstance(change, StationDescribed) and (change.surveys or change.withdrawn):
        own = surveys_of(connection, row.id)
        gone = {*change.withdrawn, *(each.start for each in change.surveys)}
        revised = [*(each for each in own if each.start not in gone), *change.surveys]
        before["audience"] = [each.row() for each in own if each.start in gone]
        given["audience"] = [each.row() for each in change.surveys]
    if record_correction(connection, change.signed, "station", row.name, before, given):
        values = now | {"aliases": json.dumps(now["aliases"])}
        connection.execute(update(stations).where(this).values(values))
        if revised is not None:
            write_surveys(connection, row.id, revised)
        note_clocks(connection, this)


def rename_station(lookups: Lookups, change: StationRenamed) -> None:
    """If there is a station of the new name already, the two become one."""
    connection, (signed, old, new, first_heard) = lookups.connection, structs.astuple(change)
    if not record_correction(connection, signed, "station", new, {"name": old}, {"name": new}):
        return
    station, other = lookups.station(old), lookups.find_station(new)
    both = select(stations).where(stations.c.id.in_([station, other or station]))
    rows = sorted(connection.execute(both), key=lambda row: row.id == station)
    _give_up(connection, old, signed.at)
    if other is None:
        lookups.give_key(next_key(connection, new), station)
    else:
        join_surveys(
            connection, other, station, dict(zip((station, other), first_heard, strict=False))
        )
        _hand_over(connection, other, station)
    aliases = dict.fromkeys(name for row in rows for name in json.loads(row.aliases))
    values = {
        "name": new,
        **{name: rows[0]._mapping[name] or rows[-1]._mapping[name] for name in _TEXTS},
        "aliases": json.dumps([name for name in aliases if name != new]),
    }
    connection.execute(update(stations).where(stations.c.id == station).values(values))
    note_clocks(connection, stations.c.id == station)
    earlier = corrections.c.about == "station", corrections.c.subject == old
    connection.execute(update(corrections).where(*earlier).values(subject=new))
    lookups.forget()


def forget_station(lookups: Lookups, change: StationForgotten) -> None:
    connection, name = lookups.connection, change.name
    if not record_correction(connection, change.signed, "station", name, {"name": name}, None):
        return
    station = lookups.station(name)
    _give_up(connection, name, change.signed.at)
    theirs = update(station_names).where(station_names.c.station == station)
    connection.execute(theirs.values(station=None))
    delete_plays(connection, schema.plays.c.station == station)
    forget_speech(connection, station)
    connection.execute(delete(schema.verdicts))  # Some may be under its former names.
    for table in (*schema.AIR_TABLES, surveys):
        connection.execute(delete(table).where(table.c.station == station))
    drop_orphaned_absences(connection)
    connection.execute(delete(stations).where(stations.c.id == station))
    lookups.forget()


def _give_up(connection: Connection, name: str, at: float) -> None:
    """The time makes the next station's key, so it must move on even if the clock went back."""
    held = station_names.c
    until = case((held.since < at, at), else_=held.since + 0.001)
    holder = update(station_names).where(held.name == name, held.until.is_(None))
    connection.execute(holder.values(until=until))


def _hand_over(connection: Connection, giver: int, taker: int) -> None:
    spans = schema.spans
    for span in connection.execute(select(spans).where(spans.c.station == giver)).all():
        add_span(connection, taker, span.kind, (span.start, span.end))
    connection.execute(delete(spans).where(spans.c.station == giver))
    for table in (schema.titles, schema.imports):
        taken = select(table.c.end).where(table.c.station == taker)
        connection.execute(delete(table).where(table.c.station == giver, table.c.end.in_(taken)))
    hand_over_speech(connection, giver, taker)
    for table in (*schema.AIR_TABLES, station_names):
        connection.execute(update(table).where(table.c.station == giver).values(station=taker))
    connection.execute(delete(stations).where(stations.c.id == giver))


def list_references(lookups: Lookups, store: str, change: ReferencesListed) -> None:
    connection = lookups.connection
    for some in batches(change.references):
        stored = {
            row.id: row for row in rows_with(connection, references.c.id, [r.id for r in some])
        }
        pairs = [(stored[new.id], new) for new in some if new.id in stored]
        for old, new in pairs:
            is_other = old.removed and old.content != new.content
            if old.recording != new.recording if old.recording else is_other:
                note_new_audio(connection, store, new.id, new.recording)
        _note_first_audio(
            connection, store, {r.id: r.recording for r in some if r.id not in stored}
        )
        _give_keys(connection, [new for new in some if new.recording])
        connection.execute(delete(references).where(references.c.id.in_(stored)))
        rows = [structs.asdict(each) | {"removed": False} for each in some]
        connection.execute(insert(references), rows)
        _spread_own_fields(connection, some)
        _take_up_details(lookups, some)
        _open_listings(connection, store, some, change)
        touched = {each.recording for each in (*some, *stored.values())}
        _settle_recordings(connection, store, touched, change.at)


def remove_references(connection: Connection, store: str, change: ReferencesRemoved) -> None:
    for some in batches(change.ids):
        gone = rows_with(connection, references.c.id, some)
        connection.execute(update(references).where(references.c.id.in_(some)).values(removed=True))
        # The id means this reference now, and no longer one that had it before. Its row stays, or
        # `record_names` would work the earlier one out again.
        taken_again = former_ids.c.id.in_([row.id for row in gone if not row.removed])
        connection.execute(update(former_ids).where(taken_again).values(reference=former_ids.c.id))
        keyless = [
            {"recording": audio_key(row.id, ""), "store": store, "since": row.added}
            | {"until": change.at}
            for row in gone
            if change.at and not row.recording
        ]
        insert_new(connection, listings, keyless)
        _settle_recordings(connection, store, {row.recording for row in gone}, change.at)
    for old, twin in change.twins.items():
        theirs = rows_with(connection, details.c.reference, [old], _IS_OF_PRESENT_AUDIO)
        for heir in rows_with(connection, references.c.id, [twin]):
            _pass_on(connection, theirs, heir, change.at)


def note_new_audio(connection: Connection, store: str, reference: str, recording: str) -> None:
    """An id now means this recording. Another store may go on using it for its own."""
    elsewhere = select(listings.c.recording).where(
        listings.c.store != store, listings.c.until.is_(None)
    )
    theirs = update(details).where(details.c.reference == reference)
    is_earlier = (details.c.recording != recording) | (details.c.recording == "")
    if recording.startswith(LEARNED):  # A learned song that is made again is the same song.
        theirs = theirs.where(~details.c.recording.startswith(LEARNED))
    connection.execute(
        theirs.where(details.c.recording.not_in(elsewhere)).values(
            earlier_audio=is_earlier, credits=case((details.c.recording != "", details.c.credits))
        )
    )


def _note_first_audio(connection: Connection, store: str, recordings: Mapping[str, str]) -> None:
    """These ids are new to the log. A database that has lost changes may yet have their plays."""
    keyed = rows_with(connection, details.c.reference, recordings, _IS_KEYED)
    for name in {r.reference for r in keyed if recordings[r.reference] not in ("", r.recording)}:
        note_new_audio(connection, store, name, recordings[name])


def set_details(connection: Connection, change: DetailsSet) -> None:
    name, cells = change.reference, change.details
    query = select(details).where(details.c.reference == name).order_by(details.c.id)
    rows = [r for r in connection.execute(query) if change.earlier_audio or not r.earlier_audio]
    versions = dict.fromkeys(tuple(details_of(r).get(field, "") for field in cells) for r in rows)
    before = [dict(zip(cells, version, strict=True)) for version in versions]
    if record_correction(connection, change.signed, "reference", name, before, cells):
        _rewrite(connection, rows, cells)
        this = update(references).where(references.c.id == name)
        extra = connection.scalar(select(references.c.extra).where(references.c.id == name))
        connection.execute(this.values(changed_fields(extra or (), cells)))
        # The catalogue says who named the references that it still has.
        if change.signed.by == PERSON and (cells.get("title") or cells.get("artist")):
            has_left = references.c.removed, references.c.title != ""
            connection.execute(this.where(*has_left).values(named_by="person"))


def rename_reference(connection: Connection, store: str, change: ReferenceRenamed) -> None:
    signed, old, new = structs.astuple(change)
    if not record_correction(connection, signed, "reference", new, {"id": old}, {"id": new}):
        return
    rows = {row.id: row for row in rows_with(connection, references.c.id, [old, new])}
    if new in rows and rows[new].removed:
        note_new_audio(connection, store, new, rows[old].recording if old in rows else "")
        connection.execute(delete(references).where(references.c.id == rows.pop(new).id))
    elif new not in rows and old in rows:
        _note_first_audio(connection, store, {new: rows[old].recording})
    # Their credits stay, so a play that is on air now, under the old id, finds its row.
    _rewrite(connection, rows_with(connection, details.c.reference, [old]), {"reference": new})
    was = references.c.id == old
    moving = delete(references) if new in rows else update(references).values(id=new)
    connection.execute(moving.where(was))
    earlier = corrections.c.about == "reference", corrections.c.subject == old
    connection.execute(update(corrections).where(*earlier).values(subject=new))
    _note_former_id(connection, old, new)


def _note_former_id(connection: Connection, old: str, new: str) -> None:
    connection.execute(
        update(former_ids).where(former_ids.c.reference == old).values(reference=new)
    )
    connection.execute(delete(former_ids).where(former_ids.c.id == old))
    connection.execute(insert(former_ids), {"id": old, "reference": new})


def _credits(reference: ListedReference) -> tuple[str, ...]:
    return (reference.id, *(getattr(reference, name) for name in CREDITS[1:]))


def _give_keys(connection: Connection, listed: Sequence[ListedReference]) -> None:
    """Plays from before the catalogue had keys are of the audio that their id has now."""
    keyless = rows_with(connection, details.c.reference, [each.id for each in listed], _IS_KEYLESS)
    by_id, rows = {each.id: _credits(each) for each in listed}, []
    for row in keyless:
        credits = by_id.get(row.reference, ("",))
        is_current = row.credits == credits_digest((*credits[:-1], ""))
        digest = credits_digest(credits) if is_current else row.credits
        rows.append({"row": row.id, "recording": credits[-1], "credits": digest})
    wanted = [row["credits"] for row in rows]
    taken = {r.credits for r in rows_with(connection, details.c.credits, wanted, _IS_NOT_KEYLESS)}
    if rows := [row | {"credits": None} if row["credits"] in taken else row for row in rows]:
        connection.execute(update(details).where(details.c.id == bindparam("row")), rows)


def _spread_own_fields(connection: Connection, listed: Sequence[ListedReference]) -> None:
    """They reach past plays however they were given, or no report could look back by them."""
    by_id = {each.id: each for each in listed if each.extra}
    for row in rows_with(connection, details.c.reference, by_id, _IS_OF_PRESENT_AUDIO):
        new = by_id[row.reference]
        is_same = row.recording == new.recording or row.recording.startswith(LEARNED)
        if is_same and not set(new.extra).issubset(row.extra):
            _rewrite(connection, [row], own_cells(new.extra))


def _take_up_details(lookups: Lookups, listed: Sequence[ListedReference]) -> None:
    """From now on, plays with these references' credits get these very details."""
    wanted = {
        credits_digest(_credits(each)): {"reference": each.id, "earlier_audio": False}
        | {name: getattr(each, name) for name in (*DETAILS, "extra", "recording")}
        for each in listed
    }
    outdated = []
    for row in rows_with(lookups.connection, details.c.credits, list(wanted)):
        if all(row._mapping[name] == value for name, value in wanted[row.credits].items()):
            del wanted[row.credits]
        else:
            outdated.append(row.credits)
    lookups.release(outdated)
    lookups.add_details([row | {"credits": key} for key, row in wanted.items()])


def _open_listings(
    connection: Connection, store: str, listed: Sequence[ListedReference], change: ReferencesListed
) -> None:
    at, reads = change.at, {each.recording for each in listed if each.recording.startswith(READ)}
    if reads:  # What was searched for earlier phrases counts for nothing.
        theirs = listings.c.recording.in_(reads), listings.c.store == store
        connection.execute(delete(listings).where(*theirs))
    sought = (each for each in listed if each.phrases or each.recording not in reads)
    since = {each.recording: each.audio_indexed_at for each in sought if each.recording}
    since |= {ACTIVE + key: change.activated[key] for key in since if key in change.activated}
    resting = {ACTIVE + each.recording for each in listed}.difference(since)
    _close_listings(connection, store, resting, at)
    for row in rows_with(connection, listings.c.recording, list(since), listings.c.store == store):
        if row.until is None:
            since[row.recording] = math.inf
        elif row.until >= since[row.recording]:  # A failover has taken its removal back.
            since[row.recording] = max(at, row.until + 0.001)
    rows = [{"recording": key, "store": store, "since": time} for key, time in since.items()]
    insert_new(connection, listings, [row for row in rows if row["since"] != math.inf])


def _close_listings(connection: Connection, store: str, keys: Collection[str], at: float) -> None:
    for some in batches(keys):
        connection.execute(_CLOSE_LISTINGS, {"keys": some, "of": store, "until": at})


def open_gaps(connection: Connection, store: str, change: SongsLost) -> None:
    keys = {GAP + each for each in change.recordings}
    rows = [{"recording": key, "store": store, "since": change.at} for key in sorted(keys)]
    insert_new(connection, listings, rows)


def close_gaps(connection: Connection, store: str, change: SongsRegained) -> None:
    _close_listings(connection, store, [GAP + each for each in change.recordings], change.at)


def _settle_recordings(
    connection: Connection, store: str, recordings: Collection[str], at: float
) -> None:
    """End the listing of each that no id has. The others' plays go to an id that has them."""
    recordings = set(recordings) - {""}
    having = rows_with(connection, references.c.recording, recordings, _IS_LISTED)
    heirs = {row.recording: row for row in sorted(having, key=lambda row: row.id, reverse=True)}
    gone = recordings - heirs.keys()
    _close_listings(connection, store, [*gone, *(ACTIVE + each for each in gone)], at)
    for row in rows_with(connection, details.c.recording, heirs, _IS_UNLISTED):
        _pass_on(connection, [row], heirs[row.recording], at)


def _pass_on(connection: Connection, rows: Sequence[Any], heir: Any, at: float) -> None:
    cells = {name: value for name, value in details_of(heir).items() if value}
    _rewrite(connection, rows, cells | {"reference": heir.id, "earlier_audio": False})
    for old in sorted({row.reference for row in rows} - {heir.id}):
        note = "its audio is in the catalogue under this id now"
        signed = Signature(short_digest(old, heir.id, at), round(at, 3), "catalogue", note)
        record_correction(connection, signed, "reference", heir.id, {"id": old}, {"id": heir.id})
        _note_former_id(connection, old, heir.id)


def _rewrite(connection: Connection, rows: Sequence[Any], cells: Mapping[str, Any]) -> None:
    for row in rows:
        fields = changed_fields(row.extra, cells)
        this, new = update(details).where(details.c.id == row.id), {**row._mapping, **fields}
        connection.execute(this.values(**fields, searchable=searchable(new)))
        change_terms(connection, row._mapping, new)
