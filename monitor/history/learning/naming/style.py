"""How one station writes and times its titles, and what a title says when it is read so."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct

from monitor.history.learning.naming.spelling import (
    CACHED_TEXTS,
    begins,
    is_alike,
    is_damaged,
    is_same,
    key,
    repaired,
)
from monitor.model.plays import Play, short_digest
from monitor.model.spans import Span
from monitor.model.titles import Title, titles_during

DASHES = (" – ", " — ", " - ")
#: These put the title first.
PREPOSITIONS = (" by ", " BY ", " By ", " von ", " par ")
#: The likeliest first. The last ones also occur inside names.
SEPARATORS = (
    *(*DASHES, " -- ", " / ", " | ", " :: ", " ~ ", " * ", " • ", " · ", *PREPOSITIONS),
    *(": ", "|", "- ", " -", "~", "*", ";", "–", "-", "/"),
)
ARTIST_FIRST, UNKNOWN_ORDER, TITLE_FIRST = 1, 0, -1
#: A station's delay is looked for between so many seconds.
DELAYS = -60.0, 120.0
#: A learned song may lack its opening, so its title may seem this early.
_MISSING_SECONDS = 45.0
#: A title that comes this near a play's end is the next song's.
_NEXT_SONG_SECONDS = 20.0
#: A text that was shown this lately is being shown in turn with others, and is no news.
_TURN_SECONDS = 60.0
#: No system cuts titles shorter.
LEAST_WIDTH = 24
_MOST_FIELDS = 5
_ELLIPSIS = re.compile(r"\s*(?:\.\.\.?|…)$")
_QUOTED = re.compile(r"""["“„«'‘]\s*([^"“”„«»]+?)\s*["”“»'’]""")


class Name(NamedTuple):
    artist: str
    title: str


class Widths(NamedTuple):
    """Of a title, or the most that a station sends, where 0 is no limit."""

    characters: int = 0
    bytes: int = 0
    first_field: int = 0
    last_field: int = 0


class Style(Struct, frozen=True, omit_defaults=True):
    #: By how much its titles trail the audio.
    delay: float = 0.0
    #: Digests of the texts that are not about the song on air.
    slogans: frozenset[str] = frozenset()
    #: Around the names, longest first. A 0 stands for any number.
    prefixes: tuple[str, ...] = ()
    suffixes: tuple[str, ...] = ()
    #: Patterns for what it adds whose text varies, such as an album in brackets.
    additions: tuple[str, ...] = ()
    separator: str = " - "
    has_more_fields: bool = False
    widths: Widths = Widths()
    order: int = UNKNOWN_ORDER
    #: Whether the same audio tends to get the same title.
    is_trusted: bool = False


class Reading(NamedTuple):
    """A title without its decoration."""

    fields: tuple[str, ...]
    separator: str
    order: int = UNKNOWN_ORDER
    may_be_cut: bool = False
    #: False if it holds more than a name, or less.
    is_clean: bool = True

    @property
    def text(self) -> str:
        return self.separator.join(self.fields)

    def name(self, order: int) -> Name:
        """A title may hold the separator, and an artist seldom does."""
        if len(self.fields) < 2:
            return Name("", self.text)
        if order == TITLE_FIRST:
            return Name(self.fields[-1], self.separator.join(self.fields[:-1]))
        return Name(self.fields[0], self.separator.join(self.fields[1:]))


def slogan_digest(text: str) -> str:
    return short_digest(text)[:10]


def song_start(play: Play) -> float:
    """A play may begin late in its song, as after a presenter's talk."""
    return play.start - min(max(play.reference_start, 0.0), _MISSING_SECONDS)


def reach(play: Play) -> Span:
    """The time whose titles bear on a play, whatever the style."""
    early = DELAYS[0] - _MISSING_SECONDS - _TURN_SECONDS
    return song_start(play) + early, play.end + DELAYS[1]


def news(titles: Sequence[Title]) -> Iterator[Title]:
    """Those whose text has not just been shown."""
    shown_until: dict[str, float] = {}
    for (start, end), text in titles:
        if start - shown_until.get(text, -_TURN_SECONDS) >= _TURN_SECONDS:
            yield (start, end), text
        shown_until[text] = end


def audio_span(play: Play, delay: float) -> Span:
    """The time in which a title of this play's own can begin."""
    early, late = (min(each, play.seconds / 3) for each in (_MISSING_SECONDS, _NEXT_SONG_SECONDS))
    return song_start(play) + delay - early, play.end + delay - late


def texts_over(play: Play, titles: Sequence[Title], style: Style) -> list[str]:
    """Those that came with this play. One that stays from the last song is not among them."""
    first, last = audio_span(play, style.delay)
    near = titles_during(titles, first - _TURN_SECONDS, last)
    fresh = {text for (start, _), text in news(near) if start >= first}
    began = song_start(play) + style.delay
    held = (text for (_, end), text in near if text in fresh and end > began)
    return [text for text in dict.fromkeys(held) if slogan_digest(text) not in style.slogans]


def undecorated(text: str, style: Style) -> tuple[str, bool]:
    """Also returns whether something was taken from its end."""
    text = re.sub(_any_of(style.prefixes, "^(?:{})"), "", repaired(text), count=1)
    whole = text
    text = re.sub(_any_of(style.suffixes, "(?:{})$"), "", text, count=1)
    has_suffix = text != whole
    for pattern in style.additions:
        text = re.sub(pattern, "", text, count=1)
    return text.strip(), has_suffix


@lru_cache(256)
def _any_of(affixes: tuple[str, ...], frame: str) -> re.Pattern[str]:
    patterns = (re.escape(each).replace("0", r"\d+") for each in affixes)
    return re.compile(frame.format("|".join(patterns) or "(?!)"))


def split_fields(text: str, separator: str) -> tuple[tuple[str, ...], str]:
    """With the separator that was used: a station's dashes may vary."""
    if separator in DASHES and separator not in text:
        separator = next((each for each in DASHES if each in text), separator)
    parts = (part.strip() for part in text.split(separator))
    fields = (quoted[1] if (quoted := _QUOTED.fullmatch(part)) else part for part in parts)
    return tuple(filter(None, fields)), separator


def widths_of(text: str, fields: Sequence[str]) -> Widths:
    ends = (len(fields[0]), len(fields[-1])) if len(fields) > 1 else (0, 0)
    return Widths(len(text), len(text.encode(errors="replace")), *ends)


@lru_cache(CACHED_TEXTS)
def read_title(text: str, style: Style) -> Reading:
    bare, has_suffix = undecorated(text, style)
    fields, _ = split_fields(bare, style.separator)
    # A cut that follows a space leaves one less.
    *full, is_first_full, is_last_full = (
        0 < most <= own + 1 for own, most in zip(widths_of(text, fields), style.widths, strict=True)
    )
    is_open = bare.count("(") + bare.count("[") > bare.count(")") + bare.count("]")
    is_full = (any(full) and not has_suffix) or is_last_full
    is_cut = is_open or is_first_full or (is_full and not bare.endswith((")", "]")))
    if any(full) and not has_suffix:
        parts = (each[:size] for each in style.suffixes for size in range(len(each), 1, -1))
        bare = bare.removesuffix(next(filter(bare.endswith, parts), ""))
    if _ELLIPSIS.search(bare) and len(text) >= LEAST_WIDTH:
        bare, is_cut = _ELLIPSIS.sub("", bare), True
    fields, separator = split_fields(bare, style.separator)
    reading = Reading(fields, separator, style.order, is_cut)
    artist = reading.name(style.order).artist
    is_odd = style.has_more_fields or is_damaged(bare) or ": " in artist or '="' in bare
    is_odd |= any("|" in field for field in fields) or not 1 < len(fields) < _MOST_FIELDS
    is_odd |= len(fields) > 2 and separator.strip() == separator
    return reading._replace(is_clean=not is_odd)


@lru_cache(CACHED_TEXTS)
def order_of(name: Name, reading: Reading) -> int | None:
    """The order in which a reading gives this name. None if it gives another."""
    fields, join = reading.fields[:_MOST_FIELDS], reading.separator.join
    runs = itertools.combinations(range(len(fields) + 1), 2)
    parts = {(first, last): join(fields[first:last]) for first, last in runs}
    pairs = [(parts[a], parts[b]) for a in parts for b in parts if a[1] <= b[0]]
    # A cut may have gone unseen in a station that sent few long titles.
    is_long = reading.may_be_cut or len(reading.text) >= LEAST_WIDTH
    for order, (first, last) in (ARTIST_FIRST, name), (TITLE_FIRST, name[::-1]):
        if any(is_alike(a, first) and is_alike(b, last) for a, b in pairs):
            return order
        whole = f"{first} {last}"
        is_enough = len(key(reading.text)) >= min(len(key(first)), LEAST_WIDTH / 2)
        if is_same(reading.text, whole) or (is_long and is_enough and begins(reading.text, whole)):
            return order
        has_cut_fields = reading.may_be_cut and len(fields) > 1
        if has_cut_fields and begins(fields[0], first) and begins(join(fields[1:]), last):
            return order
    return UNKNOWN_ORDER if len(fields) == 1 and is_alike(fields[0], name.title) else None


def agree(one: Reading, other: Reading) -> bool:
    """Whether they can be of one song."""
    pairs = itertools.product([(one, other), (other, one)], [ARTIST_FIRST, TITLE_FIRST])
    return one.fields == other.fields or any(
        len(a.fields) > 1 and order_of(a.name(order), b) is not None for (a, b), order in pairs
    )
