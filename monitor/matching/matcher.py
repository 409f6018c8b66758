"""The matcher: one station's chunks in, play events out. It has no clock and no socket."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from indexer.index import Index
from indexer.listing import check_scheme
from ingest.chunk import Chunk
from ingest.fingerprints.scheme import frames_to_seconds, seconds_to_frames
from monitor.events import PLAY_CANCELLED, PLAY_ENDED, PLAY_STARTED, Play, PlayEvent
from monitor.matching import rules
from monitor.matching.airing import Airing, Segment
from monitor.matching.contest import chain, settle
from monitor.matching.follower import Follower
from monitor.matching.history import KEPT_FRAMES, History
from monitor.matching.settings import Confirmer, Effort, MatchSettings
from monitor.matching.track import Track

#: A play carries on across a stretch that was not heard, up to this long.
MAX_UNHEARD_SECONDS = 30.0
SNAPSHOT_VERSION = 1


@dataclass(slots=True)
class Announcement:
    """A `play.started` that still needs its ending, and the frames it was last seen to cover."""

    play: Play
    start: int
    end: int


class Matcher:
    def __init__(
        self,
        station: str,
        index: Index,
        settings: MatchSettings | None = None,
        confirmer: Confirmer | None = None,
    ) -> None:
        self.station = station
        #: Set this to a clock to have `lookup_seconds` and `confirm_seconds` measured.
        self.timer: Callable[[], float] = lambda: 0.0
        self.lookup_seconds = self.confirm_seconds = 0.0
        self._index = index
        self._settings = settings or MatchSettings()
        self._confirmer = confirmer
        self._history = History()
        self._follower = Follower(index, self._history, lambda: self.timer())
        self._closed: list[Airing] = []
        self._announced: list[Announcement] = []
        self._on_air: list[tuple[Announcement, Airing]] = []
        self._events: list[PlayEvent] = []
        self._taken: tuple[int, int] | None = None
        self._restored: dict[str, Any] | None = None

    def feed(self, chunk: Chunk, effort: Effort = Effort.DEEP) -> list[PlayEvent]:
        """Take the next chunk of audio. If the store fails, feed the same chunk again later."""
        if self._index.reference_count:
            check_scheme(chunk.scheme, self._index.scheme)
        began = self.timer()
        self._resume(with_words=True)
        if self._taken != (chunk.session, chunk.sequence):
            self._take(chunk)
        self._follower.search(chunk, effort)
        self._decide(final=False)
        self._taken = None
        self.lookup_seconds = self._follower.lookup_seconds
        self.confirm_seconds = self.timer() - began - self.lookup_seconds
        return self._drain()

    def idle(self, air_time: float) -> list[PlayEvent]:
        """Note that nothing was heard up to `air_time`."""
        heard_until = self._restored["end_time"] if self._restored else self._history.end_time
        if heard_until is not None and air_time - heard_until > MAX_UNHEARD_SECONDS:
            return self.finish()
        return []

    def finish(self) -> list[PlayEvent]:
        """End every open play at the last moment it was heard."""
        self._resume(with_words=False)
        self._decide(final=True)
        return self._drain()

    def playing(self) -> list[Play]:
        """The plays that have started and not ended, as they stand."""
        for announcement, airing in self._on_air:
            announcement.play = airing.play(announcement.play.id, self.station, self._history)
        self._on_air = []
        return [announcement.play for announcement in self._announced]

    def snapshot(self) -> dict[str, Any]:
        """What another matcher needs to carry on the open plays, as plain JSON values."""
        if self._restored is not None:
            return self._restored
        history = self._history
        self.playing()
        return {
            "version": SNAPSHOT_VERSION,
            "end": history.end,
            "end_time": history.end_time,
            "tracks": [t.snapshot(history) for t in self._follower.tracks if t.confirmed],
            "closed": [
                [[track.snapshot(history), start, end] for track, start, end in airing.segments]
                for airing in self._closed
            ],
            "announced": [[a.play.row(live=False), a.start, a.end] for a in self._announced],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Carry on from a snapshot. Call this on a new matcher."""
        self._restored = snapshot
        self._announced = [
            Announcement(Play.from_row(row), start, end)
            for row, start, end in snapshot["announced"]
        ]

    def recall(self, chunk: Chunk) -> None:
        """After `restore`, put a chunk that the snapshot already covers back into the history."""
        if self._restored is None:
            return
        gap = self._history.gap_before(chunk)
        if gap > KEPT_FRAMES // 2:
            self._history.clear()
            gap = 0
        self._history.append(chunk, gap)
        if self._confirmer is not None:
            self._confirmer.hear(chunk)

    def _resume(self, *, with_words: bool) -> None:
        """Rebuild the restored tracks, now that no more history will be recalled."""
        snapshot, history = self._restored, self._history
        if snapshot is None:
            return
        words = [
            self._index.words(state["reference"]["address"]) if with_words else None
            for state in snapshot["tracks"]
        ]
        history.renumber(snapshot["end"])
        if abs((history.end_time or 0.0) - (snapshot["end_time"] or 0.0)) > frames_to_seconds(1):
            history.clear()
        history.end_time = snapshot["end_time"]
        self._follower.tracks = [
            Track.restore(state, own, history)
            for state, own in zip(snapshot["tracks"], words, strict=True)
        ]
        self._closed = [
            Airing([Segment(Track.restore(state, None, history), *span) for state, *span in parts])
            for parts in snapshot["closed"]
        ]
        self._restored = None

    def _take(self, chunk: Chunk) -> None:
        history = self._history
        gap = history.gap_before(chunk)
        if gap > seconds_to_frames(MAX_UNHEARD_SECONDS):
            self._decide(final=True)
            history.clear()
            self._closed, gap = [], 0
        first = history.first_after(gap + len(chunk.frames))
        if first != history.first:
            self._closed = [airing for airing in self._closed if airing.end > first]
            for track in self._follower.tracks:
                track.bank(history, first)
        history.append(chunk, gap)
        if self._confirmer is not None:
            self._confirmer.hear(chunk)
        self._follower.advance(chunk)
        self._taken = (chunk.session, chunk.sequence)

    def _decide(self, *, final: bool) -> None:
        """Settle who has which air time, and announce, end or cancel plays accordingly."""
        tracks = self._follower.tracks
        if not tracks and not self._announced:
            return
        airings = chain([track for track in tracks if track.confirmed], self._closed)
        contenders = [
            airing
            for airing in airings
            if (
                (rules.is_running(airing) and not final)
                or rules.is_long_enough(airing, self._settings)
            )
            and any(track.is_credible(self._history) for track in airing.tracks)
        ]
        standing = [a for a in settle(contenders, self._closed) if self._vouched(a, final=final)]
        standing.sort(key=lambda airing: airing.start)

        unmatched = list(self._announced)
        self._on_air = []
        for airing in standing:
            announcement = _pop_best(unmatched, airing, standing)
            over = final or rules.is_over(airing, standing, airings, self._history, self._settings)
            if over and not rules.is_long_enough(airing, self._settings):
                unmatched += [announcement] if announcement else []
            elif over:
                self._close(announcement or self._announce(airing), airing)
            elif announcement or rules.is_worth_announcing(airing, self._settings):
                announcement = announcement or self._announce(airing)
                announcement.start, announcement.end = airing.start, airing.end
                self._on_air.append((announcement, airing))
        self._drop_spent_tracks(airings, standing, final=final)
        for announcement in unmatched:
            self._cancel_if_hopeless(announcement, standing)

    def _vouched(self, airing: Airing, *, final: bool) -> bool:
        if self._confirmer is None or any(track.vouched for track in airing.tracks):
            return True
        segment = max(airing.segments, key=lambda part: part.end)
        if not final and rules.is_worth_announcing(airing, self._settings):
            play = Airing([segment]).play("", self.station, self._history)
            segment.track.vouched = self._confirmer.confirms(
                airing.reference,
                start=play.start,
                end=play.end,
                reference_start=play.reference_start,
                speed=play.speed,
                pitch=play.pitch,
            )
        return segment.track.vouched

    def _announce(self, airing: Airing) -> Announcement:
        play = airing.play("", self.station, self._history)
        identity = ascii((self.station, play.reference, play.start, self._history.end_time))
        play = replace(play, id=hashlib.blake2b(identity.encode(), digest_size=8).hexdigest())
        self._announced.append(Announcement(play, airing.start, airing.end))
        self._events.append(PlayEvent(PLAY_STARTED, play))
        return self._announced[-1]

    def _close(self, announcement: Announcement, airing: Airing) -> None:
        play = airing.play(announcement.play.id, self.station, self._history)
        self._announced.remove(announcement)
        self._events.append(PlayEvent(PLAY_ENDED, play))
        self._closed.append(airing)
        for track in airing.tracks:
            track.retire(self._history)
            self._follower.tracks.remove(track)

    def _drop_spent_tracks(
        self, airings: list[Airing], standing: list[Airing], *, final: bool
    ) -> None:
        """Forget tracks that have run out, unless they are part of an airing that has not."""
        needed = [track for _, airing in self._on_air for track in airing.tracks]
        for airing in airings:
            if not all(rules.has_run_out(t, self._history, self._settings) for t in airing.tracks):
                needed += airing.tracks
        self._follower.tracks = [
            track
            for track in self._follower.tracks
            if not final
            and (track in needed or not rules.has_run_out(track, self._history, self._settings))
        ]

    def _cancel_if_hopeless(self, announcement: Announcement, standing: list[Airing]) -> None:
        start, end = announcement.start, announcement.end
        absorbed = any(airing.overlap(start, end) > (end - start) // 2 for airing in standing)
        if absorbed or not any(t.start < end and t.end > start for t in self._follower.tracks):
            self._announced.remove(announcement)
            self._events.append(PlayEvent(PLAY_CANCELLED, announcement.play))

    def _drain(self) -> list[PlayEvent]:
        events, self._events = self._events, []
        return events


def _pop_best(
    announcements: list[Announcement], airing: Airing, standing: list[Airing]
) -> Announcement | None:
    """Take the first announcement that this airing explains better than any other does."""

    def likeness(other: Airing, announcement: Announcement) -> float:
        union = max(other.end, announcement.end) - min(other.start, announcement.start)
        return other.overlap(announcement.start, announcement.end) / union

    for announcement in announcements:
        shorter = min(airing.end - airing.start, announcement.end - announcement.start)
        if airing.overlap(announcement.start, announcement.end) > shorter // 2 and airing is max(
            standing, key=lambda other: likeness(other, announcement)
        ):
            announcements.remove(announcement)
            return announcement
    return None
