"""One station's account of air time: what was heard, what was not, and what played."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from ingest.chunks.chunk import Chunk, Kind
from ingest.errors import AirtallyError, SchemeError
from monitor.live.checkpoint import Checkpoint
from monitor.live.continuing import BrokenPlays
from monitor.live.dead_air import DeadAir
from monitor.live.inserted import InsertedTime
from monitor.live.preroll import Prerolls
from monitor.live.sessions import OVERLAP_SECONDS, Sessions
from monitor.live.settings import LiveSettings
from monitor.live.store_link import StoreLink
from monitor.live.stream_titles import StreamTitles
from monitor.matching.matcher import Matcher
from monitor.matching.settings import Effort
from monitor.metrics.matching import MatchMetrics
from monitor.model.events import (
    PLAY_ENDED,
    STATION_DOWN,
    STATION_UP,
    PlayEvent,
    StationEvent,
)
from monitor.model.plays import Play
from monitor.model.spans import subtract
from monitor.model.stations import StationStatus, StationUpdate

log = logging.getLogger(__name__)

#: A gap that no listener explained gets events from this length. Every gap is unmonitored time.
OUTAGE_SECONDS = 2.0
#: A matcher that begins anew misses the rest of an advert if that is shorter than this. So after
#: a stop this much is not monitored, even if the stream's burst leaves no gap in the audio.
RESTART_SECONDS = 5.0
#: A matcher never dates a play's start further back than this.
TITLE_MEMORY_SECONDS = 120.0
#: A station whose ingest worker never came back stops counting as down in the end.
FORGET_SECONDS = 24 * 3600.0

LOST_ON_THE_WAY = "its audio was lost before it could be matched"
INGEST_GONE = "nothing comes from its ingest worker"
CRASHED = "the monitor stopped unexpectedly"


@dataclass(frozen=True, slots=True)
class Dependencies:
    """What all the watches of one process share."""

    new_matcher: Callable[[str], Matcher]
    link: StoreLink
    settings: LiveSettings
    metrics: MatchMetrics
    #: Takes each chunk that counts as heard.
    on_heard: Callable[[Chunk], None] = lambda chunk: None


class StationWatch:
    """Gathers events and heard time until `update` hands them over with the matching state."""

    def __init__(self, station: str, saved: Checkpoint, dependencies: Dependencies) -> None:
        self.station = station
        self.state = saved.state
        self.last_play_end = saved.last_play_end
        self.lag_seconds = 0.0
        self.events: list[PlayEvent | StationEvent] = []
        self._dependencies = dependencies
        self._call = dependencies.link.call
        self._reason = saved.reason
        self._heard_until = saved.heard_until
        self._unheard_since = saved.unheard_since
        self._stopped_at = saved.heard_until if saved.state == "stopped" else 0.0
        self._identified_until = saved.identified_until
        self._level_db: float | None = None
        self._sessions = Sessions(*saved.sessions)
        self._dead_air = DeadAir(station, dependencies.settings, *saved.dead_air)
        self._titles = StreamTitles(saved.titles)
        self._broken = BrokenPlays(saved.broken)
        self._prerolls = Prerolls(*saved.prerolls)
        self._inserted = InsertedTime(saved.inserted)
        self._seconds_without_chunks = self._seconds_without_audio = 0.0
        self._last_audio: tuple[int, int] | None = None
        self._matcher = dependencies.new_matcher(station)
        #: Until new audio comes, replays up to this air time have refilled the recent air.
        self._recalled_until: float | None = None
        if saved.matcher is not None:
            self._call(self._matcher.restore, saved.matcher)
            self._recalled_until = 0.0

    def take(self, chunk: Chunk, effort: Effort) -> None:
        if self._sessions.is_replay(chunk):
            self._dependencies.metrics.reject("replay")
            self._recall(chunk)
        else:
            admitted = self._sessions.admit(chunk, self._heard_until)
            if not admitted:
                self._dependencies.metrics.reject("duplicate")
            self._act_on(admitted, effort)
        if chunk.session == self._sessions.followed:
            self._seconds_without_chunks = 0.0

    def tick(self, seconds: float, effort: Effort) -> None:
        """This much time has passed, and every chunk sent in it has been taken."""
        self._seconds_without_chunks += seconds
        self._seconds_without_audio += seconds
        if self.state == "stopped":
            return
        if self._seconds_without_chunks >= FORGET_SECONDS:
            self.stop()
        elif self._seconds_without_chunks >= self._dependencies.settings.ingest_timeout:
            self._give_up_on_listener(effort)
        elif self.state == "down":
            unheard_until = self._heard_until + self._seconds_without_audio
            self._break_off(self._call(self._matcher.idle, unheard_until))

    def stop(self, *, crashed: bool = False) -> None:
        """End whatever is open at the last moment heard."""
        self._break_off(self._call(self._matcher.finish))
        if crashed:
            self._go_down(CRASHED, self._heard_until)
            self._sessions.give_up(self._heard_until)
        else:
            self.events += self._dead_air.end(self._heard_until)
            self._reason = ""
        self._titles.note(self._heard_until, "")
        self.state, self._level_db, self._stopped_at = "stopped", None, self._heard_until

    def update(self, revision: int, owner: str, partition: int | None) -> StationUpdate:
        playing = self._call(self._matcher.playing)
        starts = [play.start for play in playing]
        playing = [self._labelled(p) for p in playing if p.id not in self._prerolls.withheld]
        for play in playing:
            self._count_identified(play)
        if not starts:
            self._broken.forget_before(self._heard_until)
        for memory in self._titles, self._prerolls, self._inserted:
            memory.forget_before(min([self._heard_until - TITLE_MEMORY_SECONDS, *starts]))
        checkpoint = Checkpoint(
            owner=owner,
            partition=partition,
            state=self.state,
            reason=self._reason,
            heard_until=self._heard_until,
            unheard_since=self._unheard_since,
            identified_until=self._identified_until,
            last_play_end=self.last_play_end,
            sessions=self._sessions.snapshot(),
            dead_air=self._dead_air.snapshot(),
            titles=self._titles.changes,
            broken=self._broken.snapshot(),
            prerolls=self._prerolls.snapshot(),
            inserted=self._inserted.spans,
            matcher=None if self.state == "stopped" else self._call(self._matcher.snapshot),
        )
        status = StationStatus(
            state="silent" if self._dead_air.announced else self.state,
            updated=time.time(),
            heard_until=self._heard_until,
            level_db=self._level_db,
            stream_title=self._titles.current,
            reason=self._reason,
            playing=playing,
        )
        events, self.events = self.events, []
        restart = [(self._stopped_at, self._stopped_at + RESTART_SECONDS)] * bool(self._stopped_at)
        heard = subtract(self._prerolls.take_monitored(), restart)
        titles, state = self._titles.take_ended(), checkpoint.encode()
        return StationUpdate(self.station, revision, state, events, heard, status, titles)

    def _act_on(self, chunks: list[Chunk], effort: Effort) -> None:
        for chunk in chunks:
            if chunk.kind is Kind.AUDIO:
                self._match(chunk, effort)
            elif chunk.kind is Kind.DOWN:
                self._go_down(chunk.reason, chunk.air_time)
            else:
                self.stop()

    def _match(self, chunk: Chunk, effort: Effort) -> None:
        self._recalled_until = None
        try:
            play_events = self._call(self._matcher.feed, chunk, effort)
        except AirtallyError as error:
            self._refuse(chunk, "filters" if isinstance(error, SchemeError) else "unusable", error)
            return
        except Exception as error:
            # Stopping would silence every other station, and a replay would stop us again.
            if self.state != "down":
                log.exception("Matching failed on station %r", self.station)
            self._refuse(chunk, "unusable", error)
            self._break_off(self._call(self._matcher.finish))
            self._matcher = self._dependencies.new_matcher(self.station)
            return
        self._dependencies.metrics.note_feed(self._matcher, effort)
        self._note_heard(chunk)
        self._dependencies.on_heard(chunk)
        self._publish(play_events)
        if self._prerolls.withheld:
            self._announce(self._prerolls.release(self._call(self._matcher.playing)))

    def _refuse(self, chunk: Chunk, label: str, error: Exception) -> None:
        self._dependencies.metrics.reject(label)
        self._go_down(f"its audio cannot be matched: {error}", chunk.air_time)

    def _recall(self, chunk: Chunk) -> None:
        if self._recalled_until is None or chunk.kind is not Kind.AUDIO:
            return
        if chunk.session != self._sessions.followed or chunk.air_time <= self._recalled_until:
            return
        self._recalled_until = chunk.air_time
        try:
            self._call(self._matcher.recall, chunk)
        except Exception:
            return  # It was refused, and the cause reported, the first time.
        self._last_audio = (chunk.session, chunk.sequence)

    def _note_heard(self, chunk: Chunk) -> None:
        gap = chunk.air_time - self._heard_until
        if self.state == "up" and gap >= OUTAGE_SECONDS:
            self._go_down(LOST_ON_THE_WAY, self._heard_until)
        follows_on = not chunk.resumed and self._last_audio == (chunk.session, chunk.sequence - 1)
        touches = gap <= OVERLAP_SECONDS or (follows_on and gap < OUTAGE_SECONDS)
        if not touches:
            self.events += self._dead_air.end(self._heard_until)
        heard_until = max(self._heard_until, chunk.end_time)
        start = self._heard_until if touches else chunk.air_time
        is_live = self._prerolls.hear(chunk, (start, heard_until))
        # A server may play its advert to each new listener all through an outage.
        if self.state == "stopped" or (self.state == "down" and is_live):
            since = self._unheard_since or self._heard_until or chunk.air_time
            seconds = round(max(0.0, chunk.air_time - since), 3)
            self.events.append(
                StationEvent(STATION_UP, self.station, chunk.air_time, seconds=seconds)
            )
            self.state, self._reason, self._unheard_since = "up", "", 0.0

        self._heard_until = heard_until
        self._last_audio = (chunk.session, chunk.sequence)
        self._seconds_without_audio = 0.0
        self._inserted.hear(chunk)
        self._broken.hear(chunk.air_time, chunk.opening.end if chunk.opening else 0.0)
        if self.state == "down":
            return
        self._level_db = round(chunk.level_db, 1)
        self.lag_seconds = max(0.0, time.time() - chunk.end_time)
        self._dependencies.metrics.chunk_lag.observe(self.lag_seconds)
        self._titles.note(chunk.air_time, chunk.stream_title)
        self.events += self._dead_air.hear(chunk)

    def _give_up_on_listener(self, effort: Effort) -> None:
        if relief := self._sessions.give_up(self._heard_until):
            self._seconds_without_chunks = 0.0
            self._act_on(relief, effort)
            return
        self._go_down(INGEST_GONE, self._heard_until)
        self._break_off(self._call(self._matcher.finish))

    def _go_down(self, reason: str, since: float) -> None:
        self._reason = reason
        if self.state == "down":
            return
        self._unheard_since = (
            self._heard_until if self.state == "up" else max(since, self._heard_until)
        )
        self.state, self._level_db, self.lag_seconds = "down", None, 0.0
        self.events += self._dead_air.end(self._heard_until)
        self.events.append(
            StationEvent(STATION_DOWN, self.station, self._unheard_since, reason=reason)
        )

    def _break_off(self, play_events: list[PlayEvent]) -> None:
        """Publish plays that end because we stopped hearing, and may yet go on."""
        self._publish(play_events, broken_at=self._heard_until)

    def _publish(self, play_events: list[PlayEvent], broken_at: float | None = None) -> None:
        self._announce(self._prerolls.screen(play_events), broken_at)

    def _announce(self, play_events: list[PlayEvent], broken_at: float | None = None) -> None:
        for event in play_events:
            play = self._labelled(event.play)
            if event.type == PLAY_ENDED:
                self.last_play_end = max(play.end, self.last_play_end or 0.0)
                self._count_identified(play)
                self.events.append(
                    self._broken.end(play, broken_at or self._prerolls.broken_at(play))
                )
            else:
                self.events.append(PlayEvent(event.type, play))

    def _labelled(self, play: Play) -> Play:
        """With what the stream said about its time."""
        return play.replace(
            stream_title=self._titles.during(play.start, play.end),
            inserted=self._inserted.covers(play.start, play.end),
        )

    def _count_identified(self, play: Play) -> None:
        """Counts air time once, however many plays overlap in it."""
        seconds = play.end - max(play.start, self._identified_until)
        if seconds > 0:
            self._identified_until = play.end
            self._dependencies.metrics.note_identified(self.station, seconds)
