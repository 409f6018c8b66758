"""Join: decides which tracks of a reference make one airing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from monitor.matching import tuning
from monitor.matching.airing import Airing, Segment
from monitor.matching.contest import settle
from monitor.matching.track import Track


def join(tracks: Iterable[Track], closed: Sequence[Airing]) -> list[Airing]:
    """Join each reference's tracks into airings."""
    by_reference = defaultdict(list)
    for track in tracks:
        by_reference[track.reference.id].append(Airing.of(track))
    airings = []
    for reference_id, pieces in by_reference.items():
        earlier = [airing for airing in closed if airing.reference.id == reference_id]
        standing = sorted(settle(pieces, earlier, _whole_ones_first), key=lambda piece: piece.start)
        runs: list[list[Segment]] = []
        for piece in standing:
            if runs and _carries_on(runs[-1], piece.segments[0]):
                runs[-1].append(piece.segments[0])
            else:
                runs.append([piece.segments[0]])
        airings += [Airing(run) for run in runs] if len(standing) > 1 else standing
    return airings


def _whole_ones_first(airing: Airing) -> tuple[float, ...]:
    """A looped reference that airs twice also matches across the join, a loop or two late."""
    if airing.coverage >= tuning.WHOLE_COVERAGE:
        return 0, airing.start // tuning.OWN_FRAMES, -airing.score
    return 1, -round(airing.score, 2), airing.segments[0].positions[0]


def _may_slip(earlier: Segment, later: Segment) -> bool:
    """Two scraps with a stretch of other audio between them are on one line only by chance."""
    longer = max(earlier.end - earlier.start, later.end - later.start)
    return longer >= tuning.REPEAT_FRAMES or later.start - earlier.end <= tuning.OWN_FRAMES


def _carries_on(run: list[Segment], later: Segment) -> bool:
    """Whether a jump within a reference is an edit or a repeat, and not a second airing."""
    earlier = max(run, key=lambda segment: segment.end)
    if len(run) >= tuning.MAX_SEGMENTS or Airing([earlier]).coverage >= tuning.WHOLE_COVERAGE:
        return False
    left_at, resumed_at = earlier.positions[1], later.positions[0]
    most_slip = min(tuning.SLIP_FRAMES, earlier.track.reference.frames // 8)
    if earlier.slip_to(later) <= most_slip and _may_slip(earlier, later):
        return True
    # Scraps from all over a reference, such as words that a presenter also uses, are no edit.
    if min(earlier.end - run[0].start, later.track.end - later.track.start) < tuning.REPEAT_FRAMES:
        return False
    audible = earlier.track.reference.audible
    near = min(tuning.NEAR_FRAMES, len(audible) // 4)
    if resumed_at > left_at - near or earlier.track.end - later.track.start > tuning.REPEAT_FRAMES:
        return True
    return left_at < audible.stop - near and resumed_at > run[0].positions[0] + near
