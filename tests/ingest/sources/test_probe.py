import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ingest.listening.probe import probe
from ingest.listening.stations import Station
from monitor.demo.synth import music, write_audio
from tests.support.hls import LiveHls
from tests.support.listening import QUICK, RAMP
from tests.support.radio import Programme


def probe_all(*sources):
    with ThreadPoolExecutor(len(sources)) as pool:
        stations = [Station("fm", str(source)) for source in sources]
        return list(pool.map(lambda each: probe(each, seconds=1, settings=QUICK), stations))


def test_the_hops_and_the_audio_of_each_kind_of_source(radio, pieces, tmp_path):
    mount = radio.mount("/live", RAMP.programme(), burst_seconds=2, metadata_interval=1000)
    mount.title = b"Band - Song"
    radio.page("/a.pls", f"[playlist]\nFile1={mount.url}?token=hunter2\n")
    silent = radio.mount("/silent", Programme.encode(np.zeros(15 * 8000), 8000), burst_seconds=2)
    file = write_audio(tmp_path / "a.flac", music(1, 1))
    stream, hls, quiet, recording = probe_all(
        radio.redirect("/start", "/a.pls"), LiveHls(radio, pieces["mpegts"]).url, silent.url, file
    )
    assert stream.hops == [
        f"asked for {radio.url('/start')}",
        f"redirected to {radio.url('/a.pls')}",
        "read a playlist (PLS) with 1 to choose from",
        f"asked for {mount.url}?token=***",
        "found a continuous stream",
    ]
    assert "Audio:    MP3, 64 kb/s, 44.1 kHz, mono" in stream.lines()
    assert (stream.ok, stream.title, stream.preroll) == (True, "Band - Song", "")
    assert stream.level_db == pytest.approx(-56, abs=4)
    assert (hls.ok, hls.codec) == (True, "AAC")
    assert (quiet.ok, quiet.preroll, quiet.advice) == (True, "", "It is silent at the moment.")
    assert (recording.ok, recording.codec) == (True, "FLAC")
    assert "played once" in recording.advice


def test_prerolls_are_told_from_a_long_burst(radio):
    show = Programme.encode(music(3, 25), 22050)
    adverts = [Programme.encode(music(seed, 3), 22050).data for seed in (4, 5)]
    mounts = [radio.mount(f"/{n}", show, burst_seconds=s) for n, s in enumerate((0, 8, 8, 60))]
    mounts[0].intro, mounts[3].start_time = adverts[0], mounts[2].start_time

    def rotating(request):
        mounts[1].intro = adverts[mounts[1].connections % 2]
        mounts[1](request)

    radio.route("/1", rotating)
    intro = "each new listener is first sent 3 s that did not air"
    assert [each.preroll for each in probe_all(*(m.url for m in mounts))] == [intro, intro, "", ""]


def test_faults_come_with_advice(radio, secure_radio, closed_port, tmp_path):
    def advert_only(request):
        request.send_head()
        request.send(RAMP.programme(end=5).data)

    advice = {
        radio.page("/403", "", "HTTP/1.1 403 No"): "Referer",
        radio.url("/404"): "wrong or has expired",
        radio.page("/page", "<html><p>Listen!"): "Network tab",
        radio.page("/a.m3u", "rtsp://127.0.0.1/a"): "Pipe the audio in",
        radio.route("/advert", advert_only): "radio app",
        secure_radio.url("/"): "verify_tls",
        f"http://127.0.0.1:{closed_port}/": "Check the host and the port",
        tmp_path / "nothing": "Check the path",
    }
    for finding, words in zip(probe_all(*advice), advice.values(), strict=True):
        assert not finding.ok
        assert words in finding.advice, finding


def test_a_probe_can_be_stopped(radio):
    stop = threading.Event()
    url = radio.route("/mute", lambda request: (stop.set(), request.hold()))
    assert probe(Station("fm", url), stop=stop).problem == "no audio came in time"


def test_the_command_offers_the_streams_of_a_web_page(radio, airtally):
    page = (
        '<!DOCTYPE html><html><a href="/about.html">Us</a><a href=listen.pls?a=1&amp;b=2>PLS</a>'
        '<script>play({"hls":"https:\\/\\/cdn.example\\/fm.m3u8"})</script><audio src="/fm">'
    )
    url = radio.page("/radio/", page + " " * 2_000_000).replace("//", "//me:hunter2@")
    links = [
        radio.url("/fm"),
        radio.url("/radio/listen.pls?a=1&b=2"),
        "https://cdn.example/fm.m3u8",
    ]
    said = airtally("probe", url, "--header", "X-Token: hunter2", status=1).stdout
    assert said.splitlines()[-3:] == [f"  {link}" for link in links]
    assert "hunter2" not in said
    assert radio.requests[0].headers["x-token"] == "hunter2"
    row = json.loads(airtally("probe", url, "--format", "jsonl", status=1).stdout)
    assert (row["ok"], row["links"]) == (False, links)
