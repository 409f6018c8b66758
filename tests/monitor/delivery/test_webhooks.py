import base64
import http.client
import itertools
import os
import re
import ssl
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
import trustme
from prometheus_client import CollectorRegistry

from indexer.store import open_store
from monitor.delivery.webhooks.endpoint import Timing
from monitor.delivery.webhooks.sender import WebhookSender
from monitor.delivery.webhooks.signing import WebhookError, signed_headers, signing_key
from monitor.model.events import EVENTS, STATION_UP, StationEvent
from tests.support import free_port, port_is_open, wait_until
from tests.support.command import Fork
from tests.support.play_log import make_play, record
from tests.support.receiver import Receiver

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()
QUICK = Timing(first_retry_seconds=0.02, longest_retry_seconds=0.3, lease_seconds=3)


@contextmanager
def sending(store, *urls, secret=SECRET, **timing):
    sender = WebhookSender(store, urls, secret, replace(QUICK, **timing))
    sender.start()
    try:
        yield sender
    finally:
        sender.stop()


def publish(store, *numbers):
    record(
        store.client,
        events=[StationEvent(STATION_UP, "fm", 0, seconds=number) for number in numbers],
    )


def numbers(events):
    return [event["data"]["seconds"] for event in events]


def status_of_post(port, body, headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("POST", "/", body, headers)
        return connection.getresponse().status


def wait_for(receiver, expected):
    wait_until(lambda: len(receiver.accepted) >= len(expected))
    assert numbers(receiver.accepted) == list(expected)


def test_a_play_arrives_as_it_is_in_the_stream(store):
    play = make_play(1000.0, station='Радио "1"\n', title="Ça\r\nX-Header: no")
    with Receiver() as receiver, sending(store, receiver.url):
        record(store.client, play.station, plays=[play])
        wait_until(lambda: receiver.accepted)

    [(event_id, _)] = store.client.xrange(EVENTS)
    expected = {"id": event_id.decode(), "type": "play.ended", "data": play.row(live=True)}
    assert receiver.accepted == [expected]
    headers = receiver.requests[0].headers
    assert (headers["Webhook-Id"], headers["Content-Type"]) == (expected["id"], "application/json")
    assert all(key.startswith(b"airtally:") for key in store.client.scan_iter())


def test_a_new_endpoint_is_not_sent_the_past_and_a_stop_sends_the_last(store):
    publish(store, 0)
    with Receiver() as receiver:
        with sending(store, receiver.url, receiver.url, stop_seconds=60):
            publish(store, 1, 2)
        wait_for(receiver, [1, 2])


def test_retries_back_off_and_keep_the_order(store):
    statuses = iter([503, 404, 401, 500, 429])
    receiver = Receiver(lambda _: next(statuses, 200))
    registry = CollectorRegistry()
    with receiver, sending(store, receiver.url, longest_retry_seconds=60) as sender:
        registry.register(sender)
        publish(store, 1, 2)
        wait_for(receiver, [1, 2])

    tries = receiver.requests[:6]
    assert len({request.body for request in tries}) == 1
    for doublings, (one, other) in enumerate(itertools.pairwise(tries)):
        assert other.time - one.time >= 0.75 * 0.02 * 2**doublings
    [metric] = registry.collect()
    assert {s.labels["outcome"]: s.value for s in metric.samples} == {"delivered": 2, "failed": 5}


def test_retry_after_is_honoured(store):
    answers = iter([(429, {"Retry-After": "1"}), (503, {"Retry-After": "soon"})])
    receiver = Receiver(lambda _: next(answers, 200))
    with receiver, sending(store, receiver.url, longest_retry_seconds=60):
        publish(store, 1)
        wait_for(receiver, [1])
    assert receiver.requests[1].time - receiver.requests[0].time >= 1


def test_a_redirect_is_a_failure_and_is_not_followed(store):
    with Receiver() as elsewhere, Receiver(lambda _: (307, {"Location": elsewhere.url})) as moved:
        with sending(store, moved.url):
            publish(store, 1)
            wait_until(lambda: len(moved.requests) >= 2)
        assert elsewhere.requests == []


def test_an_endpoint_with_an_untrusted_certificate_is_sent_nothing(store, caplog):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(tls)
    with Receiver(tls=tls) as receiver, sending(store, receiver.url + "/hunter2"):
        publish(store, 1)
        wait_until(lambda: "certificate verify failed" in caplog.text)
    assert receiver.requests == []
    assert "hunter2" not in caplog.text


def test_a_request_that_gets_no_answer_is_made_again(store):
    answering = threading.Event()
    receiver = Receiver(lambda _: 200 if answering.is_set() else answering.wait() and 503)
    with receiver, sending(store, receiver.url, request_seconds=0.3):
        publish(store, 1)
        wait_until(lambda: len(receiver.requests) >= 2)
        answering.set()
        wait_until(lambda: numbers(receiver.accepted)[:1] == [1])


def test_dead_and_hanging_endpoints_hold_up_neither_another_nor_a_stop(store):
    released = threading.Event()
    with Receiver() as gone:
        pass
    with Receiver(lambda _: released.wait() and 503) as hanging, Receiver() as healthy:
        with sending(
            store, gone.url, hanging.url, healthy.url, request_seconds=999, stop_seconds=0.2
        ):
            publish(store, *range(20))
            wait_for(healthy, range(20))
            wait_until(lambda: hanging.requests)
        released.set()
    assert len(hanging.requests) == 1


def test_one_refused_event_is_passed_over_and_offered_again(store):
    receiver = Receiver(lambda request: 422 if numbers([request.event]) == [2] else 200)
    with receiver, sending(store, receiver.url):
        publish(store, 1, 2, 3)
        wait_for(receiver, [1, 3])
        receiver.answer = lambda _: 200
        wait_for(receiver, [1, 3, 2])


def test_events_wait_through_an_outage_of_the_endpoint_and_a_restart_of_ours(store, caplog):
    port = free_port()
    url = f"http://user:hunter2@127.0.0.1:{port}/hunter2?key=hunter2"
    with sending(store, url):
        publish(store, 1, 2)
        wait_until(lambda: "trying again" in caplog.text)
    publish(store, 3)
    with Receiver(port=port) as receiver, sending(store, url):
        wait_for(receiver, [1, 2, 3])

    assert receiver.requests[0].headers["Authorization"] == "Basic dXNlcjpodW50ZXIy"
    assert "hunter2" not in caplog.text + str(store.client.xinfo_groups(EVENTS))


def test_the_event_in_flight_at_kill_9_is_sent_again(store):
    script = """
import sys, time
from indexer.store import open_store
from monitor.delivery.webhooks.sender import Timing, WebhookSender
with open_store(sys.argv[1]) as store:
    WebhookSender(store, [sys.argv[2]], "secret", Timing(lease_seconds=1)).start()
    time.sleep(100)
"""
    killed = threading.Event()
    with Receiver(lambda _: 200 if killed.is_set() else killed.wait() and 503) as receiver:
        process = Fork(["-c", script, store.url, receiver.url])
        try:
            wait_until(lambda: store.client.exists(EVENTS))
            publish(store, 1, 2)
            wait_until(lambda: receiver.requests)
        finally:
            process.kill()
            process.wait()
            killed.set()
        with sending(store, receiver.url):
            wait_for(receiver, [1, 2])


def test_two_matchers_send_each_event_once_and_take_over_from_each_other(store):
    with Receiver() as receiver:
        first = WebhookSender(store, [receiver.url], SECRET, Timing())
        first.start()
        publish(store, 0)
        wait_for(receiver, [0])
        with sending(store, receiver.url):
            publish(store, *range(1, 20))
            wait_for(receiver, range(20))
            first.stop()
            publish(store, 20)
            wait_for(receiver, range(21))


def test_redis_may_restart_with_its_data_or_without(redis_server, caplog):
    receiver = Receiver()
    with receiver, open_store(redis_server.url) as store, sending(store, receiver.url):
        redis_server.stop()
        wait_until(lambda: "waiting for the store" in caplog.text)
        redis_server.start()
        publish(store, 1)
        wait_for(receiver, [1])
        store.client.flushall()
        publish(store, 2)
        wait_for(receiver, [1, 2])


def test_expired_and_foreign_entries_are_reported_and_passed(store, caplog):
    with Receiver(lambda _: 503) as receiver, sending(store, receiver.url):
        publish(store, 1)
        wait_until(lambda: receiver.requests)
        store.client.xtrim(EVENTS, 0, approximate=False)
        wait_until(lambda: "it expired before it could be sent" in caplog.text)
        receiver.answer = lambda _: 200
        store.client.xadd(EVENTS, {"someone": "else"})
        publish(store, 2)
        wait_for(receiver, [2])
    assert "it is not an event" in caplog.text


@pytest.mark.parametrize("secret", ["", "whsec_", "whsec_not base64"])
def test_an_unusable_secret_is_refused_without_being_shown(secret):
    with pytest.raises(WebhookError, match="the webhook secret") as error:
        signing_key(secret)
    assert "not base64" not in str(error.value)


@pytest.mark.parametrize("secret", [SECRET, "plain text, é"])
def test_the_receiver_in_the_docs_takes_our_requests_and_no_others(
    store, tmp_path, pytestconfig, secret
):
    page = (pytestconfig.rootpath / "docs/reference/webhooks.md").read_text()
    [example] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    port = free_port()
    url, printed = f"http://127.0.0.1:{port}/", tmp_path / "printed"
    with printed.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-c", example.replace("8080", str(port))],
            env=os.environ | {"AIRTALLY_WEBHOOK_SECRET": secret},
            stdout=output,
        )
    try:
        wait_until(lambda: port_is_open(port))
        key, body, now = signing_key(secret), b'{"type": "forged", "data": {}}', time.time()
        for headers in [
            {},
            signed_headers(b"another key", "1-0", body, now),
            signed_headers(key, "1-0", b"another body", now),
            signed_headers(key, "1-0", body, now) | {"Webhook-Id": "2-0"},
            signed_headers(key, "1-0", body, now - 600),
            signed_headers(key, "1-0", body, now - 600) | {"Webhook-Timestamp": str(int(now))},
        ]:
            assert status_of_post(port, body, headers) == 401
        with sending(store, url, secret=secret):
            publish(store, 1)
            wait_until(printed.read_text)
    finally:
        process.terminate()
        process.wait()
    assert printed.read_text() == f"station.up {StationEvent(STATION_UP, 'fm', 0, 1).data}\n"
