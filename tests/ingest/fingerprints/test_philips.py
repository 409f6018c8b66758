import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.signal
import soxr
from hypothesis import given
from hypothesis import strategies as st

from ingest.errors import SchemeError
from ingest.fingerprints.bands import BandAnalyser
from ingest.fingerprints.philips import filter_bands, filter_frames, fingerprint, temporal_state
from ingest.fingerprints.planes import QUICK, RISE, SHIFT_RATIO, STEADY, read_word, words
from ingest.fingerprints.scheme import FREQUENCY_FILTERS, SAMPLE_RATE, TEMPORAL_FILTERS, Scheme
from tests.support.matching import cut, noise, silence, song, tone

SCHEMES = [Scheme(*pair) for pair in itertools.product(FREQUENCY_FILTERS, TEMPORAL_FILTERS)]


def ber(ours, theirs):
    return np.bitwise_count(ours ^ theirs).mean() / 32


@given(st.lists(st.integers(0, 16_000), max_size=12), st.sampled_from(SCHEMES))
def test_the_bits_do_not_depend_on_how_the_audio_is_cut(cuts, scheme):
    audio = song(1, 3)
    pieces = np.split(audio, sorted(cuts))
    assert np.array_equal(fingerprint(pieces, scheme), fingerprint([audio], scheme))


@given(st.integers(0, 12_000))
def test_there_is_a_frame_for_every_64_samples(length):
    assert len(fingerprint([song(1, 3)[:length]])) == -(-length // 64)


def test_each_scheme_changes_the_steady_word_alone():
    prints = [fingerprint([song(1, 3)], scheme) for scheme in SCHEMES]
    assert len({words(frames, STEADY).tobytes() for frames in prints}) == 9
    assert len({words(frames, QUICK).tobytes() for frames in prints}) == 1


def test_an_unknown_filter_is_named():
    with pytest.raises(SchemeError, match=r"'ht9'.*ht1, ht2, ht3"):
        Scheme.parse("hf1+ht9")


@pytest.mark.parametrize(
    ("name", "numerator", "denominator"),
    [
        ("ht1", [1, -1], [1]),
        ("ht2", [2, 1, 0, -1, -2], [1]),
        ("ht3", [2, 1, 0, -1, -2], [1, -0.94]),
    ],
)
def test_temporal_filters_follow_their_formulas_across_calls(name, numerator, denominator):
    values = np.random.default_rng(0).random((50, 6), np.float32)
    state = temporal_state(6)
    ours = np.concatenate([filter_frames(part, name, state) for part in np.split(values, [3, 20])])
    expected = scipy.signal.lfilter(numerator, denominator, values, axis=0)
    np.testing.assert_allclose(ours, expected, atol=1e-4)


def test_frequency_filters_follow_their_formulas():
    energies = np.random.default_rng(0).random((3, 34), np.float32)
    steps = np.diff(energies)[:, :32]
    np.testing.assert_allclose(filter_bands(energies, "hf1"), steps)
    hf2 = scipy.signal.lfilter([0.5], [1.5, -0.5], steps)
    np.testing.assert_allclose(filter_bands(energies, "hf2"), hf2, atol=1e-6)
    np.testing.assert_allclose(filter_bands(energies, "hf3"), energies[:, 2:] - energies[:, :32])


@pytest.mark.parametrize("band", [0, 16, 33])
def test_a_tone_puts_its_mean_square_in_its_band(band):
    hertz = 300 * (2000 / 300) ** ((band + 0.5) / 34)
    energies = BandAnalyser(2048, 64).energies(tone(1, hertz), 2000, 20)[0, 3::4]
    assert energies.argmax() == band
    assert energies[band] == pytest.approx(0.005, rel=0.02)


@pytest.mark.parametrize(("length", "hop"), [(512, 64), (2048, 256)])
def test_band_energies_agree_with_numpy(length, hop):
    audio = noise(3, 0.1)
    window = np.hanning(length + 1)[:-1]
    frames = np.lib.stride_tricks.sliding_window_view(audio[7:], length)[::hop][:40]
    power = abs(np.fft.rfft(frames * window)) ** 2 * 2 / (length * np.sum(window**2))
    edges = 300 * SHIFT_RATIO ** np.arange(-3, 141) * length / SAMPLE_RATE + 0.5
    bins = np.arange(length // 2 + 1)[:, None]
    shares = (np.minimum(bins + 1, edges[4:]) - np.maximum(bins, edges[:-4])).clip(0)
    ours = BandAnalyser(length, hop).energies(audio, 7 + length // 2, 40)
    np.testing.assert_allclose(ours, power @ shares, rtol=1e-4)


@pytest.mark.parametrize("word", [STEADY, QUICK])
@pytest.mark.parametrize("gain", [-1, 0.002, 8])
def test_level_and_polarity_do_not_matter(word, gain):
    ours, theirs = (words(fingerprint([song(1, 5) * each]), word) for each in (1, gain))
    assert ber(ours, theirs) < 0.002


@pytest.mark.parametrize("word", [STEADY, QUICK])
def test_the_bits_called_unreliable_are_the_ones_that_flip(word):
    clean, noisy = fingerprint([song(1, 10)]), fingerprint([song(1, 10) + noise(10, 0.002)])
    errors = words(clean, word) ^ words(noisy, word)
    high, low = words(noisy, word, 1), words(noisy, word, 2)
    tiers = [~high & ~low, ~high & low, high & ~low, high & low]
    rates = [np.bitwise_count(errors & tier).sum() / np.bitwise_count(tier).sum() for tier in tiers]
    assert rates[0] > rates[1] > rates[3]
    assert rates[0] > 1.5 * rates[3]


@pytest.mark.parametrize("shift", [-3, -1, 2, 3])
def test_a_shifted_word_undoes_a_change_of_pitch(shift):
    original = words(fingerprint([song(1, 8)]), STEADY)
    factor = SHIFT_RATIO**shift
    frames = fingerprint([soxr.resample(song(1, 8), SAMPLE_RATE * factor, SAMPLE_RATE)])
    expected = original[np.rint(np.arange(600) * factor).astype(int)]

    def errors(at):
        return ber(np.array([read_word(frames, n, STEADY, at)[0] for n in range(600)]), expected)

    assert min(range(-4, 5), key=errors) == shift
    assert errors(shift) < 0.05


@pytest.mark.parametrize("audio", [silence(4), tone(4, 1000), tone(4, 50, 350, 450, 1250)])
def test_silence_tones_and_hum_have_no_fingerprint(audio):
    assert not fingerprint([audio])[40:-40, RISE].any()


def test_samples_that_are_not_numbers_spoil_only_their_own_moment():
    audio = song(1, 8).copy()
    cut(audio, 1, 1.01)[:] = np.nan
    cut(audio, 2, 2.01)[:] = np.inf
    for word in (STEADY, QUICK):
        ours, clean = (words(fingerprint([each]), word)[400:] for each in (audio, song(1, 8)))
        assert ber(ours, clean) < 0.01


def test_compiling_is_announced_and_loading_from_the_cache_is_not(tmp_path):
    program = "import logging; logging.basicConfig(level='INFO')\n"
    program += "import numpy; from indexer.search.evidence import best_run\n"
    program += "best_run(numpy.ones(3), 0, 3)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [
        subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True).stderr
        for _ in range(2)
    ]
    assert (said[0].count(b"Compiling the inner loops"), said[1]) == (1, b"")
