"""Loops in real encoders' packets, with no waiting."""

import io

import av
import numpy as np
import pytest
import soxr

from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.listening.loops import Loops
from ingest.listening.stretch import Stretch
from monitor.demo.synth import music, speech
from tests.support.radio import Programme

RATE = 24000


def packets(samples, encoding="mp3"):
    """Each with the samples that it stands for."""
    with av.open(io.BytesIO(Programme.encode(samples, RATE, encoding).data)) as container:
        coded = [bytes(packet) for packet in container.demux() if packet.size]
    low = soxr.resample(samples.astype(np.float32), RATE, SAMPLE_RATE)
    return list(zip(coded, np.array_split(low, len(coded)), strict=True))


def heard_seconds(stream, loops=None):
    loops, heard = loops or Loops(), 0.0
    for at in range(0, len(stream), 30):
        coded, samples = zip(*stream[at : at + 30], strict=True)
        block = Stretch(np.concatenate(samples), [(0.0, each) for each in coded])
        heard += 0.0 if loops.judge([block]) == [True] else block.seconds
    return heard


@pytest.fixture(scope="module")
def advert():
    return packets(music(1, 5, RATE))


@pytest.fixture(scope="module")
def talk():
    return packets(speech(2, 6, RATE))


@pytest.mark.parametrize("encoding", ["mp3", "aac", "opus"])
def test_a_loop_is_heard_for_two_passes_also_with_silence_in_it(encoding):
    once = packets(np.concatenate([music(1, 3, RATE), np.zeros(RATE)]), encoding)
    loops = Loops()
    assert heard_seconds(once * 6, loops) == pytest.approx(8, abs=1)
    assert loops.seconds == pytest.approx(4, abs=0.2)


def test_a_stutter_is_a_loop(advert):
    assert heard_seconds(advert[50:55] * 200) < 4


def test_a_loop_whose_seam_differs_each_time_is_found(advert):
    stream = [each for n in range(5) for each in [*advert, (b"%d" % n, advert[0][1])]]
    assert heard_seconds(stream) == pytest.approx(10, abs=1.3)


def test_what_follows_a_loop_is_heard_and_the_loop_is_known_again_at_once(advert, talk):
    assert heard_seconds(advert * 4 + talk + advert * 2) == pytest.approx(16, abs=1.3)


def test_the_same_file_twice_in_a_row_and_again_later_is_no_loop(advert, talk):
    silence = packets(np.zeros(RATE * 2))[10:-10]
    for gap in [], silence:
        stream = gap + advert + gap + advert + gap + talk + advert + talk[:100] + advert
        whole = sum(len(samples) for _, samples in stream) / SAMPLE_RATE
        assert heard_seconds(stream) == pytest.approx(whole)


@pytest.mark.parametrize("pitches", [[], [1000], [440, 1000]])
def test_silence_and_test_tones_are_no_loop(pitches):
    times = np.arange(RATE * 2) / RATE
    tone = sum((0.2 * np.sin(2 * np.pi * pitch * times) for pitch in pitches), 0 * times)
    stream = packets(tone)[10:70] * 12
    assert heard_seconds(stream) == pytest.approx(sum(len(s) for _, s in stream) / SAMPLE_RATE)
