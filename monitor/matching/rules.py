"""When an airing counts as a play, when it may be announced, and when it is over."""

from __future__ import annotations

from indexer.search.verdict import FAINT_EVIDENCE
from ingest.fingerprints.scheme import CHUNK_FRAMES, frames_to_seconds, seconds_to_frames
from monitor.matching import tuning
from monitor.matching.airing import Airing
from monitor.matching.recent_air import RecentAir
from monitor.matching.settings import MatchSettings
from monitor.matching.track import Track


def least_seconds(airing: Airing, settings: MatchSettings) -> float:
    audible_seconds = frames_to_seconds(len(airing.reference.audible))
    least = settings.min_seconds_of(airing.reference)
    return min(least, tuning.SHORT_REFERENCE_SHARE * audible_seconds)


def is_running(airing: Airing) -> bool:
    return any(track.words is not None and track.waited < CHUNK_FRAMES for track in airing.tracks)


def is_long_enough(airing: Airing, settings: MatchSettings) -> bool:
    least = least_seconds(airing, settings)
    if airing.seconds < least:
        return False
    phrase = seconds_to_frames(tuning.PHRASE_SHARE * least)
    # No phrase reaches both ends, so evidence at each settles the usual case quickly.
    margin = (airing.end - airing.start - phrase) // 2
    ends = (
        airing.sum(airing.start, airing.start + margin),
        airing.sum(airing.end - margin, airing.end),
    )
    if min(ends) >= tuning.BEYOND_PHRASE_EVIDENCE:
        return True
    starts = range(airing.start, airing.end - phrase + 1, max(phrase // 4, 1))
    best = max((airing.sum(start, start + phrase) for start in starts), default=0.0)
    return airing.score - best >= tuning.BEYOND_PHRASE_EVIDENCE


def is_worth_announcing(airing: Airing, settings: MatchSettings) -> bool:
    least = least_seconds(airing, settings)
    early = max(least - tuning.ANNOUNCE_AHEAD_SECONDS, tuning.EARLIEST_SECONDS)
    if early <= airing.seconds < least:
        return any(track.waited < CHUNK_FRAMES // 2 for track in airing.tracks)
    return is_long_enough(airing, settings)


def has_run_out(track: Track, recent_air: RecentAir, settings: MatchSettings) -> bool:
    if track.words is None:
        return track.waited > tuning.PLAYED_OUT_FRAMES
    if track.position(recent_air.end - tuning.PLAYED_OUT_FRAMES) > track.reference.audible.stop:
        return recent_air.end - track.peak >= CHUNK_FRAMES // 2
    patience = seconds_to_frames(settings.max_gap_seconds)
    is_weak = track.score < FAINT_EVIDENCE * (track.end - track.start)
    # What follows fits too, but was not believed. If it turns clear, it is the same play.
    is_in_doubt = track.evidence.sum(track.peak, recent_air.end) >= tuning.DOUBTFUL_EVIDENCE
    if is_weak or is_in_doubt:
        patience = max(patience, tuning.WEAK_PATIENCE_FRAMES)
    return track.waited > patience
