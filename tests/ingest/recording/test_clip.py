import io

import av
import numpy as np
import pytest

from ingest.recording.clip import FLAC, WAV, clip_formats, write_clip
from ingest.recording.folder import RecordingError
from ingest.recording.recorder import Recorder
from tests.support.recordings import (
    RATE,
    START,
    find_excerpt,
    make_broadcast,
    noise,
    packets_of,
    place_in,
    record_file,
    recording_settings,
    samples_of,
    segment_files,
)

#: A broadcast's suffix, and its clip's. HLS carries AAC in .ts and, without headers, in .m4a.
LOSSY = {
    ".mp3": ".mp3",
    ".aac": ".m4a",
    ".ts": ".m4a",
    ".m4a": ".m4a",
    ".ogg": ".ogg",
    ".opus": ".opus",
}


@pytest.fixture(scope="module")
def broadcast(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broadcasts")

    def made(suffix):
        path = folder / f"broadcast{suffix}"
        return path if path.exists() else make_broadcast(path, 26)

    return made


@pytest.fixture
def settings(tmp_path):
    return recording_settings(tmp_path / "recordings")


@pytest.fixture(autouse=True)
def short_segments(monkeypatch):
    """So that every clip spans several."""
    monkeypatch.setattr("ingest.recording.folder.LONGEST_SEGMENT_SECONDS", 7.0)


def cut(settings, start, end, clip_format=None):
    excerpt = find_excerpt([settings.folder], "fm", START + start, START + end)
    clip_format = clip_format or clip_formats(excerpt)[0]
    path = settings.folder.parent / f"clip{clip_format.suffix}"
    with path.open("wb") as file:
        write_clip(excerpt, clip_format, file)
    return excerpt, path


@pytest.mark.parametrize("suffix", LOSSY)
def test_a_clip_is_the_stations_own_packets_at_the_right_time(settings, broadcast, suffix):
    record_file(settings, broadcast(suffix))
    excerpt, clip = cut(settings, 5, 24)

    assert clip.suffix == LOSSY[suffix]
    assert len(excerpt.pieces) == 4
    assert excerpt.gaps(START + 5, START + 24) == []
    received = b"".join(packets_of(broadcast(suffix)))
    assert all(packet in received for packet in packets_of(clip))
    aired, heard = samples_of(broadcast(suffix)), samples_of(clip)
    assert len(heard) / RATE == pytest.approx(19, abs=0.15)
    for second in (1, 18):
        assert place_in(aired, heard, second) == pytest.approx(5 + second, abs=0.1)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.flac", None), ("a.oga", "flac"), ("a.wav", "pcm_s16le"), ("a.wav", "pcm_s24le")],
)
def test_lossless_audio_stays_exact(settings, tmp_path, name, codec):
    source = make_broadcast(tmp_path / name, 10, codec=codec)
    record_file(settings, source)
    excerpt, clip = cut(settings, 2, 9)

    heard = samples_of(clip)
    first = round((excerpt.start - START) * RATE)
    aired = samples_of(source)
    assert clip.suffix == ".flac"
    assert len(heard) / RATE == pytest.approx(7, abs=0.15)
    # Segments are named to the millisecond.
    assert any(
        np.array_equal(aired[at:][: len(heard)], heard) for at in range(first - 48, first + 48)
    )


def test_any_other_codec_is_kept_too(settings, tmp_path):
    source = make_broadcast(tmp_path / "a.mp2", 6, codec="mp2")
    record_file(settings, source)

    assert packets_of(*segment_files(settings.folder)) == packets_of(source)
    assert place_in(samples_of(source), samples_of(cut(settings, 2, 5)[1]), 1) == pytest.approx(
        3, abs=0.1
    )


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("as_float", [False, True])
def test_a_sound_cards_samples_come_back_exactly(settings, channels, as_float):
    samples = (noise(10)[:channels] * 32768).astype(np.int16)
    recorder = Recorder(settings, "fm")
    for first in range(0, samples.shape[1], 4800):
        block = samples[:, first : first + 4800]
        recorder.write_pcm(
            block / np.float32(32768) if as_float else block, RATE, START + first / RATE
        )
    recorder.cut()
    recorder.wait()

    with av.open(cut(settings, -1, 11)[1]) as clip:
        heard = np.concatenate([frame.to_ndarray() for frame in clip.decode()], axis=1)
    assert np.array_equal(heard.reshape(-1, channels).T, samples)


@pytest.mark.parametrize("suffix", [".mp3", ".aac", ".m4a", ".ogg", ".opus", ".flac"])
def test_a_gap_is_silence_of_its_true_length(settings, broadcast, suffix):
    record_file(settings, broadcast(suffix), without=(10, 13))
    excerpt, clip = cut(settings, 5, 20)

    assert clip_formats(excerpt) == [FLAC, WAV]
    [(since, until)] = excerpt.gaps(START + 5, START + 20)
    assert (since - START, until - START) == pytest.approx((10, 13), abs=0.15)
    heard = samples_of(clip)
    assert not heard[int(5.2 * RATE) : int(7.8 * RATE)].any()
    assert place_in(samples_of(broadcast(suffix)), heard, 14) == pytest.approx(19, abs=0.15)


def test_decoding_does_not_click_where_segments_meet(settings, broadcast):
    record_file(settings, broadcast(".mp3"))
    whole = samples_of(broadcast(".mp3"))
    heard = samples_of(cut(settings, -1, 30, WAV)[1])

    encoder_delay = 1105
    assert np.abs(heard[encoder_delay:][: len(whole)] - whole).max() < 0.001


def test_a_change_of_format_within_a_clip(settings, broadcast, tmp_path):
    second = make_broadcast(tmp_path / "second.ogg", 6, seed=1, rate=22050)
    record_file(settings, broadcast(".mp3"))
    record_file(settings, second, START + 26.05)
    excerpt, clip = cut(settings, 22, 31)

    heard = samples_of(clip)
    assert excerpt.gaps(START + 22, START + 31) == []
    assert place_in(samples_of(broadcast(".mp3")), heard, 1) == pytest.approx(23, abs=0.1)
    assert place_in(samples_of(second), heard, 7) == pytest.approx(3, abs=0.15)


def test_a_station_whose_clock_drifts_is_cut_by_our_clock(settings, broadcast):
    record_file(settings, broadcast(".mp3"), clock_rate=1.05)
    excerpt, clip = cut(settings, 21, 26)

    assert excerpt.gaps(START + 21, START + 26) == []
    assert place_in(samples_of(broadcast(".mp3")), samples_of(clip), 0) == pytest.approx(
        20, abs=0.25
    )


def test_two_workers_recording_one_station_do_not_double_the_clip(settings, broadcast):
    record_file(settings, broadcast(".mp3"))
    record_file(settings, broadcast(".mp3"), without=(0, 3))
    heard = samples_of(cut(settings, 5, 24)[1])

    assert len(heard) / RATE == pytest.approx(19, abs=0.2)


def test_a_second_copy_that_starts_a_moment_later_is_not_added(settings, broadcast):
    record_file(settings, broadcast(".mp3"))
    record_file(settings, broadcast(".mp3"), START + 0.1)

    assert len(samples_of(cut(settings, -1, 24)[1])) / RATE == pytest.approx(24, abs=0.5)


@pytest.mark.parametrize("suffix", [".mp3", ".aac", ".ogg", ".opus", ".flac"])
@pytest.mark.parametrize("share_left", [0, 0.001, 0.61])
def test_a_file_cut_off_anywhere_gives_what_is_left(settings, broadcast, suffix, share_left):
    record_file(settings, broadcast(suffix))
    second = segment_files(settings.folder)[1]
    second.write_bytes(second.read_bytes()[: int(second.stat().st_size * share_left)])
    excerpt, clip = cut(settings, 5, 17)

    [(since, until)] = excerpt.gaps(START + 5, START + 17)
    assert (since - START, until - START) == pytest.approx((7 + 7 * share_left, 14), abs=0.8)
    assert len(samples_of(clip)) / RATE == pytest.approx(12, abs=0.25)


@pytest.mark.parametrize("suffix", [".mp3", ".aac", ".ogg", ".flac"])
def test_the_same_excerpt_always_gives_the_same_bytes(settings, broadcast, suffix):
    record_file(settings, broadcast(suffix))
    assert cut(settings, 1, 3)[1].read_bytes() == cut(settings, 1, 3)[1].read_bytes()


def test_audio_pruned_while_a_clip_is_cut_is_an_error_not_a_shorter_clip(settings, broadcast):
    record_file(settings, broadcast(".mp3"))
    excerpt = find_excerpt([settings.folder], "fm", START, START + 10)
    excerpt.pieces[0].segment.path.unlink()

    with pytest.raises(RecordingError, match="has just been deleted"):
        write_clip(excerpt, clip_formats(excerpt)[0], io.BytesIO())
