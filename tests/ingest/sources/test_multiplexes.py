"""Multiplexes by every way that they come, heard by real listeners."""

import functools
import io
import os
import threading
import time

import av
import numpy as np
import pytest

from ingest.listening.probe import probe
from ingest.listening.stations import Station
from ingest.recording.clip import clip_formats, write_clip
from ingest.recording.recorder import Recorder
from ingest.sources import local
from monitor.demo.synth import write_audio
from tests.support.audio_files import ffmpeg, id3_tag
from tests.support.hls import LiveHls, Piece
from tests.support.listening import QUICK, RAMP
from tests.support.multiplex import (
    RATE,
    Air,
    Audio,
    Entry,
    Multiplex,
    free_port,
    loopback_socket,
    private_group,
    section,
    unit,
)
from tests.support.recordings import find_excerpt, recording_settings, samples_of

#: Louder than any of the ramp that is sent, so a chunk's level tells whose it is.
OTHER_DB = -9


@functools.cache
def entries(codec="mp2", seconds=20):
    times = np.arange(seconds * RATE) / RATE
    other = 0.5 * np.sin(2 * np.pi * (600 + 7 * times) * times)
    return (
        Entry(101, "Harbour FM", Audio.encode(RAMP.samples(RATE, 0, seconds), codec), 0x100),
        Entry(102, "Café Jazz", Audio.encode(other, codec), 0x101),
    )


def is_other(listening):
    return all(
        abs(c.level_db - OTHER_DB) < 1 for c in listening.audio if c.end_time - c.air_time > 0.9
    )


class Carrier:
    """Sends datagrams by one of the ways, and can be started again."""

    def __init__(self, way, radio, folder):
        self.way, self._radio, self._port = way, radio, free_port()
        self._host = private_group() if way == "multicast" else "127.0.0.1"
        self.source = {
            "http": radio.url("/mux"),
            "udp": f"udp://127.0.0.1:{self._port}",
            "rtp": f"rtp://@127.0.0.1:{self._port}",
            "multicast": f"rtp://@{self._host}:{self._port}?localaddr=127.0.0.1",
            "pipe": str(folder / "tuner"),
        }[way]
        os.mkfifo(folder / "tuner")
        self.air = Air([])

    def start(self, multiplex, start_time=None):
        self.air.hang_up()
        air = self.air = Air(multiplex.datagrams(rtp=self.source.startswith("rtp")), start_time)
        if self.way == "http":
            self._radio.route("/mux", air.serve)
        elif self.way == "pipe":
            air.to_pipe(self.source)
        else:
            air.to_port(self._port, self._host)
        return air


@pytest.fixture
def carrier(request, radio, tmp_path):
    made = Carrier(getattr(request, "param", "http"), radio, tmp_path)
    yield made
    made.air.hang_up()


@pytest.mark.parametrize("carrier", ["http", "udp", "multicast", "pipe"], indirect=True)
def test_stations_share_a_connection_and_a_loss_is_a_gap_that_shifts_nothing(carrier, listen):
    air = carrier.start(Multiplex(entries(), 20).lose(4, 4.6))
    ours, theirs = (listen(carrier.source, station={"program": p}) for p in ("101", "café  JAZZ"))
    ours.hear_until(air.start_time + 7).stop()
    theirs.hear_until(air.start_time + 8.5).stop()  # The connection outlasts its first station.
    assert air.connections == 1
    ours.assert_true_times(air.start_time)
    assert is_other(theirs)
    assert ours.reasons == theirs.reasons == []
    assert ours.gaps + theirs.gaps == pytest.approx([0.6, 0.6], abs=0.1)
    assert ours.listener.feed.damaged_packets == 1


@pytest.mark.parametrize("carrier", ["http", "rtp", "pipe"], indirect=True)
def test_it_survives_a_stall_and_a_restart(carrier, listen):
    air = carrier.start(Multiplex(entries(), 20).lose(3, 20))
    if carrier.way != "rtp":  # The connection stays open, and silent.
        air._pieces.append((60, b""))
    listening = listen(carrier.source, station={"program": "101"}, stall_seconds=2)
    assert any(words in listening.reason() for words in ("timed out", "nothing", "2 s"))
    ours, theirs = entries()
    swapped = [
        Entry(101, ours.name, ours.audio, theirs.pid),
        Entry(102, "", theirs.audio, ours.pid),
    ]
    carrier.start(Multiplex(swapped, 20, first_stamp=10**9), air.start_time)
    listening.hear_until(time.time() + 3).stop().assert_true_times(air.start_time)
    assert max(listening.gaps) > 1.5


def test_what_a_short_stall_held_up_is_not_lost(carrier, listen):
    air = carrier.start(Multiplex(entries(), 20))
    listening = listen(carrier.source, station={"program": "101"}).hear()
    air.hold(2)
    listening.hear_until(time.time() + 4).stop().assert_true_times(air.start_time)
    assert (listening.gaps, listening.reasons) == ([], [])


def test_stations_keep_their_services_when_the_tables_change(carrier, listen):
    (ours, theirs), as_aac = entries(), entries("aac")[0].audio
    changed = [
        Entry(7, "Café Jazz", theirs.audio, ours.pid),
        Entry(101, "Quay", as_aac, theirs.pid),
    ]
    air = carrier.start(Multiplex(entries(), 3).add(changed, 17))
    by_number, by_name, gone = (
        listen(carrier.source, station={"program": p}) for p in ("101", "Café Jazz", "102")
    )
    by_number.hear_until(air.start_time + 6).stop().assert_true_times(air.start_time)
    assert is_other(by_name.hear_until(air.start_time + 6))
    assert by_number.reasons == by_name.reasons == []
    assert gone.reason() == "the multiplex has no service '102', only 7 (Café Jazz), 101 (Quay)"
    assert air.connections == 1


@pytest.mark.parametrize("carrier", ["http", "udp", "pipe"], indirect=True)
def test_one_of_several_services_is_never_guessed(carrier, listen):
    carrier.start(Multiplex(entries(), 20))
    listening = listen(carrier.source)
    assert listening.reason().endswith("must say which: 101 (Harbour FM), 102 (Café Jazz)")
    assert listening.audio == []


@pytest.mark.parametrize("carrier", ["http", "udp"], indirect=True)
def test_a_single_service_needs_no_program_and_is_kept_when_another_comes(carrier, listen):
    air = carrier.start(Multiplex(entries()[:1], 3).add(entries()[::-1], 17))
    listening = listen(carrier.source).hear_until(air.start_time + 5).stop()
    listening.assert_true_times(air.start_time)
    assert (listening.gaps, listening.reasons) == ([], [])


def test_playlists_name_their_programs_and_share_the_connection(carrier, radio, listen):
    air = carrier.start(Multiplex(entries(), 20))
    entry = "#EXTINF:-1,{}\r\n#EXTVLCOPT:program={}\r\n/mux\r\n".format
    url = radio.page("/all.m3u", "#EXTM3U\r\n" + entry("Jazz", 102) + entry("The Harbour", 101))
    first, named = listen(url), listen(url, station={"program": "the harbour"})
    assert is_other(first.hear(1))
    named.hear(1).assert_true_times(air.start_time)
    assert air.connections == 1


def test_standard_input_that_is_faster_than_real_time_loses_nothing(listen, monkeypatch):
    reading, writing = os.pipe()
    monkeypatch.setattr(local, "STDIN_DESCRIPTOR", reading)

    def write():
        with open(writing, "wb") as pipe:
            pipe.write(Multiplex(entries(), 18).data[50:])

    threading.Thread(target=write, daemon=True).start()
    ours, theirs, absent = (listen("-", station={"program": p}) for p in ("101", "102", "9"))
    for each in ours, theirs:
        assert each.finish().heard_seconds == pytest.approx(17.8, abs=0.3)
        assert (each.gaps, each.listener.error) == ([], "")
    assert "no service '9'" in absent.finish().listener.error
    os.close(reading)


def test_a_file_and_segments_follow_the_same_rule(listen, radio, tmp_path):
    (tmp_path / "capture.ts").write_bytes((multiplex := Multiplex(entries(), 2)).data)
    hls = LiveHls(radio, [Piece(multiplex.data, 1.92)] * 9, aired=6, stated_error=0)
    for source in tmp_path / "capture.ts", hls.url:
        assert is_other(listen(source, station={"program": "102"}).hear(1))
        assert "must say which" in listen(source).reason()


@pytest.mark.parametrize("program", ["", "101"])
def test_a_track_of_id3_tags_gives_the_title(program, carrier, listen):
    multiplex = Multiplex(entries()[:1], 20)
    tracks = bytes.fromhex("e100f000 03e100f000 15e102f000")
    listed = multiplex.cut(0x1065, b"\0" + section(2, 101, tracks))
    tag = multiplex.cut(0x102, unit(id3_tag(TIT2=b"\3First Light"), 0))
    multiplex.packets = [
        b"".join(listed + tag) if p[1:3] == b"\x50\x65" else p for p in multiplex.packets
    ]
    carrier.start(multiplex)
    listening = listen(carrier.source, station={"program": program}).hear(2)
    assert listening.audio[-1].stream_title == "First Light"


def test_a_program_of_what_is_no_multiplex_is_refused(listen, radio):
    mount = radio.mount("/live", RAMP.programme(), burst_seconds=1)
    assert "not a multiplex" in listen(mount.url, station={"program": "101"}).reason()


def test_a_scrambled_service_says_so(carrier, listen):
    multiplex = Multiplex(entries(), 20)
    multiplex.packets = [
        p[:3] + bytes([p[3] | 0x80]) + p[4:] if (p[1] & 31, p[2]) == (1, 0) else p
        for p in multiplex.packets
    ]
    carrier.start(multiplex)
    listening = listen(carrier.source, station={"program": "101"}, stall_seconds=2)
    assert listening.reason() == "service 101 (Harbour FM) of the multiplex is scrambled"


@pytest.mark.parametrize("codec", ["mp2", "libmp3lame", "aac", "latm", "ac3"])
def test_each_codec_is_recorded_and_a_clip_has_silence_for_a_loss(codec, radio, listen, tmp_path):
    air = Air(Multiplex(entries(codec, 8), 8).lose(3, 3.5).datagrams(), time.time() - 6)

    def serve(request):
        request.send_head()
        air.send(request.send, burst_seconds=9)

    recorder = Recorder(recording_settings(tmp_path), "test")
    listening = listen(radio.route("/mux", serve), station={"program": "102"}, recorder=recorder)
    assert is_other(listening.hear(7).stop())
    recorder.wait()
    start = listening.audio[0].air_time
    excerpt = find_excerpt([tmp_path], "test", start, start + 6)
    # The loss begins a new file. On a busy machine, so may a correction of the air's clock.
    assert len(excerpt.pieces) >= 2
    assert {piece.encoding.rate for piece in excerpt.pieces} == {RATE}
    with open(tmp_path / "clip.flac", "wb") as file:
        write_clip(excerpt, clip_formats(excerpt)[0], file)
    loud = np.abs(samples_of(tmp_path / "clip.flac")[: 59 * 4800].reshape(59, -1)).max(axis=1) > 0.1
    assert loud[1:27].all() and not loud[30:33].any() and loud[41:].all()


def test_a_single_service_in_a_codec_that_only_ffmpeg_takes_still_plays(radio):
    file = io.BytesIO()
    with av.open(file, "w", "mpegts") as container:
        stream = container.add_stream("libopus", RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(RAMP.samples(RATE, 30, 33)[None], "flt", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        container.mux(stream.encode(frame) + stream.encode(None))
    finding = probe(Station("a", radio.page("/a.ts", file.getvalue())), seconds=1, settings=QUICK)
    assert (finding.ok, finding.codec) == (True, "Opus")


def test_what_ffmpeg_sends_by_default_is_heard_without_a_gap(listen, tmp_path):
    show = write_audio(tmp_path / "show.wav", RAMP.samples(RATE, 0, 8), RATE)
    source = f"udp://127.0.0.1:{free_port()}?localaddr=127.0.0.1"
    options = "-map 0 -map 0 -c:a:0 mp2 -c:a:1 eac3 -program title=A:st=0 -program title=Bé:st=1"
    stations = [listen(source, station={"program": name}) for name in ("A", "Bé")]
    ffmpeg("-re", "-i", show, *options.split(), "-f", "mpegts", source)
    for each in stations:
        assert each.hear(5).stop().gaps == []


def test_a_port_that_is_taken_is_named():
    with loopback_socket() as held:
        port = held.getsockname()[1]
        finding = probe(Station("a", f"udp://127.0.0.1:{port}"))
    assert finding.problem == f"cannot listen on 127.0.0.1:{port}: address already in use"
