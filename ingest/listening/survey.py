"""Probing many stations at once, without crowding any one server."""

from __future__ import annotations

import logging
import queue
import re
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ingest.listening.finding import ProbeFinding
from ingest.listening.probe import probe
from ingest.listening.stations import Station
from ingest.sources.http.access import Url

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.02
_BUSY = re.compile(r"answered (429|503)")


@dataclass(frozen=True, slots=True, kw_only=True)
class Pace:
    at_once: int = 32
    at_one_host: int = 8
    #: Between two connections to one host, and after it has said that they are too many.
    spacing_seconds: float = 0.05
    rest_seconds: float = 1.0
    listening_seconds: float = 1.0
    #: For one station: longer than a stall takes to be noticed, or a usual segment to appear.
    patience_seconds: float = 20.0
    #: For them all.
    deadline_seconds: float = 300.0


@dataclass
class _Host:
    places: int
    waiting: deque[Station] = field(default_factory=deque)
    #: Those that it turned away, perhaps because of our other connections. Each is tried alone.
    turned_away: deque[Station] = field(default_factory=deque)
    running: int = 0
    free_at: float = 0.0


def survey(stations: Iterable[Station], pace: Pace) -> Iterator[tuple[Station, ProbeFinding]]:
    """Each station on the web with its finding, as they come. The deadline leaves some out."""
    hosts = defaultdict[str, _Host](lambda: _Host(pace.at_one_host))
    for station in stations:
        hosts[Url.parse(station.source).host].waiting.append(station)
    results = queue.SimpleQueue[tuple[_Host, Station, ProbeFinding]]()
    stop, deadline = threading.Event(), time.monotonic() + pace.deadline_seconds
    running, refusals, threads = 0, dict[Station, ProbeFinding](), list[threading.Thread]()

    def visit(host: _Host, station: Station) -> None:
        results.put((host, station, _probe_briefly(station, pace, stop)))

    try:
        while running or any(host.waiting or host.turned_away for host in hosts.values()):
            if (now := time.monotonic()) >= deadline:
                yield from refusals.items()
                return
            # The longest queue decides when all is done, so it goes first.
            for host in sorted(hosts.values(), key=lambda host: -len(host.waiting)):
                line, places = (
                    (host.waiting, host.places) if host.waiting else (host.turned_away, 1)
                )
                if (
                    line
                    and running < pace.at_once
                    and host.running < places
                    and now >= host.free_at
                ):
                    running, host.running = running + 1, host.running + 1
                    host.free_at = now + pace.spacing_seconds
                    threads.append(
                        threading.Thread(target=visit, args=(host, line.popleft()), daemon=True)
                    )
                    threads[-1].start()
            try:
                host, station, finding = results.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            running, host.running = running - 1, host.running - 1
            busy = _BUSY.search(finding.problem)
            if busy and busy[1] == "429":  # 503 may be about one stream, but this is about us.
                host.free_at = time.monotonic() + pace.rest_seconds
                host.places = max(1, host.places - 1)
            if refusals.pop(station, None) or not busy:
                yield station, finding
            else:
                refusals[station] = finding
                host.turned_away.append(station)
    finally:
        stop.set()
        for thread in threads:  # Each hangs up within moments, before a listener takes its place.
            thread.join()


def _probe_briefly(station: Station, pace: Pace, stop: threading.Event) -> ProbeFinding:
    try:
        return probe(
            station,
            seconds=pace.listening_seconds,
            patience=pace.patience_seconds,
            stop=stop,
            seeks_intro=False,
        )
    except Exception as error:  # A fault of ours must not cost the other stations their turn.
        log.exception("%s: unexpected failure", station.name)
        return ProbeFinding(problem=f"internal error: {type(error).__name__}")
