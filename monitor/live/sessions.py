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
class _Spare:
    """A session that hears the station while another is followed."""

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
        self._spares: dict[int, _Spare] = {}

    def is_replay(self, chunk: Chunk) -> bool:
        return chunk.sequence <= self._last_sequence.get(chunk.session, -1)

    def admit(self, chunk: Chunk, heard_until: float) -> list[Chunk]:
        """The chunks to act on, now that this one has come and is no replay."""
        if chunk.session == self.followed:
            return self._admit_followed(chunk, heard_until)
        if chunk.kind is not Kind.AUDIO:
            self._spares.pop(chunk.session, None)
            if self.followed is not None:
                self._note(chunk)
                return []
            self.followed = chunk.session
            return self._admit_followed(chunk, heard_until)

        spare = self._spares.setdefault(
            chunk.session, _Spare(is_rival=chunk.session in self._last_sequence)
        )
        spare.absent_seconds = 0.0
        if not _is_fresh(chunk, heard_until):
            return []
        spare.chunks.append(chunk)
        spare.lead_seconds += chunk.end_time - chunk.air_time
        enough = RIVAL_LEAD_SECONDS if spare.is_rival else SUCCESSOR_LEAD_SECONDS
        if self.followed is None or self._followed_is_down or spare.lead_seconds >= enough:
            return self._follow(chunk.session, heard_until)
        return []

    def give_up(self, heard_until: float) -> list[Chunk]:
        """The followed listener has gone without a word. Returns what another heard meanwhile."""
        for session, spare in self._spares.items():
            if any(_is_fresh(chunk, heard_until) for chunk in spare.chunks):
                return self._follow(session, heard_until)
        self.followed = None
        self._spares.clear()
        return []

    def snapshot(self) -> tuple[int | None, list[tuple[int, int]]]:
        return self.followed, list(self._last_sequence.items())

    def _admit_followed(self, chunk: Chunk, heard_until: float) -> list[Chunk]:
        self._note(chunk)
        self._followed_is_down = chunk.kind is Kind.DOWN
        if chunk.kind is Kind.AUDIO:
            self._age_spares(chunk)
            return [chunk] if _is_fresh(chunk, heard_until) else []
        # One listener's failure is no outage while another still hears the station.
        for session in self._spares:
            return self._follow(session, heard_until)
        if chunk.kind is Kind.STOPPED:
            self.followed = None
        return [chunk]

    def _age_spares(self, followed: Chunk) -> None:
        for session, spare in list(self._spares.items()):
            spare.is_rival = True
            spare.lead_seconds = 0.0
            spare.absent_seconds += followed.end_time - followed.air_time
            spare.chunks = [each for each in spare.chunks if _is_fresh(each, followed.end_time)]
            if spare.absent_seconds > RIVAL_LEAD_SECONDS:
                del self._spares[session]

    def _follow(self, session: int, heard_until: float) -> list[Chunk]:
        chunks = self._spares.pop(session).chunks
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
