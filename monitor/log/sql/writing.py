"""From the journal's changes to rows of the database."""

from __future__ import annotations

import json
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msgspec import structs
from sqlalchemy import Connection, delete, exists, func, select, update

from indexer.store import journal_entries as catalogue
from indexer.store.journal_entries import Change, Signature
from monitor.log import identity
from monitor.log.documents import keeping
from monitor.log.journal import changes
from monitor.log.reconcile import Detection
from monitor.log.sql import cases, old_changes, outcomes, reads, schema, transcripts
from monitor.log.sql.cases import Report
from monitor.log.sql.database import insert_new
from monitor.log.sql.lookups import Lookups, rows_with
from monitor.log.sql.rows import delete_plays, drop_orphaned_absences, insert_with_texts, read_play
from monitor.log.sql.schema import details, feeds, plays, references, spans, stations, titles
from monitor.log.sql.spans import (
    add_span,
    add_spans,
    extend_spans,
    forget_group,
    now_monitored,
    set_paused,
)
from monitor.log.sql.surveys import note_clocks
from monitor.log.sql.terms import drop_unused_terms
from monitor.log.sql.titles import replace_titles
from monitor.model.events import EVENTS, PAST_EVENTS, PlayEvent
from monitor.model.spans import Span, subtract

#: A store that has not written for this long no longer has a say in how long plays are kept.
GONE_SECONDS = 30 * 86_400.0
#: A read that is found this soon after it aired is news, as a live play is.
LIVE_READ_SECONDS = 3600.0


class Writer:
    """Applies one store's changes within one transaction. Call `flush` before it ends."""

    def __init__(self, connection: Connection, store: str, lost: Sequence[Span] = ()) -> None:
        """`lost` is live air time whose plays the database will never get."""
        #: What consumers must be told: the entry that caused it, the stream and the event.
        self.events: list[tuple[str, str, PlayEvent]] = []
        self._connection, self._store, self._lost = connection, store, lost
        self._lookups = Lookups(connection)
        # One statement for many plays costs little more than for one.
        self._reports: list[Report] = []
        self._old_plays: list[Any] = []
        self._titles: list[dict[str, Any]] = []
        #: By the id of a report's signature: its entry and stream, if it is to be published.
        self._audiences: dict[str, tuple[str, str]] = {}

    def apply(self, entry: Iterable[Change], entry_id: str = "") -> None:
        """Without `entry_id`, consumers are told nothing."""
        for change in entry:
            match change:
                case changes.PlayHeard(play, continues):
                    signed = Signature(play.id, play.end, "monitor", "")
                    found = [Detection(play, continues)]
                    self.report(play.station, found, signed, is_announced=not continues)
                    self._audiences[signed.id] = entry_id, EVENTS
                case changes.PlaysFound(signed, station, found, publish):
                    self.report(station, found, signed)
                    self._audiences[signed.id] = entry_id * publish, PAST_EVENTS
                case changes.ReadsFound():
                    self._add_reads(change, entry_id)
                case changes.PlayAdded(signed, station, detection):
                    self.report(station, [detection], signed)
                    self._audiences[signed.id] = entry_id, EVENTS
                case changes.TitleEnded(name, start, end, text) if text:
                    row = {"station": self._lookups.station(name), "start": start, "end": end}
                    self._titles.append(row | {"text": text})
                case changes.SpanAdded(kind, station, start, end):
                    if isinstance(change, changes.LiveSpanClosed):
                        self._add_live_span(kind, str(station), (start, end))
                    elif number := self._lookups.station_of(station):
                        add_span(self._connection, number, kind, (start, end))
                case changes.OldPlays(rows) if not isinstance(change, changes.OldCopiedPlays):
                    self._old_plays += rows
                case _:
                    self.flush()
                    self._apply_in_turn(change, entry_id)

    def apply_again(self, entry: Iterable[Change]) -> None:
        """What a person said, to a database that has lost it, and perhaps the play as well."""
        for change in entry:
            if isinstance(change, changes.PlayCorrected) and change.station and change.detection:
                self.flush()
                is_lost = read_play(self._connection, change.play_id) is None
                if is_lost and change.detection.play.origin != "manual":
                    found = [change.detection]
                    self.report(change.station, found, change.signed, is_announced=True)
            self.apply([change])

    def report(
        self,
        station: changes.StationRef,
        found: Iterable[Detection],
        signed: Signature,
        *,
        is_announced: bool = False,
    ) -> None:
        if number := self._lookups.station_of(station):
            self._reports += [Report(number, each, signed, is_announced) for each in found]

    def flush(self) -> None:
        old, reports, held = self._old_plays, self._reports, self._titles
        self._old_plays, self._reports, self._titles = [], [], []
        if old:
            old_changes.add_plays(self._lookups, old)
        for report, event in (
            cases.add_reports(self._lookups, self._store, reports) if reports else ()
        ):
            self._tell(*self._audiences.get(report.signed.id, ("", "")), event)
        insert_with_texts(self._lookups, titles, held)

    def extend_open_spans(self, before: Mapping[str, str], now: Mapping[str, str]) -> None:
        growth = []
        for name, text in now.items():
            if text == before.get(name):
                continue
            kind, _, station = name.partition(":")
            start, end = map(float, text.split())
            old_start, old_end = map(float, before.get(name, "nan nan").split())
            is_after_loss = all(until <= old_end for _, until in self._lost)
            if start == old_start and old_start < old_end < end and is_after_loss:
                growth.append((self._lookups.station(station), kind, old_end, end))
            else:
                self._add_live_span(kind, station, (start, end))
        extend_spans(self._connection, growth)
        extend_spans(self._connection, now_monitored(self._connection, growth))

    def _add_reads(self, change: changes.ReadsFound, entry_id: str) -> None:
        if station := self._lookups.station_of(change.station):
            found = [reads.marked(self._connection, station, each) for each in change.detections]
            self.report(change.station, found, change.signed)
            is_live = all(each.play.end > change.signed.at - LIVE_READ_SECONDS for each in found)
            self._audiences[change.signed.id] = entry_id, EVENTS if is_live else PAST_EVENTS
            reads.note_searched(self._connection, station, change.searched, change.phrases_at)

    def _tell_all(self, entry_id: str, stream: str, events: Iterable[PlayEvent]) -> None:
        for event in events:
            self._tell(entry_id, stream, event)

    def _tell(self, entry_id: str, stream: str, event: PlayEvent) -> None:
        if entry_id:
            self.events.append((entry_id, stream, event))

    def _apply_in_turn(self, change: Change, entry_id: str) -> None:
        connection, lookups, store = self._connection, self._lookups, self._store
        match change:
            case catalogue.ReferencesListed():
                rephrased = reads.with_other_phrases(connection, change.references)
                identity.list_references(lookups, store, change)
                for recording in rephrased:
                    revised = reads.revise_for_phrases(lookups, recording, change.at)
                    self._tell_all(entry_id, EVENTS, revised)
            case catalogue.PhrasesSet():
                reads.record_phrases(connection, change)
            case catalogue.ReferencesRemoved():
                identity.remove_references(connection, store, change)
            case catalogue.SongsLost():
                identity.open_gaps(connection, store, change)
            case catalogue.SongsRegained():
                identity.close_gaps(connection, store, change)
            case catalogue.DetailsSet():
                identity.set_details(connection, change)
            case catalogue.ReferenceRenamed():
                identity.rename_reference(connection, store, change)
            case changes.StationAdded(station):
                lookups.station_of(station)
            case changes.StationSet():
                identity.set_station(lookups, change)
            case changes.StationRenamed():
                identity.rename_station(lookups, change)
            case changes.StationForgotten():
                identity.forget_station(lookups, change)
            case changes.StationPaused(key, at, paused) if number := lookups.station_of(key):
                set_paused(connection, number, at, paused)
            case changes.AirImported(key) if number := lookups.station_of(key):
                insert_new(
                    connection, schema.imports, [structs.asdict(change) | {"station": number}]
                )
                add_span(connection, number, changes.HEARD, (change.start, change.end))
            case changes.TitlesImported(key) if number := lookups.station_of(key):
                self._apply_in_turn(replace_titles(lookups, number, change), entry_id)
            case changes.PlayCorrected(signed, play_id, said):
                self._tell_all(entry_id, EVENTS, cases.correct(lookups, signed, play_id, said))
            case changes.PlaysWithdrawn(signed, play_ids):
                self._tell_all(entry_id, PAST_EVENTS, cases.withdraw(lookups, signed, play_ids))
            case changes.AbsenceStated(_, key) if number := lookups.station_of(key):
                self._tell_all(entry_id, EVENTS, reads.state_absence(lookups, number, change))
            case changes.AbsenceUndone():
                self._tell_all(entry_id, EVENTS, reads.undo_absence(lookups, change))
            case changes.TranscriptsKept(station, pieces) if number := lookups.station_of(station):
                transcripts.keep_pieces(connection, number, pieces)
            case changes.AirDealtWith(station, stretches) if number := lookups.station_of(station):
                outcomes.note_outcomes(connection, number, stretches)
            case changes.TranscriptsExpired(before):
                before = max(before, transcripts.read_expiry(connection))
                transcripts.expire_pieces(connection, before)
                self._apply_in_turn(keeping(store, transcripts.TranscriptExpiry(before)), entry_id)
            case changes.Expired(before):
                self._expire(before)
            case changes.GroupForgotten(kind):
                forget_group(connection, kind)
            case changes.DocumentKept(kind, key, value):
                table, this = schema.documents, {"kind": kind, "key": key}
                connection.execute(delete(table).filter_by(**this))
                kept = [] if value is None else [this | {"value": json.dumps(value)}]
                insert_new(connection, table, kept)
                if kind == schema.SCHEDULE:
                    connection.execute(delete(schema.verdicts).filter_by(schedule=key))
            case changes.RowsCopied(table_name, columns, rows, name):
                its = {"station": name} if name else {}
                self._copy(table_name, [dict(zip(columns, r, strict=True)) | its for r in rows])
            case changes.NamesRecorded():
                old_changes.record_names(connection)
            case changes.OldCorrection():
                old_changes.correct_play(lookups, change)
            case changes.OldNewAudio(ids):
                for reference in ids:
                    identity.note_new_audio(connection, store, reference, "")
            case changes.OldCopiedRows(table_name, named):
                self._copy(table_name, named)
            case changes.OldCopiedPlays() | changes.OldCopiedTitles():
                is_plays = isinstance(change, changes.OldCopiedPlays)
                columns = (
                    old_changes.COPIED_COLUMNS if is_plays else ("station", "start", "end", "text")
                )
                copied = changes.RowsCopied("plays" if is_plays else "titles", columns, change.rows)  # type: ignore[arg-type]
                self._apply_in_turn(copied, entry_id)

    def _add_live_span(self, kind: str, station: str, span: Span) -> None:
        """A span that grew for long may reach back over plays that are no longer there."""
        cutoff = self._connection.scalar(select(func.min(feeds.c.retention_cutoff))) or 0.0
        for part in subtract([span], sorted([(0.0, cutoff), *self._lost])):
            own = self._lookups.station(station), kind, *part
            for number, of_kind, start, end in [own, *now_monitored(self._connection, [own])]:
                add_span(self._connection, number, of_kind, (start, end))

    def _expire(self, before: float) -> None:
        run = self._connection.execute
        own = update(feeds).where(feeds.c.store == self._store, feeds.c.retention_cutoff < before)
        run(own.values(retention_cutoff=before))
        # Where several stores feed one log, it keeps what any of them keeps.
        at_work = (feeds.c.applied_at > time.time() - GONE_SECONDS) | (feeds.c.store == self._store)
        cutoff = run(select(func.min(feeds.c.retention_cutoff)).where(at_work)).scalar() or 0.0
        everywhere = select(stations.c.id)
        ended = plays.c.station.in_(everywhere), plays.c.start < cutoff, plays.c.end <= cutoff
        delete_plays(self._connection, *ended)
        for table in schema.AIR_TABLES[1:]:
            run(delete(table).where(table.c.station.in_(everywhere), table.c.end <= cutoff))
        drop_orphaned_absences(self._connection)
        run(delete(schema.verdicts).where(schema.verdicts.c.since < cutoff))
        transcripts.expire_air(self._connection, cutoff)
        run(update(spans).where(spans.c.start < cutoff).values(start=cutoff))
        run(delete(schema.texts).where(schema.texts.c.used_until <= cutoff))
        played = exists().where(plays.c.details == details.c.id)
        as_found = select(plays.c.found_as).where(
            plays.c.id.in_(select(schema.corrections.c.subject)), plays.c.found_as.is_not(None)
        )
        listed = select(references.c.id).where(~references.c.removed)
        in_use = details.c.credits.is_not(None) & details.c.reference.in_(listed)
        if run(delete(details).where(~in_use, ~played, details.c.id.not_in(as_found))).rowcount:
            drop_unused_terms(self._connection)

    def _copy(self, name: str, rows: list[dict[str, Any]]) -> None:
        connection, lookups = self._connection, self._lookups
        table = schema.metadata.tables[f"log_{name}"]
        for row in rows:
            if row.get("station") is not None:
                has_keys = table is schema.station_names
                row["station"] = lookups.station(row["station"], with_key=not has_keys)
            row |= {"store": self._store} if table is schema.listings else {}
        if table is stations:
            for row in rows:
                this = update(stations).where(stations.c.id == lookups.station(row["name"]))
                # Another store that feeds this log may have described the station.
                described = {name: row[name] for name in ("market", "format") if row.get(name)}
                settings = {"timezone": row["timezone"], "aliases": row["aliases"]}
                connection.execute(this.values(settings | described))
            note_clocks(connection)
        elif table is schema.surveys:
            insert_new(connection, table, rows)
            note_clocks(connection)
        elif table is details:
            there = {
                r.name for r in rows_with(connection, details.c.name, [r["name"] for r in rows])
            }
            rows = [row for row in rows if row["name"] not in there]
            lookups.release(row["credits"] for row in rows if row["credits"] is not None)
            lookups.add_details(rows)
        elif table is plays:
            names = {row[column] for row in rows for column in ("details", "found_as")}
            ids = {row.name: row.id for row in rows_with(connection, details.c.name, names)}
            for row in rows:
                row["details"], row["found_as"] = ids[row["details"]], ids.get(row["found_as"])
            insert_with_texts(lookups, plays, rows)
        elif table is titles:
            insert_with_texts(lookups, titles, rows)
        elif table is spans:
            add_spans(connection, rows)
        else:
            insert_new(connection, table, rows)
