"""Where sentences begin and end in a transcript."""

from __future__ import annotations

from collections.abc import Sequence

from monitor.model.transcripts import Word

_ENDS = tuple(".?!。？！।؟…")
#: A recogniser sometimes writes no punctuation at all.
_PAUSE_SECONDS, _REACH_SECONDS = 1.2, 8.0


def sentence_around(words: Sequence[Word], first: int, last: int) -> tuple[int, int]:
    """Widens the range `first:last` to whole sentences."""
    earliest, latest = words[first].start - _REACH_SECONDS, words[last - 1].end + _REACH_SECONDS
    while first > 0 and _goes_on(words, first) and words[first - 1].start > earliest:
        first -= 1
    while last < len(words) and _goes_on(words, last) and words[last].end < latest:
        last += 1
    return first, last


def _goes_on(words: Sequence[Word], at: int) -> bool:
    has_ended = words[at - 1].text.rstrip("\"'”»)").endswith(_ENDS)
    return not has_ended and words[at].start - words[at - 1].end < _PAUSE_SECONDS
