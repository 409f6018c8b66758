"""Listens again where a transcript is near a phrase: which of the two was said?

The phrase and the words that were heard compete on the same audio. Left alone, the recogniser
is against any name that it does not know. Told the name, it hears it in whatever is near. So
they compete both ways, and the mean of the two results counts.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable, Sequence

import numpy as np

from monitor.model.spans import Span
from monitor.model.transcripts import Word, spoken_text
from monitor.speech.reads import MOST_GAP_SECONDS, PARTING_SECONDS, Clarity, Mention
from monitor.speech.recogniser import Recogniser
from monitor.speech.sentences import sentence_around
from monitor.speech.spelling import Candidate

#: This much of its sentence is heard before the phrase and after it.
_BEFORE_SECONDS, _AFTER_SECONDS, _MARGIN_SECONDS = 4.0, 2.5, 0.25
#: The encoder's cost grows with its input, and it does badly on less than this.
_SHORTEST_INPUT_SECONDS, _LONGEST_INPUT_SECONDS = 10.0, 30.0
#: The least lead of the phrase. A rival's name that differs in one sound is seldom clear.
_LEADS = {Clarity.CLEAR: -1.5, Clarity.LIKELY: -4.5, Clarity.FAINT: -9.5}
#: From these likenesses, words are listened to again: anywhere, or with others like them nearby.
#: Beside a mention, so are the few most alike of all the rest.
_ALONE, _IN_COMPANY, _TRIED_BESIDE = 0.8, 0.65, 3
#: Without audio, words this much alike are taken for the phrase, but not clearly.
_BY_SPELLING = 0.85


def mentions_among(
    candidates: Sequence[Candidate],
    words: Sequence[Word],
    lead: Callable[[Candidate], float | None],
) -> list[Mention]:
    """In order. `lead` is costly, and most candidates are ordinary words."""
    starts = [words[each.first].start for each in candidates]

    def near(at: int) -> list[int]:
        first, last = (bisect(starts, starts[at] + side * MOST_GAP_SECONDS) for side in (-1, 1))
        return [other for other in range(first, last) if other != at]

    def is_promising(at: int) -> bool:
        likeness = candidates[at].likeness
        return likeness >= _ALONE or (
            likeness >= _IN_COMPANY
            and any(candidates[other].likeness >= _IN_COMPANY for other in near(at))
        )

    promising = filter(is_promising, range(len(candidates)))
    judged = {at: _clarity(candidates[at], words, lead) for at in promising}
    for at in [at for at, clarity in judged.items() if clarity and clarity >= Clarity.LIKELY]:
        beside = near(at)
        if not any(judged.get(o) and abs(starts[o] - starts[at]) < PARTING_SECONDS for o in beside):
            for other in sorted(beside, key=lambda o: -candidates[o].likeness)[:_TRIED_BESIDE]:
                judged[other] = _clarity(candidates[other], words, lead)
    return [_mention(candidates[at], words, own) for at, own in sorted(judged.items()) if own]


def _clarity(
    candidate: Candidate, words: Sequence[Word], lead: Callable[[Candidate], float | None]
) -> Clarity | None:
    own, phrase = words[candidate.first : candidate.last], candidate.phrase
    if candidate.likeness == 1 and sentence_around(own, 0, 1) == (0, len(own)):
        # "Shell" is a name, and "shell" is probably not.
        is_ordinary = " " not in phrase and spoken_text(own).islower() and not phrase.islower()
        return Clarity.LIKELY if is_ordinary else Clarity.CLEAR
    if (found := lead(candidate)) is None:
        return Clarity.LIKELY if candidate.likeness >= _BY_SPELLING else None
    return next((clarity for clarity, least in _LEADS.items() if found >= least), None)


def _mention(candidate: Candidate, words: Sequence[Word], clarity: Clarity) -> Mention:
    first, last = sentence_around(words, candidate.first, candidate.last)
    lead_in = spoken_text(words[first : candidate.first])
    return Mention(words[first].start, words[last - 1].end, candidate.phrase, clarity, lead_in)


def lead_of_phrase(
    recogniser: Recogniser,
    audio_of: Callable[[Span], np.ndarray | None],
    words: Sequence[Word],
    candidate: Candidate,
    language: str,
) -> float | None:
    """How much likelier the phrase is than the words heard, as a logarithm. None without audio."""
    first, last = candidate.first, candidate.last
    begins, ends = sentence_around(words, first, last)
    before = [w for w in words[begins:first] if w.start > words[first].start - _BEFORE_SECONDS]
    after = [w for w in words[last:ends] if w.end < words[last - 1].end + _AFTER_SECONDS]
    heard = [*before, *words[first:last], *after]
    span = heard[0].start - _MARGIN_SECONDS, heard[-1].end + _MARGIN_SECONDS
    if (samples := audio_of(span)) is None:
        return None
    seconds = min(max(_SHORTEST_INPUT_SECONDS, span[1] - span[0] + 2), _LONGEST_INPUT_SECONDS)
    passage = recogniser.listen(samples, 2 * round(seconds / 2), language)
    # Both end with the same punctuation, so that only the words differ.
    ending = words[last - 1].text[len(words[last - 1].text.rstrip(",.?!;:")) :]
    phrase = Word(candidate.phrase.rstrip(",.?!;:") + ending, 0.0, 0.0)
    rival, own = spoken_text(heard), spoken_text([*before, phrase, *after])

    def lead(hint: str) -> float:
        return recogniser.fit(passage, own, hint) - recogniser.fit(passage, rival, hint)

    hinted = lead(candidate.phrase)
    return hinted if hinted < _LEADS[Clarity.FAINT] else (hinted + lead("")) / 2
