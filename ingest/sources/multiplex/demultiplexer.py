"""Dividing one transport stream among the stations that listen to it."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ingest.sources.errors import SourceError
from ingest.sources.multiplex.packets import PACKET_BYTES, PacketCutter
from ingest.sources.multiplex.services import Service, matching_services, refusal
from ingest.sources.multiplex.tables import Tables

log = logging.getLogger(__name__)

#: Tracks are listed twice a second, and names every two seconds. Filtered streams lack some.
TRACKS_SECONDS = 2.5
NAMES_SECONDS = 5.0
#: A source that is faster than real time has had its chance after this many lists of services.
TRACKS_PAT_COUNT = 40


class Tuned(NamedTuple):
    """What a station's program leads to from here on: a service, a problem, or neither yet."""

    service: Service | None
    problem: SourceError | None
    #: All that have audio.
    services: tuple[Service, ...]


class Packets(NamedTuple):
    audio: bytes
    titles: bytes
    #: When they were read, as Unix time, and how long they may have been waiting by then.
    arrival: float
    unwatched_seconds: float


class Tuner:
    """One station's place at a demultiplexer."""

    def __init__(self, program: str, put: Callable[[Tuned | Packets, int], None]) -> None:
        """`put` is also told the size of what it gets."""
        self.program = program
        self.put = put
        self.tuned = Tuned(None, None, ())
        #: The chosen service as it was when the names last changed, and their edition.
        self._kept: tuple[Service, tuple[int, int]] | None = None
        self._has_had_neighbours = False

    def retune(self, tables: Tables, *, knows_tracks: bool, knows_names: bool) -> None:
        services = tables.services
        with_audio = tuple(matching_services("", services))
        service = self._choose(services, tables.names_edition, knows_tracks)
        problem = None
        if service:
            chosen = service.number, service.name, tables.names_edition
            if not self._kept or chosen != (
                self._kept[0].number,
                self._kept[0].name,
                self._kept[1],
            ):
                self._kept = service, tables.names_edition
            self._has_had_neighbours |= len(with_audio) > 1
        elif knows_tracks and knows_names:
            lost = self._kept and self._has_had_neighbours and str(self._kept[0].number)
            problem = refusal(self.program or lost or "", services)
        tuned = Tuned(service, problem, with_audio)
        if (tuned[::2], str(problem)) != (self.tuned[::2], str(self.tuned.problem)):
            self.tuned = tuned
            self.put(tuned, 0)

    def _choose(
        self, services: list[Service], edition: tuple[int, int], knows_tracks: bool
    ) -> Service | None:
        found = matching_services(self.program, services)
        same = self._find_kept(services, edition)
        if same and (
            same in found or not self.program or (not found and self._is_renamed(same, edition))
        ):
            found = [same]
        elif not self.program and (self._has_had_neighbours or not knows_tracks):
            return None  # It must not fall to a neighbour when its own service goes.
        return found[0] if len(found) == 1 and found[0].codec else None

    def _find_kept(self, services: list[Service], edition: tuple[int, int]) -> Service | None:
        if self._kept is None or self._kept[1][0] != edition[0]:
            return None
        return next((each for each in services if each.number == self._kept[0].number), None)

    def _is_renamed(self, service: Service, edition: tuple[int, int]) -> bool:
        """Unless new names come over the same track, its number may be another station's now."""
        assert self._kept
        kept, earlier = self._kept
        if service.name == kept.name:
            return True
        if edition == earlier or replace(service, name=kept.name) != kept:
            return False
        log.warning("Service %s is now called %r: change its station's program", kept, service.name)
        return True


class Demultiplexer:
    """It reads no clock: time passes as the arrivals say."""

    def __init__(self) -> None:
        self.tables = Tables()
        self._cutter = PacketCutter()
        self._tuners: Sequence[Tuner] = ()
        #: Other tables are waited for from the PAT's last change: its number, time and count.
        self._listed: tuple[int, float, int] | None = None
        self._known = False, False

    def push(
        self, data: bytes, tuners: Sequence[Tuner], arrival: float, unwatched_seconds: float = 0.0
    ) -> None:
        if tuners != self._tuners:
            self._tuners = tuners
            self._retune(arrival, always=True)
        rows = self._cutter.push(data)
        pids = (rows[:, 1] & 0x1F).astype(np.intp) << 8 | rows[:, 2]
        total = len(rows)
        while len(rows):
            # What came before a change belongs to whoever had its PID then.
            count, has_changed = self._read_tables(rows, pids)
            sooner = unwatched_seconds * (len(rows) - count) / total
            self._share_out(rows[:count], pids[:count], arrival - sooner, unwatched_seconds)
            self._retune(arrival, always=has_changed)
            rows, pids = rows[count:], pids[count:]

    def start_over(self) -> None:
        """The bytes will be pushed again from their start, now that the tables are known."""
        self._cutter = PacketCutter()

    def stop_waiting(self) -> None:
        """No more tables will come."""
        self._retune(math.inf, always=True)

    def _read_tables(self, rows: np.ndarray, pids: np.ndarray) -> tuple[int, bool]:
        """How many packets there are up to the first that changes the services, and if one does."""
        places = np.flatnonzero(self.tables.is_wanted[pids])
        data, take = rows[places].tobytes(), self.tables.take
        for number, pid in enumerate(pids[places].tolist()):
            if take(pid, data[number * PACKET_BYTES : (number + 1) * PACKET_BYTES]):
                return int(places[number]) + 1, True
        return len(rows), False

    def _share_out(self, rows: np.ndarray, pids: np.ndarray, *times: float) -> None:
        for tuner in self._tuners:
            if service := tuner.tuned.service:
                audio = rows[pids == service.audio_pid].tobytes()
                titles = rows[pids == service.title_pid].tobytes() if service.title_pid else b""
                if audio or titles:
                    tuner.put(Packets(audio, titles, *times), len(audio) + len(titles))

    def _retune(self, now: float, *, always: bool) -> None:
        tables = self.tables
        if not tables.pat_changes:
            return
        if self._listed is None or self._listed[0] != tables.pat_changes:
            self._listed = tables.pat_changes, now, tables.pat_count
        _, since, pat_count = self._listed
        seconds = now - since if now < math.inf else now
        has_waited = seconds >= TRACKS_SECONDS or tables.pat_count - pat_count >= TRACKS_PAT_COUNT
        known = tables.has_tracks or has_waited, tables.has_names or seconds >= NAMES_SECONDS
        if always or known != self._known:
            self._known = known
            for tuner in self._tuners:
                tuner.retune(tables, knows_tracks=known[0], knows_names=known[1])
