"""Announce: gives airings ids and events. Each `play.started` is ended or cancelled just once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from monitor.matching.airing import Airing
from monitor.matching.reading import read_play
from monitor.matching.recent_air import RecentAir
from monitor.matching.track import Track
from monitor.model.events import PLAY_CANCELLED, PLAY_ENDED, PLAY_STARTED, PlayEvent
from monitor.model.plays import Play, short_digest


@dataclass(slots=True, eq=False)
class Announcement:
    """A `play.started` that still needs its ending, and the frames it was last seen to cover."""

    play: Play
    start: int
    end: int
    #: A newer reading than `play`, which is only worked out when someone asks.
    airing: Airing | None = None

    def likeness(self, airing: Airing) -> float:
        """0 unless one mostly covers the other, else their overlap as a share of their union."""
        overlap = airing.overlap(self.start, self.end)
        if 2 * overlap <= min(airing.end - airing.start, self.end - self.start):
            return 0.0
        return overlap / (max(airing.end, self.end) - min(airing.start, self.start))


class Announcer:
    """An id belongs to a stretch of air time, so it stays when a better reference turns up."""

    def __init__(self, station: str, recent_air: RecentAir) -> None:
        self._station = station
        self._recent_air = recent_air
        self._open: list[Announcement] = []
        self._events: list[PlayEvent] = []

    @property
    def has_open_plays(self) -> bool:
        return bool(self._open)

    def pair(self, standing: Sequence[Airing]) -> dict[Airing, Announcement]:
        """Which of these airings have been announced already, and as what."""
        pairs: dict[Airing, Announcement] = {}
        for announcement in self._open:
            announcement.airing = None
            best = max(standing, key=announcement.likeness, default=None)
            if best is not None and best not in pairs and announcement.likeness(best):
                pairs[best] = announcement
        return pairs

    def keep_on_air(self, airing: Airing, announcement: Announcement | None) -> None:
        announcement = announcement or self._announce(airing)
        announcement.start, announcement.end, announcement.airing = airing.start, airing.end, airing

    def end(self, airing: Airing, announcement: Announcement | None) -> None:
        announcement = announcement or self._announce(airing)
        self._open.remove(announcement)
        play = read_play(airing, announcement.play.id, self._station, self._recent_air)
        self._events.append(PlayEvent(PLAY_ENDED, play))

    def cancel_lost(self, standing: Sequence[Airing], tracks: Sequence[Track]) -> None:
        """Cancel what another play has absorbed, or what no track can bring back."""
        for lost in [announcement for announcement in self._open if announcement.airing is None]:
            has_hope = any(track.start < lost.end and track.end > lost.start for track in tracks)
            if not has_hope or any(map(lost.likeness, standing)):
                self._open.remove(lost)
                self._events.append(PlayEvent(PLAY_CANCELLED, lost.play))

    def playing(self) -> list[Play]:
        for announcement in self._open:
            if (airing := announcement.airing) is not None:
                announcement.play = read_play(
                    airing, announcement.play.id, self._station, self._recent_air
                )
                announcement.airing = None
        return [announcement.play for announcement in self._open]

    def take_events(self) -> list[PlayEvent]:
        events, self._events = self._events, []
        return events

    def snapshot(self) -> list[Any]:
        self.playing()
        return [[each.play.to_fields(), each.start, each.end] for each in self._open]

    def restore(self, snapshot: list[Any]) -> None:
        self._open = [
            Announcement(Play.from_fields(row), start, end) for row, start, end in snapshot
        ]

    def _announce(self, airing: Airing) -> Announcement:
        play = read_play(airing, "", self._station, self._recent_air)
        identity = self._station, play.reference, play.start, self._recent_air.end_time
        play = play.replace(id=short_digest(*identity))
        self._open.append(Announcement(play, airing.start, airing.end))
        self._events.append(PlayEvent(PLAY_STARTED, play))
        return self._open[-1]
