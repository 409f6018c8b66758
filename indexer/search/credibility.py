"""Tells a reference that is hard to hear from other music that only resembles it.

Another piece with the same drum loop or arrangement gathers evidence slowly but without end. So
does the real thing in noise or under a voice, but then the interference shows in the audio itself,
and the bits that it spares do agree.
"""

from __future__ import annotations

import numpy as np

from indexer.search.evidence import FRAMES, LULL_AGREEMENT, LULLS, RISES, STEADY_AGREEMENT

#: Evidence a frame that needs no excuse. Audio in the clear gives about 2.
CLEAR_EVIDENCE = 0.45
#: Noise and echo fill the lulls. By mean rise, the steady word's least mean agreement.
NOISE_RISES, NOISE_AGREEMENTS = (3.5, 5.0, 8.0), (15.0, 21.0, 31.0)
#: A voice stands far above the lulls. By mean rise, the least evidence a frame...
VOICE_RISES, VOICE_EVIDENCE = (6.0, 10.0), (CLEAR_EVIDENCE, 0.0)
#: ...and in the lulls the quick word has to agree.
MIN_LULL_AGREEMENT = 16.0


def is_credible(sums: np.ndarray, evidence_a_frame: float) -> bool:
    """Judge an alignment by what `evidence.measure` gives for it."""
    if evidence_a_frame >= CLEAR_EVIDENCE:
        return True
    frames = max(sums[FRAMES], 1)
    rise = sums[RISES] / frames
    if sums[STEADY_AGREEMENT] / frames >= np.interp(rise, NOISE_RISES, NOISE_AGREEMENTS):
        return True
    return bool(
        sums[LULL_AGREEMENT] / max(sums[LULLS], 1) >= MIN_LULL_AGREEMENT
        and evidence_a_frame >= np.interp(rise, VOICE_RISES, VOICE_EVIDENCE)
    )
