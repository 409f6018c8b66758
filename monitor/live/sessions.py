"""Makes one line of chunks out of replays, and of several listeners on the same station."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from ingest.chunks.chunk import Chunk, Kind

#: The followed listener is left when another has this much audio that it has not delivered.
SUCCESSOR_LEAD_SECONDS = 4.0
#: The same for one that has been running beside it. Two listeners on an HLS station take turns
#: at being a whole segment ahead, and should not take turns at being followed.
RIVAL_LEAD_SECONDS = 15.0
#: A listener corrects its air times by less than this from one chunk to the next.
OVERLAP_SECONDS = 0.1
REMEMBERED_SESSIONS = 8


@dataclass(slots=True)
class _Standby:
    is_rival: bool
    #: Its audio from after the last moment heard, so that changing over loses nothing.
    chunks: list[Chunk] = field(default_factory=list)
    #: Its audio since the followed listener's last chunk, and the other way round.
    lead_seconds: float = 0.0
    absent_seconds: float = 0.0


class Sessions:
    """Follows one session at a time. `heard_until` is always the end of the audio matched."""

    def __init__(self, followed: int | None = None, seen: Iterable[tuple[int, int]] = ()) -> None:
        self.followed = followed
        self._last_sequence = dict(seen)
        self._followed_is_down = False
        self._standbys: dict[int, _Standby] = {}

    def is_replay(self, chunk: Chunk) -> bool:
        return chunk.sequence <= self._last_sequence.get(chunk.session, -1)

    def admit(self, chunk: Chunk, heard_until: float) -> list[Chunk]:
        """The chunks to act on, now that this one has come and is no replay."""
        if chunk.session == self.followed:
            return self._admit_followed(chunk, heard_until)
        if chunk.kind is not Kind.AUDIO:
            self._standbys.pop(chunk.session, None)
            if self.followed is not None:
                self._note(chunk)
                return []
            self.followed = chunk.session
            return self._admit_followed(chunk, heard_until)

        standby = self._standbys.setdefault(
            chunk.session, _Standby(is_rival=chunk.session in self._last_sequence)
        )
        standby.absent_seconds = 0.0
        if not _is_fresh(chunk, heard_until):
            return []
        standby.chunks.append(chunk)
        standby.lead_seconds += chunk.end_time - chunk.air_time
        enough = RIVAL_LEAD_SECONDS if standby.is_rival else SUCCESSOR_LEAD_SECONDS
        if self.followed is None or self._followed_is_down or standby.lead_seconds >= enough:
            return self._follow(chunk.session, heard_until)
        return []

    def give_up(self, heard_until: float) -> list[Chunk]:
        """The followed listener has gone without a word. Returns what another heard meanwhile."""
        for session, standby in self._standbys.items():
            if any(_is_fresh(chunk, heard_until) for chunk in standby.chunks):
                return self._follow(session, heard_until)
        self.followed = None
        self._standbys.clear()
        return []

    def snapshot(self) -> tuple[int | None, list[tuple[int, int]]]:
        return self.followed, list(self._last_sequence.items())

    def _admit_followed(self, chunk: Chunk, heard_until: float) -> list[Chunk]:
        self._note(chunk)
        self._followed_is_down = chunk.kind is Kind.DOWN
        if chunk.kind is Kind.AUDIO:
            self._age_standbys(chunk)
            return [chunk] if _is_fresh(chunk, heard_until) else []
        # One listener's failure is no outage while another still hears the station.
        for session in self._standbys:
            return self._follow(session, heard_until)
        if chunk.kind is Kind.STOPPED:
            self.followed = None
        return [chunk]

    def _age_standbys(self, followed: Chunk) -> None:
        for session, standby in list(self._standbys.items()):
            standby.is_rival = True
            standby.lead_seconds = 0.0
            standby.absent_seconds += followed.end_time - followed.air_time
            standby.chunks = [each for each in standby.chunks if _is_fresh(each, followed.end_time)]
            if standby.absent_seconds > RIVAL_LEAD_SECONDS:
                del self._standbys[session]

    def _follow(self, session: int, heard_until: float) -> list[Chunk]:
        chunks = self._standbys.pop(session).chunks
        self.followed, self._followed_is_down = session, False
        fresh = []
        for chunk in chunks:
            if not self.is_replay(chunk) and _is_fresh(chunk, heard_until):
                fresh.append(chunk)
                self._note(chunk)
        return fresh

    def _note(self, chunk: Chunk) -> None:
        self._last_sequence.pop(chunk.session, None)
        self._last_sequence[chunk.session] = chunk.sequence
        if len(self._last_sequence) > REMEMBERED_SESSIONS:
            del self._last_sequence[next(iter(self._last_sequence))]


def _is_fresh(chunk: Chunk, heard_until: float) -> bool:
    return chunk.air_time >= heard_until - OVERLAP_SECONDS
