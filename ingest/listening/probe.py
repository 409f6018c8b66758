"""Listening to a source for a few seconds, as a monitor would, to say what is there."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
import zlib
from collections.abc import Sequence
from dataclasses import replace

import av
import numpy as np

from ingest.audio.decoding import audio_track, open_media
from ingest.audio.mp3.frames import Frames
from ingest.chunks.chunk import SILENT_DB
from ingest.errors import AirtallyError
from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.listening.feed import Feed
from ingest.listening.finding import ProbeFinding, advice_for
from ingest.listening.landmarks import SHORTEST_INTRO_SECONDS, intro_seconds
from ingest.listening.listener import STOP_GRACE_SECONDS, ListenSettings, reason_of
from ingest.listening.stations import Station
from ingest.listening.stretch import Stretch
from ingest.sources.errors import Stopped
from ingest.sources.http.pages import PageError
from ingest.sources.kinds import open_source
from ingest.sources.kinds.local import FILE
from ingest.sources.multiplex.services import Service
from ingest.sources.sink import Label, Pacing, Role
from ingest.sources.web import FOUND_RECORDING, PASSED_OVER_ADVERT
from ingest.wording import Message, OnCommandLine

#: Beyond the listening itself: time for a slow server, a pre-roll, or a long segment to appear.
PATIENCE_SECONDS = 35.0
QUIET_DB = -60.0
_POLL_SECONDS = 0.1
#: More than the last scrap of a burst, which is dated at its very end.
_AFTER_BURST_SECONDS = 0.2
_CODEC_NAMES = {"opus": "Opus", "vorbis": "Vorbis", "aac_latm": "AAC"}


def probe(
    station: Station,
    *,
    seconds: float = 4.0,
    stop: threading.Event | None = None,
    settings: ListenSettings | None = None,
    patience: float | None = None,
    seeks_intro: bool = True,
) -> ProbeFinding:
    """Block until `seconds` of audio have been heard, the source fails or `stop` is set."""
    patience = PATIENCE_SECONDS if patience is None else patience
    settings = replace(settings or ListenSettings(), dating_seconds=0.0)
    visit = _Visit(station, settings)
    visit.listen(seconds, patience, stop)
    finding = visit.finding()
    if seeks_intro and finding.ok and not finding.preroll and visit.may_have_intro:
        # Only a second listener shows which part of the burst is not the live stream.
        again = _Visit(station, settings)
        again.listen(0.0, patience, stop)
        if intro := intro_seconds(visit.checksums, again.starts, again.checksums):
            said = f"each new listener is first sent {intro:.0f} s that did not air"
            return replace(finding, preroll=said)
    return finding


class _Visit(Feed):
    """One connection, and all that its source says on the way."""

    def __init__(self, station: Station, settings: ListenSettings) -> None:
        super().__init__(self, settings, threading.Event())
        #: Each packet's start in the connection's audio, and its checksum.
        self.starts: list[float] = []
        self.checksums: list[int] = []
        self._station = station
        self._facts = ProbeFinding()
        self._hops: list[str] = []
        self._audio: list[Stretch] = []
        self._pacing = Pacing()
        self._failure: Exception | None = None
        self._outage = ""
        self._has_marked_preroll = False
        self._packet_bytes: list[int] = []
        self._services: tuple[Service, ...] = ()
        self._chosen: Service | None = None

    @property
    def may_have_intro(self) -> bool:
        is_continuous = self._pacing.may_have_preroll and self._pacing.burst is None
        return is_continuous and self._burst_seconds >= SHORTEST_INTRO_SECONDS

    def listen(self, seconds: float, patience: float, stop: threading.Event | None) -> None:
        player = threading.Thread(target=self._play, name="probe", daemon=True)
        player.start()
        deadline = time.monotonic() + seconds + patience
        try:
            while player.is_alive() and not self._has_heard(seconds):
                if time.monotonic() > deadline or (stop and stop.is_set()):
                    break
                player.join(_POLL_SECONDS)
        finally:
            self.stop.set()
            player.join(STOP_GRACE_SECONDS)

    def hear(self, audio: Stretch) -> None:
        if not self.stop.is_set():
            self._audio.append(replace(audio, originals=[]))

    def note_outage(self, reason: str) -> None:
        self._outage = reason
        if self._services and not self._chosen:  # A pipe would wait for its service for ever.
            self.stop.set()

    def finding(self) -> ProbeFinding:
        found = replace(self._facts, hops=list(self._hops), preroll=self._preroll())
        number = self._chosen.number if self._chosen else None
        found = replace(found, services=self._services, program=number)
        is_recording = FOUND_RECORDING in self._hops or self._is_file
        if self._audio:
            found = self._with_audio(found)
        if self._failure and not (self._audio and is_recording):
            return _with_problem(found, self._failure)
        if not self._audio:
            problem = self._outage or "no audio came in time"
            return replace(found, problem=problem, advice=advice_for(problem))
        if is_recording:
            faster = OnCommandLine(" `airtally scan` is faster.")
            advice = Message("It is a recording, so it would be played once.", faster)
            return replace(found, advice=advice)
        if (found.level_db or 0) < QUIET_DB:
            return replace(found, advice="It is silent at the moment.")
        return found

    def note(self, hop: str) -> None:
        self._hops.append(hop)

    def note_services(self, services: Sequence[Service], chosen: Service | None) -> None:
        self._services, self._chosen = tuple(services), chosen

    def begin(self, pacing: Pacing) -> None:
        super().begin(pacing)
        self._pacing = pacing

    def label(self, label: Label, seconds: float = math.inf, *, from_start: bool = False) -> None:
        super().label(label, seconds, from_start=from_start)
        self._has_marked_preroll |= label.role is Role.PREROLL

    def add_packet(self, packet: av.Packet | None, frames: Sequence[av.AudioFrame]) -> None:
        if packet is not None:
            self._note_packet(bytes(packet), self.added_seconds)
            self._describe(packet.stream, *frames[:1])
        super().add_packet(packet, frames)

    def add_low_band(self, samples: np.ndarray, rate: float, run: Frames | None) -> None:
        if run is not None:
            shape = run.shape
            for number, frame in enumerate(run.frames):
                self._note_packet(frame, self.added_seconds + number * shape.frame_seconds)
            self._facts = ProbeFinding(codec="MP3", sample_rate=shape.rate, channels=shape.channels)
        super().add_low_band(samples, rate, run)

    def add_pcm(self, samples: np.ndarray, rate: int) -> None:
        if not self._is_file:
            self._facts = ProbeFinding(codec="PCM", sample_rate=rate, channels=len(samples))
        super().add_pcm(samples, rate)

    @property
    def _is_file(self) -> bool:
        return self._station.kind is FILE and os.path.isfile(self._station.source)

    @property
    def _burst_seconds(self) -> float:
        opening = self._audio[0].opening if self._audio else None
        return opening.end - opening.start if opening else 0.0

    def _note_packet(self, data: bytes, start: float) -> None:
        self.starts.append(start)
        self.checksums.append(zlib.crc32(data))
        self._packet_bytes.append(len(data))

    def _play(self) -> None:
        try:
            if self._is_file:
                self._describe_file()
            try:
                open_source(self._station, self).play()
            finally:
                self.end()
        except Stopped:
            pass
        except Exception as error:
            self._failure = None if self.stop.is_set() else error

    def _has_heard(self, seconds: float) -> bool:
        """Enough, and some of it after the burst: an advert alone is not a station."""
        if not self._audio or sum(len(a.samples) for a in self._audio) < seconds * SAMPLE_RATE:
            return False
        last = self._audio[-1]
        return not last.opening or last.air_time >= last.opening.end + _AFTER_BURST_SECONDS

    def _describe(self, track: av.stream.Stream, frame: av.AudioFrame | None = None) -> None:
        if not isinstance(track, av.AudioStream):
            return
        name, shape = track.codec_context.codec.canonical_name, frame or track.codec_context
        name = "PCM" if name.startswith("pcm") else _CODEC_NAMES.get(name, name.upper())
        self._facts = ProbeFinding(
            codec=name, sample_rate=shape.sample_rate, channels=shape.layout.nb_channels
        )

    def _describe_file(self) -> None:
        self.note("opened a file")
        # If it cannot be opened, playing it says why.
        unreadable = contextlib.suppress(av.FFmpegError, AirtallyError)
        with unreadable, open_media(self._station.source) as container:
            self._describe(track := audio_track(container))
            self._facts = replace(self._facts, bit_rate=track.bit_rate or container.bit_rate)

    def _with_audio(self, found: ProbeFinding) -> ProbeFinding:
        live = [a for a in self._audio if not a.opening or a.air_time >= a.opening.end]
        samples = np.concatenate([each.samples for each in live or self._audio])
        power = float(np.dot(samples, samples)) / len(samples)
        if len(self.starts) > 1 and (seconds := self.starts[-1] - self.starts[0]):
            # Hanging up may have cut the last packet short.
            found = replace(found, bit_rate=round(8 * sum(self._packet_bytes[:-1]) / seconds))
        return replace(
            found,
            level_db=round(max(10 * math.log10(power or 1e-30), SILENT_DB), 1),
            title=self._audio[-1].label.title,
            burst_seconds=round(self._burst_seconds, 1) if self._pacing.burst is None else None,
        )

    def _preroll(self) -> str:
        if self._has_marked_preroll:
            return "the stream marks an advert for new listeners, which is left out"
        if PASSED_OVER_ADVERT in self._hops:
            return "the playlist lists a recording before the stream, which is passed over"
        return ""


def _with_problem(found: ProbeFinding, failure: Exception) -> ProbeFinding:
    if not isinstance(failure, AirtallyError | OSError):
        raise failure
    problem = reason_of(failure)
    links = [url.address for url in failure.links()] if isinstance(failure, PageError) else []
    advice = "The page links to these, which look like streams:" if links else advice_for(problem)
    return replace(found, problem=problem, advice=advice, links=links)
