"""Digest sign-in, against a server that checks every answer."""

import contextlib
import hashlib
import random
import threading
import urllib.request

import pytest

from ingest.sources.errors import SourceError
from ingest.sources.http import digest
from ingest.sources.http.access import Access, Url
from ingest.sources.http.client import Client
from tests.support.dash import LiveDash
from tests.support.hls import LiveHls
from tests.support.listening import RAMP
from tests.support.radio import RadioServer

LOGIN = "//me:p%C3%A4ss%3A@"


def guard(radio, algorithm="MD5", qop="auth", uses=1000):
    """Every route so far asks for Digest. Each nonce is good for `uses` requests."""
    name = algorithm.removesuffix("-sess").lower().replace("sha-", "sha").replace("-", "_")
    counts = {}

    def hashed(*parts):
        return hashlib.new(name, ":".join(parts).encode()).hexdigest()

    def is_right(request, said):
        secret = hashed("me", 'a, "b"', "päss:")
        if algorithm.endswith("-sess"):
            secret = hashed(secret, said["nonce"], said["cnonce"])
        asked = hashed("GET", request.path, *[hashed("")] * (qop == "auth-int"))
        middle = (said["nc"], said["cnonce"], qop) if qop else ()
        is_next = not qop or int(said["nc"], 16) == counts[said["nonce"]]
        response = hashed(secret, said["nonce"], *middle, asked)
        return is_next and (said["response"], said["opaque"]) == (response, "x")

    def guarded(request, handler):
        scheme, _, fields = request.headers.get("authorization", "").partition(" ")
        is_signed = False
        if scheme == "Digest":
            said = urllib.request.parse_keqv_list(urllib.request.parse_http_list(fields))
            counts[said["nonce"]] += 1
            if (is_signed := is_right(request, said)) and counts[said["nonce"]] <= uses:
                return handler(request)
        counts[nonce := f"{random.getrandbits(64):x}=="] = 0
        offer = f'Digest realm="a, \\"b\\"", nonce="{nonce}", opaque="x", algorithm={algorithm}'
        offer += f', qop="{qop}"' * bool(qop) + ", stale=TRUE" * is_signed
        offers = f'Digest nonce="n", algorithm=SHA-3, {offer}, Basic realm="c"'
        return request.reply("Sign in", "HTTP/1.1 401 Unauthorized", www_authenticate=offers)

    for path, handler in radio.routes.items():
        radio.route(path, lambda request, handler=handler: guarded(request, handler))


def test_streams_hls_and_dash_sign_in_and_follow_a_changing_nonce(radio, listen, pieces):
    radio.mount("/live", RAMP.programme(), burst_seconds=2)
    urls = [radio.page("/a.m3u", "#EXTM3U\nmoved?a=b,c\n"), LiveDash(radio, pieces["dash"]).url]
    urls.append(LiveHls(radio, pieces["fmp4"], stated_error=0).url)
    radio.redirect("/moved", "/live")
    guard(radio, uses=4)
    for listening in [listen(url.replace("//", LOGIN)) for url in urls]:
        assert listening.hear(2.5).reasons == []


def get(url):
    client = Client(Access(proxy=""), 10, threading.Event())
    with contextlib.ExitStack() as stack:
        stack.callback(client.hang_up)
        return stack.enter_context(client.get(Url.parse(url))).read_all("it", 100, 10)


@pytest.mark.parametrize(
    ("algorithm", "qop"),
    [("MD5", ""), ("MD5-sess", "auth"), ("SHA-256", "auth-int"), ("SHA-512-256-sess", "auth")],
)
def test_each_algorithm(radio, algorithm, qop):
    url = radio.page("/a", "in")
    guard(radio, algorithm, qop)
    assert get(url.replace("//", LOGIN)) == b"in"


def test_a_wrong_password_is_named_and_tried_once(radio):
    url = radio.page("/a", "in")
    guard(radio)
    with pytest.raises(SourceError, match="401 Unauthorized: it refused the user and password"):
        get(url.replace("//", "//me:wrong@"))
    assert len(radio.requests) == 2


def test_another_server_that_asks_gets_no_answer(radio):
    with RadioServer() as other:
        url = radio.redirect("/a", other.page("/b", "in"))
        guard(other)
        with pytest.raises(SourceError, match="401"):
            get(url.replace("//", LOGIN))
    assert ["authorization" in request.headers for request in other.requests] == [False]


def test_the_example_of_rfc_2617(monkeypatch):
    monkeypatch.setattr(digest.secrets, "token_hex", lambda _: "0a4f113b")
    offer = 'Digest realm="testrealm@host.com", qop="auth,auth-int", '
    challenge = digest.read_challenge(f'{offer}nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093"', "host")
    answer = challenge.answer(Url.parse("http://Mufasa:Circle%20Of%20Life@host/dir/index.html"))
    assert 'response="6629fae49393a05397450978507c4ef1"' in answer


def test_any_challenge_is_answered_in_one_line_or_refused():
    words = ["Digest ", "Basic ", "nonce=", "qop=", "algorithm=", "MD5-sess", "auth", '"', "\\"]
    words += [", ", "=", "\xe9", "\r", "realm=", "a"]
    draw, url = random.Random(1), Url.parse("http://m%0Ae:pw@host/")
    for _ in range(3000):
        with contextlib.suppress(SourceError):
            challenge = digest.read_challenge("".join(draw.choices(words, k=10)), "host")
            assert challenge is None or min(challenge.answer(url).encode("latin-1")) >= 32
