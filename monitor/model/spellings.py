"""When typed words are the same as spoken ones. Nothing else decides what a search finds.

Both are reduced to their letters, without case, accents, punctuation or spaces. A match begins
and ends where a spoken word does. So "Brightwater" and "bright water" find each other, which
matters because a recogniser cannot know how a brand is written, but "art" does not find "party".
"""

from __future__ import annotations

import difflib
import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from monitor.model.transcripts import UNSPACED, Word

#: A phrase does not reach over a longer pause, and its last word begins this soon after its first.
PAUSE_SECONDS, PHRASE_SECONDS = 10.0, 60.0
#: A shorter name sounds like too many words.
FEWEST_SOUNDS = 5
#: The share of their letters that words which sound alike must have in common.
_LEAST_LIKENESS = 0.65

#: Korean has spaces, but joins particles to the word before them.
_ONE_BY_ONE = f"{UNSPACED}\uac00-\ud7a3"
#: Apostrophes stay with what follows them, so that an ending such as 's can be told.
_PARTS = f"[{_ONE_BY_ONE}]|'?[^\\s'{_ONE_BY_ONE}]+"
_ENDINGS = frozenset(("'s", "'t", "'d", "'m", "'re", "'ve", "'ll"))
#: Accents, and the vowel points of Hebrew and Arabic. Other scripts' marks make other words.
_ACCENTS = re.compile("[\u0300-\u036f\u0591-\u05bd\u05bf-\u05c7\u064b-\u065f\u0670\ufe00-\ufe0f]")
_PLAIN = str.maketrans(
    {"&": " and ", "æ": "ae", "œ": "oe", "þ": "th"}
    | dict(zip("øłđðħı", "olddhi", strict=True))
    | dict.fromkeys("’‘ʼʻ`", "'")
)
#: In this order. What is left of a word is its consonants by family, and where it has vowels.
_SOUND_RULES = [
    (re.compile(pattern), sound)
    for pattern, sound in (
        (r"(?<=[aeiou])gh|(?<=..[^aeiou])e$|^k(?=n)|^w(?=r)", ""),
        (r"t?ch|c(?=[eiy])|[jz]|^x", "s"),
        (r"x", "ks"),
        (r"(?<=.)h|h(?=.)", ""),
        (r"[aeiouwy]", "a"),
        (r"[bfv]", "p"),
        (r"[cgq]", "k"),
        (r"d", "t"),
        (r"m", "n"),
        (r"([a-z])\1+", r"\1"),
    )
]


class _Part(NamedTuple):
    """A word, a piece of one between punctuation, or one character of a script without spaces."""

    letters: bytes
    sounds: bytes
    is_ending: bool


class Spelling(NamedTuple):
    """Words as one run of letters or of sounds, with where each of their parts lies in it."""

    run: bytes
    starts: list[int]
    ends: list[int]
    #: For each part, the number of its word.
    words: list[int]


class Match(NamedTuple):
    #: The numbers of the words.
    first: int
    last: int
    is_exact: bool


class Phrase:
    """What is looked for. It has no `letters` if the text has no letter or digit."""

    def __init__(self, text: str) -> None:
        self.letters = spell([text]).run
        sounds = spell([text], by_sound=True).run
        # Many speakers end "Nova" and "Dover" alike, and a recogniser may write either.
        stem = sounds.removesuffix(b"r")
        endings = (stem, stem + b"r") if stem.endswith(b"a") else (sounds,)
        #: How it may sound, unless that is too short to go by.
        self.sounds = [each for each in endings if min(len(each), len(sounds)) >= FEWEST_SOUNDS]

    def find(self, words: Sequence[Word], *, near: bool = False) -> list[Match]:
        """In order. With `near`, also words that sound alike and are spelled much the same."""
        found: list[Match] = []
        for offset, passage in passages(words):
            texts = [word.text for word in passage]
            own = [Match(*each, True) for each in _places(texts, self.letters, by_sound=False)]
            exact = {number for each in own for number in range(each.first, each.last + 1)}
            sounding = (_places(texts, each, by_sound=True) for each in self.sounds * near)
            for first, last in chain.from_iterable(sounding):
                if not exact & {first, last} and self._is_like(texts[first : last + 1]):
                    own.append(Match(first, last, False))
            found += [
                Match(offset + first, offset + last, is_exact)
                for first, last, is_exact in sorted(set(own))
                if passage[last].start - passage[first].start <= PHRASE_SECONDS
            ]
        return found

    def _is_like(self, texts: Sequence[str]) -> bool:
        likeness = difflib.SequenceMatcher(None, self.letters, spell(texts).run).ratio()
        return likeness >= _LEAST_LIKENESS


def passages(words: Sequence[Word]) -> Iterator[tuple[int, Sequence[Word]]]:
    """The words between long pauses, each lot with the number of its first."""
    first = 0
    for at in range(1, len(words) + 1):
        if at == len(words) or words[at].start - words[at - 1].end > PAUSE_SECONDS:
            yield first, words[first:at]
            first = at


def spell(texts: Sequence[str], *, by_sound: bool = False) -> Spelling:
    run, starts, ends, words = bytearray(), [], [], []
    for number, text in enumerate(texts):
        for letters, sounds, is_ending in _parts(text):
            # One sound serves for the end of a word and the start of the next.
            is_shared = by_sound and sounds[:1].isalpha() and run[-1:] == sounds[:1]
            # Nothing begins at an ending: "Britain's top" does not say "stop".
            starts.append(-1 if is_ending else len(run) - is_shared)
            run += sounds[is_shared:] if by_sound else letters
            ends.append(len(run))
            words.append(number)
    return Spelling(bytes(run), starts, ends, words)


def _places(texts: Sequence[str], wanted: bytes, *, by_sound: bool) -> Iterator[tuple[int, int]]:
    """The first and the last word of each place."""
    if not wanted or wanted not in (spelled := spell(texts, by_sound=by_sound)).run:
        return
    # Where parts share a sound, the fewest words are taken.
    beginning = dict(zip(spelled.starts, spelled.words, strict=True))
    ending = dict(zip(reversed(spelled.ends), reversed(spelled.words), strict=True))
    at = -1
    while (at := spelled.run.find(wanted, at + 1)) >= 0:
        if at in beginning and at + len(wanted) in ending:
            yield beginning[at], ending[at + len(wanted)]


@functools.lru_cache(maxsize=50_000)
def _parts(text: str) -> tuple[_Part, ...]:
    folded = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    plain = unicodedata.normalize("NFC", _ACCENTS.sub("", folded)).translate(_PLAIN)
    kept = "".join(c if c == "'" or unicodedata.category(c)[0] in "LNM" else " " for c in plain)
    return tuple(
        _Part(letters.encode(), _sounds(letters).encode(), number > 0 and part in _ENDINGS)
        for word in kept.split()
        for number, part in enumerate(re.findall(_PARTS, word))
        if (letters := part.lstrip("'"))
    )


def _sounds(letters: str) -> str:
    sounds = letters
    for pattern, sound in _SOUND_RULES:
        sounds = pattern.sub(sound, sounds)
    return sounds or letters
