"""Takes a station's logger files, in order of air, into the log and the archive."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from indexer.catalogue.indexing import Progress
from indexer.index.listing import Listing
from indexer.pool import Pool, core_count
from indexer.store.journal_entries import Change
from ingest.errors import AirtallyError
from ingest.fingerprints.scheme import FRAME_SECONDS, Scheme
from ingest.limits import DAY_SECONDS
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import BLOCK
from monitor.history.archive.folder import Archive, delete_files, held_spans
from monitor.history.archive.keeping import blocks_in_a_file, limits_of, prune
from monitor.history.committing import commit, live_status
from monitor.history.importing.imported import (
    ImportedFile,
    imported_changes,
    outdated_changes,
    read_imported,
)
from monitor.history.importing.joining import MOST_LAG_SECONDS, join_plays
from monitor.history.importing.plan import LoggerFile, plan_turns
from monitor.history.importing.worker import ImportResult, ImportWorker, Turn
from monitor.history.lineage import read_lineage
from monitor.history.play_changes import PlayChanges
from monitor.history.searched import audio_indexed_at, read_record, record_change, without_slivers
from monitor.history.spans import Span, intersect, subtract, total_seconds, unite
from monitor.log.access import Log
from monitor.log.journal import changes
from monitor.matching.settings import MatchSettings
from monitor.model.events import iso_time
from monitor.model.spans import DEAD_AIR, TOUCHING_SECONDS

log = logging.getLogger(__name__)

PRUNE_SECONDS = 30.0


@dataclass(frozen=True, slots=True, kw_only=True)
class ImportSettings:
    matching: MatchSettings
    silence_db: float
    silence_seconds: float
    jobs: int | None = None
    #: Read files again whose air has left the archive.
    again: bool = False


@dataclass(slots=True)
class ImportTally:
    files: int = 0
    #: Files whose air time the log had already.
    known: int = 0
    #: Files that could not be read to their end, with the cause.
    failed: list[tuple[Path, str]] = field(default_factory=list)
    seconds: float = 0.0
    plays: int = 0
    corrected: int = 0


class Importer:
    def __init__(
        self, play_log: Log, archive: Archive | None, station: str, settings: ImportSettings
    ) -> None:
        self.tally = ImportTally()
        self._log, self._archive, self._station, self._settings = (
            play_log,
            archive,
            station,
            settings,
        )
        self._lineage = read_lineage(play_log)
        self._era = self._lineage.era(station)
        self._sizes: dict[Path, int] = {}
        self._to_archive_again: list[Span] = []
        self._catalogue_came = 0.0
        self._warned_of_lag = False
        self._prune_due = 0.0

    def run(self, files: Sequence[LoggerFile], progress: Progress) -> None:
        """`files` are in order of air. Each turn is logged whole, and in that order."""
        turns = self._plan(files)
        if turns:
            # Before the index is loaded, so that nothing is taken for searched that was not.
            references = Listing(self._log.store.client).references()
            self._catalogue_came = max(map(audio_indexed_at, references), default=0.0)
            worker = ImportWorker(self._log.store.url, self._settings.matching)
            worker.warm()
            with (
                Pool(worker, turns, self._settings.jobs) as pool,
                progress(sum(len(turn.own) for turn in turns)) as advance,
            ):
                for turn, outcome in _in_order(turns, pool, advance):
                    if isinstance(outcome, AirtallyError):
                        self._fail([file.path for file in turn.own], str(outcome))
                    else:
                        self._take_in(outcome, worker.index.scheme)
        if self._archive:
            prune(self._archive, time.time())

    def _plan(self, files: Sequence[LoggerFile]) -> list[Turn]:
        files = self._readable(files)
        if not files:
            return []
        period = files[0].start - DAY_SECONDS, files[-1].start + DAY_SECONDS
        imported = read_imported(self._log, self._lineage, self._station, *period)
        done = self._heard(period[0], math.inf)
        if self._archive and self._settings.again:
            held = held_spans(self._archive.files(self._lineage, self._station))
            expired = subtract(unite(file[:2] for file in imported), held)
            self._to_archive_again = without_slivers(intersect(expired, done))
            done = subtract(done, self._to_archive_again)
        known, noted = self._recognise(files, imported)
        for change in [*noted, *outdated_changes(self._log, self._lineage, self._station)]:
            self._log.journal.append([change])
        jobs = self._settings.jobs or core_count()
        turns = [
            Turn(self._station, own, before, after, done)
            for before, own, after in plan_turns(files, known, imported, done, jobs)
        ]
        self.tally.known = len(files) - sum(len(turn.own) for turn in turns)
        return turns

    def _readable(self, files: Sequence[LoggerFile]) -> list[LoggerFile]:
        retention_cutoff = self._log.retention_cutoff()
        for start, path in files:
            try:
                if start < retention_cutoff:
                    gone = f"the log keeps nothing from before {iso_time(retention_cutoff)}"
                    self._fail([path], f"{gone}: see --keep-plays")
                else:
                    self._sizes[path] = path.stat().st_size
            except OSError as error:
                self._fail([path], (error.strerror or "unreadable").lower())
        return [file for file in files if file.path in self._sizes]

    def _recognise(
        self, files: Sequence[LoggerFile], imported: list[ImportedFile]
    ) -> tuple[set[LoggerFile], list[Change]]:
        """The files that were imported as they are now, and the notes of those that have moved."""
        at_time = {(file.start, file.size): file for file in imported}
        at_path = {(file.path, file.size): file for file in imported}
        known = set()
        moved: list[ImportedFile] = []
        redated: list[ImportedFile] = []
        for file in files:
            size = self._sizes[file.path]
            if (old := at_time.get((round(file.start, 3), size))) is None:
                redated += filter(None, [at_path.get((file.path, size))])
                continue
            if not intersect([old[:2]], self._to_archive_again):
                known.add(file)
            if old.path != file.path and not old.is_there():
                moved += filter(ImportedFile.is_there, [old.moved_to(file.path)])
        if first := next(filter(ImportedFile.is_there, redated), None):
            log.warning(
                "%s was imported before, as beginning at %s. If that time or this one is wrong, "
                "`airtally stations forget` deletes the station's plays",
                *(first.path, iso_time(first.start)),
            )
        return known, imported_changes(self._log, self._era, moved)

    def _heard(self, start: float, end: float) -> list[Span]:
        """With the time that a monitor is about to hear."""
        status = live_status(self._log, self._station)
        self._log.catch_up()
        heard = self._log.heard(self._station, start, end)
        if status and status.is_monitored(time.time()) and status.state != "down":
            return unite([*heard, (status.heard_until, math.inf)])
        return heard

    def _take_in(self, result: ImportResult, scheme: Scheme) -> None:
        for read in result.files:
            self.tally.files += read.has_audio
            if read.error:
                self._fail([read.file.path], read.error)
        read_files = [
            ImportedFile.of(read.file.path, read.span, self._sizes[read.file.path])
            for read in result.files
            if read.has_audio
        ]
        times = [*result.spans, *(file[:2] for file in read_files)]
        if not times:
            return
        period = min(times)[0] - MOST_LAG_SECONDS, max(end for _, end in times) + MOST_LAG_SECONDS
        new: list[Span] = []

        def decide(plays: PlayChanges) -> None:
            status = live_status(self._log, self._station)
            heard = self._heard(period[0] - DAY_SECONDS, period[1])
            unheard = subtract(result.spans, heard)
            new[:] = [(start, end) for start, end in unheard if end - start > TOUCHING_SECONDS]
            plays.respect(status.playing if status else ())
            self._note_lag(join_plays(plays, result.plays, new, heard))

        def beside() -> list[Change]:
            self._keep_air(result, new, scheme)
            record = read_record(self._log, self._lineage, self._station)
            record.mark(new, self._catalogue_came)
            record.unreadable = subtract(record.unreadable, self._to_archive_again)
            silent = intersect(_dead_air(result, self._settings), new)
            return [
                *(changes.span(self._station, span) for span in new),
                *(changes.span(self._station, span, DEAD_AIR) for span in silent),
                record_change(self._lineage, self._station, record),
                *imported_changes(self._log, self._era, read_files),
            ]

        made = commit(self._log, self._station, period, decide, beside, by="import")
        self.tally.seconds += total_seconds(new)
        self.tally.plays += len(made.added)
        self.tally.corrected += len(made.corrected) + len(made.withdrawn)

    def _keep_air(self, result: ImportResult, new: list[Span], scheme: Scheme) -> None:
        wanted = unite([*new, *intersect(result.spans, self._to_archive_again)])
        if self._archive is None or not wanted:
            return
        self._delete_unlogged(self._archive, new)
        blocks = np.frombuffer(result.blocks, BLOCK)
        starts, ends = np.array(wanted).T
        after = np.searchsorted(starts, blocks["time"] + (blocks["frames"] - 1) * FRAME_SECONDS)
        inside = (after > 0) & (ends[after - 1] > blocks["time"] + FRAME_SECONDS)
        appender = Appender(self._archive, self._station, imported=time.time())
        appender.write(blocks[inside].tobytes(), scheme, blocks_in_a_file(limits_of(self._archive)))
        if time.monotonic() >= self._prune_due:
            prune(self._archive, time.time())
            self._prune_due = time.monotonic() + PRUNE_SECONDS

    def _delete_unlogged(self, archive: Archive, new: list[Span]) -> None:
        """An import that was cut off may have archived other audio for this time."""
        for file in archive.files(self._lineage, self._station):
            span = file.start, file.end
            is_in_the_way = file.imported and without_slivers(intersect([span], new))
            if is_in_the_way and not without_slivers(self._log.heard(self._station, *span)):
                delete_files([file])

    def _note_lag(self, lag: float) -> None:
        if lag and not self._warned_of_lag:
            self._warned_of_lag = True
            log.warning(
                "the log has the same plays %.1f s %s than these files do. No play is counted "
                "twice, but times differ by that much where the two meet",
                *(abs(lag), "later" if lag > 0 else "earlier"),
            )

    def _fail(self, paths: list[Path], cause: str) -> None:
        for path in paths:
            log.error("%s: %s", path, cause)
            self.tally.failed.append((path, cause))


def _in_order(
    turns: list[Turn], pool: Pool[Turn, ImportResult], advance: Callable[[], None]
) -> Iterator[tuple[Turn, ImportResult | AirtallyError]]:
    """A turn hears out the play that crosses into the next, so it has to be logged first."""
    finished, waiting = {}, turns[::-1]
    for turn, outcome in pool:
        finished[turn] = outcome
        for _ in turn.own:
            advance()
        while waiting and waiting[-1] in finished:
            yield waiting[-1], finished.pop(waiting.pop())


def _dead_air(result: ImportResult, settings: ImportSettings) -> list[Span]:
    quiet = (level[:2] for level in result.levels if level[2] < settings.silence_db)
    spans = unite(quiet, TOUCHING_SECONDS)
    return [(start, end) for start, end in spans if end - start >= settings.silence_seconds]
