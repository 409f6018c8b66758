"""Tables, tracks, RTP and addresses, with no socket, and all of them fuzzed."""

import contextlib
import functools
import os
import random
import threading
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from ingest.listening.feed import Feed
from ingest.listening.stations import StationsError, check_stations, parse_station_argument
from ingest.sources.datagrams.endpoint import parse_endpoint
from ingest.sources.datagrams.rtp import MAX_WAITING_PACKETS, RtpOrder, RtpPacket, parse_rtp
from ingest.sources.datagrams.sdp import parse_sdp
from ingest.sources.datagrams.studio import RunJoiner, decode_samples
from ingest.sources.datagrams.transport import Unwrapper
from ingest.sources.errors import SourceError
from ingest.sources.multiplex.demultiplexer import Demultiplexer, Tuner
from ingest.sources.multiplex.dvb_text import decode_name
from ingest.sources.multiplex.listed import narrow_playlist
from ingest.sources.multiplex.packets import PacketCutter
from ingest.sources.multiplex.player import ServicePlayer
from ingest.sources.sink import Pacing, SourceSettings
from ingest.workers.lineup import Lineup, Shard
from tests.support.multiplex import RATE, Audio, Entry, Multiplex, pcm_datagrams, section, tables

FUZZ_ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 150))
SDP = """c=IN IP4 239.69.1.1/32
a=source-filter: incl IN IP4 * 10.0.0.1
m=audio 5004 RTP/AVP 96
a=rtpmap:96 L24/48000/2
"""
M3U = """#EXTM3U
#EXTINF:-1 a="b,c",One
#EXTVLCOPT:program=1
/a
#EXTINF:-1,Two
#EXTVLCOPT:program=2
/b
"""


@functools.cache
def entry(codec="mp2", seconds=6):
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, seconds * RATE)
    return Entry(1, "One", Audio.encode(noise, codec), 0x100)


ONE = Entry(1, "One", Audio([], 0.024, 3), 0x100)
TWO = replace(ONE, number=2, name="Two", pid=0x101)


class Timeline(Feed):
    """Keeps where each gap falls, and dates nothing."""

    def __init__(self):
        super().__init__(Mock(), SourceSettings(), threading.Event())
        self.begin(Pacing())
        self.skipped, self.breaks = [], 0

    def skip(self, seconds):
        self.skipped.append(seconds)

    def break_off(self):
        self.breaks += 1

    def deliver(self):
        """It would wait for the clock."""


def play(data, program="1"):
    sink = Timeline()
    with contextlib.closing(ServicePlayer(sink, Mock())) as player:
        demultiplexer, tuners = Demultiplexer(), [Tuner(program, lambda item, _: player.take(item))]
        for at in range(0, len(data), 3000):
            demultiplexer.push(data[at : at + 3000], tuners, 0.0)
    return sink


def follow(program, *editions):
    """What a station listens to after each list of sections."""
    demultiplexer, tuner, multiplex, found = (
        Demultiplexer(),
        Tuner(program, Mock()),
        Multiplex(),
        [],
    )
    for number, sections in enumerate(editions):
        data = b"".join(p for pid, each in sections for p in multiplex.cut(pid, b"\0" + each))
        for late in 0, 6:
            demultiplexer.push(data * 2, [tuner], 10.0 * number + late)
        found.append(
            tuner.tuned.service.number if tuner.tuned.service else str(tuner.tuned.problem)
        )
    return found


@pytest.mark.parametrize("codec", ["mp2", "libmp3lame", "aac", "latm"])
@pytest.mark.parametrize("unit_frames", [1, 7])
def test_audio_and_gaps_add_up_whichever_packets_are_lost(codec, unit_frames):
    whole = Multiplex([entry(codec)], 6, first_stamp=2**33 - 200_000, unit_frames=unit_frames)
    expected = play(whole.data)
    assert (expected.skipped, expected.breaks) == ([], 0)
    packets, rng = whole.packets, random.Random(1)
    for count in 1, 7, 16:
        at = rng.randrange(len(packets) // 4, len(packets) * 3 // 4)
        while packets[at][1] & 31 != 1:
            at += 1
        del packets[at : at + count]
    sink = play(b"".join(packets))
    assert len(sink.skipped) >= 2 and not sink.breaks
    assert sink.added_seconds + sum(sink.skipped) == pytest.approx(expected.added_seconds, abs=0.03)


def test_a_loss_that_the_counters_do_not_show_is_a_gap_too():
    multiplex = Multiplex([entry()], 6, unit_frames=1)
    audio = [at for at, packet in enumerate(multiplex.packets) if packet[1] & 31 == 1]
    lost = set(audio[100:132])
    sink = play(b"".join(p for at, p in enumerate(multiplex.packets) if at not in lost))
    assert sink.skipped == [pytest.approx(16 * 0.024)]


def test_a_packet_may_come_twice_and_a_restart_is_a_gap_of_unknown_length():
    packets = Multiplex([entry()], 3).packets
    sink = play(b"".join(each * 2 for each in packets) + b"".join(packets))
    assert (sink.skipped, sink.breaks) == ([], 1)


@pytest.mark.parametrize("more", [0, 4, 16])
def test_packets_are_found_however_they_are_spaced_and_cut(more):
    packets, cutter = Multiplex([entry()], 1).packets, PacketCutter()
    data = b"junk" + b"".join(each + bytes(more) for each in packets)
    rows = [cutter.push(data[at : at + 101]) for at in range(0, len(data), 101)]
    assert np.concatenate(rows).tobytes() == b"".join(packets)


def test_datagrams_may_end_anywhere_in_a_packet():
    data, unwrap = Multiplex([entry()], 1).data[: 8 * 188], Unwrapper().unwrap
    assert unwrap(b"hello") is None
    assert unwrap(data[:1472]) + unwrap(data[1472:]) == data
    like_rtp = b"\x80" + bytes(11) + data[:752]
    assert [type(unwrap(like_rtp)) for _ in range(3)] == [bytes, RtpPacket, RtpPacket]


def test_tables_may_span_packets_and_sections():
    many = [replace(ONE, number=n, name=f"Station {n}", pid=0x100 + n) for n in range(1, 36)]
    assert follow("station 35", tables(many)) == follow("0x23", tables(many)) == [35]
    halves = [section(0, 1, bytes([0, n, 0xF0, n]), 0, n - 1, 1) for n in (1, 2)]
    rest = tables([ONE, TWO])[1:]
    assert "must say which" in follow("", [(0, halves[0]), (0, halves[1]), *rest])[0]


def test_a_name_outlasts_a_renaming_but_does_not_stay_with_a_number_that_was_given_away():
    renamed = [replace(ONE, name="One Christmas"), TWO]
    assert follow("One", tables([ONE, TWO]), tables(renamed, 1)) == [1, 1]
    for other in (
        tables(renamed),
        tables(renamed, 1, stream_id=2),
        tables([replace(renamed[0], pid=9)], 1),
    ):
        assert "no service 'One'" in follow("One", tables([ONE, TWO]), other)[1]
    swapped = [replace(ONE, name="Two"), replace(TWO, name="One")]
    assert follow("One", tables([ONE, TWO]), tables(swapped, 1)) == [1, 2]
    assert "2 services called 'One'" in follow("One", tables([ONE, replace(TWO, name="one")]))[0]


def test_after_a_new_list_of_services_their_names_are_waited_for():
    demultiplexer, tuner, multiplex = Demultiplexer(), Tuner("Two", Mock()), Multiplex()
    seen = []
    for pid, each in tables([ONE, TWO]) + tables([ONE, replace(TWO, number=7)], 1):
        demultiplexer.push(multiplex.cut(pid, b"\0" + each)[0] * 5, [tuner], 0.0)
        seen.append(tuner.tuned.problem)
    assert (any(seen), tuner.tuned.service.number) == (False, 7)


def test_a_station_without_a_program_does_not_fall_to_a_neighbour():
    found = follow("", tables([ONE]), tables([ONE, TWO], 1), tables([TWO], 2))
    assert found == [1, 1, "the multiplex has no service '1', only 2 (Two)"]
    assert follow("", tables([ONE]), tables([TWO], 1)) == [1, 2]
    filtered = [each for each in tables([ONE, TWO]) if each[0] != 0x1001]
    assert follow("", filtered) == [2]


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"\x86BR\x87 Klassik ", "BR Klassik"),
        (b"\xc8O1 Caf\xc2e \xf8", "Ö1 Café ł"),
        (b"\x01" + "Радио".encode("iso8859-5"), "Радио"),
        (b"\x10\0\2" + "Trójka Łódź".encode("iso8859-2"), "Trójka Łódź"),
        (b"\x11" + "ラジオ".encode("utf-16-be"), "ラジオ"),
        ("Café".encode(), "Café"),
        (b"a\x1b[2Jb", "a [2Jb"),
    ],
)
def test_names_are_read_in_their_own_encodings(data, name):
    assert decode_name(data) == name


def test_a_playlist_is_narrowed_to_one_program():
    for program, number, address in ("", "1", "/a"), ("2", "2", "/b"), ("one", "1", "/a"):
        text, chosen = narrow_playlist(M3U, program)
        assert (chosen, [line for line in text.split() if line[0] == "/"]) == (number, [address])
    assert narrow_playlist(M3U, "Three") == (M3U, "Three")
    track = "<track><location>/{0}</location><vlc:option>program={0}</vlc:option></track>".format
    assert narrow_playlist(f"<playlist>{track(5)}{track(6)}", "6") == (f"<playlist>{track(6)}", "6")


def test_rtp_is_put_in_order_and_a_restart_is_followed():
    def numbers(sent, now):
        return [p.number for p in order.push([RtpPacket(96, n, 0, 1, b"") for n in sent], now)]

    order = RtpOrder()
    assert numbers([65534, 0, 65535, 0, 2], 0.0) == [65534, 65535, 0]
    assert numbers([3], 0.3) == [2, 3]
    assert numbers([1, 4], 0.6) == [4]
    assert numbers(range(60000, 60040), 0.9) == list(range(60032, 60040))
    extended = b"\xb1\x60" + bytes(14) + b"\xbe\xde\0\1...." + b"audio" + b"\0\2"
    assert parse_rtp(extended).payload == b"audio"


@pytest.mark.parametrize(
    ("argument", "source", "keys"),
    [
        ("a=udp://@:1234#program=Radio #1", "udp://@:1234", {"program": "Radio #1"}),
        ("a=http://h/mux?x=1#program=101", "http://h/mux?x=1", {"program": "101"}),
        ("a=-#program=Jazz FM", "-", {"program": "Jazz FM"}),
        (
            "a=rtp://[ff15::1]:5004#interface=eth1#program=7",
            "rtp://[ff15::1]:5004",
            {"interface": "eth1"},
        ),
        ("a=device:USB#channels=3,4", "device:USB", {"channels": (3, 4)}),
    ],
)
def test_the_command_line_gives_keys_after_the_source(argument, source, keys):
    station = parse_station_argument(argument)
    assert station.source == source
    assert station == replace(station, **keys)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a=udp://239.1.1.1"], "an address and a port"),
        (["a=udp://tuner.example:1234"], "expected an IP address"),
        (["a=udp://239.1.1.1:1234?progam=1"], "unknown option 'progam'"),
        (["a=udp://me:hunter2@239.1.1.1:1234"], "such as udp"),
        (["a=device:USB#program=1"], "only for a multiplex"),
        (["a=http://h/#interface=eth0"], "only for udp"),
        (["a=-#program=1", "b=-"], "unless each has a program"),
        (["a=/dev/null#program=1", "b=/dev/null"], "'b' needs a program"),
    ],
)
def test_mistakes_in_stations_are_named(arguments, cause):
    with pytest.raises(StationsError, match=cause):
        check_stations(map(parse_station_argument, arguments))


def test_the_stations_of_a_multiplex_fall_to_one_shard():
    stations = [parse_station_argument(f"s{n}=udp://:1234#program={n}") for n in range(1, 13)]
    shares = [len(Lineup(stations, None, Shard(number, 3)).stations) for number in (1, 2, 3)]
    assert sorted(shares) == [0, 0, 12]


def mangled(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 3, 30])):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 1, 2, 9, 188])
        other = rng.choice(
            [rng.randbytes(size), b"\xff" * size, bytes(size), data[at // 2 :][:size]]
        )
        data[at : at + rng.choice([size, size, size, 0])] = rng.choice([other, other, other, b""])
    return bytes(data)


def test_fuzzed_multiplexes_give_no_more_audio_than_they_hold():
    rng = random.Random(23)
    seeds = [Multiplex([entry(c)], 1).data for c in ("mp2", "libmp3lame", "aac", "latm", "ac3")]
    for _ in range(FUZZ_ROUNDS):
        with contextlib.suppress(SourceError):
            sink = play(mangled(rng.choice(seeds), rng))
            assert sink.added_seconds < 3 and all(0 <= each < 10 for each in sink.skipped)


def test_fuzzed_tables_with_right_checksums_are_read_or_passed_over():
    rng, good = random.Random(23), tables([ONE, TWO])
    for _ in range(FUZZ_ROUNDS):
        bad = [
            (pid, section(each[0], int.from_bytes(each[3:5]), mangled(each[8:-4], rng)[:300], 1))
            if rng.random() < 0.5
            else (pid, each)
            for pid, each in good
        ]
        assert follow("2", bad, good)[1] == 2


def test_fuzzed_text_and_rtp_are_read_or_refused():
    rng, session = random.Random(23), parse_sdp(SDP)
    sent = [data for _, data in pcm_datagrams(np.zeros((2, 60)), 3, packet_samples=6)]
    order, unwrap, whole = RtpOrder(), Unwrapper().unwrap, Multiplex([entry()], 1).data[:1316]
    for _ in range(10 * FUZZ_ROUNDS):
        for parse, seed in (
            (parse_sdp, SDP),
            (parse_endpoint, "udp://10.0.0.1@239.1.1.1:1234?localaddr=10.0.0.2"),
            (lambda text: narrow_playlist(text, "two"), M3U),
        ):
            with contextlib.suppress(SourceError):
                parse(mangled(seed.encode(), rng).decode(errors="surrogateescape"))
        assert decode_name(mangled(b"\x10\0\2name", rng)).encode() is not None
        assert unwrap(data := mangled(whole, rng)) in (None, data, parse_rtp(data))
        packets = filter(
            None, (parse_rtp(mangled(d, rng) if rng.random() < 0.3 else d) for d in sent)
        )
        with contextlib.suppress(SourceError):
            for run in RunJoiner(session).push(order.push(list(packets), 0.0), 0.0):
                assert np.abs(decode_samples(run.data, session, [0, 1])).max() <= 1
        assert len(order._waiting) < MAX_WAITING_PACKETS
