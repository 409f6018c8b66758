import os
import threading

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.audio.files import TruncatedAudio, read_audio
from ingest.errors import AudioError
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music, write_audio
from tests.support.audio_files import alignment, ffmpeg, read_all, repeat_ogg_headers

SECONDS = 12
PICTURE = ["-f", "lavfi", "-i", f"color=size=32x32:rate=2:duration={SECONDS}"]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("audio") / "source.wav"
    return write_audio(path, music(1, SECONDS, 44100), 44100)


@pytest.fixture(scope="module")
def clean(source):
    return read_all(source)


def assert_same(audio, clean, start=1, end=SECONDS - 1, *, delay=0.0, within=0.002):
    found, correlation = alignment(audio, clean, start, end)
    assert found == pytest.approx(delay, abs=within)
    assert correlation > 0.75  # A delay of half a sample alone costs about 0.2.


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("8k.wav", "-ar 8000 -c:a pcm_u8"),
        ("law.wav", "-ar 8000 -c:a pcm_mulaw"),
        ("192k.wav", "-ar 192000 -c:a pcm_s24le -ac 2"),
        ("double.wav", "-c:a pcm_f64le"),
        ("rf64.wav", "-rf64 always"),
        ("quiet.flac", "-af volume=-70dB -sample_fmt s32"),
        ("surround.flac", "-ac 6"),
        ("eight.wav", "-ac 8"),
        ("right only.wav", "-af pan=stereo|c1=c0"),
        ("inverted.flac", "-af pan=stereo|c0=c0|c1=-1*c0"),
        ("inverted.mp3", "-af pan=stereo|c0=c0|c1=-1*c0"),
        ("LOUD.MP3", "-q:a 5 -ar 32000"),
        ("a.aiff", ""),
        ("a.m4a", "-aac_coder fast"),
        ("alac.m4a", "-c:a alac"),
        ("a.ogg", ""),
        ("a.opus", ""),
        ("a.webm", "-c:a libopus"),
        ("a.wv", ""),
        ("no suffix", "-f flac"),
        ("really flac.mp3", "-f flac"),
    ],
)
def test_any_format_reads_as_the_clean_file_does(source, clean, tmp_path, caplog, name, options):
    audio = read_all(ffmpeg("-i", source, *options.split(), tmp_path / name))
    assert audio.dtype == np.float32
    assert len(audio) / SAMPLE_RATE == pytest.approx(SECONDS, abs=0.03)
    assert_same(audio, clean)
    assert not caplog.records


@pytest.mark.parametrize("name", ["film.mp4", "film.mkv"])
def test_a_video_keeps_its_own_clock(source, clean, tmp_path, name):
    late = ["-itsoffset", 2, "-i", source, "-c:a", "alac", "-c:v", "mpeg4"]
    assert_same(read_all(ffmpeg(*PICTURE, *late, tmp_path / name)), clean, delay=2, within=0.01)


@pytest.mark.parametrize("name", ["art.mp3", "art.flac"])
def test_cover_art_is_passed_over(source, clean, tmp_path, name):
    cover = ffmpeg(*PICTURE, "-frames:v", 1, tmp_path / "cover.png")
    art = ["-i", cover, "-map", "1", "-map", "0", "-c:v", "copy", "-disposition:v", "attached_pic"]
    assert_same(read_all(ffmpeg("-i", source, *art, tmp_path / name)), clean)


@pytest.mark.parametrize(
    "name", ["-x.wav", "tcp:1.wav", "100%d ?#.wav", "Björk 東京.wav", os.fsdecode(b"caf\xe9.wav")]
)
def test_a_name_is_only_a_name(source, clean, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(source.read_bytes())
    assert np.array_equal(read_all(name), clean)


def test_a_pipe_is_read(source, clean, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[source.read_bytes()], daemon=True).start()
    assert np.array_equal(read_all(pipe), clean)


def test_an_ogg_file_that_ffmpeg_refuses(source, clean, tmp_path):
    path = repeat_ogg_headers(ffmpeg("-i", source, "-q:a", 2, tmp_path / "twice.ogg"))
    with pytest.raises(av.InvalidDataError):
        av.open(str(path))
    assert_same(read_all(path), clean)


def test_chained_ogg_changes_rate_channels_and_codec(source, clean, tmp_path):
    links = [
        ffmpeg("-t", 4, "-i", source, "-ar", 22050, tmp_path / "1.ogg"),
        repeat_ogg_headers(ffmpeg("-ss", 4, "-t", 4, "-i", source, "-ac", 2, tmp_path / "2.ogg")),
        ffmpeg("-ss", 8, "-i", source, tmp_path / "3.opus"),
    ]
    (chain := tmp_path / "chain.ogg").write_bytes(b"".join(link.read_bytes() for link in links))
    audio = read_all(chain)
    for start in (0.5, 4.5, 8.5):
        assert_same(audio, clean, start, start + 3)


def test_joined_mp3_files_lose_no_time_to_their_tags(source, clean, tmp_path):
    bare = ["-write_xing", 0, "-metadata", "comment=" + "x" * 40_000, "-write_id3v1", 1]
    first = ffmpeg("-t", 6, "-i", source, *bare, tmp_path / "1.mp3")
    second = ffmpeg("-ss", 6, "-i", source, *bare, "-ar", 32000, "-ac", 2, tmp_path / "2.mp3")
    (joined := tmp_path / "joined.mp3").write_bytes(first.read_bytes() + second.read_bytes())
    assert_same(read_all(joined), clean, 7, 11, within=0.12)


@pytest.mark.parametrize("junk", ["zeros", "noise"])
@pytest.mark.parametrize("suffix", ["mp3", "aac", "m4a", "ogg", "opus", "flac", "ts"])
def test_damage_does_not_shift_what_follows(source, tmp_path, suffix, junk):
    path = ffmpeg("-i", source, "-aac_coder", "fast", tmp_path / f"a.{suffix}")
    whole = read_all(path)
    data = bytearray(path.read_bytes())
    count, start = len(data) // 20, len(data) // 3
    data[start : start + count] = (
        bytes(count) if junk == "zeros" else np.random.default_rng(1).bytes(count)
    )
    path.write_bytes(data)
    # Bare AAC has no clock and no fixed frame size, so its loss can only be estimated.
    assert_same(read_all(path), whole, 8, 11, within=0.05 if suffix == "aac" else 0.025)


@pytest.mark.parametrize("suffix", ["mp3", "ogg"])
def test_the_caller_is_told_where_damage_became_silence(source, tmp_path, suffix):
    path = ffmpeg("-i", source, tmp_path / f"a.{suffix}")
    damage = []
    whole = np.concatenate(
        list(read_audio(path, 8000, on_damage=lambda *span: damage.append(span)))
    )
    assert damage == []
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) * 6 // 10] = bytes(len(data) * 6 // 10 - len(data) // 2)
    path.write_bytes(data)
    read = np.concatenate(list(read_audio(path, 8000, on_damage=lambda *span: damage.append(span))))
    ((start, end),) = damage
    assert (start + end) / 2 == pytest.approx(0.55 * len(whole) / 8000, abs=1)
    assert not read[round(start * 8000) : round(end * 8000) - 1].any()
    assert read[round(start * 8000) - 400 :][:400].any()


@pytest.mark.parametrize(
    "name", ["a.wav", "a.aiff", "a.flac", "a.mp3", "a.ogg", "a.opus", "a.m4a", "a.mka"]
)
def test_a_truncated_file_gives_what_it_has_and_then_says_so(source, clean, tmp_path, name):
    path = ffmpeg("-i", source, "-movflags", "faststart", tmp_path / name)
    os.truncate(path, path.stat().st_size * 2 // 3)
    blocks = []
    with pytest.raises(TruncatedAudio, match="truncated"):
        blocks.extend(read_audio(path))
    assert_same(np.concatenate(blocks), clean, 1, 5, within=0.01)


def test_an_mp4_cut_before_its_index_is_called_truncated(source, tmp_path):
    os.truncate(path := ffmpeg("-i", source, "-c:a", "alac", tmp_path / "a.m4a"), 50_000)
    with pytest.raises(TruncatedAudio):
        read_all(path)


@pytest.mark.parametrize("options", ["-f wav", "-f flac", "-f mp3 -q:a 0", "-f matroska"])
def test_a_file_written_without_its_length_is_not_called_truncated(source, tmp_path, options):
    path = ffmpeg("-i", source, *options.split(), "-seekable", 0, tmp_path / "piped")
    assert len(read_all(path)) / SAMPLE_RATE == pytest.approx(SECONDS, abs=0.1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<html><body>Not found</body></html>" * 99, "not audio"),
        (np.random.default_rng(1).bytes(300_000), "not audio"),
        (b"OggS" + bytes(5000), "not audio"),
        (b"ffconcat version 1.0\nfile source.wav\n", "playlist"),
    ],
    ids=["empty", "html", "noise", "ogg", "playlist"],
)
def test_what_is_not_audio_is_named_with_the_cause(source, content, cause):
    (path := source.with_name("bad.mp3")).write_bytes(content)
    with pytest.raises(AudioError, match=cause):
        read_all(path)


def test_missing_files_folders_and_silent_films(tmp_path):
    film = ffmpeg(*PICTURE, tmp_path / "film.mp4")
    for path, cause in [(tmp_path / "no", "no such"), (tmp_path, "directory"), (film, "no audio")]:
        with pytest.raises(AudioError, match=cause):
            read_all(path)


def test_a_long_file_comes_in_small_blocks(tmp_path):
    path = write_audio(tmp_path / "long.flac", np.tile(music(1, 10, 8000), 30), 8000)
    assert max(len(block) for block in read_audio(path)) < 2 * SAMPLE_RATE


@given(
    st.sampled_from([b"OggS", b"RIFF", b"ID3", b"\0\0\0\x10ftyp", b"\x1aE\xdf\xa3\x18S\x80g"]),
    st.binary(max_size=400),
)
def test_arbitrary_bytes_only_ever_raise_audio_errors(tmp_path_factory, signature, rest):
    (path := tmp_path_factory.getbasetemp() / "arbitrary").write_bytes(signature + rest)
    with pytest.raises(AudioError):
        read_all(path)


def test_a_recorded_multiplex_says_which_of_its_tracks_is_read(tmp_path, caplog):
    sine = "-f", "lavfi", "-i", "sine=d=1"
    ffmpeg(*sine, *sine, "-map", 0, "-map", 1, tmp_path / "mux.ts")
    assert len(read_all(tmp_path / "mux.ts")) > 0
    assert "has 2 audio tracks, and only the one with PID" in caplog.text
