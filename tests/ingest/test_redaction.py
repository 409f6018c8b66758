import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.redaction import redact, redact_like


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("http://me:pw@host:8000/live", "http://***@host:8000/live"),
        ("at 'redis://:pw@host/0'.", "at 'redis://***@host/0'."),
        ("https://token@host/", "https://***@host/"),
        ("http://me:p/w@d@host/a", "http://***@host/a"),
        ("http://me:12/34@host/a", "http://***@host/a"),
        ("http://host/a?sid=1&token=abc&abc", "http://host/a?sid=***&token=***&***"),
        ("http://host/a?mail=me@home&key=abc", "http://host/a?mail=***&key=***"),
        ("http://host/exp=1~hmac=ab/a.m3u8", "http://host/exp=***/a.m3u8"),
        ("http://host/0123456789abcdef0123456789/a.mp3", "http://host/***/a.mp3"),
        ("http://host:8080/live/me/p@s#s/123.ts", "http://host:8080/live/***/***/123.ts"),
        ("http://host/tv/live/me/pw/1.m3u8?a=b", "http://host/tv/live/***/***/1.m3u8?a=***"),
        ("http://host/live/me/pw/harbour.ts", "http://host/live/***/***/harbour.ts"),
        ("(http://u:p@[::1]:80/radio/pw/123)", "(http://***@[::1]:80/***/***/123)"),
        ("http://host/timeshift/me/pw/60/x/1.ts", "http://host/timeshift/***/***/60/x/1.ts"),
        ("http://host/playlist/me/pw/m3u_plus", "http://host/playlist/***/***/m3u_plus"),
        ("http://host/user/me/pass/pw/a.mp3", "http://host/user/me/pass/***/a.mp3"),
        ("unix:///run/a.sock?password=pw", "unix:///run/a.sock?password=***"),
        ("http://u:p@a/ and http://u:p@b/", "http://***@a/ and http://***@b/"),
    ],
)
def test_secrets_are_hidden(text, expected):
    assert redact(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "http://host/radio_one_high_quality_128.mp3",
        "http://host/@fm",
        "me@home a=b",
        "http://host/live/harbour/aac/master.m3u8",
        "http://host/live/harbour/128.mp3",
        "http://host:9981/stream/channelnumber/7",
        "unix:///run/redis/1",
    ],
)
def test_other_text_is_left(text):
    assert redact(text) == text


@given(st.text(string.ascii_lowercase + string.digits + string.punctuation, max_size=8))
def test_a_password_is_hidden_whatever_is_in_it(middle):
    hidden = redact(f"cannot open http://me:{middle}SECRET{middle}@host/live")
    assert "SECRET" not in hidden
    assert redact(hidden) == hidden


@given(st.text(string.ascii_lowercase + string.punctuation.replace("/", ""), max_size=8))
def test_a_password_in_a_path_is_hidden_whatever_is_in_it(middle):
    hidden = redact(f"cannot open http://host:80/live/me/{middle}SECRET{middle}/1.ts: refused")
    assert hidden == "cannot open http://host:80/live/***/***/1.ts: refused"


def test_an_address_does_not_show_the_secrets_of_the_one_that_led_to_it():
    shown = redact_like("http://cdn/hls/me/p%C3%A4ss/a.m3u8", "http://host/live/me/päss/1.m3u8")
    assert shown == "http://cdn/hls/***/***/a.m3u8"
