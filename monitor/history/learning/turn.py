"""A turn of learning: it takes up the air that is new, and leaves songs, their plays and names."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from indexer.catalogue.changes import Catalogue
from indexer.reference import Reference
from ingest.limits import DAY_SECONDS, duration_in_words
from monitor.history.archive.folder import Archive
from monitor.history.archive.stations import read_station_archives
from monitor.history.backfill.job import LONGEST_LAG_SECONDS, backfill
from monitor.history.jobs import JobProgress, OnProgress, job_progress, reporting
from monitor.history.learning.announcing import announce_learned
from monitor.history.learning.comparing import Comparer
from monitor.history.learning.judging import Judge
from monitor.history.learning.naming import name_songs
from monitor.history.learning.progress import Progress
from monitor.history.learning.retiring import (
    SAME_SHARE,
    expire,
    hand_over_listed,
    join_learned,
    tidy_learned,
)
from monitor.history.learning.revising import WORTH_SECONDS, is_a_hint, revise
from monitor.history.learning.songs import entry_of_groups, new_id
from monitor.history.repeats.copies import PairFinder
from monitor.history.repeats.locating import Audio
from monitor.history.repeats.mining import keep_repeats, unexplained, worth_searching
from monitor.history.repeats.pairs import Pair, PairTable
from monitor.history.repeats.register import changing
from monitor.history.repeats.stretches import AirStretch
from monitor.history.repeats.unidentified import UnidentifiedAir
from monitor.history.repeats.wholes import LONGEST_SECONDS, Whole, find_wholes
from monitor.log import Log, catalogued, withdraw_plays
from monitor.model.plays import Play, PlayQuery
from monitor.model.spans import Span, intersect, subtract, total_seconds, unite, without_slivers

logger = logging.getLogger(__name__)

#: So much air, of all stations together, is taken up at a time. The songs that it gives are then
#: found in the next by back-fill, which costs a tenth as much.
SLICE_SECONDS, SHORTEST_SLICE_SECONDS = 2 * DAY_SECONDS, 3 * 3600.0
#: The repeats that learning lists are those of each station's last week.
PAIRS_SECONDS = 7 * DAY_SECONDS
#: What reaches this near to the newest air of a station that is being heard may not be over yet.
ON_AIR_SECONDS = 20.0
#: A thorough turn is due after this share of the time that the archive spans, and within a day.
THOROUGH_SHARE = 1 / 8

Spans = dict[str, list[Span]]


@dataclass(slots=True)
class Learned:
    #: Of air that was new.
    seconds: float = 0.0
    #: By id, what has happened to a song.
    changes: dict[str, str] = field(default_factory=dict)

    @property
    def summary(self) -> str:
        new = sum(change == "learned" for change in self.changes.values())
        air = f"{duration_in_words(round(self.seconds))} of" if self.seconds else "no"
        return (
            f"took up {air} new air; songs learned: {new:,}, changed: {len(self.changes) - new:,}"
        )


def learn(
    log: Log,
    archive: Archive,
    *,
    thorough: bool = True,
    afresh: bool = False,
    on_progress: OnProgress = lambda _: None,
) -> Learned:
    """After a thorough turn the log is complete, and the repeats are listed.

    Any other turn looks for new songs only near their known airings, unless a thorough one is due.
    `afresh` reads the whole archive again.
    """
    with archive.locked("learn"), reporting(log, "learn", on_progress) as report:
        turn = _Turn(log, archive, afresh, report)
        turn.run(thorough)
    return turn.learned


class _Turn:
    def __init__(self, log: Log, archive: Archive, afresh: bool, report: OnProgress) -> None:
        self.learned, self._began = Learned(), time.time()
        self._log, self._archive, self._report = log, archive, report
        self._catalogue, self._judge = Catalogue(log.store.client), Judge(log)
        self._removed = catalogued.removed_learned(log)
        archives = read_station_archives(log, archive)
        self._air = air = UnidentifiedAir(log, archives, explains=self._explains)
        self._progress = Progress(log, archive, air.archives, afresh=afresh)
        self._notes = self._progress.notes
        self._on_air_from = {name: self._newest_if_heard(name) for name in air.archives}
        #: What is left for the next turn, as it was not over yet.
        self._put_off: Spans = {name: [] for name in air.archives}
        self._done_seconds = self._total_seconds = 0.0

    def run(self, thorough: bool) -> None:
        log, notes = self._log, self._notes
        tidy_learned(log)
        self.learned.seconds = self._total_seconds = sum(map(total_seconds, self._new().values()))
        for spans in self._slices():
            self._take_up(spans)
            self._name_and_announce()
        spanned = [each.spans[-1][1] - each.spans[0][0] for each in self._air.archives.values()]
        wait = min(THOROUGH_SHARE * max(spanned, default=0.0), DAY_SECONDS)
        if thorough or self._began >= notes.thorough_at + wait:
            self._complete()
        self._name_and_announce()

    def _complete(self) -> None:
        log, notes = self._log, self._notes
        hand_over_listed(log, self._began)
        backfill(log, self._archive)
        self._air.forget_plays()
        # Better titles, or a person's change of mind, may make a song of what was none.
        left = unexplained(self._air, self._progress.pairs)
        if self._add([each for each in left.wholes if not self._is_on_air(each)], {}):
            left = unexplained(self._air, self._progress.pairs)
        # Another machine may have learned the same songs from its own archive.
        heirs = join_learned(log, notes.thorough_at)
        self.learned.changes = dict.fromkeys(heirs, "joined") | self.learned.changes
        backfill(log, self._archive)
        if not job_progress(log, "backfill"):  # Another machine's song may be getting its plays.
            expire(log, self._began)
        self._note_names(heirs)
        if notes.has_news:
            with self._archive.locked("repeats"):
                keep_repeats(log, self._archive, self._air, left)
            there = {each.id for each in self._catalogue.get_many(notes.hints)}
            notes.hints = {name: count for name, count in notes.hints.items() if name in there}
            notes.has_news, notes.thorough_at = False, time.time()
            self._progress.save()

    def _explains(self, play: Play) -> bool:
        """A learned song that was removed keeps its plays, until it is learned again."""
        return not play.is_learned or play.reference not in self._removed

    def _new(self) -> Spans:
        new = {}
        for name, archived in self._air.archives.items():
            left = subtract(archived.spans, self._notes.taken.get(name, []))
            new[name] = without_slivers(subtract(left, self._put_off[name]))
        return new

    def _slices(self) -> Iterator[Spans]:
        """In order of air. Taking one up may make some air new again."""
        while new := {name: spans for name, spans in self._new().items() if spans}:
            start = min(spans[0][0] for spans in new.values())
            end = start + max(SLICE_SECONDS / len(new), SHORTEST_SLICE_SECONDS)
            # So that no scrap is left over for a slice of its own.
            end = math.inf if max(own[-1][1] for own in new.values()) < end + 3600 else end
            yield {name: intersect(spans, [(start, end)]) for name, spans in new.items()}

    def _take_up(self, spans: Spans) -> None:
        air, notes, progress = self._air, self._notes, self._progress
        self._fill(spans)
        pairs = [pair for pair in self._find_pairs(spans) if not self._puts_off(pair.later)]
        new_pairs = PairTable()
        for table in (new_pairs, progress.pairs):
            table.add(pairs)
        freed = self._revise_songs(spans, new_pairs)
        wholes = find_wholes(pairs, progress.pairs, air)
        if added := self._add([each for each in wholes if not self._is_on_air(each)], spans):
            # Back-fill may find airings that no pair did.
            freed += self._revise_songs(spans, PairTable(), only=added)
        for name in air.archives:
            taken = unite([*notes.taken.get(name, ()), *spans.get(name, ())])
            again = (each.span for each in freed if each.station == name)
            notes.taken[name] = subtract(taken, unite([*self._put_off[name], *again]))
        progress.pairs.keep_latest(PAIRS_SECONDS)
        notes.has_news = True
        progress.save()

    def _find_pairs(self, spans: Spans) -> list[Pair]:
        """The memory is large, and is let go before a back-fill needs the room."""
        unidentified = worth_searching(self._air, spans)
        seconds, left = (sum(map(total_seconds, each.values())) for each in (spans, unidentified))
        finder = PairFinder(self._air, self._progress.memory(left), self._notes.trail)
        return finder.find(unidentified, lambda done: self._note_done(done * seconds / left))

    def _add(self, wholes: list[Whole], spans: Spans) -> list[str]:
        """Returns the ids of those that are songs."""
        songs = _distinct([whole for whole in wholes if self._judge.is_song(whole, self._air)])
        ids = [new_id(self._catalogue, whole, self._removed) for whole in songs]
        if songs:
            self._notes.unannounced += ids
            self._notes.has_news = True
            self._progress.save()
            named = zip(songs, ids, strict=True)
            entries = [entry_of_groups(self._catalogue, whole.groups, id) for whole, id in named]
            with changing(self._log):  # An adoption checks the catalogue, and then adds to it.
                self._catalogue.add(entries)
            self.learned.changes |= dict.fromkeys(ids, "learned")
            self._fill(spans, ids, [airing for whole in songs for airing in whole.airings])
        return ids

    def _revise_songs(
        self, spans: Spans, new_pairs: PairTable, only: list[str] | None = None
    ) -> list[AirStretch]:
        """Returns the air that may have lost a play, and must be taken up again."""
        air, hints = self._air, self._notes.hints
        plays = [
            play
            for name, own in spans.items()
            for start, end in own
            for play in air.plays(AirStretch(name, start - WORTH_SECONDS, end))
            if play.is_learned and (only is None or play.reference in only)
        ]
        songs = {each.id: each for each in self._catalogue.get_many({p.reference for p in plays})}
        due: dict[str, Reference] = {}
        for play in plays:
            song = songs.get(play.reference)
            if song and song.is_learned and is_a_hint(play, song, new_pairs, air):
                hints[song.id] = count = hints.get(song.id, 0) + 1
                # A station that always fades a song early gives hints without end.
                due |= {song.id: song} if count <= 4 or count.bit_count() == 1 else {}
        changed, others = list[AirStretch](), list[Whole]()
        for song in due.values():
            if revision := revise(self._log, song, self._progress.pairs, air):
                own = list(self._log.find(PlayQuery(references=[song.id])))
                withdraw_plays(self._log, list(filter(revision.disowns, own)))
                if whole := revision.whole:
                    self._catalogue.add([entry_of_groups(self._catalogue, whole.groups, song)])
                else:
                    self._catalogue.withdraw({song: None})
                    self._removed.add(song.id)
                self.learned.changes.setdefault(song.id, "remade" if whole else "withdrawn")
                # A song that has only grown can wait for a thorough turn to have its old plays.
                if revision.kept:
                    changed += [AirStretch(play.station, *play.span) for play in own]
                others += revision.others
                air.forget_plays()
        if changed:
            self._fill(spans, list(due), changed)
            self._add(others, spans)
        return changed

    def _fill(
        self, spans: Spans, ids: Sequence[str] = (), airings: Sequence[AirStretch] = ()
    ) -> None:
        """Back-fill this air and the hours of these airings: for these songs, or for everything."""
        within = {}
        for name, archived in self._air.archives.items():
            hours = [
                ((start - 60) // 3600 * 3600, (end + 60) // 3600 * 3600 + 3600)
                for station, start, end in airings
                if station == name
            ]
            own = [(start, end + LONGEST_SECONDS) for start, end in spans.get(name, ())]
            within[archived.station.key] = unite([*own, *hours])
        backfill(self._log, self._archive, only=ids, within=within)
        self._air.forget_plays()

    def _name_and_announce(self) -> None:
        self._note_names()
        if ids := self._notes.unannounced:
            announce_learned(self._log, self._catalogue.get_many(ids))
            self._notes.unannounced = []
            self._progress.save()

    def _note_names(self, also: list[str] | None = None) -> None:
        for song, name in name_songs(self._log, also or ()).items():
            self.learned.changes.setdefault(song, "named" if name.title else "unnamed")

    def _newest_if_heard(self, name: str) -> float:
        status, newest = self._log.journal.status(name), self._air.archives[name].spans[-1][1]
        is_heard = status is not None and status.is_monitored(self._began)
        is_growing = is_heard and self._began - newest < LONGEST_LAG_SECONDS
        return newest - ON_AIR_SECONDS if is_growing else math.inf

    def _is_on_air(self, whole: Whole) -> bool:
        return sum(map(self._puts_off, whole.airings)) > 0

    def _puts_off(self, stretch: AirStretch) -> bool:
        """Leave it for the next turn, if it may not be over."""
        station, start, end = stretch
        if is_open := end > self._on_air_from[station] and stretch.seconds < LONGEST_SECONDS:
            self._put_off[station] = unite([*self._put_off[station], (start, math.inf)])
        return is_open

    def _note_done(self, seconds: float) -> None:
        self._done_seconds += seconds
        self._report(JobProgress(self._done_seconds, max(self._total_seconds, self._done_seconds)))


def _distinct(wholes: list[Whole]) -> list[Whole]:
    """Where no pair links all of a song's airings, it is found twice. The longer stays."""
    wholes = sorted(wholes, key=lambda whole: -whole.seconds)
    if len(wholes) < 2:
        return wholes
    comparer = Comparer([Audio(whole.groups).pattern for whole in wholes])
    twice = {
        part
        for number, part, spans in comparer.explained([whole.groups for whole in wholes])
        if number < part and total_seconds(spans) >= SAME_SHARE * wholes[part].seconds
    }
    return [whole for number, whole in enumerate(wholes) if number not in twice]
