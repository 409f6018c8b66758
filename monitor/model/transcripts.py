"""What was said on the air, as timed words."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from msgspec import Struct

from monitor.model.spans import Span

#: What became of a stretch of air. `explained` means by a play, or by another airing of a repeat.
Outcome = Literal["transcribed", "music", "explained", "silent", "no audio"]

#: For a regular expression's class: the scripts that put no spaces between words. They are Thai,
#: Lao, Tibetan, Burmese, Khmer, and those of Chinese and Japanese with their punctuation. It is
#: slow to compile, so that is left to its first use.
UNSPACED = (
    "\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff\u3001-\u30ff\u3400-\u9fff\uf900-\ufaff"
    "\uff01-\uff0f\uff1a-\uff1f\uff61-\uff9f\U00020000-\U000323af"
)
_NEEDLESS_SPACE = f"(?<=[{UNSPACED}]) (?=[{UNSPACED}])"


class Word(NamedTuple):
    #: As it is written, with its punctuation. A whole sentence, if its words have no times.
    text: str
    start: float
    end: float

    @property
    def middle(self) -> float:
        """A word belongs to the stretch of air in which this lies."""
        return (self.start + self.end) / 2


class Transcript(Struct, frozen=True, array_like=True):
    """All that was said in one stretch of a station's air, which may be nothing."""

    start: float
    end: float
    words: list[Word]
    language: str = ""
    model: str = ""
    #: When it was transcribed. The log sets it, and counts the time for which it is kept from it.
    made_at: float = 0.0

    @property
    def span(self) -> Span:
        return self.start, self.end

    @property
    def text(self) -> str:
        return spoken_text(self.words)


def spoken_text(words: Iterable[Word]) -> str:
    return re.sub(_NEEDLESS_SPACE, "", " ".join(word.text for word in words))


def words_within(words: Iterable[Word], start: float, end: float) -> list[Word]:
    return [word for word in words if start <= word.middle < end]
