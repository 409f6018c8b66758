"""The recorder behind a real listener, on real streams."""

import pytest

from ingest.recording.clip import clip_formats, write_clip
from ingest.recording.recorder import Recorder
from tests.support.hls import LiveHls, cut_segments
from tests.support.listening import TIME_TOLERANCE, Listening
from tests.support.radio import ENCODINGS, Programme, RadioServer
from tests.support.recordings import (
    RATE,
    find_excerpt,
    noise,
    place_in,
    recording_settings,
    samples_of,
    segment_files,
)


def test_every_kind_of_stream_is_recorded_whole_at_its_air_time(tmp_path, caplog):
    settings = recording_settings(tmp_path / "recordings")
    aired = noise(25)
    programmes = {encoding: Programme.encode(aired, RATE, encoding) for encoding in ENCODINGS}
    recorders = {encoding: Recorder(settings, encoding) for encoding in ENCODINGS}
    with RadioServer() as radio:
        mounts = {
            name: radio.mount(f"/{name}", programme, burst_seconds=4)
            for name, programme in programmes.items()
        }
        stations = {name: Listening(mounts[name].url, recorder=recorders[name]) for name in mounts}
        for station in stations.values():
            station.hear(6).stop()

    assert "record" not in caplog.text
    for name, station in stations.items():
        recorders[name].wait()
        start, end = station.audio[0].air_time + 1, station.audio[-1].end_time
        excerpt = find_excerpt([settings.folder], name, start, end)
        assert excerpt.gaps(start, end) == [], name
        clip_format = clip_formats(excerpt)[0]
        clip = tmp_path / f"{name}{clip_format.suffix}"
        with clip.open("wb") as file:
            write_clip(excerpt, clip_format, file)
        expected = pytest.approx(mounts[name].position(start + 1), abs=TIME_TOLERANCE)
        assert place_in(aired[0], samples_of(clip), 1) == expected, name


@pytest.mark.parametrize("segment_seconds", [0.3, 2])
def test_latm_over_hls_is_recorded_as_one_file(tmp_path, segment_seconds):
    settings, aired = recording_settings(tmp_path / "recordings"), noise(25)[0].copy()
    pieces = cut_segments(tmp_path / "cut", aired, RATE, seconds=segment_seconds, latm=True)
    recorder = Recorder(settings, "fm")
    with RadioServer() as radio:
        live = LiveHls(radio, pieces, aired=4.5 * segment_seconds, stated_error=0)
        station = Listening(live.url, recorder=recorder).hear(5).stop()
    recorder.wait()

    assert (station.gaps, len(segment_files(settings.folder))) == ([], 1)
    start, end = station.audio[0].air_time + 1, station.audio[-1].end_time
    excerpt = find_excerpt([settings.folder], "fm", start, end)
    assert excerpt.gaps(start, end) == []
    with (tmp_path / "clip.flac").open("wb") as file:
        write_clip(excerpt, clip_formats(excerpt)[0], file)
    place = place_in(aired, samples_of(tmp_path / "clip.flac"), 1)
    assert place == pytest.approx(start + 1 - live.start_time, abs=0.2)
