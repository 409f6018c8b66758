import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.audio.conditioner import Conditioner
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music

RATE = 22050


def condition(samples, rate=RATE, cuts=()):
    conditioner = Conditioner()
    blocks = [conditioner.push(block, rate) for block in np.split(samples, sorted(cuts), axis=1)]
    return np.concatenate([*blocks, conditioner.flush()])


def frame_of(samples, rate):
    layout = "mono" if len(samples) == 1 else "stereo"
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", layout)
    frame.sample_rate, frame.pts = rate, 12345
    return frame


def stereo(correlation, seconds=40):
    middle, side = music(1, seconds), music(2, seconds)
    side *= middle.std() / side.std() * np.sqrt((1 - correlation) / (1 + correlation))
    return np.stack([middle + side, middle - side])


SHORT = stereo(0.6, 3) * np.float32([[1], [-1]])


@given(st.lists(st.integers(0, SHORT.shape[1]), max_size=12))
def test_output_does_not_depend_on_how_the_input_was_cut(cuts):
    whole = condition(SHORT)
    assert np.array_equal(condition(SHORT, cuts=cuts), whole)
    conditioner = Conditioner()
    pieces = [piece for piece in np.split(SHORT, sorted(cuts), axis=1) if piece.size]
    blocks = [conditioner.push_frame(frame_of(piece, RATE)) for piece in pieces]
    assert np.array_equal(np.concatenate([*blocks, conditioner.flush()]), whole)


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 48000, 96000])
def test_the_band_is_flat_and_on_time_and_nothing_folds_into_it(rate):
    def tone(hertz, at_rate, count):
        return np.sin(2 * np.pi * hertz / at_rate * np.arange(count))

    for hertz in (280, 2100, 2400):
        output = condition(tone(hertz, rate, 2 * rate)[None], rate)
        assert len(output) == 2 * SAMPLE_RATE
        assert np.abs(output - tone(hertz, SAMPLE_RATE, len(output)))[500:-500].max() < 0.02
    assert np.abs(condition(tone(3700, rate, rate)[None], rate)[500:-500]).max() < 1e-3


def test_a_change_of_format_keeps_time_and_leaves_the_frame_alone():
    conditioner, blocks = Conditioner(), []
    for channels, rate in [(1, 22050), (2, 48000), (2, 44100), (1, 44100)]:
        frame = frame_of(np.tile(music(1, 1.2, rate), (channels, 1)), rate)
        blocks.append(conditioner.push_frame(frame))
        assert frame.pts == 12345
    output = np.concatenate([*blocks, conditioner.flush()])
    assert len(output) == 4.8 * SAMPLE_RATE
    assert np.corrcoef(output.reshape(4, -1)).min() > 0.99


def test_draining_gives_the_same_audio_sooner():
    samples, conditioner = stereo(0.9, 2), Conditioner()
    assert not len(conditioner.push(samples[:, :8000], RATE))
    early = conditioner.drain()
    rest = [conditioner.push(samples[:, 8000:], RATE), conditioner.flush()]
    assert len(early) > 0.2 * SAMPLE_RATE
    assert np.allclose(np.concatenate([early, *rest]), condition(samples), atol=1e-5)


@pytest.mark.parametrize(("correlation", "settled_seconds"), [(1.0, 0), (0.8, 4), (0.6, 12)])
def test_an_inverted_channel_gives_the_clean_result(correlation, settled_seconds):
    samples = stereo(correlation)
    settled = round(settled_seconds * SAMPLE_RATE)
    inverted = condition(samples * np.float32([[1], [-1]]))
    assert np.allclose(inverted[settled:], condition(samples)[settled:], atol=1e-5)


@pytest.mark.parametrize("correlation", [0.2, 0.0, -0.15])
def test_wide_stereo_is_never_turned_over(correlation):
    samples = stereo(correlation)
    assert np.allclose(condition(samples), condition(samples.mean(axis=0)[None]), atol=1e-5)


def test_polarity_follows_a_fault_that_comes_and_goes():
    mono = music(1, 9)
    right = mono.copy()
    right[3 * RATE : 6 * RATE] *= -1
    assert np.allclose(condition(np.stack([mono, right])), condition(mono[None]), atol=1e-5)


def test_a_sample_that_is_not_a_number_spoils_nothing_else():
    samples = stereo(0.9, 2)
    spoilt = samples.copy()
    spoilt[:, 1000] = np.nan, np.inf
    assert np.allclose(condition(spoilt)[1000:], condition(samples)[1000:], atol=1e-4)
