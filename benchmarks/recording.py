"""What recording costs: CPU beside decoding, and the time to cut a clip.

python -m benchmarks.recording
"""

from __future__ import annotations

import io
import tempfile
import time
from pathlib import Path

import av
import numpy as np

from ingest.recording.clip import clip_formats, write_clip
from ingest.recording.durations import packet_seconds
from ingest.recording.folder import RecordingSettings
from ingest.recording.recorder import Recorder
from monitor.demo.synth import music, write_audio
from tests.support.recordings import find_excerpt

SECONDS = 300
CLIP_SECONDS = 240
RATE = 44100
ROUNDS = 3


def measure(source: Path, folder: Path) -> tuple[float, float, float]:
    """CPU seconds, of all threads, to decode, to record, and to cut a clip."""
    start = time.time() - SECONDS
    recorder = Recorder(RecordingSettings(folder, 86400, 10**10), "fm")
    with av.open(source) as container:
        packets = [packet for packet in container.demux(audio=0) if packet.size]
        air_times = (start + np.cumsum([0, *map(packet_seconds, packets)])).tolist()
        began = time.process_time()
        for packet in packets:
            packet.decode()
        decoded = time.process_time()
        for packet, air_time in zip(packets, air_times, strict=False):
            recorder.write(packet, air_time)
        recorder.cut()
        recorder.wait()
    recorded = time.process_time()
    excerpt = find_excerpt([folder], "fm", start + 30, start + 30 + CLIP_SECONDS)
    write_clip(excerpt, clip_formats(excerpt)[0], io.BytesIO())
    return decoded - began, recorded - decoded, time.process_time() - recorded


def main() -> None:
    samples = np.tile(np.stack([music(1, 30, RATE), music(2, 30, RATE)]), SECONDS // 30)
    print("| stream | decoding, CPU s an hour | recording, CPU s an hour | 4-minute clip, CPU s |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for suffix in ("mp3", "aac", "ogg", "opus", "flac"):
            source = write_audio(Path(scratch, f"source.{suffix}"), samples, RATE)
            rounds = [measure(source, Path(scratch, f"{suffix}-{n}")) for n in range(ROUNDS)]
            decoding, recording, clip = np.median(rounds, axis=0)
            hourly = 3600 / SECONDS
            print(f"| {suffix} | {decoding * hourly:.1f} | {recording * hourly:.1f} | {clip:.2f} |")


if __name__ == "__main__":
    main()
