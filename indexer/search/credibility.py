"""Tells a reference that is hard to hear from other music that only resembles it.

Another piece with the same drum loop or arrangement gathers evidence slowly but without end. So
does the real thing in noise or under a voice, but then the interference shows in the audio itself,
and the bits that it spares do agree. And only the real thing fits in one place much better than it
does a few beats earlier or later.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from indexer.search.evidence import FRAMES, LULL_AGREEMENT, LULLS, RISES, STEADY_AGREEMENT, weigh

#: Evidence a frame that needs no excuse. Audio in the clear gives about 2.
CLEAR_EVIDENCE = 0.45
#: Noise and echo fill the lulls. By mean rise, the steady word's least mean agreement.
NOISE_RISES, NOISE_AGREEMENTS = (3.5, 5.0, 8.0), (15.0, 21.0, 31.0)
#: A voice stands far above the lulls. By mean rise, the least evidence a frame...
VOICE_RISES, VOICE_EVIDENCE = (6.0, 10.0), (CLEAR_EVIDENCE, 0.0)
#: ...and in the lulls the quick word has to agree.
MIN_LULL_AGREEMENT = 16.0
#: Sparse music has hardly any lulls of its own to show that in, and needs more evidence instead.
MIN_LULL_SHARE = 0.02
EVIDENCE_WITHOUT_LULLS = 0.25

#: An alignment is compared with those up to this far off, in this many groups of offsets.
NEIGHBOUR_FRAMES = 192
NEIGHBOUR_GROUPS = 16
#: It must stand this many times as far above chance as the fourth best group. The first three may
#: be true repeats of a bar.
SPECIFIC_RATIO = 2.6
RIVAL_RANK = 4
#: About this many frames are enough to tell.
SAMPLED_FRAMES = 256


def is_credible(sums: np.ndarray, evidence_a_frame: float) -> bool:
    """Judge an alignment by what `evidence.measure` gives for it."""
    if evidence_a_frame >= CLEAR_EVIDENCE:
        return True
    frames = max(sums[FRAMES], 1)
    rise = sums[RISES] / frames
    if sums[STEADY_AGREEMENT] / frames >= np.interp(rise, NOISE_RISES, NOISE_AGREEMENTS):
        return True
    if sums[LULLS] < MIN_LULL_SHARE * frames:
        return bool(rise >= VOICE_RISES[1] and evidence_a_frame >= EVIDENCE_WITHOUT_LULLS)
    return bool(
        sums[LULL_AGREEMENT] / max(sums[LULLS], 1) >= MIN_LULL_AGREEMENT
        and evidence_a_frame >= np.interp(rise, VOICE_RISES, VOICE_EVIDENCE)
    )


@njit(cache=True, nogil=True)
def is_specific(frames: np.ndarray, first: int, last: int, groups: np.ndarray, line: tuple) -> bool:
    """Whether frames[first:last] match on this line, and not just on the reference's beat."""
    origin, rate, shift, condition = line
    out = np.empty(last, np.float32)
    # Short runs spread over the whole stretch, since under a voice the evidence is in patches.
    run = 16
    stride = max(run, (last - first) * run // SAMPLED_FRAMES)
    means = np.full(2 * NEIGHBOUR_FRAMES + 1, np.nan)
    for offset in range(-NEIGHBOUR_FRAMES, NEIGHBOUR_FRAMES + 1, 2):
        moved = origin + offset
        # Beyond the reference there is nothing to compare.
        low = max(first, int(-moved / rate) + 1)
        high = min(last, int((4 * len(groups) - moved) / rate) - 1)
        total, count = 0.0, 0
        for start in range(low, high, run if offset == 0 else stride):
            end = min(start + run, high)
            weigh(frames, start, end, groups, moved, rate, shift, condition, out)
            for frame in range(start, end):
                total += out[np.uint64(frame)]
            count += end - start
        if count and 2 * (high - low) >= last - first:
            means[offset + NEIGHBOUR_FRAMES] = total / count

    own = means[NEIGHBOUR_FRAMES]
    width = 2 * NEIGHBOUR_FRAMES // NEIGHBOUR_GROUPS
    # The alignment's own slopes are no rivals.
    means[NEIGHBOUR_FRAMES - width // 2 : NEIGHBOUR_FRAMES + width // 2 + 1] = np.nan
    best = np.full(NEIGHBOUR_GROUPS + 1, -np.inf)
    chance, count = 0.0, 0
    for index, mean in enumerate(means):
        if not np.isnan(mean):
            best[index // width] = max(best[index // width], mean)
            chance += mean
            count += 1
    for _ in range(RIVAL_RANK - 1):
        best[best.argmax()] = -np.inf
    chance /= max(count, 1)
    return own - chance >= SPECIFIC_RATIO * (best.max() - chance)
