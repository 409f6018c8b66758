"""What a station's titles say about where its songs begin. They come early, late, or not at all."""

from __future__ import annotations

from collections.abc import Sequence

from monitor.history.repeats.stretches import AirStretch
from monitor.history.repeats.unidentified import UnidentifiedAir
from monitor.model.spans import overlap

#: A title changes up to this long before its song begins, or after.
EARLY_SECONDS, LATE_SECONDS = 10.0, 35.0
#: A station that shows a slogan in turn with the song has shown both within this long.
ROUND_SECONDS = 60.0
#: A title that holds for longer either side of a moment says nothing about it.
STUCK_SECONDS = 420.0
#: A station that shows more texts than this in that time changes them within songs too.
MOST_TEXTS = 10
#: A slogan, or the title of a break or the news, comes again within this long.
SLOGAN_SECONDS = 7200.0


def changes_song(air: UnidentifiedAir, station: str, moment: float) -> bool | None:
    """Whether one title gives way to another here. None if the titles cannot tell."""
    titles = air.titles(AirStretch(station, moment - STUCK_SECONDS, moment + STUCK_SECONDS))
    if len({text for _, text in titles}) > MOST_TEXTS:
        return None
    early, late = moment - EARLY_SECONDS, moment + LATE_SECONDS
    before, after, so_far, by_then = (
        {text for span, text in titles if overlap(span, period) > 0}
        for period in (
            (early - ROUND_SECONDS, early),
            (late, late + ROUND_SECONDS),
            (moment - STUCK_SECONDS, early),
            (early, late),
        )
    )
    if before - after and (after & by_then) - so_far:
        return True
    is_stuck = {text for _, text in titles} <= before
    return False if before and before == after and not is_stuck else None


def has_own_title(air: UnidentifiedAir, airings: Sequence[AirStretch]) -> bool:
    """Whether two of these airings have a title that their station shows for nothing else."""

    def has_one(airing: AirStretch) -> bool:
        station, start, end = airing
        titles = air.titles(AirStretch(station, start - SLOGAN_SECONDS, end + SLOGAN_SECONDS))
        own = [(each.start - LATE_SECONDS, each.end) for each in airings if each.station == station]
        begun = {text for (since, _), text in titles if start - LATE_SECONDS < since < end - 15}
        others = {text for (since, _), text in titles if not any(a < since < b for a, b in own)}
        return bool(begun - others)

    return sum(map(has_one, airings[:8])) >= 2
