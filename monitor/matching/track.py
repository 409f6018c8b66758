"""A track: one straight alignment of a station with a reference, followed as audio arrives."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from indexer.index.words import Words
from indexer.reference import Reference
from indexer.search.credibility import CLEAR_EVIDENCE, is_credible, is_specific
from indexer.search.evidence import CONFIRMED_EVIDENCE, SUMS, best_run, measure, weigh
from indexer.search.fitting import Alignment, improve
from ingest.fingerprints.scheme import CHUNK_FRAMES, seconds_to_frames
from monitor.matching.edges import BRIDGING_EVIDENCE, SHARPEN_FRAMES, reach, sharpen, sum_between
from monitor.matching.history import CAPACITY, History

#: Going back through history, a start is not looked for beyond this much without evidence.
BACKWARD_PATIENCE = seconds_to_frames(15)
#: The line is fitted again on this much recent audio: each chunk at first, then ever more rarely.
REFIT_FRAMES = seconds_to_frames(24)
MAX_REFIT_INTERVAL = seconds_to_frames(8)
PROVING_FRAMES = seconds_to_frames(4)
#: Evidence a frame that carries a clear play on. Presenters talk over so many intros that this long
#: before its clear part any evidence will do.
CARRYING_EVIDENCE = 0.08
INTRO_FRAMES = seconds_to_frames(10)
#: The clear part of a track is where it has this share of the evidence of its best second.
CLEAR_SHARE = 0.25


@dataclass(slots=True, eq=False, kw_only=True)
class Track:
    """Frame numbers are the history's; the track holds from `start` up to `end`."""

    reference: Reference
    #: None once the track can no longer grow.
    words: Words | None
    #: In absolute frame numbers.
    alignment: Alignment
    start: int
    end: int
    found_at: int
    #: Where the summed evidence peaks, at or a little after `end`.
    peak: int = 0
    start_time: float = 0.0
    end_time: float = 0.0
    start_position: float = 0.0
    end_position: float = 0.0
    score: float = 0.0
    #: Frames from `start` to `banked_to` have left the history; only these sums remain of them.
    banked_to: int = -1
    banked_score: float = 0.0
    banked_sums: np.ndarray = field(default_factory=lambda: np.zeros(SUMS))
    #: Frames heard since the last sign of this track.
    waited: int = 0
    level_db: float = 0.0
    #: It has been heard so clearly, for so long, that no later doubt can undo it.
    proven: bool = False
    #: What `judge` decided, and on how many frames it last tested whether the match is specific.
    credible: bool = False
    specific: bool = False
    judged_length: int = 0
    #: A second confirmer, if there is one, has agreed.
    vouched: bool = False
    #: evidence[n - base] belongs to frame n, up to `weighed_to`.
    evidence: np.ndarray = field(default_factory=lambda: np.zeros(CAPACITY, np.float32))
    base: int = 0
    weighed_to: int = 0
    refit_at: int = 0

    @classmethod
    def begin(
        cls, reference: Reference, words: Words, line: Alignment, history: History, row: int
    ) -> Track:
        """Follow `line`, which is in the history's rows and holds near `row`, both ways."""
        track = cls(
            reference=reference,
            words=words,
            alignment=line._replace(origin=line.origin - line.rate * history.first),
            start=history.first + max(row - CHUNK_FRAMES, 0),
            end=min(history.first + row + CHUNK_FRAMES, history.end),
            found_at=history.end,
            base=history.first,
            refit_at=history.end + CHUNK_FRAMES,
        )
        track._weigh(history, history.first)
        track._find_edges(history)
        track.judge(history)
        return track

    @property
    def confirmed(self) -> bool:
        return self.score >= CONFIRMED_EVIDENCE

    def position(self, frame: float) -> float:
        """The reference frame that this frame holds."""
        if frame > self.end:
            return self.alignment.origin + self.alignment.rate * frame
        share = (frame - self.start) / max(self.end - self.start, 1)
        return self.start_position + share * (self.end_position - self.start_position)

    def sum(self, first: int, last: int) -> float:
        """The evidence between two frames. Banked evidence is taken as evenly spread."""
        total = 0.0
        if first < self.banked_to and self.start < self.banked_to:
            banked = min(last, self.banked_to) - max(first, self.start)
            total = self.banked_score * max(banked, 0) / (self.banked_to - self.start)
        first, last = max(first, self.banked_to, self.base), min(last, self.weighed_to)
        if first < last:
            total += sum_between(self.evidence, first - self.base, last - self.base)
        return total

    def evidenced(self, first: int, last: int) -> tuple[int, int]:
        """What holds of a part of the track: a cut edge moves in to where the evidence begins."""
        if first < max(self.banked_to, self.base):
            return first, last
        _, start, end = best_run(self.evidence, first - self.base, last - self.base)
        if first > self.start:
            first = self.base + reach(self.evidence, start, first - self.base, CAPACITY, 0.0)
        if last < self.end:
            last = self.base + reach(self.evidence, end, last - self.base, CAPACITY, 0.0)
        return first, last

    def sums(self, history: History) -> np.ndarray:
        """What `evidence.measure` gives for the whole track."""
        return self.banked_sums + self._measure(history, self.end)

    def judge(self, history: History) -> None:
        """Decide whether this is the reference itself, or only something like it."""
        first, length = max(self.start, self.base), max(self.end - self.start, 1)
        if self.proven or not self.confirmed:
            self.credible = self.proven
        elif self.words is not None and self.end - first >= CHUNK_FRAMES // 2:
            self.credible = is_credible(self.sums(history), self.score / length)
            # This test is dear, and a little more audio does not change its answer.
            if self.credible and abs(length - self.judged_length) > self.judged_length // (
                1 if self.specific else 8
            ):
                self.judged_length = length
                self.specific = self.score >= 2 * CLEAR_EVIDENCE * length or self._is_specific(
                    history, first - self.base, self.end - self.base
                )
            self.credible = self.credible and self.specific

    def advance(self, history: History) -> None:
        """Take in the history's new frames."""
        if self.words is None or self.weighed_to >= history.end:
            return
        self._weigh(history, self.weighed_to)
        old_peak = self.peak
        self._extend(history)
        # A line that has just lost its hold may have drifted; later it would only fit chance.
        holding = self.peak > old_peak or (self.confirmed and self.waited < CHUNK_FRAMES)
        if holding and history.end >= self.refit_at:
            self._refit(history)
        if holding:
            self.judge(history)

    def bank(self, history: History, until: int) -> None:
        """Keep only the sums of the frames before `until`, which are about to be forgotten."""
        if (last := min(until, self.end)) > max(self.start, self.banked_to):
            self.banked_sums = self.banked_sums + self._measure(history, last)
            self.banked_score, self.banked_to = self.sum(self.start, last), last
        kept = self.evidence[until - self.base :]
        self.evidence[: len(kept)] = kept
        self.base, self.weighed_to = until, max(self.weighed_to, until)

    def retire(self, history: History) -> None:
        """Stop growing, and let go of the reference's words."""
        self.banked_sums, self.words = self.sums(history), None

    def snapshot(self, history: History) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _SAVED}
        return state | {
            "reference": asdict(self.reference),
            "alignment": list(self.alignment),
            "sums": self.sums(history).tolist(),
            "growing": self.words is not None,
        }

    @classmethod
    def restore(cls, state: dict[str, Any], words: Words | None, history: History) -> Track:
        methods = tuple(state["reference"]["methods"])
        return cls(
            reference=Reference(**state["reference"] | {"methods": methods}),
            words=words if state["growing"] else None,
            alignment=Alignment(*state["alignment"]),
            banked_to=state["end"],
            banked_score=state["score"],
            banked_sums=np.array(state["sums"]),
            base=history.first,
            weighed_to=max(state["end"], history.first),
            refit_at=history.end + MAX_REFIT_INTERVAL,
            **{name: state[name] for name in _SAVED},
        )

    def _line(self) -> Alignment:
        """The alignment in the history's rows."""
        origin, rate, shift, condition = self.alignment
        return Alignment(origin + rate * self.base, rate, shift, condition)

    def _weigh(self, history: History, first: int) -> None:
        assert self.words is not None
        frames = history.frames
        weigh(
            frames, first - self.base, len(frames), self.words.groups, *self._line(), self.evidence
        )
        self.weighed_to = history.end

    def _measure(self, history: History, last: int) -> np.ndarray | float:
        first = max(self.start, self.banked_to, self.base)
        if self.words is None or first >= last:
            return 0.0
        first, last = first - self.base, last - self.base
        return measure(history.frames, first, last, self.words.groups, *self._line()[:3])

    def _refit(self, history: History) -> None:
        assert self.words is not None
        self.refit_at = history.end + min((history.end - self.found_at) // 2, MAX_REFIT_INTERVAL)
        oldest = max(self.banked_to, self.base)
        margin = 0 if self.waited == 0 and self.confirmed else BACKWARD_PATIENCE // 4
        first = max(self.start - margin, history.end - REFIT_FRAMES, oldest)
        if self.end - first < CHUNK_FRAMES // 8:
            return
        pivot = (max(first, self.start) + self.end) // 2 - self.base
        rows = first - self.base, history.end - self.base
        old = tuple(self._line())
        line, _ = improve(history.frames, *rows, self.words.groups, old, pivot, 2)
        moved = line != old
        covers_start = self.banked_to < 0 and self.start >= first
        if moved:
            self.alignment = Alignment(line[0] - line[1] * self.base, *line[1:])
            self._weigh(history, oldest if covers_start else first)
        is_new = self.banked_to < 0 and history.end - self.found_at < PROVING_FRAMES
        if is_new or (moved and covers_start):
            self._find_edges(history)
        elif moved:
            self._extend(history, moved=True)

    def _find_edges(self, history: History) -> None:
        first, last = self.start - self.base, self.end - self.base
        _, start, end = best_run(self.evidence, first, last)
        end = max(end, start + 1)
        level = (
            max(
                sum_between(self.evidence, at, min(at + CHUNK_FRAMES, end))
                for at in range(start, end, CHUNK_FRAMES)
            )
            / CHUNK_FRAMES
        )
        start = reach(self.evidence, start, 0, BACKWARD_PATIENCE, 0.0)
        surplus = self.evidence[start:end] - np.float32(
            max(CLEAR_EVIDENCE / 2, CLEAR_SHARE * level)
        )
        clear, clear_start, clear_end = best_run(surplus, 0, len(surplus))
        if clear >= CONFIRMED_EVIDENCE:
            inner, end = start + clear_start, start + clear_end
            is_intro = clear_start <= INTRO_FRAMES
            tested = self.proven and abs(self.base + start - self.start) <= SHARPEN_FRAMES
            if not tested and not self._carries_on(history, start, inner, is_intro=is_intro):
                start = inner
        start = sharpen(self.evidence, start, end)
        self.start, self.end, self.peak = self.base + start, self.base + end, self.base + end
        self.start_time = history.time_of(self.start)
        self.start_position = self.alignment.origin + self.alignment.rate * self.start
        self.score = self.sum(self.start, self.end)
        self._extend(history, moved=True)

    def _extend(self, history: History, *, moved: bool = False) -> None:
        edge = max(self.peak - self.base, 0)
        inside = max(self.start, self.banked_to, self.base) - self.base
        # Frames that are gone since the peak are taken to have been against the track.
        lost = self.peak < self.base
        rows = history.end - self.base
        peak = reach(self.evidence, edge, rows, CAPACITY, -BRIDGING_EVIDENCE if lost else 0.0)
        is_clear = self.proven or self.score >= CLEAR_EVIDENCE * max(
            self.end - self.start, CHUNK_FRAMES
        )
        if peak != edge and is_clear and not self._carries_on(history, edge, peak):
            peak = edge
        if peak != edge or (moved and not lost):
            self.peak = self.base + peak
            self.end = self._without_ringing(
                self.base + sharpen(self.evidence, peak, min(inside, peak))
            )
            self.end_time = history.time_of(self.end)
            self.end_position = self.alignment.origin + self.alignment.rate * self.end
        self.score = self.sum(self.start, self.end)
        clear = CLEAR_EVIDENCE * max(self.end - self.start, PROVING_FRAMES)
        self.proven = self.proven or self.score >= 2 * clear

    def _without_ringing(self, end: int) -> int:
        """When a reference stops dead, the RASTA filter rings on alike in it and on air."""
        stop = round((self.reference.audible.stop - self.alignment.origin) / self.alignment.rate)
        rings = self.start < stop < end and self.sum(stop, end) < CLEAR_EVIDENCE * (end - stop)
        return stop if rings else end

    def _carries_on(
        self, history: History, first: int, last: int, *, is_intro: bool = False
    ) -> bool:
        """Whether these rows beside a clear play are more of it, not another song on its beat."""
        assert self.words is not None
        usual = self.score / max(self.end - self.start, 1)
        enough = CLEAR_EVIDENCE if is_intro else min(CLEAR_EVIDENCE, CLEAR_SHARE * usual)
        if sum_between(self.evidence, first, last) >= enough * (last - first):
            return True
        evidence_a_frame = best_run(self.evidence, first, last)[0] / (last - first)
        sums = measure(history.frames, first, last, self.words.groups, *self._line()[:3])
        is_enough = (
            is_intro or evidence_a_frame >= CARRYING_EVIDENCE or is_credible(sums, evidence_a_frame)
        )
        # A scrap is too short to test, and `sharpen` deals with it.
        return is_enough and (
            last - first <= SHARPEN_FRAMES or self._is_specific(history, first, last)
        )

    def _is_specific(self, history: History, first: int, last: int) -> bool:
        assert self.words is not None
        return is_specific(history.frames, first, last, self.words.groups, tuple(self._line()))


_SAVED = (
    "start",
    "end",
    "found_at",
    "peak",
    "start_time",
    "end_time",
    "start_position",
    "end_position",
    "score",
    "waited",
    "level_db",
    "proven",
    "credible",
    "specific",
    "judged_length",
    "vouched",
)
