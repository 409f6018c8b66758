import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.redaction import redact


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
        ("unix:///run/a.sock?password=pw", "unix:///run/a.sock?password=***"),
        ("http://u:p@a/ and http://u:p@b/", "http://***@a/ and http://***@b/"),
    ],
)
def test_secrets_are_hidden(text, expected):
    assert redact(text) == expected


@pytest.mark.parametrize(
    "text", ["http://host/radio_one_high_quality_128.mp3", "http://host/@fm", "me@home a=b"]
)
def test_other_text_is_left(text):
    assert redact(text) == text


@given(st.text(string.ascii_lowercase + string.digits + string.punctuation, max_size=8))
def test_a_password_is_hidden_whatever_is_in_it(middle):
    hidden = redact(f"cannot open http://me:{middle}SECRET{middle}@host/live")
    assert "SECRET" not in hidden
    assert redact(hidden) == hidden
