"""The fingerprints of AudioScout, compact MFCC, gammatone and salient regions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.errors import ChunkError
from ingest.fingerprints import audioscout, gammatone, mfcc, salient
from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.fingerprints.spectra import hann
from monitor.demo.synth import music

SAMPLES = music(1, 4, 5512)[: int(3 * SAMPLE_RATE)]
EXTRACTORS = {
    "audioscout": lambda blocks: audioscout.hashes(
        np.concatenate(list(audioscout.band_differences(blocks)))
    ),
    "mfcc": lambda blocks: mfcc.fingerprint(blocks, 12),
    "gammatone": gammatone.features,
    "salient": lambda blocks: salient.fingerprint(blocks, 44),
}


@pytest.mark.parametrize("name", EXTRACTORS)
@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, len(SAMPLES)), max_size=6))
def test_block_sizes_do_not_matter(name, cuts):
    whole, cut = EXTRACTORS[name]([SAMPLES]), EXTRACTORS[name](np.split(SAMPLES, sorted(cuts)))
    assert whole.shape == cut.shape
    # BLAS may round a sum differently in a batch of another size.
    assert np.mean(whole == cut) > 0.98


@pytest.mark.parametrize("name", ["audioscout", "mfcc", "salient"])
def test_level_does_not_matter(name):
    assert np.mean(EXTRACTORS[name]([SAMPLES]) == EXTRACTORS[name]([SAMPLES / 256])) > 0.98


@pytest.mark.parametrize(("coefficients", "bits"), [(8, 1808), (12, 2712), (15, 3390), (16, 3616)])
def test_three_seconds_of_mfcc_take_the_papers_bits(coefficients, bits):
    words = mfcc.fingerprint([SAMPLES], coefficients)
    packed = mfcc.pack(words, coefficients)
    assert len(words) * coefficients == bits
    assert len(packed) == -(-bits // 8)
    assert int(words.max()).bit_length() == coefficients
    np.testing.assert_array_equal(mfcc.unpack(packed, coefficients), words)


@pytest.mark.parametrize("toggles", range(7))
def test_toggles_flip_every_choice_of_the_weakest_bits(toggles):
    differences = np.arange(32, 0, -1, dtype=np.float32)[None] * np.tile([1, -1], 16)
    (variants,) = audioscout.toggled_hashes(differences, toggles)
    assert variants[0] == 0x55555555
    flips = {int(variant) ^ 0x55555555 for variant in variants}
    assert flips == {choice << (32 - toggles) for choice in range(2**toggles)}


@pytest.mark.parametrize("channel", [0, 15, 31])
def test_a_tone_gives_the_cube_root_of_its_level_in_its_own_channel(channel):
    time = np.arange(4000) / gammatone.SAMPLE_RATE
    tone = 0.125 * np.sin(2 * np.pi * gammatone.centre_frequencies()[channel] * time)
    frame = gammatone.features([tone])[-1]
    assert frame.argmax() == channel
    assert frame.max() == pytest.approx(0.5, rel=0.02)


def test_a_layer_mixes_each_node_with_the_one_before():
    frames = gammatone.features([SAMPLES])
    plain, once, twice = (gammatone.embed(frames, layers) for layers in range(3))
    np.testing.assert_allclose(once[5], (plain[4] + plain[5]) / 2, atol=1e-5)
    np.testing.assert_allclose(twice[5], (once[4] + once[5]) / 2, atol=1e-5)


def test_correlation_distance_ignores_scale_offset_and_row_order():
    one, other = np.random.default_rng(0).standard_normal((2, 32, 400))
    assert gammatone.correlation_distance(one, 3 * one[::-1] + 1) == pytest.approx(0, abs=1e-4)
    assert gammatone.correlation_distance(one, other) > 26


def test_salient_tiles_are_the_fullest_of_the_image_binarised_at_its_mean():
    frames = salient.fingerprint([SAMPLES], 44)
    assert salient.TILE_COUNT == 744
    for number in (0, 31, len(frames) - 1):
        starts = ((8 * number + np.arange(333)) * 16.5).astype(int)
        windows = SAMPLES[starts[:, None] + np.arange(528)] * hann(528)
        image = np.abs(np.fft.rfft(windows, 640))[:, 35 : 35 + 264]
        binary = np.pad(image > image.mean(), ((0, 8), (0, 0)))
        fills = binary.reshape(31, 11, 24, 11).sum(axis=(1, 3)).ravel()
        assert len(set(frames[number])) == 44
        np.testing.assert_allclose(fills[frames[number]], np.sort(fills)[::-1][:44], atol=1)


def test_silence_has_no_salient_tiles():
    assert (salient.fingerprint([np.zeros(8000, np.float32)], 44) == salient.NO_TILE).all()


def test_payloads_date_their_frames():
    stream, taken, frames = salient.SalientStream(), 0, []
    for block in np.array_split(SAMPLES, 5):
        lead_seconds, tiles = salient.read_payload(stream.push(block))
        first_image = taken / SAMPLE_RATE - lead_seconds
        assert first_image == pytest.approx(len(frames) * salient.FRAME_SECONDS)
        taken += len(block)
        frames.extend(tiles)
    assert len(frames) == len(salient.fingerprint([SAMPLES], 44))


@given(
    st.binary(max_size=8),
    st.sampled_from([0, 88]).flatmap(lambda n: st.binary(min_size=n, max_size=n)),
)
def test_any_bytes_are_a_payload_or_a_chunk_error(header, body):
    try:
        _, tiles = salient.read_payload(b"\1" + header + body)
    except ChunkError:
        return
    assert tiles.shape[1] == 44
    assert (tiles <= salient.NO_TILE).all()


def test_a_payload_of_another_version_is_refused():
    with pytest.raises(ChunkError, match="version 9"):
        salient.read_payload(b"\x09" + salient.SalientStream().push(SAMPLES)[1:])
