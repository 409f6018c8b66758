"""Which air to transcribe first, and which although it has been passed over."""

from __future__ import annotations

import contextlib
import time
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from indexer.reference import SPOT_SECONDS
from monitor.history.repeats.register import list_repeats
from monitor.log import Log, transcription
from monitor.model.plays import PlayQuery
from monitor.model.spans import Span, intersect, subtract, touching, unite, without_slivers
from monitor.reports.proof import audio_at_hand
from monitor.schedules.kept import ScheduleSummary
from monitor.schedules.orders import ScheduleError
from monitor.schedules.planning import KeptPlans
from monitor.speech.reads import LONGEST_READ_SECONDS, MOST_GAP_SECONDS

#: A read may begin at the very end of its window, and is logged once the air around it is done.
_BEFORE_SECONDS, _AFTER_SECONDS = 2 * MOST_GAP_SECONDS, LONGEST_READ_SECONDS + MOST_GAP_SECONDS


class Booked(NamedTuple):
    #: By station, the windows in which a read is booked.
    windows: dict[str, list[Span]]
    #: By reference, the longest that a read is booked for.
    seconds: dict[str, float]


def read_booked(log: Log, references: Collection[str]) -> Booked:
    windows, seconds = defaultdict[str, list[Span]](list), dict[str, float]()
    for name in log.documents(ScheduleSummary) if references else ():
        with contextlib.suppress(ScheduleError):  # Its own report says why it cannot be read.
            for each in KeptPlans.of(log).plan(name).bookings:
                if each.reference in references:
                    windows[each.station] += (
                        (w[0] - _BEFORE_SECONDS, w[1] + _AFTER_SECONDS) for w in each.windows
                    )
                    longest = seconds.get(each.reference, 0.0)
                    seconds[each.reference] = max(longest, each.order.seconds or 0.0)
    return Booked({station: unite(own) for station, own in windows.items()}, seconds)


def airings_of_repeats(log: Log, recordings: Path | None) -> dict[str, list[Span]]:
    """By station: one airing of each short repeat that has no transcript, such as a sung advert."""
    repeats = [each for each in list_repeats(log) if each.seconds <= SPOT_SECONDS]
    stations, wanted = log.stations(), defaultdict[str, list[Span]](list)
    names = sorted({a.station for each in repeats for a in each.airings} & stations.keys())
    done = {n: t.spans("transcribed", "expired") for n, t in transcription(log, names).items()}
    at_hand = {n: audio_at_hand(log, stations[n], (0.0, time.time()), recordings) for n in names}
    for repeat in repeats:
        airings = [each for each in repeat.airings if each.station in done]
        if all(_lacks(done[each.station], each.span) for each in airings):
            for each in [a for a in airings if not _lacks(at_hand[a.station], a.span)][:1]:
                wanted[each.station].append(each.span)
    return {station: unite(own) for station, own in wanted.items()}


def no_longer_explained(log: Log, station: str, explained: list[Span]) -> list[Span]:
    """Air that was passed over for a play which a person has rejected since."""
    found: list[Span] = []
    for play in log.find(PlayQuery(stations=[station], rejected=True)) if explained else ():
        if own := intersect([play.span], touching(explained, *play.span)):
            found += subtract(
                own, [each.play.span for each in log.overlapping(station, *play.span)]
            )
    return without_slivers(unite(found))


def _lacks(spans: list[Span], span: Span) -> bool:
    return bool(without_slivers(subtract([span], touching(spans, *span))))
