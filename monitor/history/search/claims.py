"""A claim: the passages of one pattern that make one airing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from indexer.search.warp import Warp
from ingest.fingerprints.scheme import STEADY_STEP, frames_to_seconds, seconds_to_frames
from monitor.history.archive.air import GROUP_SECONDS, seconds_to_groups
from monitor.history.search.likelihood import Line, weigh_groups
from monitor.history.search.lines import follow_hits
from monitor.history.search.passages import CLEAR_LEVEL, ENOUGH, Passage, draw_passage, sharpened
from monitor.history.search.patterns import Pattern
from monitor.matching.settings import MatchSettings
from monitor.model.spans import overlap, total_seconds, unite

#: An edge this near to the pattern's own is the pattern's: a window cannot see closer.
SNAP_FRAMES = seconds_to_frames(0.2)
#: A line that covers this much is a whole airing, unless another has so many times its evidence.
#: After a slip, the line of a few last seconds also fits all the rest, faintly.
WHOLE_COVERAGE, OUTWEIGHED = 0.96, 1.5
#: A passage that sticks out from a stronger one by less than this lies inside it.
OWN_GROUPS = seconds_to_groups(0.7)
#: The parts of an edit last this long, and positions this close are the same place.
PART_GROUPS, NEAR_FRAMES = seconds_to_groups(3), seconds_to_frames(2)
#: A short reference need only air this share of itself.
SHORT_SHARE = 0.6
#: A shared phrase and some luck must not make a play: this much evidence has to lie outside the
#: best stretch of SHORT_SHARE of the least length.
BEYOND_PHRASE = 20.0
#: Lines are fitted this many percent beyond the warp, and dropped if they end up there. Held at
#: the limit, they would fit an airing that is further off in pieces, each with a wrong speed.
OVERSHOOT_PERCENT = 4.0


@dataclass(frozen=True, eq=False)
class Claim:
    pattern: Pattern
    #: In order of air, without overlaps.
    passages: Sequence[Passage]

    @property
    def span(self) -> tuple[int, int]:
        return self.passages[0].first, self.passages[-1].last

    @property
    def main(self) -> Passage:
        return max(self.passages, key=lambda passage: len(passage.evidence))

    @cached_property
    def score(self) -> float:
        return sum(passage.score for passage in self.passages)

    @cached_property
    def coverage(self) -> float:
        audible = self.pattern.audible
        covered = [
            (
                audible.start if first < audible.start + SNAP_FRAMES else first,
                audible.stop if last > audible.stop - SNAP_FRAMES else last,
            )
            for first, last in (passage.positions for passage in self.passages)
        ]
        return total_seconds(unite(covered)) / len(audible)

    def evidence(self, first: int, last: int) -> np.ndarray:
        """Of each of these groups; 0 where it claims nothing."""
        out = np.zeros(last - first, np.float32)
        for passage in self.passages:
            part = passage.between(first, last)
            out[part.first - first :][: len(part.evidence)] = part.evidence
        return out

    def between(self, first: int, last: int) -> Claim | None:
        parts = [sharpened(passage.between(first, last)) for passage in self.passages]
        parts = [part for part in parts if part.score > 0]
        return Claim(self.pattern, parts) if sum(part.score for part in parts) >= ENOUGH else None

    def is_within(self, warp: Warp) -> bool:
        _, rate, shift, _ = self.main.line
        # A pitch at the limit may lie between two shifts, and be fitted with either.
        return warp.allows(rate, shift - np.sign(shift))

    def is_long_enough(self, settings: MatchSettings) -> bool:
        whole = frames_to_seconds(len(self.pattern.audible))
        least = min(settings.min_play_seconds, SHORT_SHARE * whole)
        first, last = self.span
        if (last - first) * GROUP_SECONDS < least:
            return False
        phrase = max(seconds_to_groups(SHORT_SHARE * least), 1)
        sums = np.cumsum(np.r_[0, self.evidence(first, last)])
        return bool(self.score - (sums[phrase:] - sums[:-phrase]).max() >= BEYOND_PHRASE)


def find_claims(
    groups: np.ndarray,
    pattern: Pattern,
    hits: np.ndarray,
    settings: MatchSettings,
    finer: Callable[[], Pattern | None] | None = None,
) -> list[Claim]:
    """A pattern's airings, before any other pattern has had its say.

    Decoding a song costs more than searching weeks of air for it. So a pattern of stored words may
    come with `finer`, to make one from the audio only if something is found that is not clear.
    """
    patience = seconds_to_groups(settings.max_gap_seconds)
    warp, wider = (Warp.of(settings.warp_percent + more) for more in (0, OVERSHOOT_PERCENT))
    lines = follow_hits(groups, hits, pattern.words, pattern.dips_db, patience, wider)
    unclear = (not _is_clear(groups, pattern, *line) for line in lines)
    if finer is not None and any(unclear) and (better := finer()) is not None:
        pattern, hits = better, _at_finer_pitches(hits)
        lines = follow_hits(groups, hits, pattern.words, pattern.dips_db, patience, wider)
    runs: list[list[Passage]] = []
    for passage in _passages(groups, pattern, lines):
        if runs and _carries_on(Claim(pattern, runs[-1]), passage, patience):
            runs[-1].append(passage)
        else:
            runs.append([passage])
    claims = (Claim(pattern, run) for run in runs)
    return [claim for claim in claims if claim.is_long_enough(settings) and claim.is_within(warp)]


def find_passages(
    groups: np.ndarray, pattern: Pattern, hits: np.ndarray, patience: int, warp: Warp
) -> list[Passage]:
    """All that a pattern explains, in order of air and without overlaps."""
    lines = follow_hits(groups, hits, pattern.words, pattern.dips_db, patience, warp)
    return _passages(groups, pattern, lines)


def _passages(
    groups: np.ndarray, pattern: Pattern, lines: list[tuple[Line, int, int]]
) -> list[Passage]:
    drawn = filter(None, (draw_passage(groups, pattern.words, *line) for line in lines))
    return _without_overlaps([Claim(pattern, [passage]) for passage in drawn])


def _is_clear(groups: np.ndarray, pattern: Pattern, line: Line, first: int, last: int) -> bool:
    evidence = weigh_groups(groups, first, last, 1, pattern.words, line)
    return line[2] == 0 and evidence.mean() >= 2 * CLEAR_LEVEL


def _at_finer_pitches(hits: np.ndarray) -> np.ndarray:
    """A hit on stored words may be at the same pitch, or a quarter band to either side."""
    finer = np.repeat(hits, 3, axis=0)
    finer[:, 2] += np.tile([0, -1, 1], len(hits))
    return finer


def clusters(claims: Sequence[Claim]) -> Iterator[list[Claim]]:
    """The claims in order of air, cut wherever none overlaps the next."""
    cluster: list[Claim] = []
    reached = 0
    for claim in sorted(claims, key=lambda claim: claim.span):
        if cluster and claim.span[0] >= reached:
            yield cluster
            cluster = []
        cluster.append(claim)
        reached = max(reached, claim.span[1])
    if cluster:
        yield cluster


def _without_overlaps(claims: list[Claim]) -> list[Passage]:
    """A song's own repeats all claim the same air. The one that explains most of it gets it."""

    def rank(claim: Claim) -> tuple[int, int, float]:
        rivals = (other.score for other in waiting if overlap(other.span, claim.span) > 0)
        whole = claim.coverage >= WHOLE_COVERAGE and max(rivals) < OUTWEIGHED * claim.score
        return (0, claim.span[0] // OWN_GROUPS, -claim.score) if whole else (1, 0, -claim.score)

    standing: list[Claim] = []
    for waiting in clusters(claims):
        while waiting:
            standing.append(best := min(waiting, key=rank))
            left = (_beside(claim, best) for claim in waiting if claim is not best)
            waiting = list(filter(None, left))
    return sorted((claim.passages[0] for claim in standing), key=lambda passage: passage.first)


def _beside(weaker: Claim, stronger: Claim) -> Claim | None:
    if overlap(weaker.span, stronger.span) <= 0:
        return weaker
    (first, last), (start, end) = weaker.span, stronger.span
    if max(start - first, last - end) < OWN_GROUPS:
        return None
    return weaker.between(first, start) if start - first > last - end else weaker.between(end, last)


def _carries_on(claim: Claim, later: Passage, patience: int) -> bool:
    """Whether a jump within the pattern is a slip, an edit or a repeat, and not a second airing."""
    earlier, audible = claim.passages[-1], claim.pattern.audible
    gap = later.first - earlier.last
    if gap > patience or claim.coverage >= WHOLE_COVERAGE:
        return False
    left_at, resumed_at = earlier.positions[1], later.positions[0]
    near = min(NEAR_FRAMES, len(audible) // 4)
    lengths = earlier.last - claim.span[0], len(later.evidence)
    if abs(resumed_at - left_at - earlier.line[1] * STEADY_STEP * gap) <= near / 2:
        return max(lengths) >= PART_GROUPS or gap <= OWN_GROUPS
    if min(lengths) < PART_GROUPS:
        return False
    began_at = claim.passages[0].positions[0]
    return resumed_at > left_at - near or (
        left_at < audible.stop - near and resumed_at > began_at + near
    )
