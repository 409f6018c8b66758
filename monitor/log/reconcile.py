"""Which detections are one airing, and which airing stands where several claim the same air.

A *detection* is what a matcher, an import, a back-fill or a person reported. A *word* is what a
person has said about a play. Neither is ever changed or dropped. Plays are worked out from both,
anew whenever one is added, so a detection that lost comes back when the reason goes.
"""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from msgspec import Struct, structs

from monitor.model.plays import Play, credits_of, short_digest
from monitor.model.spans import Span, overlap, total_seconds

#: Two parts this near on air are one airing, if they agree on when the reference began.
PART_GAP_SECONDS = 10.0
#: Two connections to one stream date the same audio this far apart at most.
CLOCK_DOUBT_SECONDS = 5.0
#: A stream may lag a station's own logger by between these. Less is not worth telling.
LEAST_LAG_SECONDS, MOST_LAG_SECONDS = 1.5, 120.0
#: Edges that would move by less than this in all are not worth a correction.
EDGE_SECONDS = 1.0
#: A person gives a start to about this.
START_DOUBT_SECONDS = 2.5
#: Music this long repeats itself, so its second part may be placed at another chorus.
SONG_SECONDS = 60.0
#: A play is a rival of another when this much of it lies within that one. A crossfade is far less.
WITHIN_SHARE = 0.8
#: A whole play stands within one that is this many times as long, as a jingle does over a song.
#: Within a shorter one it is a cut of the same advert.
WHOLE_COVERAGE, OVERLAY_RATIO = 0.9, 4.0
#: Two searches measure the same airing's coverage this far apart at most.
COVERAGE_DOUBT = 0.03
#: Different searches count bit errors differently, so only a lead this large decides.
CLEAR_LEAD = 1.25

#: How a detection did against another recording on the same air. With `replaces` the other had
#: left the catalogue and could not be compared, so bit errors do not count.
Duel = Literal["wins", "loses", "both stand", "replaces"]


class Detection(Struct, frozen=True, array_like=True):
    play: Play
    #: The id of the live play that a break in hearing ended, if this is its rest.
    continues: str = ""
    #: By the other's `audio_key`.
    duels: dict[str, Duel] = {}
    #: The reference's audible length, where a person names it and nothing was measured.
    reference_seconds: float = 0.0
    #: The log fills in the rest: the ids of those that the same search let stand with this one...
    beside: tuple[str, ...] = ()
    #: ...and the name of its row of details, which follows renames.
    details: int = 0


class Word(Struct, frozen=True, array_like=True):
    """All that a person has said about a play. What is None follows the detections."""

    #: The detections that the play was made of then.
    parts: tuple[str, ...]
    rejected: bool = False
    start: float | None = None
    end: float | None = None
    heard_as: Detection | None = None


class Correction(Struct, frozen=True, array_like=True):
    """One thing that a person says. With nothing to change, it accepts the play."""

    rejected: bool | None = None
    start: float | None = None
    end: float | None = None
    heard_as: Detection | None = None
    undo: bool = False


class Case(Struct):
    """The detections and words that bear on one another, on one station."""

    #: In order of arrival.
    detections: list[Detection] = []
    #: By play, oldest first. The last one holds, and undoing takes it away.
    words: dict[str, list[Word]] = {}
    #: By detection, the id under which it has been shown. A play keeps its id as it changes.
    play_ids: dict[str, str] = {}
    #: Every id that has a row in the log, rejected or not.
    rows: list[str] = []


@dataclass(slots=True, eq=False)
class Airing:
    parts: list[Detection]
    word: Word | None = None
    id: str = ""
    #: What the parts add up to, and what that is after a person's word.
    detected: Play = None  # type: ignore[assignment]
    play: Play = None  # type: ignore[assignment]
    lost_to: Airing | None = None

    @property
    def is_manual(self) -> bool:
        return self.parts[0].play.origin == "manual"

    @property
    def is_denied(self) -> bool:
        """A play that was added by hand has nothing to stand on once that is undone."""
        return self.word.rejected if self.word else self.is_manual

    @property
    def rejected(self) -> bool:
        return self.is_denied or self.lost_to is not None

    @property
    def credited(self) -> Detection:
        return (self.word and self.word.heard_as) or self.parts[0]


def audio_key(reference: str, recording: str) -> str:
    """References that left the catalogue before store format 4 are known only by their id."""
    return recording or f"id {reference}"


def audio_of(play: Play) -> str:
    return audio_key(play.reference, play.recording)


def is_same_airing(one: Play, other: Play) -> bool:
    if audio_of(one) != audio_of(other):
        return False
    is_near = overlap(one.span, other.span) > -PART_GAP_SECONDS
    return _shares_most(one.span, other.span) or (is_near and _is_in_line(one, other))


def goes_on_after_break(first: Play, resumed: float, second: Play) -> bool:
    """Whether `second` is the rest of `first`, where hearing stopped and then `resumed`."""
    if audio_of(first) != audio_of(second) or second.end <= first.end:
        return False
    if not first.end - CLOCK_DOUBT_SECONDS <= second.start <= resumed + PART_GAP_SECONDS:
        return False
    # From its very beginning, or after the first must have ended, it is another airing.
    length = max(_reference_seconds(first), _reference_seconds(second))
    ends_within = (second.end - _top(first)) * first.speed <= length + PART_GAP_SECONDS
    is_other_chorus = length >= SONG_SECONDS and second.reference_start > CLOCK_DOUBT_SECONDS
    return _is_in_line(first, second) or (is_other_chorus and ends_within)


def clock_lag(logged: Sequence[Play], heard_again: Sequence[Play]) -> float:
    """How much later the log has these plays than another source of the same air does."""
    lags = []
    for play in heard_again:
        apart = [_top(old) - _top(play) for old in logged if audio_of(old) == audio_of(play)]
        lags += [lag for lag in sorted(apart, key=abs)[:1] if abs(lag) <= MOST_LAG_SECONDS]
    lag = statistics.median_low(lags) if lags else 0.0
    return lag if abs(lag) >= LEAST_LAG_SECONDS else 0.0


def is_logged_late(play: Play, logged: Sequence[Play], lag: float) -> bool:
    same = (old for old in logged if audio_of(old) == audio_of(play))
    return abs(lag) > CLOCK_DOUBT_SECONDS and any(_is_in_line(old, play, lag) for old in same)


def counts_twice(one: Play, other: Play) -> bool:
    """Whether the two, as they are shown, are one airing of one reference."""
    is_alike = one.reference == other.reference or audio_of(one) == audio_of(other)
    return is_alike and _shares_most(one.span, other.span)


def at_most(play: Play, reference_seconds: float) -> Play:
    """An end that was typed too late must not reach the next airing."""
    return play.replace(end=min(play.end, play.start + 1.1 * reference_seconds))


def is_same_air(part: Play, whole: Play) -> bool:
    """Whether the two take the same time, or begin together and are no jingle over a song."""
    begins_too = abs(part.start - whole.start) < START_DOUBT_SECONDS and _is_rival(part, whole)
    return begins_too or (_lies_within(part, whole) and _lies_within(whole, part))


def bears_on(one: Play, other: Play) -> bool:
    """Whether the two belong in one case."""
    shorter = min(one.seconds, other.seconds)
    return 3 * overlap(one.span, other.span) > shorter or is_same_airing(one, other)


def _shares_most(one: Span, other: Span) -> bool:
    return 2 * overlap(one, other) > min(one[1] - one[0], other[1] - other[0])


def joined(parts: Sequence[Play]) -> Play:
    """The play that parts of one airing add up to. They are in order of arrival."""
    first, end = min(parts, key=lambda part: part.span), max(part.end for part in parts)
    best = max(part.coverage for part in parts)
    fullest = [part for part in parts if best - part.coverage <= COVERAGE_DOUBT]
    whole = [part for part in fullest if end - first.start - part.seconds < EDGE_SECONDS]
    # Beside a gap in hearing, a play's edge may lie beyond where the reference ends.
    whole = whole or [part for part in fullest if part.coverage >= 1 - COVERAGE_DOUBT]
    if whole:
        # An import reports an airing only if it heard some of it that nobody had.
        measured = next((part for part in reversed(whole) if part.origin == "import"), whole[0])
    else:
        longest = max(parts, key=lambda part: part.seconds)
        apart = [p for p in parts if p is longest or not _lies_within(p, longest)]
        coverage = longest.coverage * (end - first.start) / longest.seconds
        measured = longest.replace(
            start=first.start,
            end=end,
            reference_start=first.reference_start,
            coverage=round(min(max(coverage, best), 1.0), 3),
            differences=tuple(sorted({span for part in apart for span in part.differences})),
        )
    return measured.replace(**credits_of(parts[0]), id=parts[0].id)


def say(case: Case, play_id: str, said: Correction) -> Airing | None:
    """Add a person's correction. Returns the airing as it then is, or None if there is none."""
    airing = next((each for each in settle(case) if each.id == play_id), None)
    if airing is None or (said.undo and airing.word is None):
        return None
    words, detected = case.words.pop(play_id, []), airing.detected
    word = airing.word or Word((), airing.rejected)
    given = {name: value for name, value in structs.asdict(said).items() if value is not None}
    del given["undo"]
    word = structs.replace(word, **given, parts=tuple(part.play.id for part in airing.parts))
    named = word.heard_as.play if word.heard_as else detected
    is_as_found = (named.reference, named.recording) == (detected.reference, detected.recording)
    # What is put back as it was found follows the detections again.
    word = structs.replace(
        word,
        start=None if word.start == detected.start else word.start,
        end=None if word.end == detected.end else word.end,
        heard_as=None if is_as_found else word.heard_as,
    )
    if words := words[:-1] if said.undo else [*words, word]:
        case.words[play_id] = words
    first = airing.parts[0]
    return next(each for each in settle(case) if first in each.parts)


def settle(case: Case) -> list[Airing]:
    """Every airing of the case. One that is set aside has an id only if it has been shown."""
    airings = _airings(case)
    arrival = {each.play.id: number for number, each in enumerate(case.detections)}
    defeats = {a: [b for b in airings if b is not a and _beats(b, a, arrival)] for a in airings}
    for airing in (each for each in airings if each.word is None):
        # A person's play that takes the place of a detected one also beats what that one beat.
        heirs = (c for b in defeats[airing] for c in defeats[b] if counts_twice(b.play, c.play))
        defeats[airing] += [heir for heir in list(heirs) if heir is not airing and heir.word]
    accepted: list[Airing] = []
    for airing in sorted(airings, key=lambda each: (each.word is None, len(defeats[each]))):
        rivals = (b for b in accepted if b in defeats[airing] or airing in defeats[b])
        winners = (b for b in rivals if b in defeats[airing] or not b.is_denied)
        airing.lost_to = None if airing.is_denied else next(winners, None)
        if airing.lost_to is None:
            accepted.append(airing)
    _give_ids(case, airings)
    return airings


def _airings(case: Case) -> list[Airing]:
    """The detections, grouped by the airing that they saw."""
    airings = [
        Airing([each for each in case.detections if each.play.id in words[-1].parts], words[-1], id)
        for id, words in case.words.items()
    ]
    spoken_for = {part.play.id for airing in airings for part in airing.parts}
    for new in (each for each in case.detections if each.play.id not in spoken_for):
        same = [a for a in airings if any(_are_parts(part, new) for part in a.parts)]
        # What a person kept apart stays apart, and so do two whole airings back to back.
        same.sort(key=lambda airing: (airing.is_denied, airing.word is None))
        own = same[0] if same else Airing([])
        for other in same[1:]:
            if other.word is None and not (_has_whole(own) and _has_whole(other)):
                own.parts += other.parts
                airings.remove(other)
        own.parts = sorted([*own.parts, new], key=case.detections.index)
        airings += [] if same else [own]
    for airing in airings:
        airing.detected = joined([part.play for part in airing.parts])
        airing.play = _as_said(airing)
    return sorted(airings, key=lambda airing: case.detections.index(airing.parts[0]))


def _are_parts(one: Detection, other: Detection) -> bool:
    if "manual" in (one.play.origin, other.play.origin) or _stood_together(one, other):
        return False
    return other.continues == one.play.id or is_same_airing(one.play, other.play)


def _stood_together(one: Detection, other: Detection) -> bool:
    return one.play.id in other.beside or other.play.id in one.beside


def _has_whole(airing: Airing) -> bool:
    return any(part.play.coverage >= WHOLE_COVERAGE for part in airing.parts)


def _as_said(airing: Airing) -> Play:
    """Measured fields come from the detections and the present edges, never from their own past."""
    play, word = airing.detected, airing.word
    if word is None:
        return play
    start = play.start if word.start is None else word.start
    end = play.end if word.end is None else word.end
    if length := airing.credited.reference_seconds:
        # What was measured against one reference says nothing of another.
        play = play.replace(**credits_of(airing.credited.play), differences=())
        into, coverage = 0.0, (end - start) / length
    else:
        overlaps = overlap((start, end), play.span) > 0
        into = play.reference_start + (start - play.start) * play.speed * overlaps
        coverage = play.coverage * (end - start) / max(play.seconds, 0.001)
    into, coverage = round(max(0.0, into), 3), round(min(1.0, coverage), 3)
    return play.replace(start=start, end=end, reference_start=into, coverage=coverage)


def _beats(one: Airing, other: Airing, arrival: dict[str, int]) -> bool:
    """Whether `other` must give way to `one`."""
    is_vouched_for = one.word is not None and not one.is_denied
    if is_vouched_for and not other.is_denied and _overrules(one, other):
        return True
    if one.is_manual or other.is_manual or other.word is not None:
        return False
    ours, theirs = audio_of(one.detected), audio_of(other.detected)
    duels = [(part, part.duels.get(theirs), True) for part in one.parts]
    duels += [(part, part.duels.get(ours), False) for part in other.parts]
    # A search that let both stand has not seen the air that they have come to share since.
    shared = overlap(one.detected.span, other.detected.span) - EDGE_SECONDS
    stood_together = any(
        _stood_together(a, b) and overlap(a.play.span, b.play.span) >= shared
        for a in one.parts
        for b in other.parts
    )
    if ours == theirs or stood_together or any(duel == "both stand" for _, duel, _ in duels):
        return False
    # A duel was fought over the airings as they were then, so a later part voids it.
    _, duel, is_ours = max(duels, key=lambda each: arrival[each[0].play.id])
    if duel in ("wins", "loses"):
        is_disputed = overlap(one.detected.span, other.detected.span) > 0
        return is_disputed and (is_vouched_for or (duel == "wins") == is_ours)
    by_turn = arrival[one.parts[0].play.id] < arrival[other.parts[0].play.id]
    leads = _leads(one.detected, other.detected, is_ours if duel else None, by_turn)
    weaker, stronger = (other, one) if leads else (one, other)
    return (leads or is_vouched_for) and _is_rival(weaker.detected, stronger.detected)


def _overrules(checked: Airing, other: Airing) -> bool:
    """A person's play displaces the same airing, and never the clean play that follows it."""
    ours, theirs = checked.play, other.play
    length = checked.credited.reference_seconds or _reference_seconds(checked.detected)
    ours = at_most(ours, length)
    if counts_twice(ours, theirs):
        return True
    if other.word is not None or not checked.credited.reference_seconds:
        return False
    # The person has named a reference, and a search took its air for another, or for a cut of it.
    return is_same_air(theirs, ours)


def _leads(one: Play, other: Play, replaces: bool | None, came_first: bool) -> bool:
    """Which explains the air better, going by the measured fields alone."""
    seconds = [play.seconds - total_seconds(play.differences) for play in (one, other)]
    ours, theirs = seconds[0] * (1 - 2 * one.ber), seconds[1] * (1 - 2 * other.ber)
    is_clear = replaces is None and max(ours, theirs) > CLEAR_LEAD * min(ours, theirs)
    # A part of a reference may run on into a gap in hearing.
    longer, shorter = (one, other) if seconds[0] > seconds[1] else (other, one)
    is_only_a_part = longer.coverage < WHOLE_COVERAGE <= shorter.coverage
    slack = CLOCK_DOUBT_SECONDS if is_only_a_part else EDGE_SECONDS
    tests = [
        (is_clear, ours > theirs),
        (abs(seconds[0] - seconds[1]) > slack, seconds[0] > seconds[1]),
        (bool(one.differences) != bool(other.differences), not one.differences),
        (abs(one.coverage - other.coverage) > COVERAGE_DOUBT, one.coverage > other.coverage),
        (replaces is not None, bool(replaces)),
        (one.ber != other.ber, one.ber < other.ber),
    ]
    return next((leads for decides, leads in tests if decides), came_first)


def _is_rival(weaker: Play, stronger: Play) -> bool:
    is_overlay = stronger.seconds > OVERLAY_RATIO * weaker.seconds
    return _lies_within(weaker, stronger) and not (is_overlay and weaker.coverage >= WHOLE_COVERAGE)


def _give_ids(case: Case, airings: list[Airing]) -> None:
    """An airing keeps the id that it has had, or else takes that of the one that it displaced."""

    def take(airing: Airing, ids: Sequence[str | None]) -> None:
        taken = {each.id for each in airings}
        airing.id = airing.id or next((id for id in ids if id and id not in taken), "")

    def shown_as(*some: Airing) -> list[str | None]:
        return [case.play_ids.get(part.play.id) for airing in some for part in airing.parts]

    standing = [airing for airing in airings if airing.lost_to is None]
    for airing in standing:
        take(airing, shown_as(airing))
    for airing in standing:
        take(airing, shown_as(*(each for each in airings if each.lost_to is airing)))
    for airing in airings:
        own = airing.parts[0].play.id
        fresh = [own, *(short_digest(own, number) for number in range(len(case.rows) + 1))]
        unused = [id for id in fresh if id not in case.rows] if airing in standing else []
        take(airing, [*shown_as(airing), *unused])
    first_seen = {each.play.id: each.play for each in case.detections}
    for airing in airings:
        owner = first_seen.get(airing.id, airing.parts[0].play)
        as_first = {name: getattr(owner, name) for name in ("origin", "stream_title", "inserted")}
        airing.play = airing.play.replace(id=airing.id, **as_first)
    case.play_ids = {part.play.id: a.id for a in airings if a.id for part in a.parts}


def _lies_within(inner: Play, outer: Play) -> bool:
    return overlap(inner.span, outer.span) >= WITHIN_SHARE * inner.seconds


def _is_in_line(one: Play, other: Play, lag: float = 0.0) -> bool:
    length = max(_reference_seconds(one), _reference_seconds(other))
    return abs(_top(one) - lag - _top(other)) <= min(CLOCK_DOUBT_SECONDS, length / 3)


def _top(play: Play) -> float:
    """When the reference's first moment aired, or would have."""
    return play.start - play.reference_start / play.speed


def _reference_seconds(play: Play) -> float:
    return play.seconds * play.speed / max(play.coverage, 0.001)
