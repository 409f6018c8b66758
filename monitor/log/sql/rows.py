"""Plays and corrections as rows of the database, and back."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, get_args

from msgspec import convert
from sqlalchemy import Connection, and_, delete, insert, select

from indexer.store.journal_entries import Signature
from monitor.log.sql.database import insert_new
from monitor.log.sql.lookups import Lookups
from monitor.log.sql.schema import (
    LATER_FIELDS,
    SCALE,
    SCALED,
    absences,
    corrections,
    details,
    plays,
    stations,
    texts,
)
from monitor.model.plays import CREDITS, DOUBTFUL_BELOW, LoggedPlay, Origin, Play


def _or_default(default: Any, stored: Any) -> Any:
    return default if stored is None else stored


_ORIGINS = get_args(Origin)
IS_OF_SPEECH = plays.c.origin == _ORIGINS.index("speech")
#: `LoggedPlay.awaits_review`, as a condition.
AWAITS_REVIEW = and_(
    *(plays.c.rejected, plays.c.found_as.is_(None), IS_OF_SPEECH),
    plays.c.confidence < round(DOUBTFUL_BELOW * SCALE),
)
#: For each field that is not stored as it is: to the column's value, and from it.
_CODINGS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    **dict.fromkeys(SCALED, (lambda value: round(value * SCALE), lambda stored: stored / SCALE)),
    "origin": (_ORIGINS.index, _ORIGINS.__getitem__),
    "stream_title": (str, lambda text: text or ""),
    "differences": (
        lambda spans: json.dumps(spans) if spans else None,
        lambda text: tuple(map(tuple, json.loads(text))) if text else (),
    ),
}
for _later in LATER_FIELDS:  # Plays from before a field have nothing in its column.
    _CODINGS[_later.name] = (lambda value: value), partial(_or_default, _later.default)
_FIELDS = Play.__struct_fields__
_DECODERS = [(name, decode) for name, (_, decode) in _CODINGS.items()]
_JOINED = {"station": stations.c.name, "stream_title": texts.c.text}
_JOINED |= {name: details.c[name] for name in CREDITS}

PLAY_ROWS = select(
    *(_JOINED[name] if name in _JOINED else plays.c[name] for name in _FIELDS),
    *(plays.c.rejected, plays.c.found_as, details.c.name.label("details_name")),
).select_from(
    plays.join(stations, stations.c.id == plays.c.station)
    .join(details, details.c.id == plays.c.details)
    .outerjoin(texts, texts.c.id == plays.c.stream_title)
)


def logged_play(row: Sequence[Any]) -> LoggedPlay:
    """From a row of `PLAY_ROWS`."""
    values = dict(zip(_FIELDS, row, strict=False))
    for name, decode in _DECODERS:
        values[name] = decode(values[name])
    return LoggedPlay(Play(**values), row[-3], row[-2] is not None)


def logged_plays(rows: Sequence[Sequence[Any]]) -> list[LoggedPlay]:
    """As `logged_play`, a column at a time, which is several times quicker for many."""
    if not rows:
        return []
    *columns, rejected, found_as, _ = zip(*rows, strict=True)
    for name, decode in _DECODERS:
        column = columns[at := _FIELDS.index(name)]
        columns[at] = tuple(map({each: decode(each) for each in set(column)}.__getitem__, column))
    found = convert(list(zip(*columns, strict=True)), list[Play])
    return list(map(LoggedPlay, found, rejected, [each is not None for each in found_as]))


def read_play(connection: Connection, play_id: str) -> LoggedPlay | None:
    row = connection.execute(PLAY_ROWS.where(plays.c.id == play_id)).first()
    return logged_play(row) if row else None


def stored_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    own = {name: value for name, value in fields.items() if name in plays.c}
    return own | {name: _CODINGS[name][0](own[name]) for name in own.keys() & _CODINGS.keys()}


def play_row(
    play: Play, station: int, details_id: int, rejected: bool = False, found_as: int | None = None
) -> dict[str, Any]:
    state = {"station": station, "details": details_id, "rejected": rejected, "found_as": found_as}
    return stored_fields(play.to_fields()) | state


def insert_with_texts(lookups: Lookups, table: Any, rows: Sequence[dict[str, Any]]) -> None:
    """Of plays or titles, which come with their text in place of its id."""
    column = "stream_title" if table is plays else "text"
    ids = lookups.texts((row[column] or "", row["end"]) for row in rows)
    for row in rows:
        row[column] = ids[row[column] or ""]
    insert_new(lookups.connection, table, rows)


def delete_plays(connection: Connection, *conditions: Any) -> None:
    """With their corrections, and those of plays that a journal kept whole no longer holds."""
    connection.execute(delete(plays).where(*conditions))
    is_there = select(plays.c.id).where(plays.c.id == corrections.c.subject).exists()
    connection.execute(delete(corrections).where(corrections.c.about == "play", ~is_there))


def drop_orphaned_absences(connection: Connection) -> None:
    """The corrections of those that have gone with their air time."""
    is_there = select(absences.c.id).where(absences.c.id == corrections.c.subject).exists()
    connection.execute(delete(corrections).where(corrections.c.about == "absence", ~is_there))


def is_recorded(connection: Connection, signed: Signature) -> bool:
    return bool(connection.scalar(select(corrections.c.id).where(corrections.c.id == signed.id)))


def record_correction(
    connection: Connection, signed: Signature, about: str, subject: str, before: Any, after: Any
) -> bool:
    """False if this very correction has been made before."""
    if is_recorded(connection, signed):
        return False
    row = {"id": signed.id, "at": signed.at, "made_by": signed.by, "note": signed.note}
    row |= {"about": about, "subject": subject}
    row |= {"before": json.dumps(before), "after": json.dumps(after)}
    connection.execute(insert(corrections), row)
    return True
