"""A stream's secrets are never sent back, outlast edits, and go only to their own server."""

import pytest

from ingest.errors import AirtallyError
from monitor.log import Stream, read_streams
from tests.support.radio import RadioServer

TOKEN = "a1b2c3d4e5f6a7b8c9d0e1f2"
KEPT = f"http://me:hunter2@radio.example/{TOKEN}/live?key=s3cret&rate=64"
SHOWN = "http://***@radio.example/***/live?key=***&rate=***"
PROXY = "http://us:er@proxy.example:3128"
STREAM = Stream(KEPT, headers={"X-Key": "opensesame"}, proxy=PROXY)


@pytest.mark.parametrize(
    ("old", "new"),
    [("", ""), ("/live", "/hq/live"), ("http:", "https:"), ("?", "?new=1&"), ("radio", "RADIO")],
)
def test_an_edit_of_a_part_keeps_what_is_hidden(old, new):
    shown = STREAM.without_secrets()
    assert shown["source"] == SHOWN
    edited = STREAM.edited("fm", shown | {"source": SHOWN.replace(old, new)})
    assert edited == Stream(KEPT.replace(old, new), headers=STREAM.headers, proxy=PROXY)


def test_one_secret_is_replaced_and_the_others_stay():
    changes = {
        "source": SHOWN.replace("key=***", "key=new"),
        "headers": {"x-key": "***", "Referer": "https://radio.example/"},
    }
    edited = STREAM.edited("fm", changes)
    assert edited.source == KEPT.replace("s3cret", "new")
    assert edited.headers == {"x-key": "opensesame", "Referer": "https://radio.example/"}
    moved = STREAM.edited("fm", {"source": "http://other.example/", "headers": {}})
    assert (moved.headers, moved.proxy) == ({}, PROXY)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"source": SHOWN.replace("radio", "other")}, "another server"),
        ({"source": SHOWN.replace("example", "example:81")}, "another server"),
        ({"source": "http://other.example/"}, "type the header X-Key in full"),
        ({"source": SHOWN.replace("key=", "name=")}, "nothing that is kept"),
        ({"source": SHOWN.replace("***@", "you:***@")}, "nothing that is kept"),
        ({"source": SHOWN.replace("?", "?a@&")}, "nothing that is kept"),
        ({"source": "http://***.example/"}, "nothing that is kept"),
        ({"headers": {"X-Other": "***"}}, "nothing that is kept"),
        ({"headers": {"X-Key": "Bearer ***"}}, "nothing that is kept"),
        ({"headers": {"Range": "bytes=0-"}}, "cannot be set"),
        ({"proxy": "http://***@other.example:3128"}, "another server"),
        ({"proxy": "other.example:3128"}, "a new proxy"),
        ({"proxy": "http://a:b c@proxy.example:3128"}, "a space"),
    ],
)
def test_what_would_save_stars_or_send_a_secret_elsewhere_is_refused(changes, cause):
    with pytest.raises(AirtallyError, match=cause) as refusal:
        STREAM.edited("fm", changes)
    assert not any(word in str(refusal.value) for word in ("hunter2", "s3cret", "sesame", TOKEN))


def test_the_api_keeps_access_through_a_pause_and_a_rename_and_shows_no_secret(log, api):
    access = {"headers": STREAM.headers, "proxy": PROXY.removeprefix("http://")}
    added = api.post("stations", {"name": "fm", "source": KEPT, **access})
    assert added["stream"]["headers"] == {"X-Key": "***"}
    assert added["stream"]["proxy"] == "http://***@proxy.example:3128"
    assert api.patch("stations/{name}", {"paused": True}, name="fm")["paused"]
    assert not api.patch("stations/{name}", added["stream"] | {"name": "am"}, name="fm")["paused"]
    assert read_streams(log) == {"am": STREAM}
    assert STREAM.listened_as("am").access.proxy == PROXY
    assert "***" in api.refusal("post", "stations", {"name": "copy", "source": SHOWN})


def test_a_probe_of_a_kept_station_repeats_no_token_and_names_no_command(api):
    with RadioServer() as radio:
        source = radio.page(f"/{TOKEN}/", '<html><audio src="live.mp3"></audio></html>')
        api.post("stations", {"name": "fm", "source": source})
        found = api.post("probe", {"station": "fm"})
        assert found["links"] == [radio.url("/***/live.mp3")]
        assert TOKEN not in str(found)
        found = api.post("probe", {"source": radio.redirect("/moved", "rtsp://radio.example/")})
        assert "only http" in found["problem"] and "airtally" not in found["advice"]
    assert "no address for 'am'" in api.refusal("post", "probe", {"station": "am"})


IPTV = Stream("http://tv.example/live/me/hunter2/123.ts")


@pytest.mark.parametrize(
    ("typed", "kept"),
    [
        ("live/***/***/124.m3u8", "live/me/hunter2/124.m3u8"),
        ("***/***/123", "me/hunter2/123"),
        ("live/***/new/123.ts", "live/me/new/123.ts"),
        ("live/you/***/123.ts", "live/you/hunter2/123.ts"),
    ],
)
def test_an_edit_keeps_a_password_in_the_path(typed, kept):
    edited = IPTV.edited("fm", {"source": f"http://tv.example/{typed}"})
    assert edited.source == f"http://tv.example/{kept}"


@pytest.mark.parametrize("typed", ["live/***/***/name.mp3", "live/a/b/1/***/***", "***/123.ts"])
def test_no_edit_brings_a_password_in_the_path_to_light(typed):
    with pytest.raises(AirtallyError, match="type it in full"):
        IPTV.edited("fm", {"source": f"http://tv.example/{typed}"})


def test_the_api_shows_no_password_of_a_path(api):
    with RadioServer() as radio:
        radio.page("/live/me/hunter2/player", '<html><audio src="live.mp3"></audio></html>')
        source = radio.redirect("/live/me/hunter2/123.ts", "player")
        added = api.post("stations", {"name": "fm", "source": source})
        found = api.post("probe", {"station": "fm"})
    assert added["stream"]["source"] == radio.url("/live/***/***/123.ts")
    assert found["links"] == [radio.url("/live/***/***/live.mp3")]
    assert "hunter2" not in str(found)
