import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.workers.broker import Broker, BrokerError


def test_several_servers_and_the_default_port():
    broker = Broker.parse("kafka://one,two.example:19092,[::1]:9093/")
    assert broker.servers == ("one:9092", "two.example:19092", "[::1]:9093")
    assert broker.client_settings()["security_protocol"] == "PLAINTEXT"


def test_credentials_reach_the_client_and_nothing_that_is_printed():
    broker = Broker.parse("kafkas://me:p%40ss%2Fword@host:9093?mechanism=scram-sha-512")
    settings = broker.client_settings()
    assert settings["security_protocol"] == "SASL_SSL"
    assert settings["sasl_mechanism"] == "SCRAM-SHA-512"
    assert settings["sasl_plain_password"] == "p@ss/word"
    assert settings["ssl_context"].check_hostname
    assert str(broker) == "kafkas://host:9093"
    assert "word" not in repr(broker)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("host:9092", "expected kafka://"),
        ("kafka://", "expected HOST:PORT"),
        ("kafka://host:99999", "expected HOST:PORT"),
        ("kafka://me:sec?ret@host", "expected HOST:PORT"),
        ("kafka://me@host", "user and a password"),
        ("kafka://me:secret@host?mechanism=md5", "mechanism must be"),
        ("kafka://host?ca=ca.pem", "kafkas://"),
        ("kafka://host?password=secret", "can be mechanism"),
        ("kafkas://host?ca=missing.pem", "cannot use ca=missing.pem"),
        ("kafkas://host?key=key.pem", "key needs cert"),
    ],
)
def test_a_mistake_is_named_without_the_password(url, cause):
    with pytest.raises(BrokerError, match=cause) as raised:
        Broker.parse(url)
    assert "sec" not in str(raised.value)


@given(st.text("ab1:@,[]?=&%/. \0é", max_size=30))
def test_any_address_is_read_or_refused(text):
    with contextlib.suppress(BrokerError):
        assert Broker.parse(f"kafka://{text}").servers
