"""Tracks as plain JSON values, for the matcher that takes a station over."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from indexer.index.words import Words
from indexer.reference import LIBRARY_FIELDS, Reference
from indexer.search.comparison import Alignment
from indexer.search.verdict import Verdict
from monitor.matching import tuning
from monitor.matching.differences import differences_within
from monitor.matching.recent_air import RecentAir
from monitor.matching.series import Series
from monitor.matching.track import Edge, Past, Track

#: Version 1 lacks the station's `reception`.
VERSION = 2


def save_track(track: Track, recent_air: RecentAir) -> dict[str, Any]:
    state: dict[str, Any] = {
        "reference": {name: getattr(track.reference, name) for name in _OF_REFERENCE},
        "alignment": list(track.line),
        "sums": track.sums(recent_air).tolist(),
        "growing": track.words is not None,
        "score": track.score,
        "proven": track.verdict is Verdict.CERTAIN,
        "credible": track.verdict.accepted,
        "judged_length": track.judged_frames,
        "vouched": track.confirmed,
        "differences": differences_within(track, track.start, track.end),
    }
    for name, (frame, time, position) in (("start", track.opening), ("end", track.closing)):
        state |= {name: frame, f"{name}_time": time, f"{name}_position": position}
    return state | {name: getattr(track, name) for name in _PLAIN}


def reference_of(state: dict[str, Any]) -> Reference:
    return Reference(**state["reference"] | {"methods": tuple(state["reference"]["methods"])})


def load_track(state: dict[str, Any], words: Words | None, recent_air: RecentAir) -> Track:
    """Only its total evidence is saved, which comes back spread over all but its differences."""
    opening, closing = (
        Edge(state[name], state[f"{name}_time"], state[f"{name}_position"])
        for name in ("start", "end")
    )
    shares = np.ones(max(closing.frame - opening.frame, 1))
    for first, last in state.get("differences", ()):
        shares[first - opening.frame : last - opening.frame] = 0
    accepted = Verdict.CERTAIN if state["proven"] else Verdict.LIKELY
    return Track(
        reference=reference_of(state),
        words=words if state["growing"] else None,
        line=Alignment(*state["alignment"]),
        evidence=Series(opening.frame, shares * (state["score"] / shares.sum())),
        opening=opening,
        closing=closing,
        refit_at=recent_air.end + tuning.MAX_REFIT_INTERVAL,
        past=Past(closing.frame, np.array(state["sums"])),
        verdict=accepted if state["credible"] else Verdict.RESEMBLES,
        judged_frames=state["judged_length"],
        confirmed=state["vouched"],
        **{name: state[name] for name in _PLAIN},
    )


_PLAIN = ("found_at", "peak", "waited", "level_db")
_OF_REFERENCE = [field.name for field in fields(Reference) if field.name not in LIBRARY_FIELDS]
