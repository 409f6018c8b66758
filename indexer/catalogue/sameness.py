"""Whether two files hold the same audio, however they were encoded, and where they differ."""

from __future__ import annotations

import numpy as np

from indexer.index.words import Words

#: Writing a file anew may add or drop an encoder's delay, of up to about 0.1 s.
MOST_SHIFT_FRAMES = 10
#: Short enough that one other word in an advert fills a stretch.
STRETCH_FRAMES = 32
#: Other audio differs in half of its bits, and another encoding in about a tenth.
MOST_ERROR_RATE = 0.3
#: Hiss can take a quiet moment past that. So other audio must somewhere pass it by the usual rate
#: between the two files, or else reach this.
OTHER_ERROR_RATE = 0.4
#: For sound that faces silence. A pause may be digital silence in one file and hiss in the other,
#: so it takes a whole stretch of this to differ.
ONE_SIDED_ERRORS = 13
#: How a file is cut decides the words this near to either end.
EDGE_FRAMES = 20


def is_same_audio(old: Words | None, new: Words) -> bool:
    if old is None or abs(old.frames - new.frames) > 2 * MOST_SHIFT_FRAMES:
        return False
    return not differing_spans(old.quick, new.quick, 0, MOST_SHIFT_FRAMES)


def differing_spans(
    ours: np.ndarray, theirs: np.ndarray, offset: int, slack: int = 1
) -> list[range]:
    """Of quick words, where our frame f faces their f + `offset`, give or take `slack`.

    The spans are in our frames. Sound that only one of them has is a difference, so a span may lie
    beyond our ends.
    """
    tried = (_bit_errors(ours, theirs, offset + by) for by in range(-slack, slack + 1))
    errors, first = min(tried, key=lambda each: each[0].mean())
    rates = np.convolve(errors, np.ones(STRETCH_FRAMES), "valid") / (32 * STRETCH_FRAMES)
    other_rate = min(MOST_ERROR_RATE + float(np.median(rates)), OTHER_ERROR_RATE)
    edges = np.flatnonzero(np.diff(rates > MOST_ERROR_RATE, prepend=False, append=False))
    runs = [run for run in edges.reshape(-1, 2) if rates[slice(*run)].max() > other_rate]
    spans: list[range] = []
    for start, stop in ((run + first + STRETCH_FRAMES // 2).tolist() for run in runs):
        # In a pause of both voices, the same music under them agrees for a moment.
        joined = spans.pop().start if spans and start - spans[-1].stop < STRETCH_FRAMES else start
        spans.append(range(joined, stop))
    return spans


def _bit_errors(ours: np.ndarray, theirs: np.ndarray, offset: int) -> tuple[np.ndarray, int]:
    """Those of each frame that can be compared, and which of our frames is the first."""
    lead = max(offset, 0)
    length = max(len(ours) + lead, len(theirs) + lead - offset)
    one, other = (
        np.pad(words, (before, length - before - len(words)))
        for words, before in ((ours, lead), (theirs, lead - offset))
    )
    errors = np.where((one != 0) == (other != 0), np.bitwise_count(one ^ other), ONE_SIDED_ERRORS)
    sounding = np.flatnonzero(one | other)
    first = int(sounding[0]) + EDGE_FRAMES if len(sounding) else 0
    inner = errors[first : sounding[-1] - EDGE_FRAMES] if len(sounding) else errors[:0]
    if len(inner) < STRETCH_FRAMES:
        first, inner = 0, np.pad(errors, (0, max(STRETCH_FRAMES - len(errors), 0)))
    return inner, first - lead
