"""Identifying and adding uploads, on the real server."""

import json
import socket
from contextlib import contextmanager
from urllib.parse import urlencode, urlsplit

import pytest
from pytest import approx

from indexer.catalogue.changes import Catalogue
from monitor.demo.synth import write_audio
from monitor.web.uploads import UploadLimits
from tests.support import wait_until
from tests.support.method_data import RATE, add_song, song
from tests.support.web_server import fetch, serving

TOKEN = "s3cret"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def encoded(tmp_path):
    return lambda samples: write_audio(tmp_path / "upload.mp3", samples, RATE).read_bytes()


@contextmanager
def port(store, token=TOKEN, **limits):
    with serving(store, token=token, limits=UploadLimits(**limits)) as url:

        def post(route, body, headers=None, **query):
            reply = fetch(f"{url}/api/{route}?{urlencode(query)}", headers, body)
            return reply.status, json.loads(reply.text)

        post.port = urlsplit(url).port
        yield post


def test_an_added_reference_is_identified_at_once(store, tmp_path, encoded):
    add_song(store.client, tmp_path, 1, ["audioscout"])
    name, clip = 'spots/<b>é"', encoded(song(2, 4, 5))
    with port(store) as post:
        unknown = {"reference": None, "reference_start": None, "score": 0}
        assert post("identify", clip, method="audioscout") == (200, unknown)

        whole = encoded(song(2))
        status, added = post("references", whole, BEARER, id=name, title="Two", method="mfcc")
        assert (status, added["methods"]) == (201, ["philips", "audioscout", "mfcc"])

        for query in ({"method": "audioscout", "toggles": 2}, {"method": "mfcc"}, {}):
            _, answer = post("identify", clip, **query)
            assert (answer["reference"], answer["reference_start"]) == (name, approx(4, abs=0.2))
    assert Catalogue(store.client).get(name).title == "Two"


def test_adding_needs_the_token_even_on_loopback_and_the_link_without_one(store, encoded):
    body = encoded(song(1, 0, 3))
    with port(store) as post:
        assert post("references", body, id="a")[0] == 401
        assert post("references", body, {"Authorization": "Bearer wrong"}, id="a")[0] == 401
    with port(store, token=None) as post:
        status, reply = post("references", body, {"Authorization": "Bearer "}, id="a")
        assert status == 403
        assert "needs the link" in reply["error"]
    assert Catalogue(store.client).references() == []


def test_replacing_must_be_asked_for(store, tmp_path, encoded):
    add_song(store.client, tmp_path, 1, [])
    body = encoded(song(2, 0, 4))
    with port(store) as post:
        assert post("references", body, BEARER, id="song-1")[0] == 409
        assert Catalogue(store.client).get("song-1").seconds == approx(20, abs=0.2)
        assert post("references", body, BEARER, id="song-1", replace="true")[0] == 201
    assert Catalogue(store.client).get("song-1").seconds == approx(4, abs=0.2)


def test_bad_requests_name_the_cause(store, tmp_path, encoded):
    add_song(store.client, tmp_path, 1, [])
    clip = encoded(song(1, 0, 3))
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{tmp_path}/upload.mp3\n"
    cases = [
        ("identify", b"", {}, "empty"),
        ("identify", b"just words", {}, "not audio"),
        ("identify", f"{playlist}#EXT-X-ENDLIST\n".encode(), {}, "audio"),
        ("identify", clip, {"method": "mfcc"}, "no mfcc data"),
        ("identify", clip, {"method": "audioscout", "toggles": 9}, "from 0 to 6"),
        ("identify", clip, {"method": "audioscout", "toggles": "x"}, "whole number"),
        ("identify", clip, {"device": "gpu"}, "unknown parameter"),
        ("references", clip, {}, "?id="),
        ("references", clip, {"id": "a" * 256}, "over 255"),
        ("references", encoded(song(1, 0, 0.5)), {"id": "a"}, "too short"),
    ]
    with port(store) as post:
        for route, body, query, cause in cases:
            status, reply = post(route, body, BEARER, **query)
            assert status == 400
            assert cause in reply["error"]
        assert post("identify", b"x", {"Content-Type": "multipart/form-data; boundary=x"})[0] == 415
    assert len(Catalogue(store.client).references()) == 1


def test_size_limits_hold_with_and_without_a_stated_length(store):
    with port(store, clip_bytes=1000, reference_bytes=2000) as post:
        assert post("identify", bytes(1001))[0] == 413
        assert post("identify", iter([bytes(600), bytes(600)]))[0] == 413
        assert post("references", bytes(2001), BEARER, id="a")[0] == 413


@contextmanager
def unfinished_upload(number):
    with socket.create_connection(("127.0.0.1", number), timeout=60) as connection:
        connection.sendall(
            b"POST /api/identify HTTP/1.1\r\nHost: localhost\r\nContent-Length: 10\r\n\r\nabc"
        )
        yield connection


def test_a_stalled_upload_is_ended(store):
    with port(store, stall_seconds=0.1) as post, unfinished_upload(post.port) as connection:
        assert b" 408 " in connection.recv(100)


def test_an_upload_holds_its_place_only_until_it_breaks_off(store):
    with port(store, at_once=1) as post:
        with unfinished_upload(post.port):
            assert post("identify", b"x")[0] == 429
        wait_until(lambda: post("identify", b"x")[0] == 400)
