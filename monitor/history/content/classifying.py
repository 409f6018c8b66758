"""Keeping in the log what archived air sounds like, and making up for what is not kept yet."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Sequence
from functools import cached_property

from indexer.index.listing import Listing
from monitor.history.archive.folder import AirFile, Archive, ArchiveError, held_spans
from monitor.history.archive.keeping import find_archive
from monitor.history.archive.stations import read_station_archives
from monitor.log import Classified, Coverage, Log, add_classified, read_classified, unclassified
from monitor.model.spans import Span, cut_up, intersect, subtract, total_seconds, without_slivers
from monitor.model.stations import StationKey

log = logging.getLogger(__name__)

#: Live air is kept once what follows it, which the model hears too, is surely in the archive.
SETTLING_SECONDS = 60.0
#: One entry of the journal holds at most this much air.
ENTRY_SECONDS = 6 * 3600.0
#: The seconds of air that a report classifies for itself: a quarter of an hour of 4,000 stations.
MOST_IN_A_REPORT = 1000 * 3600.0


def classify(play_log: Log, key: StationKey, files: Sequence[AirFile], spans: list[Span]) -> None:
    """Keep what a station's files hold of this monitored time."""
    for window in cut_up(spans, ENTRY_SECONDS):
        add_classified(play_log, key, _listen(play_log, files, window))


def classify_archive(play_log: Log, archive: Archive, most_cpu_seconds: float = math.inf) -> None:
    """All that the log lacks, or as much as the time allows. The latest air comes first."""
    settled, give_up_at = time.time() - SETTLING_SECONDS, time.process_time() + most_cpu_seconds
    waiting = []
    for own in read_station_archives(play_log, archive):
        lacking = unclassified(play_log, own.station.name, intersect(own.spans, [(0.0, settled)]))
        waiting += [(window, own) for window in cut_up(without_slivers(lacking), ENTRY_SECONDS)]
    for window, own in sorted(waiting, key=lambda each: -each[0][-1][1]):
        if time.process_time() < give_up_at:
            classify(play_log, own.station.key, own.files, window)
    play_log.check()


class SoundReader:
    """It classifies up to `most_seconds` of the air that the log lacks, and keeps nothing."""

    def __init__(self, play_log: Log, most_seconds: float, archive: Archive | None = None) -> None:
        #: Seconds of air that are in this machine's archive, and were too much.
        self.left_out = 0.0
        self._log, self._allowed, self._given = play_log, most_seconds, archive

    def read(self, coverage: Coverage) -> Classified:
        """It may reach beyond what was heard."""
        heard, station = coverage.heard, coverage.station
        if not heard or station is None:
            return Classified([], [], [])
        found = read_classified(self._log, station.name, (heard[0][0], heard[-1][1]))
        if not (lacking := without_slivers(subtract(heard, found.classified))):
            return found
        try:
            files = self._archive.files(station.names)
            lacking = without_slivers(intersect(lacking, held_spans(files)))
            wanted = self._latest(lacking)
            return found.joined(_listen(self._log, files, wanted)) if wanted else found
        except ArchiveError as error:
            log.warning("Music cannot be told from speech on %s: %s", station.name, error)
            return found

    @cached_property
    def _archive(self) -> Archive:
        return self._given or find_archive(self._log.store)

    def _latest(self, spans: list[Span]) -> list[Span]:
        chosen = []
        for start, end in reversed(spans):
            if (seconds := min(end - start, self._allowed)) > 0:
                chosen.append((end - seconds, end))
                self._allowed -= seconds
        self.left_out += max(total_seconds(spans) - total_seconds(chosen), 0.0)
        return chosen[::-1]


def _listen(play_log: Log, files: Sequence[AirFile], spans: list[Span]) -> Classified:
    # Compiled code takes a second to load, and most reports need none.
    from monitor.history.content.sounds import read_sounds

    sounds = read_sounds(files, spans, Listing(play_log.store.client).scheme())
    return Classified(sounds.known, sounds.speech, sounds.silence)
