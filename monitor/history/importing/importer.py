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
from indexer.index.library import Library
from indexer.index.listing import Listing
from indexer.pool import Pool, core_count
from ingest.errors import AirtallyError
from ingest.fingerprints.scheme import FRAME_SECONDS, Scheme
from ingest.limits import DAY_SECONDS
from monitor.history.archive.air import sound_spans
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import BLOCK
from monitor.history.archive.folder import Archive, delete_files
from monitor.history.archive.keeping import blocks_in_a_file, limits_of, prune
from monitor.history.content.classifying import classify
from monitor.history.importing.doubts import Doubts
from monitor.history.importing.imported import (
    ImportedFile,
    discard_outdated,
    note_imported,
    read_imported,
)
from monitor.history.importing.plan import LONGEST_TURN, LoggerFile, plan_turns
from monitor.history.importing.titles import PastTitles
from monitor.history.importing.worker import ImportResult, ImportWorker, Turn
from monitor.history.rotation import activate_aired, note_favourites
from monitor.history.scanning import Scanner
from monitor.log import (
    Log,
    add_import,
    note_archived_again,
    promised_matching,
    station_key,
    take_station,
)
from monitor.matching.settings import MatchSettings
from monitor.model.periods import iso_time
from monitor.model.spans import (
    TOUCHING_SECONDS,
    Span,
    intersect,
    subtract,
    total_seconds,
    unite,
    without_slivers,
)
from monitor.model.stations import Station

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
    #: Whether the starts were read from names, which a person's word need not be held against.
    from_names: bool = False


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
    titles: int = 0


class Importer:
    def __init__(
        self, play_log: Log, archive: Archive | None, station: str, settings: ImportSettings
    ) -> None:
        self.tally = ImportTally()
        self._log, self._archive, self._settings = play_log, archive, settings
        # The station may be renamed meanwhile. Its air is filed under the name that it had now.
        self._key, self._name, self._began = station_key(play_log, station), station, time.time()
        self._sizes: dict[Path, int] = {}
        self._to_archive_again: list[Span] = []
        self._catalogue_at = 0.0
        self._warned_of_lag = False
        self._prune_due = 0.0
        self._titles: PastTitles | None = None

    def run(
        self, files: Sequence[LoggerFile], progress: Progress, titles: PastTitles | None = None
    ) -> None:
        """`files` are in order of air. Each turn is logged whole, and in that order."""
        self._titles = titles
        turns = self._plan(files)
        if turns:
            # Before the index is loaded, so that nothing is taken for searched that was not.
            references = Listing(self._log.store.client).references()
            regained_at = Library(self._log.store.client).regained_at()
            self._catalogue_at = max([regained_at, *(each.searched_since for each in references)])
            del references
            promised = promised_matching(self._log.store).warp_percent
            if self._settings.matching.warp_percent < promised:
                self._catalogue_at = 0.0
                log.warning(
                    "This store is searched for changes of up to %g %%. With a narrower --warp, "
                    "this air counts as not searched until `airtally backfill` has been run",
                    promised,
                )
            scanner = Scanner(self._log.store.url, self._settings.matching, for_log=True)
            scanner.warm()
            with (
                Pool(ImportWorker(scanner), turns, self._settings.jobs) as pool,
                progress(sum(len(turn.own) for turn in turns)) as advance,
            ):
                for turn, outcome in _in_order(turns, pool, advance):
                    if isinstance(outcome, AirtallyError):
                        self._fail([file.path for file in turn.own], str(outcome))
                    else:
                        self._take_in(outcome, scanner.index.scheme)
            if self.tally.plays and (station := self._log.station(self._key)):
                note_favourites(self._log, [station.name])
        if titles and (station := self._log.station(self._key)):
            self.tally.titles = titles.add_to(self._log, station, self._spans_of(station, files))
        if self._archive:
            prune(self._archive, time.time())

    def _spans_of(self, station: Station, files: Sequence[LoggerFile]) -> dict[Path, Span]:
        """Of those that have been imported, now or before."""
        period = files[0].start, files[-1].start + DAY_SECONDS
        starts = {path: start for start, path in files}
        return {
            each.path: (each.start, each.end)
            for each in read_imported(self._log, station, *period)
            # A file that began late is dated by its end.
            if -0.001 <= each.start - starts.get(each.path, math.inf) < LONGEST_TURN
        }

    def _plan(self, files: Sequence[LoggerFile]) -> list[Turn]:
        files = self._readable(files)
        if not files:
            return []
        period = files[0].start - DAY_SECONDS, files[-1].start + DAY_SECONDS
        station = self._log.station(self._key)
        imported = read_imported(self._log, station, *period)
        doubts = Doubts(files, imported, self._sizes)
        files = doubts.with_late_starts() if self._settings.from_names else files
        for path, cause in (refused := doubts.refusals(time.time())).items():
            self._fail([path], cause)
        files = [file for file in files if file.path not in refused]
        done = self._heard(station, period[0], math.inf) if station else []
        if station and self._archive:
            lost = intersect(unite(file[:2] for file in imported), done)
            if self._settings.again:
                scheme = Listing(self._log.store.client).scheme()
                lost = subtract(lost, sound_spans(self._archive.files(station.names), lost, scheme))
            else:
                lost = intersect(
                    lost, self._log.coverage([station.name])[station.name].record.unreadable
                )
            self._to_archive_again = without_slivers(lost)
            done = subtract(done, self._to_archive_again)
        known, moved = self._recognise(files, imported, done)
        self._warn_if_another_stations([file for file in files if file not in known], period)
        if station:
            note_imported(self._log, station, moved)
        discard_outdated(self._log, station)
        jobs = self._settings.jobs or core_count()
        turns = [
            Turn(self._name, own, before, after, done)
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
        self, files: Sequence[LoggerFile], imported: list[ImportedFile], done: list[Span]
    ) -> tuple[set[LoggerFile], list[ImportedFile]]:
        """The files that were imported whole as they are now, and those that have moved."""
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
            is_done = not old.damaged and not without_slivers(subtract([old[:2]], done))
            if is_done and not self._settings.again:
                known.add(file)
            if old.path != file.path and not old.is_there():
                moved += filter(ImportedFile.is_there, [old.moved_to(file.path)])
        if first := next(filter(ImportedFile.is_there, redated), None):
            log.warning(
                "%s was imported before, as beginning at %s. If that time or this one is wrong, "
                "`airtally stations forget` deletes the station's plays",
                *(first.path, iso_time(first.start)),
            )
        return known, moved

    def _warn_if_another_stations(self, files: Sequence[LoggerFile], period: Span) -> None:
        """It is no error, since two stations may carry one programme."""
        own = {(path, self._sizes[path]) for _, path in files}
        period = period[0] - DAY_SECONDS, period[1] + DAY_SECONDS  # The other's zone may differ.
        for name, other in self._log.stations().items() if own else ():
            theirs = [] if name == self._name else read_imported(self._log, other, *period)
            if same := next((f for f in theirs if (f.path, f.size) in own and f.is_there()), None):
                log.warning(
                    "%s was imported before as %r, and its plays will count for both. If that is "
                    "one station, `airtally stations forget` deletes either",
                    *(same.path, name),
                )

    def _heard(self, station: Station, start: float, end: float) -> list[Span]:
        """With the time that a monitor is about to hear."""
        status = self._log.journal.status(station.name)
        heard = self._log.heard(station.name, start, end)
        if status and status.is_hearing(time.time()):
            return unite([*heard, (status.heard_until, math.inf)])
        return heard

    def _take_in(self, result: ImportResult, scheme: Scheme) -> None:
        files = []
        for read in result.files:
            path, is_damaged = read.file.path, bool(read.error or read.damaged)
            if read.error:
                self._fail([path], read.error)
            if read.has_audio:
                files.append(
                    ImportedFile.of(path, read.span, self._sizes[path], damaged=is_damaged)
                )
        if not (files or result.spans):
            return
        station, spans = take_station(self._log, self._key), result.spans
        heard = self._heard(station, spans[0][0], spans[-1][1]) if spans else []
        new = [
            (start, end) for start, end in subtract(spans, heard) if end - start > TOUCHING_SECONDS
        ]
        self._keep_air(station, result, new, scheme)
        note_imported(self._log, station, files)
        # Until this last step the work counts as not done, and doing it again adds nothing twice.
        silent = intersect(_dead_air(result, self._settings), new)
        found_in = {read.file.path: read.span for read in result.files if read.has_audio}
        made = add_import(
            self._log,
            self._key,
            self._titles.titled(result.plays, found_in) if self._titles else result.plays,
            new,
            catalogue_at=self._catalogue_at,
            dead_air=silent,
        )
        self._note_lag(made.lag)
        if self._archive:
            classify(self._log, self._key, self._archive.files(station.names), new)
        activate_aired(self._log, {play.reference for play in result.plays})
        self.tally.files += len(files)
        self.tally.seconds += total_seconds(new)
        self.tally.plays += made.added.total()
        self.tally.corrected += made.corrected.total()

    def _keep_air(
        self, station: Station, result: ImportResult, new: list[Span], scheme: Scheme
    ) -> None:
        again = intersect(result.spans, self._to_archive_again)
        if self._archive is None or not (wanted := unite([*new, *again])):
            return
        # An import that was cut off may have archived other audio for this time.
        for file in self._archive.files(station.names):
            span = file.start, file.end
            is_in_the_way = file.imported and without_slivers(intersect([span], new))
            if is_in_the_way and not without_slivers(self._log.heard(station.name, *span)):
                delete_files([file])
        blocks = np.frombuffer(result.blocks, BLOCK)
        starts, ends = np.array(wanted).T
        after = np.searchsorted(starts, blocks["time"] + (blocks["frames"] - 1) * FRAME_SECONDS)
        inside = (after > 0) & (ends[after - 1] > blocks["time"] + FRAME_SECONDS)
        appender = Appender(self._archive, self._name, imported=self._began)
        appender.write(blocks[inside].tobytes(), scheme, blocks_in_a_file(limits_of(self._archive)))
        if again:
            note_archived_again(self._log, self._key, again)
        if time.monotonic() >= self._prune_due:
            prune(self._archive, time.time())
            self._prune_due = time.monotonic() + PRUNE_SECONDS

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
