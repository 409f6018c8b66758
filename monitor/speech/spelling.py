"""Places in a transcript whose words are spelt like a phrase, or sound like it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from anyascii import anyascii

from monitor.model.spellings import spell
from monitor.model.transcripts import Word

#: Words that are less alike than this are not worth listening to again.
LEAST_LIKENESS = 0.5
#: Words that are this much like one phrase are no candidate for a phrase that is less like them.
_SPOKEN_FOR = 0.85
#: The words of one phrase follow each other within this.
_MOST_PAUSE_SECONDS = 1.5


class Candidate(NamedTuple):
    #: The words are `words[first:last]`.
    first: int
    last: int
    phrase: str
    #: From 0 to 1, which is the same letters.
    likeness: float


def letters_of(text: str) -> str:
    """In Latin letters, since a recogniser writes a foreign name in either script."""
    return re.sub("[^a-z0-9]", "", anyascii(text).lower().replace("&", "and"))


class Spellings:
    """Every run of words, since a recogniser divides a strange name anywhere."""

    def __init__(self, words: Sequence[Word], phrases: Sequence[str]) -> None:
        most = 1.5 * max((len(letters_of(phrase)) for phrase in phrases), default=0) + 2
        letters, runs = [letters_of(word.text) for word in words], []
        for first in (at for at, own in enumerate(letters) if own):
            joined = ""
            for at in range(first, len(words)):
                is_apart = at > first and words[at].start - words[at - 1].end > _MOST_PAUSE_SECONDS
                if is_apart or len(joined := joined + letters[at]) > most:
                    break
                runs += [(first, at + 1, joined)] if letters[at] else []
        self._places = [run[:2] for run in runs]
        self._letters = [run[2] for run in runs]
        sounds = spell(letters, by_sound=True)
        starts = dict(zip(sounds.words[::-1], sounds.starts[::-1], strict=True))
        ends = dict(zip(sounds.words, sounds.ends, strict=True))
        self._sounds = [sounds.run[starts[first] : ends[last - 1]] for first, last in self._places]

    def candidates(self, phrases: Mapping[str, Sequence[str]]) -> dict[str, list[Candidate]]:
        """For each owner of phrases, in order. Words that are nearer to another's are left out."""
        found, best = (
            {owner: self._alike(own) for owner, own in phrases.items()},
            dict[int, float](),
        )
        for each in (each for own in found.values() for each in own):
            for at in range(each.first, each.last) if each.likeness >= _SPOKEN_FOR else ():
                best[at] = max(best.get(at, 0.0), each.likeness)
        return {
            owner: [e for e in own if min(best.get(at, 0) for at in range(*e[:2])) <= e.likeness]
            for owner, own in found.items()
        }

    def _alike(self, phrases: Sequence[str]) -> list[Candidate]:
        """Of those that share a word, only the most alike is kept."""
        from rapidfuzz.distance import Indel
        from rapidfuzz.process import cdist

        found: list[Candidate] = []
        for phrase in phrases:
            if (letters := letters_of(phrase)) and self._places:
                sound = spell([letters_of(word) for word in phrase.split()], by_sound=True).run
                spelt, sounded = (
                    cdist([own], runs, scorer=Indel.normalized_similarity)[0]
                    for own, runs in ((letters, self._letters), (sound, self._sounds))
                )
                likeness = np.where(spelt == 1, 1, (spelt + sounded) / 2)
                found += (
                    Candidate(*self._places[at], phrase, float(likeness[at]))
                    for at in np.flatnonzero(likeness >= LEAST_LIKENESS)
                )
        taken, kept = set[int](), []
        for each in sorted(found, key=lambda each: (-each.likeness, each.first - each.last)):
            if taken.isdisjoint(own := range(each.first, each.last)):
                taken.update(own)
                kept.append(each)
        return sorted(kept)
