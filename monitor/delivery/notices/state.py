"""What one recipient has been told and has yet to be. It lives in Redis, and outlasts restarts."""

from __future__ import annotations

import contextlib
import json
from dataclasses import dataclass, field
from itertools import islice

from msgspec import convert, structs, to_builtins

from monitor.delivery.event_stream import position_before_last, read_events
from monitor.delivery.notices import FIRST_PLAYS, SPOTS, STATIONS, TOPICS, incidents, wording
from monitor.delivery.notices.incidents import Incident
from monitor.delivery.notices.recipient import NoticeError
from monitor.delivery.notices.wording import FirstPlay, Notice
from monitor.log import Log, LogError, catalogued, totals
from monitor.model.events import PLAY_ENDED, Event, PlayEvent, SpotFailed, StationEvent
from monitor.model.periods import find_zone, local_time
from monitor.model.plays import SPINNING_KINDS, Play
from monitor.model.spans import total_seconds
from monitor.schedules.kept import ScheduleSummary

FORMAT = 1
_EVENTS_A_ROUND = 5000
#: While news keeps coming, a notice waits for at most this many times the gathering time.
_MOST_GATHERINGS = 4
#: A learned song's play is a first one only if this much air before it was searched for the song,
#: but for the few minutes that restarts leave.
_SEARCHED_SECONDS, _UNSEARCHED_SECONDS = 7 * 86_400.0, 300.0


@dataclass(frozen=True, slots=True, kw_only=True)
class NoticeSettings:
    after_seconds: float
    silence_seconds: float
    topics: tuple[str, ...] = TOPICS

    @property
    def gather_seconds(self) -> float:
        """How long news waits for more of its kind, to go out as one digest."""
        return min(30.0, max(2.0, self.after_seconds / 4))


@dataclass(slots=True)
class NoticeState:
    #: The last event read. Plays have a place of their own, since they wait for the database.
    position: str
    plays_position: str
    incidents: list[Incident] = field(default_factory=list)
    failed_spots: list[SpotFailed] = field(default_factory=list)
    first_plays: list[FirstPlay] = field(default_factory=list)
    #: Topic -> how much news is waiting, since when, and when the latest came.
    gathering: dict[str, tuple[int, float, float]] = field(default_factory=dict)
    outbox: list[Notice] = field(default_factory=list)

    @classmethod
    def new(cls, log: Log) -> NoticeState:
        """It begins with the next event, and with the stations that are down now."""
        position = position_before_last(log.store.client, 0)
        down = [
            Incident(name, status.heard_until or status.updated, False, status.reason)
            for name, status in log.journal.statuses().items()
            if status.state == "down"
        ]
        return cls(position, position, down)

    def encode(self) -> str:
        return json.dumps({"format": FORMAT} | to_builtins(self))

    @classmethod
    def decode(cls, data: bytes | str) -> NoticeState:
        fields = json.loads(data)
        if fields.pop("format") != FORMAT:
            raise NoticeError("the store's notices are of a later release: upgrade airtally")
        return convert(fields, cls)

    def update(self, log: Log, settings: NoticeSettings, now: float) -> None:
        """Read what has happened, and put what is ripe into the outbox.

        With a client's log, only that client's plays and spots are news.
        """
        of_stations = STATIONS in settings.topics and not log.client
        # First, so that no status is ahead of the events that explain it.
        statuses = log.journal.statuses() if of_stations else {}
        events = _events_after(log, self.position)
        for position, event in events:
            self.position = position
            if isinstance(event, StationEvent) and of_stations:
                incidents.follow(self.incidents, event, settings.after_seconds)
            if isinstance(event, SpotFailed) and SPOTS in settings.topics:
                self.failed_spots += filter(None, [_as_told(log, event)])
        with contextlib.suppress(LogError):  # The monitor says that its database is away.
            self._read_plays(log, settings)
        if len(events) == _EVENTS_A_ROUND:
            return
        # A station's first status comes with its first event.
        statuses = log.journal.statuses() | statuses if events and of_stations else statuses

        incidents.forget_harmless(self.incidents, statuses, settings.after_seconds, now)
        news = incidents.worth_telling(
            self.incidents,
            statuses,
            now,
            after_seconds=settings.after_seconds,
            silence_seconds=settings.silence_seconds,
        )
        if self._is_ripe(STATIONS, len(news), settings, now):
            self.outbox.append(wording.about_stations(news, _station_clock(log)))
            for incident in news:
                incident.told = True
                if incident.until is not None:
                    self.incidents.remove(incident)
        if self._is_ripe(SPOTS, len(self.failed_spots), settings, now):
            self.outbox.append(wording.about_spots(self.failed_spots))
            self.failed_spots = []
        if self._is_ripe(FIRST_PLAYS, len(self.first_plays), settings, now):
            self.outbox.append(wording.about_first_plays(self.first_plays, _station_clock(log)))
            self.first_plays = []

    def _read_plays(self, log: Log, settings: NoticeSettings) -> None:
        if FIRST_PLAYS not in settings.topics:
            self.plays_position = self.position
        elif events := _events_after(log, self.plays_position):
            ended = [e.play for _, e in events if isinstance(e, PlayEvent) and e.type == PLAY_ENDED]
            self.first_plays += _first_plays(log.unscoped(), _own_plays(log, ended))
            self.plays_position = events[-1][0]

    def _is_ripe(self, topic: str, count: int, settings: NoticeSettings, now: float) -> bool:
        before, first_at, last_at = self.gathering.pop(topic, (0, now, now))
        if not count:
            return False
        last_at = now if count > before else last_at
        wait = settings.gather_seconds
        if now - last_at >= wait or now - first_at >= _MOST_GATHERINGS * wait:
            return True
        self.gathering[topic] = count, first_at, last_at
        return False


def _events_after(log: Log, position: str) -> list[tuple[str, Event | None]]:
    client = log.unscoped().store.client
    published = islice(read_events(client, position, follow=False), _EVENTS_A_ROUND)
    return [(entry, event.parsed()) for entry, event in published]


def _own_plays(log: Log, plays: list[Play]) -> list[Play]:
    if not (log.client and plays):
        return plays
    # One query rules out nearly all, since most are other clients'.
    own = catalogued.read_references(log, {play.reference for play in plays})
    logged = (log.logged(play.id) for play in plays if play.reference in own)
    return [each.play for each in logged if each]


def _as_told(log: Log, failure: SpotFailed) -> SpotFailed | None:
    """None if it is another client's."""
    if log.client:
        reference = str(failure.row.get("reference"))
        if not (
            log.document(ScheduleSummary, failure.schedule)
            and failure.station in log.stations()
            and catalogued.read_references(log, [reference])
        ):
            return None
        # The note may name another's advert or schedule.
        reason = failure.reason.removesuffix(f" ({failure.row.get('note')})")
        failure = structs.replace(failure, reason=reason)
    return structs.replace(failure, row={})


def _first_plays(log: Log, ended: list[Play]) -> list[FirstPlay]:
    """Each song's first on its station. A passage of a few seconds is none."""
    # As in the chart: a reference of no kind counts only while nothing is marked as a song.
    kinds = ["song"] if ended and catalogued.has_songs(log) else SPINNING_KINDS
    songs = [play for play in ended if play.kind in kinds]
    first = [p for p in songs if totals.first_spin(log, p.station, p.reference) == p.start]
    first = [play for play in first if not _may_have_aired_unseen(log, play)]
    return convert(first, list[FirstPlay], from_attributes=True)


def _may_have_aired_unseen(log: Log, play: Play) -> bool:
    """A song is learned because it has aired, and its past plays reach the log some time later."""
    song = catalogued.read_references(log, [play.reference]).get(play.reference)
    if not (song and song.learned):
        return False
    before = log.coverage([play.station], play.start - _SEARCHED_SECONDS, play.start)[play.station]
    return total_seconds(before.unsearched(song.audio)) > _UNSEARCHED_SECONDS


def _station_clock(log: Log) -> wording.Clock:
    """In each station's own time zone, where it has one."""
    try:
        zones = {name: each.timezone for name, each in log.stations().items()}
    except LogError:
        zones = {}

    def clock(station: str, time: float) -> str:
        return f"{local_time(time, find_zone(zones.get(station))):%Y-%m-%d %H:%M:%S %Z}"

    return clock
