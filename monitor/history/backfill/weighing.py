"""Weighs a late claim against the plays that the log already has for the same air."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames
from monitor.history.archive.air import Air
from monitor.history.play_changes import PlayChanges, span_of
from monitor.history.search.claims import Claim
from monitor.history.search.likelihood import VOICE, Line, weigh_groups
from monitor.history.search.lines import fit_line, locate
from monitor.history.search.passages import Passage
from monitor.history.search.patterns import Pattern, pitch_of
from monitor.history.search.rivals import duel
from monitor.history.spans import overlap
from monitor.model.events import Play

#: Plays that overlap by less than this, and by less than half the shorter, are in a crossfade.
CROSSFADE_SECONDS = 4.0

#: A reference's stored words, by its id; None if it has left the catalogue.
StoredPatterns = Callable[[str], Pattern | None]


def weigh_in(changes: PlayChanges, play: Play, air: Air, stored: StoredPatterns) -> None:
    """Add a back-filled play, let it take over logged ones, or drop it."""
    if same := changes.parts_of(play):
        changes.extend(same, play, "the archive shows more of the airing")
        return
    beaten = []
    for old in changes.near(play):
        if old.id in changes.added or not _disputes(old, play):
            continue
        # Both by their stored words, since the audio of only one may be at hand.
        disputed = max(old.start, play.start), min(old.end, play.end)
        holder, challenger = (_claim(p, stored(p.reference), air, disputed) for p in (old, play))
        if holder is None or challenger is None:
            # A play whose reference has gone cannot be judged. It keeps air that it has whole.
            if overlap(span_of(old), span_of(play)) > 0.75 * (play.end - play.start):
                return
            continue
        result = duel(holder, challenger)
        if result.loser_stands:
            continue
        if not result.challenger_wins or old.id in changes.settled:
            return
        beaten.append(old)
    if beaten:
        changes.supersede(beaten, play, f"{play.reference} explains this air time better")
    else:
        changes.add(play)


def _disputes(one: Play, other: Play) -> bool:
    shorter = min(one.end - one.start, other.end - other.start)
    return overlap(span_of(one), span_of(other)) > min(CROSSFADE_SECONDS, shorter / 2)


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
