"""MP3 streams are decoded as their low band while they can be, and by FFmpeg after that."""

import threading

import numpy as np
import pytest

from ingest.listening.feed import Feed
from ingest.sources.sink import Label, Pacing, Role, SourceSettings
from ingest.sources.stream_reader import StreamReader
from tests.support.audio_files import ffmpeg, id3_tag
from tests.support.listening import RAMP

FRAME_SECONDS = 1152 / 44100


class Counting(Feed):
    def __init__(self):
        super().__init__(self, SourceSettings(), threading.Event())
        self.frames, self.packets, self.stretches = [], 0, []
        self.begin(Pacing())

    def hear(self, audio):
        self.stretches.append(audio)

    def add_low_band(self, samples, rate, run):
        self.frames += run.frames if run else []
        super().add_low_band(samples, rate, run)

    def add_packet(self, packet, frames):
        self.packets += 1
        super().add_packet(packet, frames)


def read(data, piece=700, sink=None):
    sink, pieces = sink or Counting(), (data[at : at + piece] for at in range(0, len(data), piece))
    StreamReader(sink, None).read(lambda: next(pieces, b""))
    return sink


@pytest.fixture(scope="module")
def frames():
    programme = RAMP.programme(end=4)
    return [
        programme.data[a:b] for a, b in zip(programme.offsets, programme.offsets[1:], strict=False)
    ]


@pytest.mark.parametrize("piece", [1, 5, 700, 10**6])
@pytest.mark.parametrize("skipped", [0, 1, 100])
def test_every_whole_frame_is_taken_however_the_bytes_come(frames, piece, skipped):
    sink = read(b"".join(frames)[skipped:-7], piece)
    assert sink.frames == frames[bool(skipped) : -1]
    assert (sink.packets, sink.damaged_packets) == (0, 0)
    assert sink.added_seconds == pytest.approx(len(sink.frames) * FRAME_SECONDS)


@pytest.mark.parametrize("tag", [id3_tag(TIT2=b"x" * 9000), b"TAG" + bytes(125)], ids=["v2", "v1"])
def test_tags_between_frames_take_no_time(frames, tag):
    sink = read(b"".join([*frames[:50], tag, *frames[50:]]))
    assert (sink.frames, sink.damaged_packets) == (frames, 0)
    assert sink.added_seconds == pytest.approx(len(frames) * FRAME_SECONDS)


def test_lost_frames_are_counted_and_keep_their_time(frames):
    noise = np.random.default_rng(0).bytes(sum(map(len, frames[50:55])))
    sink = read(b"".join([*frames[:50], noise, *frames[55:]]))
    assert (sink.frames, sink.damaged_packets) == (frames[:50] + frames[55:], 5)
    assert sink.added_seconds == pytest.approx(len(frames) * FRAME_SECONDS, abs=0.001)


def test_ffmpeg_takes_over_at_another_rate(frames):
    sink = read(b"".join(frames) + RAMP.programme("mp3", 22050, end=3).data)
    assert sink.frames == frames and sink.packets > 100
    assert sink.added_seconds == pytest.approx(len(frames) * FRAME_SECONDS + 3, abs=0.1)


@pytest.mark.parametrize("container", ["matroska", "flv", "wav"])
def test_mp3_in_a_container_is_left_to_ffmpeg(frames, tmp_path, container):
    (bare := tmp_path / "a.mp3").write_bytes(b"".join(frames))
    ffmpeg("-i", bare, "-c", "copy", "-f", container, tmp_path / "b")
    sink = read((tmp_path / "b").read_bytes())
    assert not sink.frames and sink.packets >= len(frames)


def test_mp3_in_a_transport_stream_is_taken_out_frame_for_frame(frames, tmp_path):
    (bare := tmp_path / "a.mp3").write_bytes(b"".join(frames))
    ffmpeg("-i", bare, "-c", "copy", "-f", "mpegts", tmp_path / "b")
    sink = read((tmp_path / "b").read_bytes())
    assert (sink.frames, sink.damaged_packets) == (frames, 0)


def test_an_advert_ends_at_its_stated_time_inside_a_run_of_frames(frames):
    sink = Counting()
    sink.label(Label("", Role.INSERTED), 1.7)
    read(b"".join(frames), 10**6, sink).end()
    inserted = sum(each.seconds for each in sink.stretches if each.label.role is Role.INSERTED)
    assert inserted == pytest.approx(1.7, abs=FRAME_SECONDS)
