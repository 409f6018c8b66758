"""What a station said was on air, and when."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from monitor.model.spans import Span, intersect, overlap, touching

#: Lists of titles are in order and do not overlap.
Title = tuple[Span, str]

#: A title that holds for less is short-lived.
LASTING_SECONDS = 20.0
#: So many short-lived titles are kept of each round. They follow one another, so they show all
#: the texts that a station sends in turn.
SHORT_TITLES_A_ROUND, ROUND_SECONDS = 12, 180.0


class TitleLimit:
    """Bounds what a station costs the log that changes its title every second."""

    def __init__(self) -> None:
        self._round, self._kept = 0.0, 0

    def admits(self, span: Span) -> bool:
        if span[1] - span[0] >= LASTING_SECONDS:
            return True
        if (this := span[0] // ROUND_SECONDS) != self._round:
            self._round, self._kept = this, 0
        self._kept += 1
        return span[0] < span[1] and self._kept <= SHORT_TITLES_A_ROUND


def titles_during(titles: Sequence[Title], start: float, end: float) -> Sequence[Title]:
    """Those, whole, that reach into a period."""
    first = bisect_right(titles, start, key=lambda title: title[0][1])
    return titles[first : bisect_left(titles, end, key=lambda title: title[0][0])]


def longest_title(titles: Sequence[Title], span: Span) -> str:
    """The text that held longest, even in parts. Stations change it early or late."""
    held = defaultdict[str, float](float)
    for own, text in titles_during(titles, *span):
        held[text] += overlap(own, span)
    return max(held, key=held.__getitem__, default="")


def titles_within(titles: Iterable[Title], spans: Sequence[Span]) -> Iterator[Title]:
    """Their parts that lie in these spans."""
    for span, text in titles:
        yield from ((part, text) for part in intersect([span], touching(spans, *span)))
