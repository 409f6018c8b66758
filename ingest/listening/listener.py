"""Listening to one station for ever: its source's audio in, chunks out."""

from __future__ import annotations

import logging
import math
import random
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ingest.chunks.chunk import Chunk, Kind
from ingest.chunks.chunker import Chunker
from ingest.errors import AudioError
from ingest.fingerprints.philips import STEADY_WINDOW
from ingest.fingerprints.scheme import DEFAULT_SCHEME, SAMPLE_RATE, Scheme
from ingest.listening.feed import Feed
from ingest.listening.stations import Station
from ingest.listening.stretch import Stretch
from ingest.recording.recorder import Recorder
from ingest.redaction import redact
from ingest.sources.errors import BusyError, SourceError, Stopped
from ingest.sources.kinds import Source, open_source
from ingest.sources.sink import Role, SourceSettings
from ingest.turns import taking_turn

log = logging.getLogger(__name__)

MAX_REASON_CHARACTERS = 250
#: A connection that gave this much new audio worked, and the back-off starts again.
HEALTHY_SECONDS = 2.0
#: A server may ask for hours, in which the station could be back unheard.
LONGEST_ASKED_WAIT_SECONDS = 60.0
#: A name look-up or a connect cannot be interrupted. After this long, stopping goes on without it.
STOP_GRACE_SECONDS = 1.5


@dataclass(frozen=True, slots=True, kw_only=True)
class ListenSettings(SourceSettings):
    #: The wait before reconnecting doubles up to this, unless the server asks for longer.
    longest_retry_seconds: float = 10.0
    repeat_down_seconds: float = 5.0


class Listener:
    """One thread receives, decodes and fingerprints. `emit` must not wait.

    That thread may be stuck in a name look-up or a driver, so call `tend` now and then.
    """

    def __init__(
        self,
        station: Station,
        emit: Callable[[Chunk], None],
        *,
        scheme: Scheme = DEFAULT_SCHEME,
        salient: bool = False,
        recorder: Recorder | None = None,
        settings: ListenSettings | None = None,
    ) -> None:
        self.station = station
        #: A file or standard input ended, or `stop` took effect, and STOPPED was emitted.
        self.finished = False
        #: Why listening ended early, as it does when a file or standard input is not audio.
        self.error = ""
        self._emit = emit
        self._settings = settings or ListenSettings()
        self._chunker = Chunker(station.name, scheme, salient=salient)
        self._stop = threading.Event()
        #: It counts what was received, damaged and lost.
        self.feed = Feed(self, self._settings, self._stop, recorder)
        self.up = False
        self.reconnects = 0
        self._heard_until = 0.0
        self._reason = ""
        self._repeat_at = self._give_up_at = math.inf
        self._emitting = threading.RLock()
        self._thread = threading.Thread(target=self._receive, name="listen", daemon=True)

    def start(self, after: Listener | None = None) -> None:
        """`after` is a listener of the same station that has finished, and whose place it takes."""
        if after is not None:
            self._chunker.carry_on_from(after._chunker)
        self._heard_until = time.time()
        self._thread.start()

    def stop(self) -> None:
        """Ask to stop, without waiting. What has been received is still emitted."""
        self._stop.set()
        self._give_up_at = min(self._give_up_at, time.monotonic() + STOP_GRACE_SECONDS)

    def join(self) -> None:
        """After `stop`, wait until it has finished."""
        self._thread.join(max(0.0, self._give_up_at - time.monotonic()))
        self._finish()

    def sign_off(self) -> None:
        """Emit STOPPED once more, after it has finished."""
        self._emit_notice(Kind.STOPPED)

    def tend(self) -> None:
        """Say again that the station is down, and finish without a thread that does not stop."""
        now = time.monotonic()
        if now >= self._give_up_at:
            self._finish()
        with self._emitting:
            if now >= self._repeat_at:
                self.note_outage(self._reason)

    def hear(self, audio: Stretch) -> None:
        with taking_turn(), self._emitting:
            if self.finished:
                return
            self.up, self._repeat_at = True, math.inf
            if audio.resumed:
                self._emit_all(self._chunker.flush())
            self._chunker.stream_title = audio.label.title
            self._chunker.inserted = audio.label.role is Role.INSERTED
            self._chunker.opening = audio.opening
            chunks = self._chunker.push(audio.samples, audio.air_time)
            self._heard_until = audio.air_time + audio.seconds
            if chunks:
                self.feed.chunk_time = chunks[-1].end_time + STEADY_WINDOW / 2 / SAMPLE_RATE
            self._emit_all(chunks)

    def note_outage(self, reason: str) -> None:
        with self._emitting:
            if not self.finished:
                self._emit_notice(Kind.DOWN, reason)
                self._reason = reason
                self._repeat_at = time.monotonic() + self._settings.repeat_down_seconds

    def _receive(self) -> None:
        try:
            try:
                self._keep_playing(open_source(self.station, self.feed))
            finally:
                self.feed.end()
        except Stopped:
            pass
        except Exception as error:
            self.error = self._report_fault(error)
        finally:
            self._finish()

    def _keep_playing(self, source: Source) -> None:
        ceiling = self._settings.first_retry_seconds
        while True:
            heard_before, least_wait = self.feed.heard_seconds, 0.0
            try:
                source.play()
                return
            except Stopped:
                raise
            except AudioError as error:
                self.error = reason_of(error)
                self.feed.interrupt(self.error)
                return
            except BusyError as error:
                reason, least_wait = (
                    reason_of(error),
                    min(error.seconds, LONGEST_ASKED_WAIT_SECONDS),
                )
            except (SourceError, OSError) as error:
                reason = reason_of(error)
            except Exception as error:  # A fault of ours must not end the listening either.
                reason = self._report_fault(error)
            self.feed.interrupt(reason)
            if self.feed.heard_seconds - heard_before >= HEALTHY_SECONDS:
                ceiling = self._settings.first_retry_seconds
            # Jitter keeps the stations of one failed server from all returning at once.
            self.feed.wait(max(least_wait, ceiling * random.uniform(0.5, 1)))
            ceiling = min(2 * ceiling, self._settings.longest_retry_seconds)
            self.reconnects += 1

    def _finish(self) -> None:
        with self._emitting:
            try:
                if not self.finished:
                    self._emit_notice(Kind.STOPPED)
            except Exception as error:
                self.error = self._report_fault(error)
            self._stop.set()
            self.finished = True

    def _report_fault(self, error: Exception) -> str:
        log.error("%s: unexpected failure", self.station.name, exc_info=error)
        return f"internal error: {type(error).__name__}"

    def _emit_notice(self, kind: Kind, reason: str = "") -> None:
        self.up = False
        self._emit_all(self._chunker.flush())
        self._emit(self._chunker.notice(kind, self._heard_until, reason))

    def _emit_all(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            self._emit(chunk)


def reason_of(error: Exception) -> str:
    return redact(str(error))[:MAX_REASON_CHARACTERS]
