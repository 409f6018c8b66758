"""Reading stream titles, and putting imported ones in the place of what the log had."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from msgspec import convert, structs
from sqlalchemy import Connection, bindparam, delete, func, select, update

from indexer.store.journal_entries import to_json
from ingest.limits import DAY_SECONDS
from monitor.log.documents import Document, keeping, read_documents
from monitor.log.journal.changes import DocumentKept, TitlesImported
from monitor.log.reconcile import Case
from monitor.log.sql.lookups import Lookups
from monitor.log.sql.rows import PLAY_ROWS, insert_with_texts, logged_play
from monitor.log.sql.schema import cases, feeds, plays, storable, texts, titles
from monitor.model.plays import MAX_PLAY_SECONDS, Play
from monitor.model.spans import Span, subtract
from monitor.model.titles import Title, longest_title


class TitledDay(NamedTuple):
    #: Since 1970, in UTC.
    number: int
    #: Later than that of any import of the station's titles before.
    changed_at: float
    #: Whether the titles said which field is the artist. It then comes first in their texts.
    labelled: bool


class ImportedTitles(Document):
    """Under a station's key."""

    KIND = "imported titles"

    #: The last to be changed comes last.
    days: list[TitledDay]


_later = titles.alias()
# Without this bound, the cost of a period would grow with all that has aired since.
_LAST_END = select(func.min(_later.c.end)).where(
    _later.c.station == bindparam("station"), _later.c.end >= bindparam("end")
)
_TITLES = (
    select(titles.c.start, titles.c.end, texts.c.text)
    .join(texts, texts.c.id == titles.c.text)
    .where(titles.c.station == bindparam("station"), titles.c.start < bindparam("end"))
    .where(titles.c.end > bindparam("start"))
    .where(titles.c.end <= func.coalesce(_LAST_END.scalar_subquery(), bindparam("end")))
    .order_by(titles.c.end)
)


def read_titles(connection: Connection, station: int, start: float, end: float) -> list[Title]:
    rows = connection.execute(_TITLES, {"station": station, "start": start, "end": end})
    return [((first, last), text) for first, last, text in rows]


def replace_titles(lookups: Lookups, station: int, change: TitlesImported) -> DocumentKept:
    """Also on the plays of that time. Returns the note of it, which is yet to be applied."""
    connection, span = lookups.connection, (change.start, change.end)
    old = read_titles(connection, station, *span)
    left = [(part, text) for own, text in old for part in subtract([own], [span])]
    if old:
        gone = titles.c.end.between(old[0][0][1], old[-1][0][1])
        connection.execute(delete(titles).where(titles.c.station == station, gone))
    rows = [
        {"station": station, "start": start, "end": end, "text": text}
        for (start, end), text in (*left, *change.titles)
    ]
    insert_with_texts(lookups, titles, rows)
    _title_plays(lookups, station, span)

    key = change.station.text
    days = read_documents(connection, ImportedTitles, keys=[key]).get(key, ImportedTitles([])).days
    changed_at = max([change.at, *(each.changed_at + 0.001 for each in days[-1:])])
    cutoff = connection.scalar(select(func.min(feeds.c.retention_cutoff))) or 0.0
    days = [each for each in days if change.day != each.number >= cutoff // DAY_SECONDS]
    return keeping(key, ImportedTitles([*days, TitledDay(change.day, changed_at, change.labelled)]))


def _title_plays(lookups: Lookups, station: int, span: Span) -> None:
    connection, (start, end) = lookups.connection, span
    near = read_titles(connection, station, start - MAX_PLAY_SECONDS, end + MAX_PLAY_SECONDS)

    def titled(play: Play) -> Play:
        if play.end <= start or play.start >= end or (play.origin == "live" and play.stream_title):
            return play
        return play.replace(stream_title=longest_title(near, play.span))

    theirs = plays.c.station == station, plays.c.start.between(start - MAX_PLAY_SECONDS, end)
    found = (logged_play(row).play for row in connection.execute(PLAY_ROWS.where(*theirs)).all())
    if changed := [new for old in found if (new := titled(old)) != old]:
        ids = lookups.texts((play.stream_title, play.end) for play in changed)
        rows: Any = [{"play": p.id, "stream_title": ids[p.stream_title]} for p in changed]
        connection.execute(update(plays).where(plays.c.id == bindparam("play")), rows)
    # Plays are worked out from their detections again at each correction.
    disputed = cases.c.station == station, cases.c.end > start, cases.c.start < end
    for row in connection.execute(select(cases).where(*disputed)).all():
        case = convert(json.loads(row.value), Case)
        case.detections = [structs.replace(d, play=titled(d.play)) for d in case.detections]
        this = update(cases).where(cases.c.id == row.id)
        connection.execute(this.values(value=storable(to_json(case))))
