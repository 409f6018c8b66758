"""From a logged play to its audio: `airtally clip`, and the route that the page plays."""

import json
from contextlib import closing
from http.client import HTTPConnection

import pytest
from playwright.sync_api import sync_playwright

from monitor.log import note_recordings_folder
from tests.support.browser import launch_chromium
from tests.support.play_log import make_play, record
from tests.support.recordings import (
    RATE,
    START,
    make_broadcast,
    place_in,
    record_file,
    recording_settings,
    samples_of,
)
from tests.support.web_server import Api, serving

STATION = '../Радио "1"'
PLAY = make_play(START + 8, 10, station=STATION)


@pytest.fixture(scope="module")
def mp3(tmp_path_factory):
    return make_broadcast(tmp_path_factory.mktemp("broadcast") / "a.mp3", 25)


@pytest.fixture
def settings(tmp_path, store):
    record(store.client, STATION, plays=[PLAY])
    return recording_settings(tmp_path / "recordings")


@pytest.fixture
def recorded(settings, store, mp3):
    record_file(settings, mp3, station=STATION)
    note_recordings_folder(store, settings.folder)


def test_clip_needs_only_the_plays_id(airtally, recorded, mp3, tmp_path):
    result = airtally("clip", PLAY.id, cwd=tmp_path)

    clip = tmp_path / result.stdout.strip()
    assert (clip.parent, clip.suffix) == (tmp_path, ".mp3")
    assert "the play starts 5.0 s in" in result.stderr
    assert len(samples_of(clip)) / RATE == pytest.approx(20, abs=0.1)
    assert place_in(samples_of(mp3), samples_of(clip), 5) == pytest.approx(8, abs=0.1)


def test_clip_takes_a_margin_and_a_file_name(airtally, recorded, tmp_path):
    airtally("clip", PLAY.id, "--margin", 0, "-o", tmp_path / "a: b.WAV")
    assert (tmp_path / "a: b.WAV").read_bytes()[:4] == b"RIFF"
    assert len(samples_of(tmp_path / "a: b.WAV")) / RATE == pytest.approx(10, abs=0.1)

    refused = airtally("clip", PLAY.id, "-o", tmp_path / "a.opus", status=2)
    assert "can be written as .mp3 or .flac or .wav" in refused.stderr
    failed = airtally("clip", PLAY.id, "-o", tmp_path / "absent" / "a.mp3", status=1)
    assert "absent/a.mp3': No such file or directory" in failed.stderr


@pytest.mark.parametrize(("without", "suffix"), [((11, 14), ".flac"), ((0, 11), ".mp3")])
def test_clip_says_what_was_not_recorded(airtally, settings, mp3, tmp_path, without, suffix):
    record_file(settings, mp3, station=STATION, without=without)
    result = airtally("clip", PLAY.id, "--recordings", settings.folder, cwd=tmp_path, status=1)

    assert "3.0 s of the play were not recorded: 20" in result.stderr
    assert [path.name for path in tmp_path.glob(f"*{suffix}")] == [result.stdout.strip()]


def test_clip_says_why_there_is_no_audio(airtally, settings, store, mp3):
    def complaint(play_id=PLAY.id):
        return airtally("clip", play_id, status=1).stderr

    assert "no play has the id 'nonsense'" in complaint("nonsense")
    assert "airtally run --record FOLDER" in complaint()
    note_recordings_folder(store, settings.folder)
    assert f"made in '{settings.folder}', which is not here" in complaint()
    record_file(settings, mp3, station=STATION, without=(7, 19))
    assert "this play was not recorded" in complaint()


def stretch(since, until):
    return "--station", STATION, "--from", START + since, "--to", START + until


def test_clip_takes_any_stretch_of_a_station(airtally, recorded, mp3, tmp_path):
    clip = tmp_path / airtally("clip", *stretch(2, 7), cwd=tmp_path).stdout.strip()
    assert (clip.suffix, len(samples_of(clip)) / RATE) == (".mp3", pytest.approx(5, abs=0.1))
    assert place_in(samples_of(mp3), samples_of(clip), 1) == pytest.approx(3, abs=0.1)
    for arguments, status, cause in [
        ((PLAY.id, *stretch(2, 7)), 2, "either a play's id"),
        (stretch(2, 7)[:4], 2, "all of --station"),
        (stretch(7, 2), 2, "the period is empty"),
        (stretch(-200_000, 0), 1, "25 h at most"),
        (stretch(100, 110), 1, "this time was not recorded"),
        (stretch(99_000, 99_010), 1, "has not come yet"),
        (("--station", "other", *stretch(2, 7)[2:]), 1, "no station 'other'"),
    ]:
        assert cause in airtally("clip", *arguments, status=status, cwd=tmp_path).stderr


@pytest.mark.parametrize("clock_rate", [0.95, 1, 1.05])
def test_neither_gaps_nor_a_drifting_clock_shift_a_stretch(
    airtally, settings, mp3, tmp_path, clock_rate
):
    record_file(settings, mp3, station=STATION, without=(3, 6), clock_rate=clock_rate)
    clip = tmp_path / "clip.flac"
    options = "--recordings", settings.folder, "-o", clip
    said = airtally("clip", *stretch(-10, 30), *options, status=1).stderr
    heard = samples_of(clip)
    assert "of the clip were not recorded" in said
    assert len(heard) / RATE == pytest.approx(40, abs=0.05)
    assert not heard[: 9 * RATE].any()
    for second in (1, 9, 21):
        aired = place_in(samples_of(mp3), heard, 10 + second) * clock_rate
        assert aired == pytest.approx(second, abs=0.35)


def test_the_route_of_a_stretch_says_what_is_missing_without_naming_flags(store, settings, mp3):
    asked = {"station": STATION, "from": START - 2, "to": START + 20}
    with serving(store) as url:
        refusal = Api(url).refusal("get", "clip", status=404, **asked)
        assert "no recordings" in refusal and "--" not in refusal
        record_file(settings, mp3, station=STATION, without=(11, 14))
        note_recordings_folder(store, settings.folder)
        headers = Api(url).get("clip", **asked).headers
        assert headers["Airtally-Missing"] == "0.0-2.0,13.0-16.0"
        assert float(headers["Airtally-Start"]) == START - 2
        assert "1 h at most" in Api(url).refusal("get", "clip", **asked | {"from": START - 9999})
        assert "all of station, from and to" in Api(url).refusal("get", "clip", station=STATION)


def fetch(store, play_id=PLAY.id, method="GET", **headers):
    with (
        serving(store) as url,
        closing(HTTPConnection(url.removeprefix("http://"), timeout=60)) as connection,
    ):
        connection.request(method, f"/api/plays/{play_id}/audio", headers=headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def test_the_route_serves_ranges_of_the_clip(store, recorded):
    status, headers, whole = fetch(store)
    size = len(whole)
    assert (status, headers["Content-Type"], headers["Accept-Ranges"]) == (
        200,
        "audio/mpeg",
        "bytes",
    )
    assert headers["Airtally-Missing-Seconds"] == "0"
    assert fetch(store, method="HEAD")[1]["Content-Length"] == str(size)

    for wanted, first, last in [
        ("0-1", 0, 1),
        ("1000-", 1000, size - 1),
        ("-10", size - 10, size - 1),
        ("5-99999999", 5, size - 1),
    ]:
        status, headers, body = fetch(store, Range=f"bytes={wanted}")
        assert (status, headers["Content-Range"]) == (206, f"bytes {first}-{last}/{size}")
        assert body == whole[first : last + 1]
    assert fetch(store, Range=f"bytes={size}-")[0] == 416
    assert fetch(store, Range="bytes=0-1,5-6")[::2] == (200, whole)
    assert fetch(store, Range="bytes=0-1", **{"If-Range": headers["ETag"]})[0] == 206
    assert fetch(store, Range="bytes=0-1", **{"If-Range": '"older"'})[::2] == (200, whole)


def test_the_route_says_what_is_missing(store, settings, mp3):
    for play_id, cause in [("nonsense", "no play has"), (PLAY.id, "no recordings")]:
        status, _, body = fetch(store, play_id)
        assert status == 404
        assert cause in json.loads(body)["error"]

    record_file(settings, mp3, station=STATION, without=(11, 14))
    note_recordings_folder(store, settings.folder)
    assert fetch(store)[1]["Airtally-Missing-Seconds"] == "3"


PLAY_FROM_THE_MIDDLE = """async (url) => {
    const audio = new Audio(url);
    const next = (event) => new Promise((resolve, reject) => {
        audio.addEventListener(event, resolve, {once: true});
        audio.onerror = () => reject(new Error(audio.error.message));
    });
    await next("loadedmetadata");
    audio.currentTime = 6;
    await next("seeked");
    const soughtTo = audio.currentTime;
    await audio.play();
    while (audio.currentTime < 6.2) await next("timeupdate");
    audio.pause();
    return [audio.duration, soughtTo];
}"""


def test_chromium_plays_and_seeks_every_kind_of_clip(store, settings, tmp_path):
    plays = {}
    for suffix in [".mp3", ".aac", ".m4a", ".ogg", ".opus", ".flac", ".wav"]:
        record_file(settings, make_broadcast(tmp_path / f"a{suffix}", 14), station=suffix)
        plays[suffix] = make_play(START + 6, 2, station=suffix)
        record(store.client, suffix, plays=[plays[suffix]])

    with (
        serving(store, recordings=settings.folder) as url,
        sync_playwright() as driver,
    ):
        page = launch_chromium(driver, "--autoplay-policy=no-user-gesture-required").new_page()
        page.goto(f"{url}/healthz")
        heard = {
            suffix: page.evaluate(PLAY_FROM_THE_MIDDLE, f"/api/plays/{play.id}/audio")
            for suffix, play in plays.items()
        }
    assert heard == dict.fromkeys(plays, pytest.approx([12, 6], abs=0.2))
