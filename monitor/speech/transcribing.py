"""From a stretch of audio to its words."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from monitor.model.spans import Span, intersect, subtract, total_seconds, unite
from monitor.model.transcripts import Transcript, Word, spoken_text
from monitor.speech.recogniser import RATE, VOICE_STEP, Recogniser

_STEP_SECONDS = VOICE_STEP / RATE
#: The recogniser invents words in music and near-silence, so it gets only what holds a voice.
_VOICE, _SHORTEST_VOICE_SECONDS, _VOICE_MARGIN_SECONDS = 0.35, 0.4, 0.5
#: A passage ends at the clearest pause between these lengths, or where the voice stops for long.
_SHORTEST_CUT, _LONGEST_PASSAGE, _LONG_PAUSE = 20.0, 29.0, 5.0
#: The recogniser sometimes leaves out a sentence. This much voice without words is heard again.
_SKIPPED_SECONDS, _LONGEST_WORD_SECONDS = 2.0, 1.0
#: Text that compresses this well is the recogniser in a loop.
_LOOPING = 2.4


class Talk:
    """Audio that begins at the air time `start`, and where it has a voice."""

    def __init__(self, recogniser: Recogniser, samples: np.ndarray, start: float) -> None:
        self._recogniser, self._samples, self._start = recogniser, samples, start
        self._voice = recogniser.voice(samples)

    def pause_in(self, start: float, end: float) -> float:
        """The moment at which a cut is least likely to part a word."""
        first, last = (max(round((t - self._start) / _STEP_SECONDS), 0) for t in (start, end))
        steps = self._samples[first * VOICE_STEP : last * VOICE_STEP]
        if (count := len(steps) // VOICE_STEP) < 8:
            return end
        level = steps[: count * VOICE_STEP].reshape(count, -1).std(axis=1)
        busy = self._voice[first : first + count] + level / (level.mean() + 1e-9)
        quietest = int(np.convolve(busy, np.ones(7), "valid").argmin()) + 3.5
        return self._start + (first + quietest) * _STEP_SECONDS

    def transcripts(self, spans: Sequence[Span]) -> Iterator[Transcript]:
        """One for each passage in these spans that has a voice."""
        voiced = intersect(self._voiced(), spans)
        for passage in self._passages(voiced):
            words, language = self._words(passage)
            for hole in subtract([passage], unite(word[1:] for word in words)):
                if total_seconds(own := intersect(voiced, [hole])) >= _SKIPPED_SECONDS:
                    words += self._words((own[0][0], own[-1][1]), language)[0]
            yield Transcript(*passage, sorted(words, key=attrgetter("start")), language)

    def _voiced(self) -> list[Span]:
        edges = np.flatnonzero(np.diff(self._voice >= _VOICE, prepend=False, append=False))
        runs = unite((self._start + _STEP_SECONDS * edges.reshape(-1, 2)).tolist(), 0.2)
        return unite(
            (max(start - _VOICE_MARGIN_SECONDS, self._start), end + _VOICE_MARGIN_SECONDS)
            for start, end in runs
            if end - start >= _SHORTEST_VOICE_SECONDS
        )

    def _passages(self, voiced: list[Span]) -> Iterator[Span]:
        for start, end in unite(voiced, _LONG_PAUSE):
            while end - start > _LONGEST_PASSAGE:
                cut = self.pause_in(start + _SHORTEST_CUT, start + _LONGEST_PASSAGE)
                yield start, cut
                start = next((max(a, cut) for a, b in voiced if b > cut), end)
            if end - start >= _SHORTEST_VOICE_SECONDS:
                yield start, end

    def _words(
        self, span: Span, language: str = "", may_divide: bool = True
    ) -> tuple[list[Word], str]:
        start, end = span
        first, last = (round((time - self._start) * RATE) for time in span)
        passage = self._recogniser.listen(self._samples[first:last], language=language)
        words, language = self._recogniser.words(passage), passage.language
        text = spoken_text(words).encode()
        if len(text) <= _LOOPING * len(zlib.compress(text)):
            return [_dated(word, span) for word in words], language
        if not may_divide or end - start < 2 * _SKIPPED_SECONDS:
            return [], language
        cut = self.pause_in(start + (end - start) / 3, end - (end - start) / 3)
        halves = (self._words(half, language, False)[0] for half in ((start, cut), (cut, end)))
        return [word for half in halves for word in half], language


def _dated(word: Word, passage: Span) -> Word:
    """The alignment draws a word out over whatever was skipped after it."""
    start, end = (min(passage[0] + time, passage[1] - 0.02) for time in (word.start, word.end))
    return Word(word.text, start, min(end, start + _LONGEST_WORD_SECONDS))
