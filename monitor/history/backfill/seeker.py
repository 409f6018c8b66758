"""The seeker: it finds references in archived air, and weighs their plays against logged ones."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from indexer.catalogue.files import local_path, renewed_stamp
from indexer.index.listing import Listing
from indexer.reference import Reference
from indexer.search.warp import Warp
from ingest.audio.files import read_audio
from ingest.errors import AudioError
from ingest.fingerprints.planes import SHIFT_RATIO
from ingest.fingerprints.scheme import (
    CHUNK_FRAMES,
    STEADY_STEP,
    frames_to_seconds,
    seconds_to_frames,
)
from monitor.history.archive.air import Air, read_air, seconds_to_groups
from monitor.history.archive.folder import AirFile
from monitor.history.search import likelihood
from monitor.history.search.claims import SNAP_FRAMES, Claim, find_claims
from monitor.history.search.likelihood import VOICE, Line, weigh_groups
from monitor.history.search.lines import fit_line, locate
from monitor.history.search.passages import CLEAR_LEVEL, ENOUGH, Passage, clear_part
from monitor.history.search.patterns import (
    QUICK_MASK,
    Pattern,
    shift_step,
    words_of_audio,
    words_of_groups,
)
from monitor.history.search.rivals import duel, settle_claims
from monitor.history.search.sieve import SHORT_FRAMES, Sieve
from monitor.log import Detection, Duel, audio_of
from monitor.matching.settings import MAX_WARP_PERCENT, MatchSettings
from monitor.model.plays import Play, credits_of
from monitor.model.spans import overlap

#: Patterns that are kept for another use. One made from a song's audio takes 2 MB.
KEPT_PATTERNS = 256
#: The constants of `confidence`, as the live matcher has them, but for a group of four frames.
HALF_CLEAR, CLEAR_LEAD = 0.6, 30.0
#: Differences are marked in a play whose usual evidence a group is at least this, where it stays
#: under a share of that for so many groups. The windows blur a difference's ends by about two.
MARKED_LEVEL, DIFFERENT_SHARE = 2 * CLEAR_LEVEL, 0.2
DIFFERENT_GROUPS, BLUR_GROUPS = seconds_to_groups(0.3), 1
#: Where the reference is this faint, processing on air may leave nothing of it.
FAINT_DB = 20
#: A measured pitch this near to the speed, or to 1, is reported as that.
PITCH_RESOLUTION = 0.005
#: Plays that overlap by less than this, and by less than half the shorter, are in a crossfade.
CROSSFADE_SECONDS = 4.0

#: The stored words of a play's recording; None if that has left the catalogue.
StoredPatterns = Callable[[Play], Pattern | None]


class Patterns:
    """References as patterns: from their files where those are in reach, or from the store."""

    def __init__(self, catalogue: Listing) -> None:
        self.scheme = catalogue.scheme()
        self.catalogue = catalogue
        self.of_audio = functools.lru_cache(KEPT_PATTERNS)(self._of_audio)
        self._of_id = functools.lru_cache(KEPT_PATTERNS)(self._read)

    def stored(self, reference: Reference) -> Pattern | None:
        """None if it has left the catalogue."""
        words = self.catalogue.words(reference)
        if words is None:
            return None
        return Pattern(words_of_groups(words.groups), reference.audible, words.dips_db)

    def of_play(self, play: Play) -> Pattern | None:
        return self._of_id(play.reference, play.recording)

    def _read(self, reference_id: str, recording: str) -> Pattern | None:
        reference = self.catalogue.get(reference_id)
        return self.stored(reference) if reference and reference.recording == recording else None

    def _of_audio(self, reference: Reference) -> Pattern | None:
        """None unless the file is there, and is still what was indexed."""
        path, stored = local_path(reference.path), self.catalogue.words(reference)
        if not (stored and reference.path and renewed_stamp(path, reference.stamp)):
            return None
        try:
            words = words_of_audio(read_audio(path, part=reference.part), self.scheme)
        except AudioError:
            return None
        if abs(words.shape[1] - reference.frames) > 2 * STEADY_STEP:
            return None
        return Pattern(words, reference.audible, stored.dips_db)


class Seeker:
    """Searches air for a batch of references at once."""

    def __init__(
        self, references: Sequence[Reference], patterns: Patterns, settings: MatchSettings
    ) -> None:
        self._patterns, self._settings = patterns, settings
        self._sought: list[tuple[Reference, Pattern]] = []
        for reference in references:
            is_short = reference.frames <= SHORT_FRAMES
            if pattern := (is_short and patterns.of_audio(reference)) or patterns.stored(reference):
                self._sought.append((reference, pattern))
        self._sieve = Sieve(
            [pattern for _, pattern in self._sought], Warp.of(settings.warp_percent)
        )

    @property
    def references(self) -> list[Reference]:
        """Those of the batch that were still in the catalogue."""
        return [reference for reference, _ in self._sought]

    def read(self, files: Sequence[AirFile], start: float, end: float) -> Air:
        return read_air(files, start, end, self._patterns.scheme)

    def weigh(self, play: Play, logged: Sequence[Play], air: Air) -> Detection:
        return Detection(play, duels=duels_of(play, logged, air, self._patterns.of_play))

    def find(self, air: Air, station: str, recordings: Collection[str]) -> list[Play]:
        """The plays of these recordings."""
        claims, references = [], {}
        for number, hits in self._sieve.hits(air.groups):
            reference, pattern = self._sought[number]
            if reference.recording not in recordings:
                continue
            is_long = reference.frames > SHORT_FRAMES
            finer = functools.partial(self._patterns.of_audio, reference) if is_long else None
            least = self._settings.min_seconds_of(reference)
            settings = replace(self._settings, min_play_seconds=least)
            for claim in find_claims(air.groups, pattern, hits, settings, finer):
                claims.append(claim)
                references[claim.pattern] = reference
        return [
            describe(claim, lead, references[claim.pattern], station, air)
            for claim, lead in settle_claims(claims, self._settings)
        ]


def describe(claim: Claim, lead: float, reference: Reference, station: str, air: Air) -> Play:
    opening, main, closing = claim.passages[0], claim.main, claim.passages[-1]
    head, tail = opening.positions[0], claim.pattern.frames - closing.positions[1]
    early, late = (frames if frames < SNAP_FRAMES else 0.0 for frames in (head, tail))
    start = air.time_of(opening.first) - frames_to_seconds(early)
    sums = likelihood.tally(air.groups, main.first, main.last, claim.pattern.words, main.line)
    level = claim.score / (closing.last - opening.first)
    confidence = (
        claim.score
        / (claim.score + ENOUGH)
        * (1 - 0.5 ** (1 + level / HALF_CLEAR))
        * (1 - 0.5 ** (1 + lead / CLEAR_LEAD))
    )
    return Play(
        id="",  # The log gives it one.
        station=station,
        **credits_of(reference),
        start=round(start, 3),
        end=round(air.time_of(closing.last - 1) + frames_to_seconds(STEADY_STEP + late), 3),
        reference_start=round(frames_to_seconds(head - early), 3),
        speed=round(main.line[1], 4),
        pitch=round(_pitch(air.groups, claim.pattern.words, main), 4),
        coverage=round(claim.coverage, 3),
        ber=round(float(sums[likelihood.WRONG_BITS] / max(sums[likelihood.BITS], 1)), 3),
        confidence=round(confidence, 3),
        origin="backfill",
        differences=tuple(span for part in claim.passages for span in _differences(claim, part)),
    )


def _pitch(groups: np.ndarray, words: np.ndarray, passage: Passage) -> float:
    """Place the peak of agreement between the best shift near the line's and its neighbours."""
    (origin, speed, shift, condition), step = passage.line, shift_step(words)
    shifts = [(shift // step + by) * step for by in range(-2, 3)]
    lines = ((origin, speed, near, condition) for near in shifts)
    sums = (likelihood.tally(groups, passage.first, passage.last, words, line) for line in lines)
    agreements = [each[likelihood.STEADY_AGREEMENT] for each in sums]
    peak = 1 + int(np.argmax(agreements[1:-1]))
    below, best, above = agreements[peak - 1 : peak + 2]
    drop = best - min(below, above)
    between = np.clip((above - below) / (2 * drop), -1, 1) if drop > 0 else 0.0
    pitch = float(SHIFT_RATIO ** (shifts[peak] + step * between))
    nearest = min((1.0, speed), key=lambda likely: abs(likely - pitch))
    return nearest if abs(nearest - pitch) < PITCH_RESOLUTION else pitch


def _differences(claim: Claim, passage: Passage) -> list[tuple[float, float]]:
    usual = float(np.median(passage.evidence))
    if usual < MARKED_LEVEL:
        return []
    (opens, _), scale = passage.positions, passage.line[1] * STEADY_STEP
    pattern = claim.pattern
    frames = (opens + scale * np.arange(len(passage.evidence))).astype(int)
    frames = frames.clip(0, pattern.frames - 1)
    dips = pattern.dips_db[np.minimum(frames // CHUNK_FRAMES, len(pattern.dips_db) - 1)]
    heard = (pattern.words[len(pattern.words) // 2, frames, QUICK_MASK] != 0) & (dips < FAINT_DB)
    smooth = np.convolve(passage.evidence, np.full(3, 1 / 3), "same")
    lacking = heard & (smooth < DIFFERENT_SHARE * usual) & (passage.evidence != likelihood.BLANK)
    if pattern.frames > SHORT_FRAMES:  # A song's ends are faded and talked over.
        start, end = clear_part(passage.evidence)
        lacking[:start] = lacking[end:] = False
    edges = np.flatnonzero(np.diff(np.r_[False, lacking, False])).reshape(-1, 2)
    return [
        (
            round(frames_to_seconds(max(opens + scale * (first - BLUR_GROUPS), 0)), 2),
            round(frames_to_seconds(opens + scale * (last + BLUR_GROUPS)), 2),
        )
        for first, last in edges.tolist()
        if last - first >= DIFFERENT_GROUPS
    ]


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
    widest = Warp.of(MAX_WARP_PERCENT)  # The logged play may have been found with any setting.
    shift = min(widest.shifts, key=lambda shift: abs(SHIFT_RATIO**shift - play.pitch))
    origin = seconds_to_frames(play.reference_start) - play.speed * STEADY_STEP * first
    logged: Line = (origin, play.speed, shift, VOICE)
    located = locate(air.groups, low, high, words, logged)
    lines = [logged, located]
    lines += [
        fit_line(air.groups, words, line, (low + high) // 2, widest)[0]
        for line in (logged, located)
    ]
    options = [weigh_groups(air.groups, first, last, 1, words, line) for line in lines]
    best = int(np.argmax([evidence.sum() for evidence in options]))
    evidence = options[best].copy()
    there = slice(low - first, high - first)
    local = max(options, key=lambda option: option[there].sum())
    if local[there].sum() > 2 * evidence[there].sum():
        evidence[there] = local[there]
    return Claim(pattern, [Passage(lines[best], first, evidence)])
