"""A kept station's program, in the API and on the page."""

import numpy as np
from playwright.sync_api import expect

from monitor.log import read_streams
from tests.support import wait_until
from tests.support.browsing import shown, visit
from tests.support.multiplex import RATE, Air, Audio, Entry, Multiplex
from tests.support.radio import RadioServer
from tests.support.web_server import OWNER


def test_the_api_keeps_a_program_and_takes_only_web_addresses(log, api):
    added = api.post("stations", {"name": "fm", "source": "http://tuner.example/", "program": 101})
    assert added["stream"]["program"] == "101"
    api.patch("stations/{name}", {"paused": True}, name="fm")
    assert read_streams(log)["fm"].listened_as("fm").program == "101"
    api.patch("stations/{name}", {"source": "http://tuner.example/#program=Jazz FM"}, name="fm")
    kept = read_streams(log)["fm"]
    assert (kept.source, kept.program) == ("http://tuner.example/", "Jazz FM")
    assert api.patch("stations/{name}", {"program": ""}, name="fm")["stream"]["program"] == ""
    assert "program" in api.refusal(
        "post", "stations", {"name": "x", "source": kept.source, "program": [1]}
    )
    for source in "udp://127.0.0.1:9", "rtp://127.0.0.1:9#program=1", "studio.sdp":
        assert "must start with http" in api.refusal(
            "post", "stations", {"name": "x", "source": source}
        )


def test_the_form_offers_the_services_of_a_multiplex(log, page, url):
    audio = Audio.encode(np.random.default_rng(0).uniform(-0.3, 0.3, 9 * RATE))
    entries = [Entry(101, "Harbour FM", audio, 0x100), Entry(102, "Jazz", audio, 0x101)]
    datagrams = Multiplex(entries, 9).datagrams()
    page.goto(f"{url}/#token={OWNER}")
    expect(page.locator("main")).to_be_visible()
    visit(page, url, "stations")
    shown(page, "button", "Add a station").click()
    form = page.get_by_role("dialog")
    with RadioServer() as radio:
        source = radio.route("/mux", lambda request: Air(datagrams).serve(request))
        form.get_by_label("Stream address").fill(source)
        shown(form, "button", "Test the stream").click()
        expect(form).to_contain_text("must say which")
        expect(form).not_to_contain_text("--program")
        shown(form, "button", "Try Jazz (102)").click()
        expect(form).to_contain_text("This can be monitored.")
    form.get_by_label("Name", exact=True).fill("jazz")
    shown(form, "button", "Save").click()
    assert wait_until(lambda: read_streams(log))["jazz"].program == "102"
    shown(page, "button", "Edit jazz").click()
    expect(form.get_by_label("Program")).to_have_value("102")
