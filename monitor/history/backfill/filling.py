"""Takes batches of references through each station's archived air, and logs their plays."""

from __future__ import annotations

import bisect
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from indexer.index.listing import Listing
from indexer.reference import Reference
from indexer.store.journal_entries import Change
from monitor.history.archive.air import read_air
from monitor.history.archive.folder import Archive
from monitor.history.backfill.pending import (
    Filled,
    StationArchive,
    read_station_archive,
)
from monitor.history.backfill.seeking import Patterns, Seeker
from monitor.history.backfill.weighing import weigh_in
from monitor.history.committing import commit, live_status
from monitor.history.jobs import JobProgress, OnProgress
from monitor.history.lineage import read_lineage
from monitor.history.play_changes import PART_GAP_SECONDS, PlayChanges, clipped_to, span_of
from monitor.history.searched import (
    SearchRecord,
    StationSearch,
    audio_indexed_at,
    read_record,
    record_change,
    without_slivers,
)
from monitor.history.spans import Span, cut_up, intersect, overlap, subtract, total_seconds, unite
from monitor.log.access import Log
from monitor.matching.settings import MatchSettings
from monitor.model.events import Play

#: References are searched for together until they last this long. Spots take more room a second.
BATCH_SECONDS, SPOT_SECONDS, SPOT_WEIGHT = 8 * 3600.0, 65.0, 5
#: Air is read, searched and logged this much at a time.
WINDOW_SECONDS = 6 * 3600.0
#: Air that is younger than this may hold the start of a play that a monitor is about to announce.
YOUNG_SECONDS = 12.0
#: Nobody waits for a monitor that is further behind, or whose air no longer comes to this archive.
LONGEST_LAG_SECONDS = 60.0
RETRY_SECONDS = 2.0


class Filler:
    def __init__(
        self,
        play_log: Log,
        archive: Archive,
        settings: MatchSettings,
        out_of_turn: bool,
        filled: Filled,
        report: OnProgress,
    ) -> None:
        self._log, self._archive, self._settings = play_log, archive, settings
        self._out_of_turn, self._filled, self._report = out_of_turn, filled, report
        self._patterns = Patterns(Listing(play_log.store.client))
        self._progress = JobProgress()

    def run(
        self, archives: list[StationArchive], references: list[Reference], wanted: list[Reference]
    ) -> None:
        self._references = sorted(references, key=audio_indexed_at)
        batches = list(_batches(wanted))
        total = sum(
            total_seconds(_to_search(archived.lacking(batch)))
            for batch in batches
            for archived in archives
        )
        self._progress = JobProgress(0.0, total, len(wanted))
        self._filled.references += wanted
        self._filled.seconds += sum(total_seconds(_to_search(h.lacking(wanted))) for h in archives)
        for batch in batches:
            self._report(self._progress)
            self._batch, self._seeker = batch, Seeker(batch, self._patterns, self._settings)
            stations = [archived.station for archived in archives]
            while stations := [name for name in stations if not self._search_station(name)]:
                time.sleep(RETRY_SECONDS)
                self._report(self._progress)

    def _search_station(self, station: str) -> bool:
        """False if its newest air has to be searched again, once a monitor is done with it."""
        status = live_status(self._log, station)
        self._log.catch_up()
        archived = read_station_archive(self._log, self._archive, read_lineage(self._log), station)
        lacking = archived.lacking(self._batch)
        if not lacking:
            return True
        newest, now = archived.spans[-1][1], time.time()
        is_live = status is not None and status.is_monitored(now)
        is_growing = is_live and now - newest < LONGEST_LAG_SECONDS
        young_from = newest - YOUNG_SECONDS if is_growing else math.inf
        todo = _to_search(lacking)
        is_done = todo[-1][1] <= young_from
        for spans in cut_up(subtract(todo, [(young_from, math.inf)]), WINDOW_SECONDS):
            is_done &= self._search_window(archived, lacking, spans, young_from)
        return is_done

    def _search_window(
        self,
        archived: StationArchive,
        lacking: dict[str, list[Span]],
        spans: list[Span],
        young_from: float,
    ) -> bool:
        station, (start, end) = archived.station, (spans[0][0], spans[-1][1])
        margin = 1.15 * max(reference.seconds for reference in self._batch) + 30
        air = read_air(archived.files, start - margin, end + margin, self._patterns.scheme)
        unreadable = without_slivers(subtract(spans, unite(air.spans, 1.0)))
        ids = {name for name, own in lacking.items() if intersect(own, [(start, end)])}
        clipped = (clipped_to(p, archived.spans) for p in self._seeker.find(air, station, ids))
        plays = [
            play
            for play in clipped
            if play and intersect(intersect([span_of(play)], spans), lacking[play.reference])
        ]

        # A play that a monitor has yet to log cannot be weighed against, nor one still on air.
        status = live_status(self._log, station)
        on_air = status.playing if status else []
        is_live = status is not None and status.is_monitored(time.time())
        unsettled = min([young_from, *(play.start for play in on_air if is_live)])
        later = min((play.start for play in plays if play.end > unsettled), default=math.inf)
        plays = [self._titled(play) for play in plays if play.start < later]
        searched = subtract(spans, sorted([*unreadable, (later, math.inf)]))

        def decide(changes: PlayChanges) -> None:
            changes.respect(on_air)
            for play in plays:
                weigh_in(changes, play, air, self._patterns.of_id)

        if plays or searched or unreadable:
            period = start - margin - PART_GAP_SECONDS, end + margin + PART_GAP_SECONDS
            made = commit(
                self._log,
                station,
                period if plays else (start, start),
                decide,
                lambda: [self._record(station, searched, unreadable)],
                by="backfill",
            )
            self._filled.added.update(play.reference for play in made.added.values())
            self._filled.corrected.update(play.reference for play, _ in made.corrected.values())
        done = self._progress.done_seconds + total_seconds([*searched, *unreadable])
        self._progress = replace(
            self._progress, done_seconds=done, total_seconds=max(done, self._progress.total_seconds)
        )
        self._report(self._progress)
        return later == math.inf

    def _record(self, station: str, searched: list[Span], unreadable: list[Span]) -> Change:
        lineage = read_lineage(self._log)
        record = read_record(self._log, lineage, station)
        if self._out_of_turn:
            for reference in self._batch:
                record.mark_single(searched, reference.id, audio_indexed_at(reference))
        else:
            record.mark(self._seen_by_earlier(record, searched), audio_indexed_at(self._batch[-1]))
        record.unreadable = unite([*record.unreadable, *unreadable])
        record.forget_before(self._log.retention_cutoff())
        return record_change(lineage, station, record)

    def _seen_by_earlier(self, record: SearchRecord, spans: list[Span]) -> list[Span]:
        """A mark speaks for earlier references too, and an import may have added air meanwhile."""
        search = StationSearch(record, spans)
        first = bisect.bisect(self._references, search.complete_for, key=audio_indexed_at)
        last = bisect.bisect(
            self._references, audio_indexed_at(self._batch[-1]), key=audio_indexed_at
        )
        in_batch = {reference.id for reference in self._batch}
        lacking = {
            each.id: search.unsearched(each.id, audio_indexed_at(each))
            for each in self._references[first:last]
            if each.id not in in_batch
        }
        return subtract(spans, _to_search(lacking))

    def _titled(self, play: Play) -> Play:
        titles = self._log.stream_titles(play.station, play.start, play.end)
        longest = max(titles, key=lambda title: overlap(title[0], span_of(play)), default=None)
        return replace(play, stream_title=longest[1]) if longest else play


def _to_search(lacking: dict[str, list[Span]]) -> list[Span]:
    # References that came together share their list.
    distinct = {id(spans): spans for spans in lacking.values()}
    return unite(span for spans in distinct.values() for span in spans)


def _batches(references: Sequence[Reference]) -> Iterator[list[Reference]]:
    """In order of coming. Those that came at the same moment have one mark, and stay together."""
    batch: list[Reference] = []
    weight = 0.0
    for reference in references:
        if weight >= BATCH_SECONDS and audio_indexed_at(reference) > audio_indexed_at(batch[-1]):
            yield batch
            batch, weight = [], 0.0
        batch.append(reference)
        weight += reference.seconds * (SPOT_WEIGHT if reference.seconds <= SPOT_SECONDS else 1)
    yield batch
