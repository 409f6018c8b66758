import io
import itertools

import av
import pytest

from ingest.recording.durations import packet_seconds
from tests.support.radio import Programme
from tests.support.recordings import noise

RATES = (48000, 22050, 11025, 32000, 8000, 44100)


@pytest.mark.parametrize(
    ("encoding", "frame_samples"), [("mp3", (1152, 576, 576, 1152, 576, 1152)), ("aac", [1024] * 6)]
)
def test_packets_are_timed_right_through_changes_of_rate(encoding, frame_samples):
    parts = (Programme.encode(noise(0.5, rate=rate), rate, encoding).data for rate in RATES)
    with av.open(io.BytesIO(b"".join(parts)), format=encoding) as container:
        durations = [packet_seconds(packet) for packet in container.demux() if packet.size]

    expected = [samples / rate for samples, rate in zip(frame_samples, RATES, strict=True)]
    assert [seconds for seconds, _ in itertools.groupby(durations)] == expected
