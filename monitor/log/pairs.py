"""What the times and measurements of two plays say: one airing, rivals, or neither.

`reconcile.py` settles a whole case with these tests.
"""

from __future__ import annotations

import statistics
from collections.abc import Sequence

from indexer.reference import SPOT_SECONDS
from monitor.model.plays import Play, credits_of
from monitor.model.spans import Span, overlap, total_seconds

#: Two parts this near on air are one airing, if they agree on when the reference began.
PART_GAP_SECONDS = 10.0
#: The same for a learned song, which may lack this much of what aired.
LACKING_SECONDS = 55.0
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
#: Two finds of one reference's phrases that are this near on air are one read.
READ_GAP_SECONDS = 5.0
#: A read has no length of its own, but few are longer.
LONG_READ_SECONDS = 180.0


def audio_key(reference: str, recording: str) -> str:
    """References that left the catalogue before store format 4 are known only by their id."""
    return recording or f"id {reference}"


def audio_of(play: Play) -> str:
    return audio_key(play.reference, play.recording)


def is_same_airing(one: Play, other: Play) -> bool:
    if audio_of(one) != audio_of(other):
        return False
    if one.is_read:
        return overlap(one.span, other.span) > -READ_GAP_SECONDS
    is_near = overlap(one.span, other.span) > -PART_GAP_SECONDS
    is_in_line = is_near and _is_in_line(one, other)
    return _shares_most(one.span, other.span) or is_in_line or are_pieces_of_a_song(one, other)


def are_pieces_of_a_song(one: Play, other: Play) -> bool:
    """A learned song may lack a verse, or an ending that is like its beginning."""
    is_near = overlap(one.span, other.span) > -LACKING_SECONDS
    is_once = one.coverage + other.coverage <= 1.5
    return one.is_learned and one.recording == other.recording and is_near and is_once


def goes_on_after_break(first: Play, resumed: float, second: Play) -> bool:
    """Whether `second` is the rest of `first`, where hearing stopped and then `resumed`."""
    if audio_of(first) != audio_of(second) or second.end <= first.end:
        return False
    if not first.end - CLOCK_DOUBT_SECONDS <= second.start <= resumed + PART_GAP_SECONDS:
        return False
    # From its very beginning, or after the first must have ended, it is another airing.
    length = max(reference_length(first), reference_length(second))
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


def is_one_airing_twice(one: Play, other: Play) -> bool:
    """For plays that nothing has weighed against each other, whatever ends were typed."""
    is_rival = is_same_air(one, other) or is_same_air(other, one)
    return _is_in_line(one, other) and (is_rival or counts_twice(one, other))


def bears_on(one: Play, other: Play) -> bool:
    """Whether the two belong in one case."""
    shorter = min(one.seconds, other.seconds)
    return 3 * overlap(one.span, other.span) > shorter or is_same_airing(one, other)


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


def joined_finds(parts: Sequence[Play]) -> Play:
    """The read that these finds add up to, whatever their order of arrival."""
    longest_first = sorted(parts, key=lambda part: (-part.seconds, part.start, part.id))
    apart: list[Play] = []
    for part in longest_first:
        apart += [] if any(_lies_within(part, longer) for longer in apart) else [part]
    return longest_first[0].replace(
        start=min(part.start for part in parts),
        end=max(part.end for part in parts),
        confidence=max(part.confidence for part in parts),
        words=" … ".join(part.words for part in sorted(apart, key=lambda part: part.span)),
    )


def is_recorded_advert(play: Play) -> bool:
    is_advert = play.kind == "advert" or (not play.kind and reference_length(play) <= SPOT_SECONDS)
    return is_advert and not play.is_read


def is_said_in(find: Play, recorded: Play) -> bool:
    """Whether the words are those of a recorded advert. A song or a jingle may be a read's bed."""
    return is_recorded_advert(recorded) and _lies_within(find, recorded)


def explains_better(one: Play, other: Play, replaces: bool | None, came_first: bool) -> bool:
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


def supersedes(play: Play, learned: Play, *, has_left: bool) -> bool:
    """Whether it has a learned song's air, however well that fitted the air that it came from.

    Audio that `has_left` the catalogue may have held two songs, so a part of its air is enough.
    """
    is_a_song = play.coverage >= 0.5 and OVERLAY_RATIO * play.seconds > learned.seconds
    return _lies_within(learned, play) or (has_left and is_a_song and _lies_within(play, learned))


def gives_way(weaker: Play, stronger: Play) -> bool:
    """Whether there is no room for both. A part may have run on a little beyond the stronger."""
    has_run_on = 0 < weaker.seconds - stronger.seconds <= CLOCK_DOUBT_SECONDS
    is_such_a_part = has_run_on and weaker.coverage < WHOLE_COVERAGE
    return _is_rival(weaker, stronger) or (is_such_a_part and _is_rival(stronger, weaker))


def _is_rival(weaker: Play, stronger: Play) -> bool:
    is_overlay = stronger.seconds > OVERLAY_RATIO * weaker.seconds
    return _lies_within(weaker, stronger) and not (is_overlay and weaker.coverage >= WHOLE_COVERAGE)


def _shares_most(one: Span, other: Span) -> bool:
    return 2 * overlap(one, other) > min(one[1] - one[0], other[1] - other[0])


def _lies_within(inner: Play, outer: Play) -> bool:
    return overlap(inner.span, outer.span) >= WITHIN_SHARE * inner.seconds


def _is_in_line(one: Play, other: Play, lag: float = 0.0) -> bool:
    length = max(reference_length(one), reference_length(other))
    return abs(_top(one) - lag - _top(other)) <= min(CLOCK_DOUBT_SECONDS, length / 3)


def _top(play: Play) -> float:
    """When the reference's first moment aired, or would have."""
    return play.start - play.reference_start / play.speed


def reference_length(play: Play) -> float:
    return play.seconds * play.speed / max(play.coverage, 0.001)
