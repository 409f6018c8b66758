"""From the journal's changes to rows of the database."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, delete, exists, func, select, update

from indexer.store.journal_entries import Change
from monitor.log.errors import LogError
from monitor.log.journal.changes import CREDITS, play_of
from monitor.log.rivals import Listed, settle_rivals
from monitor.log.sql import editing, schema
from monitor.log.sql.air_time import add_span, extend_spans
from monitor.log.sql.database import upsert
from monitor.log.sql.lookups import Lookups, batches
from monitor.log.sql.queries import not_yet_logged
from monitor.log.sql.schema import ORIGINS, details, plays, references, spans, texts, titles
from monitor.log.sql.shared_time import forget_group, now_monitored
from monitor.model.events import Play
from monitor.model.spans import Span, subtract

#: The order of a play's columns in a copy of the log.
KEPT_PLAY = (
    *("id", "station", "start", "end", *schema.SCALED, "details", "stream_title"),
    *("origin", "differences", "inserted", "rejected", "found_as"),
)


class Writer:
    """Applies changes within one transaction. Call `flush` before it ends."""

    def __init__(
        self,
        connection: Connection,
        lost: Sequence[Span] = (),
        *,
        replayed: bool = False,
        listed: Listed | None = None,
    ) -> None:
        """`listed` is given when other stores feed this log too."""
        self._listed = listed
        self._connection = connection
        self._lookups = Lookups(connection)
        self._lost = lost
        self._replayed = replayed
        # One statement for many plays costs little more than for one.
        self._waiting: list[Play] = []
        self._titles: list[Sequence[Any]] = []
        self._seed = 0

    def apply(self, changes: Sequence[Change], seed: int) -> None:
        """`seed` tells this entry from all others, in every copy of the log."""
        for change in changes:
            match change:
                case ["plays", rows]:
                    self._waiting += map(play_of, rows)
                    self._seed = seed
                case ["title", *row]:
                    self._titles.append(row)
                case ["span", kind, station, start, end]:
                    add_span(self._connection, self._lookups.station(station), kind, (start, end))
                case ["live-span", kind, station, start, end]:
                    self._add_live_span(kind, station, (start, end))
                case _:
                    self.flush()
                    self._seed = seed
                    self._apply_in_turn(change)

    def flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        self._add_plays(not_yet_logged(self._connection, waiting, replayed=self._replayed))
        rows, self._titles = self._titles, []
        self._add_titles(rows)

    def extend_open_spans(self, before: Mapping[str, str], now: Mapping[str, str]) -> None:
        growth = []
        for name, text in now.items():
            if text == before.get(name):
                continue
            kind, _, station = name.partition(":")
            start, end = map(float, text.split())
            old_start, old_end = map(float, before.get(name, "nan nan").split())
            if start == old_start and old_start < old_end < end:
                growth.append((self._lookups.station(station), kind, old_end, end))
            else:
                self._add_live_span(kind, station, (start, end))
        extend_spans(self._connection, growth)
        extend_spans(self._connection, now_monitored(self._connection, growth))

    def delete_before(self, horizon: float) -> None:
        run = self._connection.execute
        everywhere = select(schema.stations.c.id)
        ended = plays.c.station.in_(everywhere), plays.c.start < horizon, plays.c.end <= horizon
        editing.delete_plays(self._connection, *ended)
        for table in (spans, titles):
            run(delete(table).where(table.c.station.in_(everywhere), table.c.end <= horizon))
        run(update(spans).where(spans.c.start < horizon).values(start=horizon))
        run(delete(texts).where(texts.c.used_until <= horizon))
        played = exists().where(plays.c.details == details.c.id)
        as_found = select(plays.c.found_as).where(
            plays.c.id.in_(select(schema.corrections.c.subject)), plays.c.found_as.is_not(None)
        )
        listed = select(references.c.id).where(~references.c.removed)
        in_use = details.c.credits.is_not(None) & details.c.reference.in_(listed)
        run(delete(details).where(~in_use, ~played, details.c.id.not_in(as_found)))

    def _apply_in_turn(self, change: Change) -> None:
        connection, lookups = self._connection, self._lookups
        match change:
            case ["station", name]:
                lookups.station(name)
            case ["migrated-plays", rows]:
                self._add_plays(list(map(play_of, rows)))
            case ["references", rows]:
                editing.list_references(connection, lookups, rows, self._seed)
            case ["new-audio", ids]:
                editing.note_new_audio(connection, ids)
            case ["removed", ids]:
                for some in batches(ids):
                    gone = update(references).where(references.c.id.in_(some))
                    connection.execute(gone.values(removed=True))
            case ["set", signed, reference, cells, earlier_audio]:
                editing.set_details(connection, signed, reference, cells, earlier_audio)
            case ["rename", signed, old, new]:
                editing.rename_reference(connection, signed, old, new)
            case ["correct", signed, play_id, fields]:
                editing.correct_play(connection, lookups, signed, play_id, fields, self._seed)
            case ["set-station", signed, name, fields]:
                editing.set_station(connection, signed, lookups.station(name), fields)
            case ["rename-station", signed, old, new]:
                editing.rename_station(connection, lookups, signed, old, new)
            case ["forget-station", signed, name]:
                editing.forget_station(connection, lookups, signed, name)
            case ["forget-group", kind]:
                forget_group(connection, kind)
            case ["document", kind, key, value]:
                self._keep_document(kind, key, value)
            case ["kept", table, rows]:
                self._restore_rows(table, rows)
            case ["kept-plays", rows]:
                self._restore_plays(rows)
            case ["kept-titles", rows]:
                self._add_titles(rows)
            case _:
                raise LogError(
                    f"the journal holds a change of a later release, {change[0]!r}: "
                    "upgrade airtally"
                )

    def _add_live_span(self, kind: str, station: str, span: Span) -> None:
        """A span that grew for long may reach back over plays that are no longer there."""
        horizon = self._connection.scalar(select(func.min(schema.feeds.c.horizon))) or 0.0
        for part in subtract([span], sorted([(0.0, horizon), *((a, b) for a, b in self._lost)])):
            own = self._lookups.station(station), kind, *part
            for number, of_kind, start, end in [own, *now_monitored(self._connection, [own])]:
                add_span(self._connection, number, of_kind, (start, end))

    def _add_plays(self, new: Sequence[Play]) -> None:
        credits = [tuple(getattr(play, name) for name in CREDITS) for play in new]
        ids = self._lookups.details_of(credits, self._seed)
        rows = [
            editing.stored_fields({name: getattr(play, name) for name in editing.CORRECTABLE})
            | {
                "id": play.id,
                "station": play.station,
                "details": ids[key],
                "stream_title": play.stream_title,
                "origin": ORIGINS.index(play.origin),
                "inserted": play.inserted,
                "rejected": False,
                "found_as": None,
            }
            for play, key in zip(new, credits, strict=True)
        ]
        self._insert_plays(rows)

    def _restore_plays(self, kept: Sequence[Sequence[Any]]) -> None:
        rows = [dict(zip(KEPT_PLAY, values, strict=True)) for values in kept]
        names = (row[column] for row in rows for column in ("details", "found_as"))
        ids = self._lookups.details_named(name for name in names if name is not None)
        for row in rows:
            row["details"], row["found_as"] = ids[row["details"]], ids.get(row["found_as"])
        self._insert_plays(rows)

    def _insert_plays(self, rows: list[dict[str, Any]]) -> None:
        ids = self._lookups.texts((row["stream_title"] or "", row["end"]) for row in rows)
        for row in rows:
            row["station"] = self._lookups.station(row["station"])
            row["stream_title"] = ids[row["stream_title"] or ""]
        self._insert_new(plays, rows)
        if self._listed:
            settle_rivals(self._connection, self._lookups, rows, self._listed)

    def _add_titles(self, held: Sequence[Sequence[Any]]) -> None:
        ids = self._lookups.texts((text, end) for _, _, end, text in held)
        rows = [
            {"station": self._lookups.station(name), "start": start, "end": end, "text": ids[text]}
            for name, start, end, text in held
            if text
        ]
        self._insert_new(titles, rows)

    def _restore_rows(self, table: str, rows: list[dict[str, Any]]) -> None:
        if table == "stations":
            for row in rows:
                this = schema.stations.c.id == self._lookups.station(row["name"])
                self._connection.execute(update(schema.stations).where(this).values(row))
        elif table == "details":
            there = self._lookups.details_named(row["name"] for row in rows)
            rows = [row for row in rows if row["name"] not in there]
            self._lookups.release([row["credits"] for row in rows if row["credits"] is not None])
            self._lookups.add_details(rows)
        else:
            self._insert_new(schema.metadata.tables[f"log_{table}"], rows)

    def _keep_document(self, kind: str, key: str, value: Any) -> None:
        table = schema.documents
        self._connection.execute(delete(table).where(table.c.kind == kind, table.c.key == key))
        if value is not None:
            self._insert_new(table, [{"kind": kind, "key": key, "value": json.dumps(value)}])

    def _insert_new(self, table: Any, rows: list[dict[str, Any]]) -> None:
        if rows:
            self._connection.execute(upsert(self._connection, table).on_conflict_do_nothing(), rows)
