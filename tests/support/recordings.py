"""Record made-up broadcasts without waiting for them, and look into audio files."""

import glob
import tempfile
import time
from pathlib import Path

import av
import numpy as np

from ingest.recording.durations import packet_seconds
from ingest.recording.excerpt import excerpt_of
from ingest.recording.folder import RecordingSettings, find_segments
from ingest.recording.recorder import Recorder
from monitor.demo.synth import write_audio
from tests.support.sharing import made_once

RATE = 48000
#: Recent enough not to be pruned, and 20 s before a full hour, so that recordings straddle it.
START = time.time() // 3600 * 3600 - 3620.0


def recording_settings(folder, **changes):
    values = {"keep_seconds": 86400, "budget_bytes": 10**9, "reserve_bytes": 0} | changes
    return RecordingSettings(folder, **values)


def noise(seconds, seed=0, rate=RATE):
    """Stereo, low enough for any codec to keep, and the same at no two moments."""
    points = np.random.default_rng(seed).uniform(-0.3, 0.3, (2, int(seconds * 2000)))
    times = np.arange(int(seconds * rate)) * 2000 / rate
    return np.stack([np.interp(times, np.arange(len(row)), row) for row in points]).astype("f4")


def make_broadcast(path, seconds=40, seed=0, rate=RATE, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(_encoded_noise(path.suffix, seconds, seed, rate, **options))
    return path


@made_once
def _encoded_noise(suffix, seconds, seed, rate, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = write_audio(f"{folder}/a{suffix}", noise(seconds, seed, rate), rate, **options)
        return path.read_bytes()


def feed(recorder, path, start=START, *, without=(0, 0), clock_rate=1.0):
    """Hand over a file's packets as a listener would, but for the seconds in `without`."""
    position = 0.0
    with av.open(path) as container:
        for packet in container.demux(audio=0):
            if without[0] <= position < without[1]:
                recorder.cut()
            else:
                recorder.write(packet, start + position * clock_rate)
            position += packet_seconds(packet)


def record_file(settings, path, start=START, station="fm", **options):
    recorder = Recorder(settings, station)
    feed(recorder, path, start, **options)
    recorder.cut()
    recorder.wait()


def segment_files(folder):
    # Unlike Path.glob, this bears with folders that are pruned while it looks.
    return sorted(map(Path, glob.glob(f"{glob.escape(str(folder))}/*/*/*")))


def packets_of(path):
    with av.open(path) as container:
        return [bytes(packet) for packet in container.demux(audio=0) if packet.size]


def samples_of(path):
    """The left channel at RATE."""
    resampler = av.AudioResampler("fltp", "stereo", RATE)
    with av.open(path) as container:
        frames = [new for old in container.decode(audio=0) for new in resampler.resample(old)]
    return np.concatenate([frame.to_ndarray()[0] for frame in frames])


def place_in(broadcast, clip, clip_seconds):
    """The second of `broadcast` that is heard at a second of `clip`."""
    from scipy.signal import correlate

    probe = clip[int(clip_seconds * RATE) :][: RATE // 2 : 8]
    return np.argmax(correlate(broadcast[::8], probe, "valid")) * 8 / RATE


def find_excerpt(folders, station, start, end):
    return excerpt_of(find_segments(folders, station, start, end), start, end)
