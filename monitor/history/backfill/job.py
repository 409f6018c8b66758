"""A back-fill: it takes batches of references through each station's archived air."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import TYPE_CHECKING

from indexer.index.library import Library
from indexer.index.listing import Listing
from indexer.reference import SPOT_SECONDS, Reference
from ingest.limits import duration_in_words
from monitor.history.archive.folder import Archive, delete_files
from monitor.history.archive.stations import StationArchive, keys_of, read_station_archives
from monitor.history.jobs import JobProgress, OnProgress, reporting
from monitor.history.rotation import activate_aired
from monitor.log import (
    CorrectionError,
    Log,
    add_backfill,
    batches,
    clipped_to,
    note_searched,
    promised_matching,
    take_station,
)
from monitor.matching.settings import MatchSettings
from monitor.model.plays import Play
from monitor.model.spans import (
    Span,
    cut_up,
    intersect,
    subtract,
    total_seconds,
    unite,
    without_slivers,
)
from monitor.model.stations import StationKey
from monitor.model.titles import longest_title

if TYPE_CHECKING:
    from monitor.history.archive.air import Air

logger = logging.getLogger(__name__)

#: References are searched for together until they last this long. Spots take more room a second.
BATCH_SECONDS, SPOT_WEIGHT = 8 * 3600.0, 5
#: Air is read, searched and logged this much at a time.
WINDOW_SECONDS = 6 * 3600.0
#: Air that is younger than this may hold the start of a play that a monitor is about to announce.
YOUNG_SECONDS = 12.0
#: Nobody waits for a monitor that is further behind, or whose air no longer comes to this archive.
LONGEST_LAG_SECONDS = 60.0
RETRY_SECONDS = 2.0
#: Noting what was searched costs as much as searching hours of air, so it is done only this often.
NOTE_SECONDS = 2.0
#: After searching for library songs this long, it gives way if anything more urgent has come. It
#: then leaves another process this long to take the archive's lock.
LIBRARY_TURN_SECONDS, HANDOVER_SECONDS = 120.0, 0.2
#: With a large library, a note and the start of a turn take seconds. Work lasts this many times as
#: long before the next.
WORK_RATIO = 10
#: A play that covers this much of a song is sure, but for so long at either end.
SURE_COVERAGE, FADE_SECONDS = 0.6, 10.0

_INDEXED_AT = attrgetter("searched_since")


@dataclass(slots=True)
class Filled:
    references: list[Reference] = field(default_factory=list)
    seconds: float = 0.0
    #: By reference: new plays, and logged ones that it took over or that grew.
    added: Counter[str] = field(default_factory=Counter)
    corrected: Counter[str] = field(default_factory=Counter)

    @property
    def summary(self) -> str:
        count = len({each.id for each in self.references})
        sought = repr(self.references[0].id) if count == 1 else f"{count:,} references"
        return (
            f"searched {duration_in_words(round(self.seconds))} of air for {sought}; "
            f"plays added: {self.added.total():,}, corrected: {self.corrected.total():,}"
        )


def backfill(
    log: Log,
    archive: Archive,
    settings: MatchSettings | None = None,
    only: Collection[str] = (),
    on_progress: OnProgress = lambda _: None,
    *,
    within: Mapping[StationKey, list[Span]] | None = None,
    learned_before: float = math.inf,
    only_active: bool = False,
) -> Filled:
    """Returns when all the air here has been searched: for `only` these ids, or for all.

    Without `settings` it searches as the store's monitors do. With wider ones, it also searches
    the air that they have searched already. It searches only `within` these spans, if given, and
    not for the sake of learned songs that are newer than `learned_before`. With `only_active` it
    leaves the library's songs, which can take long, to a later back-fill.
    """
    is_wider = settings and settings.warp_percent > promised_matching(log.store).warp_percent
    again_until = time.time() - YOUNG_SECONDS if is_wider else 0.0
    filled, catalogue, version = Filled(), Listing(log.store.client), None
    has_given_way = False
    while version != (version := catalogue.version()):
        if has_given_way:
            time.sleep(HANDOVER_SECONDS)
        with archive.locked("backfill"):
            delete_files(archive.files(log.forgotten_names()))
            archives = [_narrowed(each, within) for each in read_station_archives(log, archive)]
            if not archives:
                break
            references = catalogue.get_many(only) if only else _suspects(log, archives, is_wider)
            references = _not_waiting(archives, references) if only_active else references
            wanted = references if is_wider else _still_wanted(archives, references)
            if any(not r.is_learned or r.audio_indexed_at < learned_before for r in wanted):
                with reporting(log, "backfill", on_progress) as report:
                    job = _Job(log, archive, settings, filled, report)
                    has_given_way = not job.run(archives, wanted, again_until)
    return filled


def _suspects(log: Log, archives: list[StationArchive], is_wider: object) -> list[Reference]:
    """A library has too many songs to read them all each time that one becomes active."""
    catalogue = Listing(log.store.client)
    if is_wider or not Library(log.store.client).folder():
        return catalogue.references()
    ids = log.ids_listed_after(min(archived.coverage.complete_for for archived in archives))
    return [each for some in batches(ids) for each in catalogue.get_many(some)]


def _not_waiting(archives: list[StationArchive], references: list[Reference]) -> list[Reference]:
    """The active ones. A song that has left the library waits while any that is still there does.

    Alone, it would be logged for the airings of another version, which nothing has claimed yet.
    """
    is_waiting = _still_wanted(archives, [each for each in references if each.in_library])
    return [r for r in references if not r.in_library and not (is_waiting and r.activated)]


def _narrowed(
    archived: StationArchive, within: Mapping[StationKey, list[Span]] | None
) -> StationArchive:
    if within is None:
        return archived
    spans = (span for held in archived.station.names for span in within.get(held.key, ()))
    return archived._replace(within=unite(spans))


def _still_wanted(archives: list[StationArchive], references: list[Reference]) -> list[Reference]:
    """The references that some of this air has not been searched for."""
    listings = archives[0].coverage.listings
    listings.load(key for each in references for key in keys_of(each))
    complete_for = min(archived.coverage.complete_for for archived in archives)
    later = [
        each
        for each in references
        if any(listings.since[key] > complete_for for key in keys_of(each))
        # One whose file in the library is lost waits until that is back.
        if not each.in_library or listings.is_listed(each.recording)
    ]
    lacking = set[str]()
    for archived in archives:
        lacking.update(archived.lacking([r for r in later if r.recording not in lacking]))
    return [each for each in later if each.recording in lacking]


class _Job:
    def __init__(
        self,
        log: Log,
        archive: Archive,
        settings: MatchSettings | None,
        filled: Filled,
        report: OnProgress,
    ) -> None:
        promised = promised_matching(log.store)
        self._log, self._archive, self._settings = log, archive, settings or promised
        self._filled, self._report = filled, report
        self._note_due, self._began = 0.0, time.monotonic()
        self._counts_as_search = self._settings.warp_percent >= promised.warp_percent
        if not self._counts_as_search:
            logger.warning(
                "This store is searched for changes of up to %g %%. A narrower search logs its "
                "plays, but the air still counts as not searched",
                promised.warp_percent,
            )

    def run(
        self, archives: list[StationArchive], wanted: list[Reference], again_until: float
    ) -> bool:
        """False if it has left some of the library's songs to a later job."""
        # Compiled code takes a second to load, and most back-fills find nothing to do.
        from monitor.history.backfill.screen import FEW_SONGS, LibrarySeeker
        from monitor.history.backfill.seeker import Patterns, Seeker

        def seconds(references: list[Reference]) -> list[float]:
            lacking = (each.lacking(references, again_until) for each in archives)
            return [total_seconds(_to_search(each)) for each in lacking]

        self._again_until = again_until
        self._within = {archived.station.key: archived.within for archived in archives}
        self._catalogue, wanted = Listing(self._log.store.client), sorted(wanted, key=_INDEXED_AT)
        # A library can take hours, so active references go first, even those that come meanwhile.
        active, resting = ([r for r in wanted if r.in_library == own] for own in (False, True))
        is_screened = len(resting) > FEW_SONGS
        planned = [*_batches(active), *([resting] if is_screened else _batches(resting))]
        patterns, self._version = Patterns(self._catalogue), self._catalogue.version()
        amounts = [seconds(batch) for batch in planned]
        self._progress = JobProgress(0.0, sum(map(sum, amounts)), len(wanted))
        air = sum(amounts[0] if len(planned) == 1 else seconds(wanted))
        self._filled.seconds = max(air, self._filled.seconds)  # A later job goes over the same air.
        self._turn_ends, self._has_given_way = math.inf, False
        setup_seconds = time.monotonic() - self._began
        for batch, lacking in zip(planned, amounts, strict=True):
            if self._gives_way():
                break
            self._filled.references += batch
            self._report(self._progress)
            began, kind = time.monotonic(), LibrarySeeker if batch is resting else Seeker
            self._batch, self._seeker = batch, kind(batch, patterns, self._settings)
            self._margin = 1.3 * max(reference.seconds for reference in batch) + 30
            if batch[0].in_library and not again_until:
                turn = WORK_RATIO * (setup_seconds + time.monotonic() - began)
                ends = time.monotonic() + max(turn, LIBRARY_TURN_SECONDS)
                self._turn_ends = min(self._turn_ends, ends)
            stations = [
                archived.station.key
                for archived, own in zip(archives, lacking, strict=True)
                if own or batch is not resting
            ]
            while stations := [key for key in stations if not self._search_station(key)]:
                time.sleep(RETRY_SECONDS)
                self._report(self._progress)
            del self._seeker  # Its table is large, and the next would be built beside it.
        activate_aired(self._log, self._filled.added + self._filled.corrected)
        return not self._has_given_way

    def _gives_way(self) -> bool:
        if time.monotonic() > self._turn_ends and self._version != self._catalogue.version():
            self._has_given_way = True
        return self._has_given_way

    def _search_station(self, key: StationKey) -> bool:
        """False if its newest air has to be searched again, once a monitor is done with it."""
        if self._gives_way():
            return True
        is_done = True
        # A station that is forgotten meanwhile needs no search.
        for station in filter(None, [self._log.station(key)]):
            status = self._log.journal.status(station.name)
            for archived in read_station_archives(self._log, self._archive, [station]):
                archived = archived._replace(within=self._within[key])
                lacking, newest, now = (
                    archived.lacking(self._batch, self._again_until),
                    archived.spans[-1][1],
                    time.time(),
                )
                is_growing = (
                    status and status.is_monitored(now) and now - newest < LONGEST_LAG_SECONDS
                )
                young = [(newest - YOUNG_SECONDS if is_growing else math.inf, math.inf)]
                is_done = not intersect(_to_search(lacking), young)
                self._searched, self._unreadable = list[Span](), list[Span]()
                with contextlib.suppress(CorrectionError):
                    for spans in cut_up(subtract(_to_search(lacking), young), WINDOW_SECONDS):
                        is_done &= self._search_window(archived, lacking, spans, young[0][0])
                        if self._gives_way():
                            break
                    self._note_searched(key)
        return is_done

    def _note_searched(self, key: StationKey) -> None:
        began = time.monotonic()
        recordings = [key for each in self._seeker.references for key in keys_of(each)]
        note_searched(self._log, key, recordings, unite(self._searched), unite(self._unreadable))
        self._searched, self._unreadable = [], []
        self._note_due = began + max(NOTE_SECONDS, WORK_RATIO * (time.monotonic() - began))

    def _search_window(
        self,
        archived: StationArchive,
        lacking: dict[str, list[Span]],
        spans: list[Span],
        young_from: float,
    ) -> bool:
        log, seeker, (start, end) = self._log, self._seeker, (spans[0][0], spans[-1][1])
        around = start - self._margin, end + self._margin
        air = seeker.read(archived.files, *around)
        unreadable = without_slivers(subtract(spans, unite(air.spans, 1.0)))
        is_due = {key: intersect(own, [(start, end)]) for key, own in _distinct(lacking).items()}
        sought = {recording for recording, own in lacking.items() if is_due[id(own)]}
        station = take_station(log, archived.station.key)
        # Before the plays, so that one that ends meanwhile is either on air here or logged there.
        status = log.journal.status(station.name)
        is_live = status is not None and status.is_monitored(time.time())
        claims, open_air = log.overlapping(station.name, *around, rejected=None), air
        claims = [each for each in claims if not each.play.is_read]  # A read displaces nothing.
        standing = [each for each in claims if not each.rejected]
        if all(reference.is_learned for reference in self._batch):
            open_air = _without_songs(air, [each.play for each in standing], archived, sought)
        found_plays = seeker.find(open_air, station.name, sought)
        claimed = [each.play for each in claims]
        clipped = (clipped_to(play, archived.spans, claimed) for play in found_plays)
        plays = [
            play
            for play in filter(None, clipped)
            if intersect(intersect([play.span], spans), lacking[play.recording])
        ]

        # A play that a monitor has yet to log cannot be weighed against, nor one still on air.
        on_air = status.playing if status else []
        unsettled = min([young_from, *(play.start for play in on_air if is_live)])
        later = min((play.start for play in plays if play.end > unsettled), default=math.inf)
        plays = [self._titled(play) for play in plays if play.start < later]
        searched = subtract(spans, sorted([*unreadable, (later, math.inf)]))

        # A person may have moved a play's edges, and may yet take that back.
        logged = [*(each.play for each in standing if not each.checked), *on_air]
        found = [seeker.weigh(play, logged, air) for play in plays]
        made = add_backfill(log, station.key, found)
        self._searched += searched * self._counts_as_search
        self._unreadable += unreadable
        if time.monotonic() >= self._note_due:
            self._note_searched(station.key)
        self._filled.added += made.added
        self._filled.corrected += made.corrected
        done = self._progress.done_seconds + total_seconds([*searched, *unreadable])
        total = max(done, self._progress.total_seconds)
        self._progress = replace(self._progress, done_seconds=done, total_seconds=total)
        self._report(self._progress)
        return later == math.inf

    def _titled(self, play: Play) -> Play:
        titles = self._log.stream_titles(play.station, play.start, play.end)
        return play.replace(stream_title=longest_title(titles, play.span))


def _without_songs(air: Air, logged: list[Play], archived: StationArchive, sought: set[str]) -> Air:
    """A song is learned from unidentified air, so it is not sought where another song is sure."""
    groups, listings = air.groups.copy(), archived.coverage.listings
    songs = [p for p in logged if p.seconds > SPOT_SECONDS and p.coverage >= SURE_COVERAGE]
    listings.load(play.recording for play in songs)
    for play in songs if len(groups) else ():
        if listings.since[play.recording] < math.inf and play.recording not in sought:
            groups[
                air.group_at(play.start + FADE_SECONDS) : air.group_at(play.end - FADE_SECONDS)
            ] = 0
    return replace(air, groups=groups)


def _to_search(lacking: dict[str, list[Span]]) -> list[Span]:
    return unite({span for spans in _distinct(lacking).values() for span in spans})


def _distinct(lacking: dict[str, list[Span]]) -> dict[int, list[Span]]:
    """Each list once, by its `id`: many recordings share one."""
    return {id(spans): spans for spans in lacking.values()}


def _batches(references: Sequence[Reference]) -> Iterator[list[Reference]]:
    """In order of coming. Those that came at the same moment have one mark, and stay together."""
    batch: list[Reference] = []
    weight = 0.0
    for reference in references:
        if weight >= BATCH_SECONDS and _INDEXED_AT(reference) > _INDEXED_AT(batch[-1]):
            yield batch
            batch, weight = [], 0.0
        batch.append(reference)
        weight += reference.seconds * (SPOT_WEIGHT if reference.seconds <= SPOT_SECONDS else 1)
    if batch:
        yield batch
