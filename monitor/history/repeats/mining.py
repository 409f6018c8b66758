"""A whole search for repeats in this machine's archive."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from indexer.reference import SPOT_SECONDS
from monitor.history.archive.air import Air, seconds_to_groups
from monitor.history.archive.folder import Archive
from monitor.history.archive.stations import read_station_archives
from monitor.history.jobs import JobProgress, OnProgress, reporting
from monitor.history.repeats.copies import PairFinder, Trail
from monitor.history.repeats.grouping import LEAST_AIRINGS, LEAST_SECONDS, group_pairs
from monitor.history.repeats.locating import SONG_SHARE
from monitor.history.repeats.memory import Memory
from monitor.history.repeats.pairs import Pair, PairTable
from monitor.history.repeats.register import Repeat, keep_findings
from monitor.history.repeats.samples import fits_sample, take_sample
from monitor.history.repeats.seams import cut_at_seams
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.history.repeats.unidentified import UnidentifiedAir
from monitor.history.repeats.wholes import Whole, find_wholes
from monitor.log import Log
from monitor.model.spans import Span, subtract, total_seconds, touching, unite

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
    with archive.locked("repeats"), reporting(log, "repeats", on_progress) as report:
        archives = read_station_archives(log, archive)
        wanted = (each for each in archives if not stations or each.station.name in stations)
        air = UnidentifiedAir(log, wanted, period)
        spans = worth_searching(air, {name: air.heard(name) for name in air.archives})
        done, total = 0.0, sum(map(total_seconds, spans.values()))

        def note(seconds: float) -> None:
            nonlocal done
            report(JobProgress(done := done + seconds, total))

        pairs, memory = PairTable(), Memory.for_groups(seconds_to_groups(total))
        pairs.add(PairFinder(air, memory, Trail()).find(spans, note))
        keep_repeats(log, archive, air, unexplained(air, pairs))
    return total


def worth_searching(air: UnidentifiedAir, spans: Mapping[str, list[Span]]) -> dict[str, list[Span]]:
    """By station, the unidentified parts of these spans. A span's own ends do not shorten one."""
    return {
        name: [
            (start, end)
            for span in own
            for start, end in air.spans(AirStretch(name, *span))
            if end - start >= LEAST_SECONDS or start == span[0] or end == span[1]
        ]
        for name, own in spans.items()
    }


class Unexplained(NamedTuple):
    pairs: list[Pair]
    #: The long repeats among them.
    wholes: list[Whole]


def unexplained(air: UnidentifiedAir, table: PairTable) -> Unexplained:
    """What is left of these pairs in the air that is still unidentified."""
    pairs = [part for pair in table for part in pair.within(air.spans, LEAST_SECONDS - 1)]
    return Unexplained(pairs, [each for each in find_wholes(pairs, table, air) if each.is_long])


def keep_repeats(log: Log, archive: Archive, air: UnidentifiedAir, left: Unexplained) -> None:
    """Make these the listed repeats."""
    pairs, wholes = left
    taken = {
        name: unite(each.span for whole in wholes for each in whole.airings if each.station == name)
        for name in air.archives
    }

    def beside_wholes(stretch: AirStretch) -> list[Span]:
        return subtract([stretch.span], touching(taken[stretch.station], *stretch.span))

    @functools.lru_cache(1)
    def read(airing: AirStretch) -> Air:
        return air.read(AirStretch(airing.station, airing.start - 2, airing.end + 2))

    def sounds_like(found: Found, repeat: Repeat) -> bool:
        are_songs = min(found.seconds, repeat.seconds) > SPOT_SECONDS
        if not are_songs and abs(found.seconds - repeat.seconds) > 1 + LENGTH_SHARE * found.seconds:
            return False
        return fits_sample(read(found.airings[0]), found.airings[0].span, repeat.sample)

    pairs = [part for pair in pairs for part in pair.within(beside_wholes, LEAST_SECONDS - 1)]
    findings = group_pairs(pairs, air)
    for whole in wholes:
        own = [each for each in whole.airings if each.seconds >= SONG_SHARE * whole.seconds]
        findings += [Found(whole.seconds, own)] if len(own) >= LEAST_AIRINGS else []
    findings = [
        replace(found, sample=take_sample(read(found.airings[0]), found.airings[0].span))
        for found in cut_at_seams(findings, read, air.titles)
    ]
    stations = {name: each.station for name, each in air.archives.items()}
    keep_findings(log, findings, stations, sounds_like, archive)
