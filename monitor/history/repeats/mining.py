"""A whole search for repeats in this machine's archive."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from indexer.index.listing import Listing
from ingest.fingerprints.planes import swing_of
from monitor.history.archive.air import Air
from monitor.history.archive.blocks import RISES_COLUMN
from monitor.history.archive.folder import Archive
from monitor.history.archive.stations import StationArchive, read_station_archives
from monitor.history.jobs import JobProgress, OnProgress, reporting
from monitor.history.repeats.copies import StationAir, find_pairs
from monitor.history.repeats.grouping import LEAST_SECONDS, group_pairs
from monitor.history.repeats.register import Repeat, keep_findings
from monitor.history.repeats.samples import fits_sample, take_sample
from monitor.history.repeats.seams import cut_at_seams
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.log import Log
from monitor.model.spans import Span, intersect, subtract, total_seconds
from monitor.model.titles import Title

#: Two stations' speeds differ by no more than this share.
LENGTH_SHARE = 0.05


def search_repeats(
    log: Log,
    archive: Archive,
    stations: Collection[str] = (),
    period: Span = (0.0, math.inf),
    on_progress: OnProgress = lambda _: None,
) -> float:
    """Search the air that has no play, keep what is found, and return the seconds searched.

    Back-fill should have run, or the audio of a new reference is taken for a repeat.
    """
    scheme = Listing(log.store.client).scheme()
    with archive.locked("repeats"), reporting(log, "repeats", on_progress) as report:
        archives = [
            a
            for a in read_station_archives(log, archive)
            if a.station.name in (stations or [a.station.name])
        ]
        air, play_starts = _unidentified(log, archives, period)
        pairs = find_pairs(air, scheme, lambda done, total: report(JobProgress(done, total)))

        @functools.lru_cache(1)
        def read(airing: AirStretch) -> Air:
            return air[airing.station].read(airing.start - 2, airing.end + 2, scheme)

        def swing(stretch: AirStretch) -> float:
            heard = read(stretch)
            groups = heard.groups[heard.group_at(stretch.start) : heard.group_at(stretch.end)]
            return swing_of(groups[:, RISES_COLUMN].copy().view(np.uint8))

        def titles(stretch: AirStretch) -> list[Title]:
            return log.stream_titles(*stretch)

        def sounds_like(found: Found, repeat: Repeat) -> bool:
            if abs(found.seconds - repeat.seconds) > 1 + LENGTH_SHARE * found.seconds:
                return False
            return fits_sample(read(found.airings[0]), found.airings[0].span, repeat.sample)

        findings = [
            replace(found, sample=take_sample(read(found.airings[0]), found.airings[0].span))
            for found in cut_at_seams(group_pairs(pairs, play_starts, swing), read, titles)
        ]
        known = {a.station.name: a.station for a in archives}
        keep_findings(log, findings, known, sounds_like, archive)
    return sum(total_seconds(own.unidentified) for own in air.values())


def _unidentified(
    log: Log, archives: list[StationArchive], period: Span
) -> tuple[dict[str, StationAir], dict[str, list[float]]]:
    air, play_starts = {}, {}
    for archived in archives:
        station, spans = archived.station.name, intersect(archived.spans, [period])
        if not spans:
            continue
        status = log.journal.status(station)
        plays = [logged.play for logged in log.overlapping(station, spans[0][0], spans[-1][1])]
        played = sorted(play.span for play in [*plays, *(status.playing if status else ())])
        left = [(a, b) for a, b in subtract(spans, played) if b - a >= LEAST_SECONDS]
        air[station] = StationAir(archived.files, left)
        play_starts[station] = [start for start, _ in played]
    return air, play_starts
