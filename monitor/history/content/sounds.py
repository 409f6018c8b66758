"""Which of a station's archived air is music, which speech and which silence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ingest.fingerprints.scheme import Scheme
from monitor.history.archive.air import GROUP_SECONDS, Air, read_air
from monitor.history.archive.folder import AirFile
from monitor.history.content.features import STEP_GROUPS
from monitor.history.content.model import MUSIC, SILENCE, SPEECH, chances_in
from monitor.model.spans import Span, cut_up, intersect, unite

STEP_SECONDS = STEP_GROUPS * GROUP_SECONDS
#: The model hears this far to either side.
CONTEXT_SECONDS = 20.0
#: Chances are averaged over so many steps, so that one pause or one shout cuts no span.
SMOOTHING_STEPS = 5
#: Air is read this much at a time.
WINDOW_SECONDS = 3600.0
#: For `possible_speech`: the least chance, the margin around it, and the holes that are closed.
POSSIBLE_CHANCE, MARGIN_SECONDS, PAUSE_SECONDS = 0.1, 2.0, 3.0


class Sounds(NamedTuple):
    """The first three do not overlap. Of time that is in none of them, nothing is known."""

    music: list[Span]
    speech: list[Span]
    silence: list[Span]
    #: `speech`, its surroundings and all that is in doubt, for those who must miss no word.
    possible_speech: list[Span]

    @property
    def known(self) -> list[Span]:
        return unite([*self.music, *self.speech, *self.silence])

    def within(self, spans: Sequence[Span]) -> Sounds:
        return Sounds(*(intersect(own, spans) for own in self))


def read_sounds(files: Sequence[AirFile], spans: Sequence[Span], scheme: Scheme) -> Sounds:
    """Of those parts of the spans that a station's files hold."""
    held = unite((file.start - 1, file.end + 1) for file in files)
    parts = [Sounds([], [], [], [])]
    for window in cut_up(intersect(spans, held), WINDOW_SECONDS):
        start, end = window[0][0] - CONTEXT_SECONDS, window[-1][1] + CONTEXT_SECONDS
        parts.append(sounds_in(read_air(files, start, end, scheme)).within(window))
    return Sounds(*(unite(s for own in kind for s in own) for kind in zip(*parts, strict=True)))


def sounds_in(air: Air) -> Sounds:
    found: list[list[Span]] = [[], [], [], []]
    for start, end in air.spans:
        first = air.group_at(start)
        if not len(groups := air.groups[first : air.group_at(end)]):
            continue
        chances = _smoothed(chances_in(groups))
        likeliest = chances.argmax(axis=1)
        chosen = [likeliest == kind for kind in (MUSIC, SPEECH, SILENCE)]
        for own, steps in zip(found, [*chosen, chances[:, SPEECH] >= POSSIBLE_CHANCE], strict=True):
            edges = np.flatnonzero(np.diff(steps, prepend=False, append=False)).tolist()
            # Each stretch keeps its own edges, which need not lie on a step.
            exact = {0: start, len(steps): end}
            times = [exact.get(at, air.time_of(first + at * STEP_GROUPS)) for at in edges]
            own += zip(times[::2], times[1::2], strict=True)
    music, speech, silence, possible = found
    wide = unite(((a - MARGIN_SECONDS, b + MARGIN_SECONDS) for a, b in possible), PAUSE_SECONDS)
    return Sounds(unite(music), unite(speech), unite(silence), intersect(wide, air.spans))


def _smoothed(chances: np.ndarray) -> np.ndarray:
    padded = np.pad(chances, ((SMOOTHING_STEPS // 2,) * 2, (0, 0)), "edge")
    return np.mean([padded[at : at + len(chances)] for at in range(SMOOTHING_STEPS)], axis=0)
