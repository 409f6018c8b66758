"""Audience figures through the API and on the page."""

import time

from playwright.sync_api import expect

from monitor.log import set_station, station_surveys
from tests.support.browsing import serious_faults, shown
from tests.support.play_log import make_play, record
from tests.support.web_server import Api


def test_the_api_sets_them_and_a_sheet_is_saved_whole_or_not_at_all(log, api, url):
    for name in "am", "fm":
        set_station(log, name, timezone="Europe/Berlin" * (name == "fm"))
    changed = api.patch("stations/{name}", {"market": "Bonn", "audience": "1,200"}, name="fm")
    assert (changed["market"], changed["audience"]) == ("Bonn", 1200)
    assert "cannot read" in api.refusal("patch", "stations/{name}", {"audience": -1}, name="fm")

    sheet = b"station,hour (UTC),audience\nam,6,10\nfm,6,20\n"
    assert "'fm' is in Europe/Berlin" in api.refusal("post", "audiences", sheet)
    sheet = sheet.replace(b" (UTC)", b"")
    assert "first day" in api.refusal("post", "audiences", sheet, audience_from="soon")
    Api(url, "wrong").refusal("post", "audiences", sheet, status=403)
    api.post("audiences", sheet, dry_run="true")
    assert station_surveys(log, "am") == []
    given = {"audience_from": "2026-04-01", "timezone": "Asia/Tokyo"}
    am, _ = api.post("audiences", sheet, **given)["stations"]
    assert am["effect"].endswith("its hours are those of Asia/Tokyo")
    assert not any(each["changed"] for each in api.post("audiences", sheet, **given)["stations"])
    surveys = api.get("audiences", station="fm")["surveys"]
    assert [(each["from"], each["listeners"]) for each in surveys] == [
        ("", 1200),
        ("2026-04-01", 20),
    ]


def test_the_page_takes_a_sheet_and_ranks_the_chart_by_impressions(store, log, page, go):
    now = time.time()
    for station, songs in {"big": "w", "small": "ooo", "bare": "wl"}.items():
        plays = [
            make_play(now - 900 * n, 200, station=station, reference=song, kind="song")
            for n, song in enumerate(songs, 1)
        ]
        record(store.client, station, plays=plays, heard=[(now - 30 * 86_400, now)])
    go("airplay")
    expect(page.locator("#chart tr")).to_have_count(3)
    expect(shown(page, "columnheader", "Impressions")).to_be_hidden()

    shown(page, "button", "Audiences").click()
    sheet = b"Station;AQH\nbig;12,5\nsmall;0,1\n<b>KZZZ</b>;3\n"
    upload = {"name": "fall.csv", "mimeType": "text/csv", "buffer": sheet}
    page.locator("#audience-drop input").set_input_files(upload)
    page.get_by_role("radio", name="Thousands").check()
    expect(page.locator("#audience-rows tr").first).to_contain_text("12,500")
    expect(page.locator("#audience-notes")).to_contain_text("'<b>KZZZ</b>' are not used")
    assert serious_faults(page) == [] and station_surveys(log, "big") == []
    page.locator("#audience-save").click()

    page.get_by_label("Rank by").select_option("impressions")
    figures = page.locator("#chart td[data-label=Impressions]")
    expect(figures).to_have_text(["12,500+", "300", "unknown"])
    expect(page.locator("#chart-notes")).to_contain_text("no audience figure: 'bare'")
    go("plays?station=small")
    expect(page.locator("#plays td[data-label=Impressions]")).to_have_text(["100"] * 3)
