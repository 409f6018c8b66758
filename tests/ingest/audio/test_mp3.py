"""The low-band decoder, against FFmpeg's whole one."""

import io
import itertools
import os
import subprocess
import sys

import av
import numpy as np
import pytest

from ingest.audio import files
from ingest.audio.files import TruncatedAudio, read_audio
from ingest.audio.mp3 import low_band as mp3_file
from ingest.audio.mp3.frames import Frames, read_header, split_frames
from ingest.audio.mp3.low_band import LowBandDecoder
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music, speech, write_audio
from tests.support.audio_files import ffmpeg, id3_tag


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Unequal channels, with silence, clicks for short blocks, and tones for the largest values."""
    rate, times = 44100, np.arange(44100) / 44100
    left, right = music(1, 4, rate), speech(2, 4, rate)[: 4 * rate]
    tones = np.concatenate(
        [np.sin(2 * np.pi * 1000 * times), times * 0, np.sign(times % 0.1 - 0.05)]
    )
    hiss = np.random.default_rng(0).normal(0, 1e-4, (2, rate))
    channels = np.hstack([[left, right], [left, 0.9 * left], [0.9 * tones, 0.5 * tones], hiss])
    return write_audio(tmp_path_factory.mktemp("mp3") / "source.wav", channels, rate)


def encoded(source, path, *options):
    ffmpeg("-i", source, *options, path)
    return path


def frames_of(source, path, *options):
    data = encoded(source, path, "-write_xing", 0, "-id3v2_version", 0, *options).read_bytes()
    run = split_frames(data, read_header(data)[1], 10**6)
    assert run.size == len(data)
    return run


def error_db(run, ours=None):
    """Below 2,120 Hz, where the fingerprint's bands end."""
    with av.open(io.BytesIO(b"".join(run.frames)), format="mp3") as container:
        whole = np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)])
    ours = LowBandDecoder().decode(run).samples if ours is None else ours
    assert whole.shape == (len(ours), 8 * ours.shape[1])
    top = round(2120 / run.shape.rate * whole.shape[1])
    theirs, ours = (
        np.fft.rfft(x * np.hanning(x.shape[1]), norm="forward")[:, :top] for x in (whole, ours)
    )
    return 20 * np.log10(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))


@pytest.mark.parametrize(
    "options",
    [
        ("-b:a", "128k"),
        ("-b:a", "320k", "-joint_stereo", 0),
        ("-b:a", "32k", "-ar", 44100),
        ("-b:a", "64k", "-ac", 1),
        ("-b:a", "192k", "-ar", 48000),
        ("-q:a", 0),
        ("-q:a", 9, "-ar", 48000, "-ac", 1),
    ],
    ids=str,
)
def test_the_low_band_is_ffmpegs(source, tmp_path, options):
    assert error_db(frames_of(source, tmp_path / "a.mp3", *options)) < -65


def with_bit(frame, at):
    return frame[: at // 8] + bytes([frame[at // 8] | 0x80 >> at % 8]) + frame[at // 8 + 1 :]


def bits(frame, at, count):
    return int.from_bytes(frame[:40]) >> (320 - at - count) & (1 << count) - 1


def test_mixed_blocks_which_lame_never_writes(source, tmp_path):
    run = frames_of(source, tmp_path / "a.mp3", "-ac", 1, "-compression_level", 9)
    mixed = list(run.frames)
    granules = itertools.product(range(len(mixed)), (50, 109))
    for switches, group in itertools.groupby(granules, lambda g: bits(mixed[g[0]], g[1] + 33, 1)):
        # From a start block to its stop block. With no lower scale factors, no bit moves.
        stretch = list(group)
        if switches and not any(bits(mixed[n], about + 29, 2) for n, about in stretch):
            for number, about in stretch:
                mixed[number] = with_bit(mixed[number], about + 36)
    assert error_db(run._replace(frames=mixed)) < -60
    assert error_db(run, LowBandDecoder().decode(run._replace(frames=mixed)).samples) > -45


def test_frames_with_a_checksum(source, tmp_path):
    run = frames_of(source, tmp_path / "a.mp3", "-b:a", "320k", "-ac", 1, "-reservoir", 0)
    spare = [
        8 * len(frame) - 168 - bits(frame, 50, 12) - bits(frame, 109, 12) for frame in run.frames
    ]
    roomy = [frame for frame, left in zip(run.frames, spare, strict=True) if left >= 16]
    guarded = [b"\xff\xfa" + frame[2:4] + b"ab" + frame[4:-2] for frame in roomy]
    plain, ours = (LowBandDecoder().decode(Frames(each, run.shape)) for each in (roomy, guarded))
    assert plain.samples.any() and np.array_equal(ours.samples, plain.samples)


def test_the_result_does_not_depend_on_how_frames_arrive_or_where_they_are_joined(source, tmp_path):
    run, decoder = frames_of(source, tmp_path / "a.mp3"), LowBandDecoder()
    whole = LowBandDecoder().decode(run).samples
    cuts = [0, *sorted(np.random.default_rng(0).choice(len(run.frames), 60)), None]
    parts = [
        decoder.decode(run._replace(frames=run.frames[a:b])) for a, b in itertools.pairwise(cuts)
    ]
    assert np.array_equal(np.hstack([part.samples for part in parts]), whole)
    late = LowBandDecoder().decode(run._replace(frames=run.frames[100:]))
    assert late.damaged == 0
    assert np.array_equal(late.samples[:, 5 * 144 :], whole[:, 105 * 144 :])


FUZZ = """
import numpy as np
from ingest.audio.mp3 import granules, low_band
from ingest.audio.mp3.frames import Frames, read_header

def peek_bits(data, at, count):
    assert 0 <= at and (at >> 3) + 8 <= len(data)
    word = int.from_bytes(data[at >> 3 :][:8].tobytes())
    return word << int(at & 7) >> 64 - count & (1 << count) - 1

def add_waves(lines, waves, out):
    out[: waves.size // len(lines)] += (lines @ waves).reshape(-1)

granules.peek_bits, granules._add_waves = peek_bits, add_waves
rng, sounding = np.random.default_rng(0), 0
for _ in range(400):
    rates = rng.integers(1, 15) << 4 | rng.integers(8)
    header = bytes([255, 250 + rng.integers(2), rates, rng.integers(256)])
    size, shape = read_header(header)
    frames = []
    for _ in range(3):
        side = rng.random(8 * 34) < rng.choice([0.15, 0.3, 0.5])
        rest = rng.random(8 * (size - 38)) < rng.choice([0, 0.5, 0.9, 1])
        frames.append(header + np.packbits(np.concatenate([side, rest])).tobytes())
    band = low_band.LowBandDecoder().decode(Frames(frames, shape))
    assert np.isfinite(band.samples).all()
    sounding += band.samples.any()
assert sounding > 50, sounding
"""


def test_no_bytes_make_it_read_outside_its_arrays():
    """The compiled loops check no bounds, so the same code is run by Python, which does."""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run([sys.executable, "-c", FUZZ], env=environment, capture_output=True)
    assert (result.returncode, result.stderr.decode()) == (0, "")


def both_ways(path):
    """The samples, the damage and the error of reading a file whole and as its low band."""
    results = []
    for low_band in (False, True):
        blocks, damage, error = [], [], None
        try:
            blocks += read_audio(path, low_band=low_band, on_damage=lambda *s: damage.append(s))  # noqa: B023
        except TruncatedAudio as truncated:
            error = str(truncated)[:20]
        results.append((np.concatenate(blocks), damage, error))
    return results


def assert_alike(whole, low):
    assert abs(len(whole) - len(low)) <= 1
    count = min(len(whole), len(low))
    top = round(1500 / SAMPLE_RATE * count)
    theirs, ours = (np.fft.rfft(samples[:count])[:top] for samples in (whole, low))
    # The encoder's delay is no whole number of these samples.
    assert np.linalg.norm(ours - theirs) < 0.2 * np.linalg.norm(theirs)


@pytest.mark.parametrize(
    "options",
    [(), ("-ar", 48000), ("-q:a", 5, "-ac", 1), ("-write_xing", 0, "-write_id3v1", 1)],
    ids=str,
)
def test_an_ordinary_file_keeps_its_times_and_is_not_decoded_whole(
    source, tmp_path, monkeypatch, options
):
    monkeypatch.setattr(mp3_file, "RUN_FRAMES", 100)
    path = encoded(source, tmp_path / "a.mp3", "-metadata", "title=x", *options)
    whole = np.concatenate(list(read_audio(path)))
    monkeypatch.setattr(files, "FramesAndGaps", None)
    assert_alike(whole, np.concatenate(list(read_audio(path, low_band=True))))


@pytest.mark.parametrize("fault", ["zeros", "noise", "joined", "cut", "22 kHz", "inverted"])
def test_any_other_file_has_the_length_and_the_damage_that_it_has_whole(
    source, tmp_path, monkeypatch, fault
):
    monkeypatch.setattr(mp3_file, "RUN_FRAMES", 50)
    options = {"22 kHz": ("-ar", 22050), "inverted": ("-af", "pan=stereo|c0=c0|c1=-1*c0")}
    data = encoded(source, path := tmp_path / "a.mp3", *options.get(fault, ())).read_bytes()
    noise = np.random.default_rng(0).bytes(9000)
    spoiled = {
        "zeros": data[:90_000] + bytes(9000) + data[99_000:],
        "noise": data[:90_000] + noise + data[99_000:],
        "joined": data + id3_tag(TIT2=b"\0Next") + data,
        "cut": data[:100_100],
    }
    path.write_bytes(spoiled.get(fault, data))
    (whole, *theirs), (low, *ours) = both_ways(path)
    assert ours == theirs
    assert bool(ours[0]) == (fault in ("zeros", "noise")) and bool(ours[1]) == (fault == "cut")
    # FFmpeg also decodes what there is of a last frame.
    assert_alike(whole[: len(low)] if fault == "cut" else whole, low)
