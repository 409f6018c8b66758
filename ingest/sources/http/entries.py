"""An entry of a playlist, and what its words say about it and about its neighbours."""

from __future__ import annotations

import re
from enum import Enum, auto
from typing import NamedTuple

#: An entry that says it is no longer than this, beside one that does not, is an advert.
LONGEST_CLIP_SECONDS = 120
MAX_NAME_CHARACTERS = 200

_STATED_SECONDS = re.compile(r"\s*([0-9]{1,9})")
_ADVERT = re.compile(r"(?<![a-z])(?:ads?|adverts?|pre-?roll|intro|sponsor|promo)(?![a-z])", re.I)
#: These tell the mirrors of one station apart. The first is Shoutcast's `(#1 - 12/500)`.
_MIRROR_MARKS = re.compile(
    r"\(#\d[\d\s/-]*\)|\d+\s?k(?:b(?:it)?(?:ps|/s)?)?\b"
    r"|\b(?:mirror|server|relay|backup|fallback)\s?#?\d*\b"
    r"|\b(?:mp3|(?:he-?)?aacp?|ogg|vorbis|opus|flac|hls|https?|ssl|hq|lq|primary|secondary)\b"
)
#: These often do, but may as well tell two stations apart.
_UNSURE_MARKS = re.compile(
    r"\([^()]*\)|\[[^\[\]]*\]|\b(?:stream|link|source|feed|url|track)\s?#?\d+\b"
    r"|\b(?:32|48|64|96|128|160|192|256|320)\b"
)
#: With what servers and encoders call a station whose owner gave it no name.
_EMPTY_WORDS = frozenset(
    re.findall(
        r"\w+",
        "the radio fm am live stream online listen station main high low quality alternative "
        "my no name unnamed unspecified unknown untitled default this is icecast shoutcast autodj",
    )
)


class Entry(NamedTuple):
    address: str
    name: str = ""
    #: In seconds, as it is written.
    length: str = ""
    #: The id that a programme guide knows it by.
    channel: str = ""
    #: Entries that the playlist gives as alternatives have the same.
    group: int | None = None

    @property
    def is_clip(self) -> bool:
        stated = _STATED_SECONDS.match(self.length)
        # Many write 0 or 1 for "unknown".
        return bool(stated and 1 < int(stated[1]) <= LONGEST_CLIP_SECONDS)

    @property
    def says_advert(self) -> bool:
        file_name = self.address.partition("?")[0].rpartition("/")[2]
        return not self.channel and bool(_ADVERT.search(f"{self.name} {file_name}"))

    @property
    def says_station(self) -> bool:
        is_endless = self.length.strip().startswith("-1") and bool(_own_words(self.name))
        return bool(self.channel) or (is_endless and not self.says_advert)


class Kinship(Enum):
    SAME = auto()
    #: One of the two has no name.
    UNSAID = auto()
    #: The names may be those of mirrors or of sister stations.
    ALIKE = auto()
    OTHER = auto()


def kinship(one: Entry, other: Entry) -> Kinship:
    if one.group is not None and one.group == other.group:
        return Kinship.SAME
    if one.channel and other.channel and one.channel != other.channel:
        return Kinship.OTHER
    if is_same_name(one.name, other.name):
        return Kinship.SAME
    words, other_words = _own_words(one.name), _own_words(other.name)
    is_unnamed = not words or not other_words
    if one.channel and other.channel:  # Regional stations may share a programme guide.
        return Kinship.SAME if is_unnamed else Kinship.ALIKE
    if is_unnamed or one.says_advert:
        return Kinship.UNSAID
    return Kinship.ALIKE if words <= other_words or other_words <= words else Kinship.OTHER


def is_same_name(one: str, other: str) -> bool:
    words, other_words = (re.findall(r"\w+", _without_marks(name)) for name in (one, other))
    return words == other_words and bool(_own_words(one))


def _without_marks(name: str) -> str:
    # Players save the address as the name of a stream that has none.
    return "" if "://" in name else _MIRROR_MARKS.sub(" ", name[:MAX_NAME_CHARACTERS].casefold())


def _own_words(name: str) -> set[str]:
    return set(re.findall(r"\w+", _UNSURE_MARKS.sub(" ", _without_marks(name)))) - _EMPTY_WORDS
