"""Files whose header says less than they hold."""

import struct

import pytest
import soundfile

from ingest.audio.files import TruncatedAudio, read_audio
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music
from tests.support.audio_files import ffmpeg

RATE, HEADER_BYTES = 8000, 44


def seconds(path, **options):
    return round(sum(map(len, read_audio(path, **options))) / SAMPLE_RATE, 1)


def written(path, length=6):
    soundfile.write(path, music(1, length, RATE), RATE, "PCM_16")
    return path.read_bytes()


@pytest.mark.parametrize("stated", [0, 2])
def test_a_wav_is_read_past_a_stale_size(tmp_path, stated):
    data, size = bytearray(written(path := tmp_path / "a.wav")), 2 * RATE * stated
    struct.pack_into("<I", data, 4, size + HEADER_BYTES - 8)
    struct.pack_into("<I", data, HEADER_BYTES - 4, size)
    path.write_bytes(data)
    assert seconds(path) == 6


@pytest.mark.parametrize(
    "after", [bytes(50_000), b"id3 " + struct.pack("<I", 50_000) + b"x" * 50_000, b"ID3" * 9000]
)
def test_padding_and_tags_after_a_wavs_audio_are_not_audio(tmp_path, after):
    path = tmp_path / "a.wav"
    path.write_bytes(written(path) + after)
    assert seconds(path) == 6


def test_joined_files_are_read_whole(tmp_path):
    wav = written(path := tmp_path / "a.wav")
    ffmpeg("-i", path, "-t", 2, "-ar", 48000, "-b:a", "64k", tmp_path / "1.mp3")
    ffmpeg("-i", path, "-ar", 48000, "-b:a", "128k", tmp_path / "2.mp3")
    joined = tmp_path / "joined.mp3"
    joined.write_bytes(b"".join((tmp_path / f"{n}.mp3").read_bytes() for n in (1, 2)))
    assert [seconds(joined), seconds(joined, low_band=True)] == pytest.approx([8, 8], abs=0.2)
    path.write_bytes(wav + wav)
    assert seconds(path) == 12


def test_an_aiff_with_a_stale_size_is_named(tmp_path):
    path = tmp_path / "a.aiff"
    short = written(path, 2)
    path.write_bytes(short + written(path)[len(short) :])
    with pytest.raises(TruncatedAudio, match="more bytes follow"):
        seconds(path)


def test_a_part_of_a_file_is_read_to_the_sample(tmp_path):
    written(path := tmp_path / "a.wav")
    assert [seconds(path, part=(1, 2.5)), seconds(path, part=(4, None))] == [1.5, 2]
    with pytest.raises(TruncatedAudio, match=r"ends after 6\.0 s"):
        seconds(path, part=(5, 9))
