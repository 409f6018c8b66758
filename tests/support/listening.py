"""Running a listener, and checking the air times of its chunks against the truth."""

import functools
import io
import itertools
import threading
import time
from dataclasses import replace

import av
import numpy as np

from ingest.chunks.chunk import Kind
from ingest.chunks.chunker import load_audio_kernels
from ingest.fingerprints.scheme import FRAME_SECONDS
from ingest.listening.air_clock import FASTEST_SLEW
from ingest.listening.feed import BLOCK_SECONDS
from ingest.listening.listener import Listener, ListenSettings
from ingest.listening.stations import Station
from tests.support import wait_until
from tests.support.radio import Programme

QUICK = ListenSettings(
    settle_seconds=0.6, first_retry_seconds=0.1, longest_retry_seconds=0.4, repeat_down_seconds=60
)
#: Air times are promised to within 1.5 s.
TIME_TOLERANCE = 0.75
#: A chunk ends on a frame, and its end leaves out the clock's correction to a later block.
SEAM_SECONDS = FRAME_SECONDS + FASTEST_SLEW * BLOCK_SECONDS


class Ramp:
    """A tone that grows steadily louder, so that a chunk's level tells which part it holds."""

    FIRST_DB, LAST_DB = -60.0, -10.0

    def __init__(self, seconds=40.0):
        self.seconds = seconds
        self._db_a_second = (self.LAST_DB - self.FIRST_DB) / seconds

    def samples(self, rate, start=0.0, end=None):
        times = np.arange(round(start * rate), round((end or self.seconds) * rate)) / rate
        level = 10 ** ((self.FIRST_DB + self._db_a_second * times) / 20)
        return (np.sqrt(2) * level * np.sin(2 * np.pi * 441 * times)).astype(np.float32)

    @functools.cache  # noqa: B019 - ramps live as long as the test run.
    def programme(self, encoding="mp3", rate=44100, start=0.0, end=None, channels=1):
        samples = np.tile(self.samples(rate, start, end), (channels, 1))
        programme = Programme.encode(samples, rate, encoding)
        if encoding != "mp3":
            return programme
        # LAME lowers the level a little.
        return Programme.encode(samples * _rms(samples) / _decoded_rms(programme), rate, encoding)

    def position(self, chunk):
        """Seconds into the ramp of a chunk's start."""
        middle = (chunk.level_db - self.FIRST_DB) / self._db_a_second
        return middle - (chunk.end_time - chunk.air_time) / 2

    def errors(self, chunks, start_time, speed=1.0):
        """How much later than the truth each whole chunk is dated."""
        whole = [c for c in chunks if c.end_time - c.air_time > 0.9]
        assert whole
        return np.array([c.air_time - start_time - self.position(c) / speed for c in whole])


RAMP = Ramp()


def _rms(samples):
    return np.sqrt(np.mean(np.square(samples)))


def _decoded_rms(programme):
    with av.open(io.BytesIO(programme.data)) as container:
        return _rms(np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)]))


class Listening:
    """A running listener and all that it has emitted."""

    def __init__(self, source, *, recorder=None, station=None, **settings):
        self.chunks = []
        self.emit_times = []
        load_audio_kernels()
        self.listener = Listener(
            Station("test", str(source), **(station or {})),
            self._emit,
            recorder=recorder,
            settings=replace(QUICK, **settings),
        )
        self.listener.start()
        threading.Thread(target=self._tend, daemon=True).start()

    def _tend(self):
        while not self.listener.finished:
            time.sleep(0.1)
            self.listener.tend()

    def _emit(self, chunk):
        self.emit_times.append(time.time())
        self.chunks.append(chunk)

    @property
    def audio(self):
        return [chunk for chunk in self.chunks if chunk.kind is Kind.AUDIO]

    @property
    def reasons(self):
        return [chunk.reason for chunk in self.chunks if chunk.kind is Kind.DOWN]

    @property
    def heard_seconds(self):
        return sum(chunk.end_time - chunk.air_time for chunk in self.audio)

    @property
    def gaps(self):
        """The unheard seconds before each chunk that resumes."""
        pairs = itertools.pairwise(self.audio)
        return [after.air_time - before.end_time for before, after in pairs if after.resumed]

    def hear(self, seconds=0.5):
        wait_until(lambda: self.heard_seconds >= seconds, 40, what=f"audio; {self.reasons}")
        return self

    def hear_until(self, air_time):
        try:
            wait_until(lambda: any(chunk.end_time >= air_time for chunk in self.audio), 40)
        except AssertionError:
            raise AssertionError(f"no audio came: {self.reasons}, gaps {self.gaps}") from None
        return self

    def reason(self):
        return wait_until(lambda: self.reasons, 40, what="the station to go down")[0]

    def stop(self):
        self.listener.stop()
        return self.finish()

    def finish(self):
        wait_until(lambda: self.listener.finished, 40, what="the listener to finish")
        assert self.chunks[-1].kind is Kind.STOPPED
        assert [chunk.sequence for chunk in self.chunks] == list(range(len(self.chunks)))
        for before, after in itertools.pairwise(self.audio):
            assert after.air_time > before.end_time - 0.1
            assert after.resumed or after.air_time < before.end_time + 0.1
        for chunk, emit_time in zip(self.chunks, self.emit_times, strict=True):
            assert chunk.end_time < emit_time + 0.15
        return self

    def assert_true_times(self, start_time, ramp=RAMP, tolerance=TIME_TOLERANCE):
        errors = ramp.errors(self.audio, start_time)
        assert np.abs(errors).max() < tolerance, errors.round(2)
