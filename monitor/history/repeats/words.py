"""What is said in repeats, so that an advert can be named without listening to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from monitor.history.repeats import edits
from monitor.history.repeats.edits import Repeat
from monitor.history.repeats.stretches import AirStretch
from monitor.log import Log, has_transcripts, read_words, transcription
from monitor.model.transcripts import spoken_text

COLUMNS = (*edits.COLUMNS, "words")
#: That is all of a long advert. A repeated programme is cut short.
MOST_CHARACTERS = 1500


def repeat_rows(log: Log, repeats: Sequence[Repeat]) -> list[dict[str, Any]]:
    """`words` are those of the airing of which most is transcribed, and None if none is."""
    seconds = _transcribed_seconds(log, [airing for each in repeats for airing in each.airings])
    rows = []
    for repeat in repeats:
        # Of equals this takes the first, which is the clearest.
        best = max(repeat.airings, key=lambda airing: round(seconds.get(airing, 0.0)))
        words = shortened(_said_in(log, best), MOST_CHARACTERS) if best in seconds else None
        rows.append(repeat.row() | {"words": words})
    return rows


def words_of_airings(log: Log, airings: Sequence[AirStretch]) -> list[str | None]:
    seconds = _transcribed_seconds(log, airings)
    return [_said_in(log, each) if each in seconds else None for each in airings]


def shortened(text: str, characters: int) -> str:
    return text if len(text) <= characters else f"{text[: characters - 1].rstrip()}…"


def _said_in(log: Log, airing: AirStretch) -> str:
    return spoken_text(read_words(log, *airing))


def _transcribed_seconds(log: Log, airings: Sequence[AirStretch]) -> dict[AirStretch, float]:
    """Without those that only touch the talk next to them."""
    if not airings or not has_transcripts(log):
        return {}
    period = min(each.start for each in airings), max(each.end for each in airings)
    air = transcription(log, sorted({each.station for each in airings}), *period)
    found = ((each, air[each.station].seconds_transcribed(each.span)) for each in airings)
    return {airing: seconds for airing, seconds in found if seconds > edits.TOUCH_SECONDS}
