"""Weighs a late claim against the plays that the log already has for the same air."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames
from monitor.history.archive.air import Air
from monitor.history.search.claims import Claim
from monitor.history.search.likelihood import VOICE, Line, weigh_groups
from monitor.history.search.lines import fit_line, locate
from monitor.history.search.passages import Passage
from monitor.history.search.patterns import Pattern, pitch_of
from monitor.history.search.rivals import duel
from monitor.log import Duel, audio_of
from monitor.model.plays import Play
from monitor.model.spans import overlap

#: Plays that overlap by less than this, and by less than half the shorter, are in a crossfade.
CROSSFADE_SECONDS = 4.0

#: The stored words of a play's recording; None if that has left the catalogue.
StoredPatterns = Callable[[Play], Pattern | None]


def duels_of(
    play: Play, logged: Sequence[Play], air: Air, stored: StoredPatterns
) -> dict[str, Duel]:
    """How the audio decides between a new play and each logged one that claims the same air."""
    duels: dict[str, Duel] = {}
    for old in logged:
        if audio_of(old) == audio_of(play) or not _disputes(old, play):
            continue
        # Both by their stored words, since the audio of only one may be at hand.
        disputed = max(old.start, play.start), min(old.end, play.end)
        holder, challenger = (_claim(each, stored(each), air, disputed) for each in (old, play))
        if holder is not None and challenger is not None:
            result = duel(holder, challenger)
            outcome: Duel = "wins" if result.challenger_wins else "loses"
            duels[audio_of(old)] = "both stand" if result.loser_stands else outcome
    return duels


def _disputes(one: Play, other: Play) -> bool:
    shorter = min(one.end - one.start, other.end - other.start)
    return overlap(one.span, other.span) > min(CROSSFADE_SECONDS, shorter / 2)


def _claim(
    play: Play, pattern: Pattern | None, air: Air, disputed: tuple[float, float]
) -> Claim | None:
    """A play's evidence on the air. It may have jumped in its reference by the disputed part."""
    first, last = air.group_at(play.start), air.group_at(play.end)
    if pattern is None or first >= last:
        return None
    words, low, high = pattern.words, *map(air.group_at, disputed)
    variant = min(range(len(words)), key=lambda v: abs(pitch_of(len(words), v) - play.pitch))
    origin = seconds_to_frames(play.reference_start) - play.speed * STEADY_STEP * first
    logged: Line = (origin, play.speed, variant, VOICE)
    located = locate(air.groups, low, high, words, logged)
    lines = [logged, located]
    lines += [fit_line(air.groups, words, line, (low + high) // 2)[0] for line in (logged, located)]
    options = [weigh_groups(air.groups, first, last, 1, words, line) for line in lines]
    best = int(np.argmax([evidence.sum() for evidence in options]))
    evidence = options[best].copy()
    there = slice(low - first, high - first)
    local = max(options, key=lambda option: option[there].sum())
    if local[there].sum() > 2 * evidence[there].sum():
        evidence[there] = local[there]
    return Claim(pattern, [Passage(lines[best], first, evidence)])
