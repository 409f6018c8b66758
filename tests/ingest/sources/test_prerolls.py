"""What a listener makes of the adverts that only it is sent."""

import time

import pytest

from monitor.demo.synth import music
from tests.support import wait_until
from tests.support.listening import RAMP, TIME_TOLERANCE
from tests.support.radio import Programme

#: The encoder's padding makes the advert this long.
PREROLL = b"adw_ad='true';durationMilliseconds='4100';insertionType='preroll';"


@pytest.fixture(scope="module")
def advert():
    """Far louder than the start of the ramp."""
    return Programme.encode(music(5, 4), 22050).data


def is_advert(chunk):
    return chunk.level_db > -35


@pytest.fixture
def mount(radio):
    return radio.mount("/live", RAMP.programme(), burst_seconds=1, metadata_interval=1000)


def test_an_unmarked_intro_lies_in_the_opening_and_is_left_out_next_time(mount, listen, advert):
    mount.intro = advert
    listening = listen(mount.url).hear(7)
    first = listening.audio
    assert first[0].opening.start == pytest.approx(first[0].air_time, abs=0.01)
    assert first[0].opening.end - first[0].opening.start == pytest.approx(5, abs=1)
    assert all(chunk.opening for chunk in first if is_advert(chunk))
    assert is_advert(first[0])
    assert first[-1].surely_aired

    mount.status_line = "HTTP/1.0 503 Busy"
    mount.hang_up()
    time.sleep(3)
    mount.status_line = "HTTP/1.0 200 OK"
    later = listening.hear_until(time.time() + 1).stop().audio[len(first) :]
    assert not any(map(is_advert, later))


def test_a_marked_intro_is_not_heard_and_a_marked_break_is_flagged(mount, listen, advert):
    mount.intro, mount.intro_fields, mount.title = advert, PREROLL, b"Song"
    listening = listen(mount.url).hear(1.5)
    mount.fields = b"adw_ad='true';insertionType='midroll';"
    wait_until(lambda: listening.audio[-1].inserted)
    mount.fields = b""
    wait_until(lambda: not listening.audio[-1].inserted)
    # The decoder rings on for a moment, and the ramp tells its time by its level.
    assert abs(RAMP.errors(listening.stop().audio[1:], mount.start_time)).max() < TIME_TOLERANCE
    assert not any(map(is_advert, listening.audio))
    assert not listening.audio[0].inserted


def test_an_advert_first_in_a_playlist_is_passed_over(radio, mount, listen, advert):
    def without_a_length(request):
        request.send_head()
        request.send(advert)

    adverts = radio.page("/ad.mp3", advert), radio.route("/ad", without_a_length)
    lists = [radio.page(f"/{n}.m3u", f"{url}\n{mount.url}\n") for n, url in enumerate(adverts)]
    lists.append(
        radio.page("/a.asx", f'<ASX><Entry><Ref href="ad.mp3"><Entry><REF HREF={mount.url}>')
    )
    dead = listen(radio.page("/dead.m3u", f"{adverts[0]}\n{adverts[1]}\n{radio.url('/gone')}\n"))
    for listening in [listen(url) for url in lists]:
        listening.hear(2).stop().assert_true_times(mount.start_time)
        assert listening.reasons == []
    wait_until(lambda: len(dead.reasons) > 2)
    assert dead.audio == []


def test_a_recording_in_place_of_a_live_stream_is_an_outage(radio, mount, listen, advert):
    listening = listen(mount.url).hear()
    radio.page("/live", advert)
    mount.hang_up()
    wait_until(lambda: any("in place of the live stream" in each for each in listening.reasons))
    assert not any(map(is_advert, listening.stop().audio))
