"""The matcher: one station's chunks in, play events out. It has no clock and no socket."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from indexer.index.listing import check_scheme
from indexer.search.searcher import Index
from indexer.search.verdict import CERTAIN_FRAMES, Verdict
from indexer.search.warp import Warp
from ingest.chunks.chunk import Chunk
from ingest.fingerprints.planes import RISE, swing_of
from ingest.fingerprints.scheme import frames_to_seconds, seconds_to_frames
from monitor.matching import follow, rules, snapshots
from monitor.matching.airing import Airing, Segment
from monitor.matching.announcer import Announcer
from monitor.matching.contest import settle
from monitor.matching.find import Finder, SweepQueue
from monitor.matching.join import join
from monitor.matching.reading import read_play
from monitor.matching.recent_air import KEPT_FRAMES, RecentAir
from monitor.matching.reception import Reception
from monitor.matching.settings import Confirmer, Effort, MatchSettings
from monitor.matching.track import Track
from monitor.matching.versions import without_other_versions
from monitor.model.events import PlayEvent
from monitor.model.plays import Play

#: A play carries on across a stretch that was not heard, up to this long.
MAX_UNHEARD_SECONDS = 30.0


class Matcher:
    def __init__(
        self,
        station: str,
        index: Index,
        settings: MatchSettings | None = None,
        confirmer: Confirmer | None = None,
        sweeps: SweepQueue | None = None,
    ) -> None:
        self.station = station
        #: Set this to a clock to have `lookup_seconds` and `confirm_seconds` measured.
        self.timer: Callable[[], float] = lambda: 0.0
        self.lookup_seconds = self.confirm_seconds = 0.0
        #: Called with each track that is forgotten, while the recent air still holds its end.
        self.on_drop: Callable[[Track], None] | None = None
        self._index = index
        self._settings = settings or MatchSettings()
        self._confirmer = confirmer
        self.recent_air = RecentAir()
        self._warp = Warp.of(self._settings.warp_percent)
        self._finder = Finder(index, self.recent_air, self._warp, lambda: self.timer(), sweeps)
        self._tracks: list[Track] = []
        self._closed: list[Airing] = []
        self._announcer = Announcer(station, self.recent_air)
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
        self._keep(self._finder.search(self._tracks, chunk, effort))
        self._decide(final=False)
        self._taken = None
        self.lookup_seconds = self._finder.lookup_seconds
        self.confirm_seconds = self.timer() - began - self.lookup_seconds
        return self._announcer.take_events()

    def idle(self, air_time: float) -> list[PlayEvent]:
        """Note that nothing was heard up to `air_time`."""
        heard_until = self._restored["end_time"] if self._restored else self.recent_air.end_time
        if heard_until is not None and air_time - heard_until > MAX_UNHEARD_SECONDS:
            return self.finish()
        return []

    def finish(self) -> list[PlayEvent]:
        """End every open play at the last moment it was heard."""
        self._resume(with_words=False)
        self._decide(final=True)
        return self._announcer.take_events()

    def playing(self) -> list[Play]:
        """The plays that have started and not ended, as they stand."""
        return self._announcer.playing()

    def snapshot(self) -> dict[str, Any]:
        """What another matcher needs to carry on the open plays, as plain JSON values."""
        if self._restored is not None:
            return self._restored
        recent_air = self.recent_air
        return {
            "version": snapshots.VERSION,
            "end": recent_air.end,
            "end_time": recent_air.end_time,
            "tracks": [
                snapshots.save_track(track, recent_air)
                for track in self._tracks
                if track.verdict is not Verdict.TOO_LITTLE
            ],
            "closed": [
                [
                    [snapshots.save_track(track, recent_air), *span]
                    for track, *span in airing.segments
                ]
                for airing in self._closed
            ],
            "announced": self._announcer.snapshot(),
            "reception": [list(play) for play in recent_air.reception.plays],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Carry on from a snapshot. Call this on a new matcher."""
        self._restored = snapshot
        self._announcer.restore(snapshot["announced"])
        self.recent_air.reception = Reception(snapshot.get("reception", ()))

    def recall(self, chunk: Chunk) -> None:
        """After `restore`, put a chunk that the snapshot covers back into the recent air."""
        if self._restored is None:
            return
        gap = self.recent_air.gap_before(chunk)
        if gap > KEPT_FRAMES // 2:
            self.recent_air.clear()
            gap = 0
        self.recent_air.append(chunk, gap)
        if self._confirmer is not None:
            self._confirmer.hear(chunk)

    def _resume(self, *, with_words: bool) -> None:
        """Rebuild the restored tracks, now that no more recent air will be recalled."""
        snapshot, recent_air = self._restored, self.recent_air
        if snapshot is None:
            return
        references = map(snapshots.reference_of, snapshot["tracks"])
        addresses = [self._index.address_of(each) if with_words else None for each in references]
        words = [None if address is None else self._index.words(address) for address in addresses]
        recent_air.renumber(snapshot["end"])
        if abs((recent_air.end_time or 0.0) - (snapshot["end_time"] or 0.0)) > frames_to_seconds(1):
            recent_air.clear()
        recent_air.end_time = snapshot["end_time"]
        self._tracks = [
            snapshots.load_track(state, own, recent_air)
            for state, own in zip(snapshot["tracks"], words, strict=True)
        ]
        self._closed = [
            Airing(
                [
                    Segment(snapshots.load_track(state, None, recent_air), *span)
                    for state, *span in parts
                ]
            )
            for parts in snapshot["closed"]
        ]
        self._restored = None

    def _take(self, chunk: Chunk) -> None:
        # First, since it may ask the store, and after a failure the chunk comes again.
        growing = (track for track in self._tracks if track.words is not None)
        removed = [track for track in growing if self._index.address_of(track.reference) is None]
        recent_air = self.recent_air
        gap = recent_air.gap_before(chunk)
        if gap > seconds_to_frames(MAX_UNHEARD_SECONDS):
            self._decide(final=True)
            recent_air.clear()
            self._closed, gap = [], 0
        first = recent_air.first_after(gap + len(chunk.frames))
        if first != recent_air.first:
            self._closed = [airing for airing in self._closed if airing.end > first]
            for track in self._tracks:
                follow.sum_up(track, recent_air, first)
        recent_air.append(chunk, gap)
        if self._confirmer is not None:
            self._confirmer.hear(chunk)
        for track in self._tracks:
            if track in removed:
                follow.retire(track, recent_air)
            follow.advance(track, recent_air, chunk, self._warp)
        self._taken = (chunk.session, chunk.sequence)

    def _decide(self, *, final: bool) -> None:
        """Settle who has which air time, and announce, end or cancel plays accordingly."""
        announcer, settings = self._announcer, self._settings
        if not self._tracks and not announcer.has_open_plays:
            return
        airings = join([track for track in self._tracks if track.verdict.accepted], self._closed)
        contenders = [airing for airing in airings if self._may_be_a_play(airing, final=final)]
        contenders = without_other_versions(contenders, self._closed, final=final)
        standing = [
            a for a in settle(contenders, self._closed) if self._is_confirmed(a, final=final)
        ]
        standing.sort(key=lambda airing: airing.start)

        announced = announcer.pair(standing)
        on_air = []
        for airing in standing:
            if final or all(map(self._has_run_out, airing.tracks)):
                if rules.is_long_enough(airing, settings):
                    announcer.end(airing, announced.get(airing))
                    self._close(airing)
            elif airing in announced or rules.is_worth_announcing(airing, settings):
                announcer.keep_on_air(airing, announced.get(airing))
                on_air.append(airing)
        if final:
            self._keep([])
        self._drop_spent_tracks(airings)
        announcer.cancel_lost(on_air, self._tracks)

    def _may_be_a_play(self, airing: Airing, *, final: bool) -> bool:
        growing = not final and rules.is_running(airing)
        return growing or rules.is_long_enough(airing, self._settings)

    def _has_run_out(self, track: Track) -> bool:
        return rules.has_run_out(track, self.recent_air, self._settings)

    def _is_confirmed(self, airing: Airing, *, final: bool) -> bool:
        """Whether the second confirmer agrees. It is asked again with each chunk until it does."""
        if self._confirmer is None or any(track.confirmed for track in airing.tracks):
            return True
        segment = max(airing.segments, key=lambda part: part.end)
        if not final and rules.is_worth_announcing(airing, self._settings):
            play = read_play(Airing([segment]), "", self.station, self.recent_air)
            segment.track.confirmed = self._confirmer.confirms(airing.reference, play)
        return segment.track.confirmed

    def _close(self, airing: Airing) -> None:
        self._closed.append(airing)
        rises = self.recent_air.query.between(airing.start, airing.end)[:, RISE]
        if len(rises) >= CERTAIN_FRAMES:
            self.recent_air.reception.note(airing.end, airing.level, swing_of(rises))
        for track in airing.tracks:
            follow.retire(track, self.recent_air)
        self._keep([track for track in self._tracks if track not in airing.tracks])

    def _drop_spent_tracks(self, airings: list[Airing]) -> None:
        """Forget tracks that have run out, unless they are part of an airing that has not."""
        spent = set(filter(self._has_run_out, self._tracks))
        if not spent:
            return
        for airing in airings:
            if not spent.issuperset(airing.tracks):
                spent.difference_update(airing.tracks)
        self._keep([track for track in self._tracks if track not in spent])

    def _keep(self, tracks: list[Track]) -> None:
        if self.on_drop is not None:
            for track in self._tracks:
                if track not in tracks:
                    self.on_drop(track)
        self._tracks = tracks
