"""Which entries of a playlist stand in for the station."""

import contextlib
import random
import time

import numpy as np
import pytest

from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.listening.audition import sound_the_same
from ingest.sources.errors import SourceError
from ingest.sources.http.entries import Kinship, kinship
from ingest.sources.http.playlists import parse_playlist
from ingest.sources.web import NO_MIRROR
from monitor.demo.synth import music
from tests.support import wait_until
from tests.support.listening import RAMP
from tests.support.radio import Programme


def m3u(*entries):
    return "#EXTM3U\n" + "".join(f"#EXTINF:-1{about}\n{url}\n" for about, url in entries)


def fail(mount):
    mount.status_line = "HTTP/1.0 404 Not Found"
    mount.hang_up()


def is_passed_over(listening):
    return wait_until(lambda: sum(NO_MIRROR in each for each in listening.reasons) > 1)


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        (",Harbour FM", ",harbour fm", Kinship.SAME),
        (",(#1 - 12/500) Harbour FM", ",(#2 - 7/100) Harbour FM", Kinship.SAME),
        (",Harbour FM 128k MP3", ",Harbour FM - AAC 64 kbps (mirror 2)", Kinship.SAME),
        (' tvg-id="h" group-title="a, b",Harbour', ' tvg-id="H",', Kinship.SAME),
        (",Harbour FM (US)", ",Harbour FM (EU)", Kinship.ALIKE),
        (",Radio 1", ",Radio 1 Xtra", Kinship.ALIKE),
        (' tvg-id="h",Harbour North', ' tvg-id="h",Harbour South', Kinship.ALIKE),
        (",Server 1", ",Server 2", Kinship.UNSAID),
        (",Live stream", ",Live stream", Kinship.UNSAID),
        (",Harbour FM", ",", Kinship.UNSAID),
        (",Radio 1", ",Radio 2", Kinship.OTHER),
        (",Радио Маяк", ",Радио Орфей", Kinship.OTHER),
        (",Harbour North", ",Harbour South", Kinship.OTHER),
        (' tvg-id="a",Harbour', ' tvg-id="b",Harbour', Kinship.OTHER),
    ],
)
def test_what_names_say(one, other, expected):
    assert kinship(*parse_playlist(m3u((one, "/a"), (other, "/b")))[1]) is expected


@pytest.mark.parametrize(
    "text",
    [
        "[playlist]\nFile1=a\nTitle1=Harbour\nFile2=b\nTitle2=Harbour\nFile3=c\nTitle3=Rock",
        '<asx><title>All</title><entry><title>Harbour</title><ref href="a"/><ref href="b"/></entry>'
        '<entry><ref href="c"/><title>Rock</title></entry></asx>',
        "<playlist><trackList><track><location>a</location><location>b</location><title>Harbour"
        "</title></track><track><title><![CDATA[Rock]]></title><location>c</location></track>",
    ],
)
def test_each_kind_of_playlist_tells_mirrors_from_other_stations(text):
    first, mirror, other = parse_playlist(text)[1]
    assert (kinship(first, mirror), kinship(first, other)) == (Kinship.SAME, Kinship.OTHER)


def test_any_playlist_gives_entries_that_can_be_compared():
    words = ["\n#EXTINF:", "-1", ",", '"', ' tvg-id="', "\n/a\n", "(#1", ")", "[", "\udcff", "9k"]
    words += ["<entry>", "</entry>", "<title>", '<ref href="a">', "\nTitle1=", "\nFile1=", "Rock"]
    draw = random.Random(1)
    for _ in range(1500):
        text = draw.choice(["#EXTM3U\n", "<asx>", "[playlist]\n"])
        with contextlib.suppress(SourceError):
            entries = parse_playlist(text + "".join(draw.choices(words, k=20)))[1]
            assert kinship(entries[0], entries[-1]) in Kinship


def test_only_the_same_programme_throughout_sounds_the_same():
    def heard(*parts):
        return [music(seed, 40, 5512)[start * 5512 : end * 5512] for seed, start, end in parts]

    ours = heard((1, 0, 30))
    noisy = heard((1, 8, 38))[0] + np.random.default_rng(0).normal(0, 0.003, 30 * 5512)
    assert sound_the_same(ours, [noisy.astype(np.float32)]) is True
    assert sound_the_same([noisy.astype(np.float32)], ours) is True
    assert sound_the_same(ours, heard((2, 0, 30))) is False
    assert sound_the_same(ours, heard((1, 0, 18), (2, 0, 12))) is False
    assert sound_the_same(ours, heard((1, 22, 30), (2, 0, 22))) is False
    assert sound_the_same(ours, [np.zeros(int(9 * SAMPLE_RATE), np.float32)]) is None
    assert sound_the_same(ours, []) is None


def test_the_next_channel_is_never_played_however_the_list_changes(radio, listen):
    ours, theirs = (radio.mount(f"/{n}", RAMP.programme(), burst_seconds=2) for n in "ab")
    entries = [(",Harbour FM", ours.url), (",Mountain Rock", theirs.url)]
    listening = listen(radio.page("/list.m3u", m3u(*entries))).hear()
    radio.page("/list.m3u", m3u(*reversed(entries)))
    fail(ours)
    assert is_passed_over(listening)
    assert "404" in listening.reasons[-1]
    radio.page("/list.m3u", m3u(entries[1]))
    wait_until(lambda: "no longer lists this station" in listening.reasons[-1])

    radio.page("/a", RAMP.programme(end=3).data)  # An apology, from the very start.
    assert is_passed_over(listen(radio.page("/other.m3u", m3u(*entries))))
    assert theirs.connections == 0


def test_a_mirror_that_says_so_takes_over(radio, listen):
    mounts = [radio.mount(f"/{n}", RAMP.programme(), burst_seconds=2) for n in range(4)]
    named = m3u((",Harbour FM", "/0"), (",Rock", "/gone"), (",Harbour FM (backup)", "/1"))
    # These have only their servers' name in common: there was no time to compare their sound.
    lists = radio.page("/a.m3u", named), radio.page("/b.m3u", "#EXTM3U\n/2\n/3\n")
    listenings = [listen(url) for url in lists]
    for listening, mount in zip(listenings, mounts[::2], strict=True):
        listening.hear()
        fail(mount)
    for listening in listenings:
        assert listening.hear_until(time.time() + 1).listener.up
    assert "/gone" not in [request.path for request in radio.requests]


def test_an_entry_without_a_name_takes_over_only_if_it_sounded_the_same(radio, listen):
    # All are made first: a programme begins as it is mounted, and a mirror must not lag by much.
    made = {
        path: Programme.encode(music(seed, 60, 16000), 16000, encoding)
        for path, seed, encoding in (("/same", 1, "aac"), ("/other", 2, "mp3"), ("/ours", 1, "mp3"))
    }
    same, other, ours = (radio.mount(*each) for each in made.items())
    mirrored = listen(radio.page("/a.m3u", "#EXTM3U\n/ours\n/other\n/same\n"))
    alone = listen(radio.page("/b.m3u", "#EXTM3U\n/ours\n/other\n"))
    mirrored.hear(8), alone.hear(8)
    fail(ours)
    assert is_passed_over(alone)
    mirrored.hear_until(time.time() + 1)
    assert (other.connections, same.connections) == (2, 2)


def test_an_advert_that_is_sent_at_real_time_is_passed_over_once_it_is_known(radio, listen):
    advert = RAMP.programme(end=1.5)

    def paced(request):
        request.send_head()
        for tenth in range(17):
            start, end = (advert.offset_at(each / 10) for each in (tenth, tenth + 1))
            request.send(advert.data[start:end])
            time.sleep(0.1)

    radio.route("/hello", paced)
    mount = radio.mount("/live", RAMP.programme(), burst_seconds=1)
    listening = listen(radio.page("/a.pls", "[playlist]\nFile1=/hello\nFile2=/live\n"))
    assert listening.hear(6).listener.up
    assert mount.connections > 0
    assert [request.path for request in radio.requests].count("/hello") <= 2
