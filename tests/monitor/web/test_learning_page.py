"""Learned songs, and songs above their recordings, in the API and in a browser."""

import random
import time
from collections import Counter

import pytest
from playwright.sync_api import expect

from indexer.catalogue.changes import Catalogue
from monitor.reports.named_air import named_air
from tests.support.browsing import serious_faults, shown, visit
from tests.support.history import take_in, write
from tests.support.learned import NAMED, UNNAMED, add_learned, add_song, play_of
from tests.support.matching import talk
from tests.support.play_log import make_play, mark_searched, record


@pytest.fixture
def heard(store):
    """2,000 s: 590 of named songs, 200 of an unnamed one, 30 of an advert and 100 of silence."""
    start, (named, unnamed) = round(time.time()) - 3000, add_learned(store)
    edit = add_song(store, "edit", title="Halo (edit)", artist="Bo", song="Halo")
    album = add_song(store, "album", title="Halo", artist="Bo", song="Halo")
    advert = add_song(store, "advert", kind="advert", song="Halo")
    plays = [play_of(edit, start), play_of(album, start + 190), play_of(named, start + 400)]
    plays += [play_of(unnamed, start + 700), play_of(advert, start + 1000, 30)]
    span = start, start + 2000
    record(store.client, plays=plays, heard=[span], dead_air=[(start + 1500, start + 1600)])
    mark_searched(store, "fm", span)
    return span


def test_the_parts_of_the_air_add_up_and_count_a_crossfade_once(api, heard):
    reply = api.get("learning")
    assert (reply["on"], reply["songs"], reply["unnamed"]) == (False, 2, 1)
    assert [each["id"] for each in reply["newest"]] == [UNNAMED, NAMED]
    assert reply["air"] == {
        "start": heard[1] - 86_400,
        "end": heard[1],
        "monitored": 2000,
        "named_songs": 590,
        "unnamed_songs": 200,
        "other_plays": 30,
        "dead_air": 100,
        "unidentified": 1080,
    }
    assert api.get("references", learned="false")["total"] == 3


def test_a_song_is_known_only_where_each_of_its_recordings_was_searched_for(api, store, heard):
    def spins(**more):
        period = {"from": str(heard[0]), "to": str(heard[1])}
        reply = api.get("spins", reference="edit", **period, **more)
        ids = [each["reference"]["id"] for each in reply["recordings"]]
        return reply["spins"], reply["known_share"], ids

    assert spins() == (1, 1, ["edit"])
    assert spins(by="song") == (2, 1, ["album", "edit"])
    add_song(store, "live", song="halo")
    assert spins(by="song") == (2, 0, ["album", "edit", "live"])
    Catalogue(store.client).remove(["live"])
    assert spins(by="song") == (2, 1, ["album", "edit"])


def test_the_page_shows_songs_and_what_has_been_learned(page, go, url, heard):
    go("start")
    expect(page.locator("#steps h3").first).to_have_text("Add stations")
    panel = page.locator("#learning")
    for words in ("2 songs learned. 1 has no name yet.", "Named songs are 29.5% of the air"):
        expect(panel).to_contain_text(words)
    expect(panel.get_by_text("Unidentified 54%")).to_be_visible()
    expect(panel.get_by_text("Learning is off")).to_be_visible()
    assert serious_faults(page) == []

    shown(page, "link", "Unnamed songs").click()
    expect(page.locator("#review li")).to_contain_text([f"Unnamed song {UNNAMED}"])
    visit(page, url, "catalogue?learned=true&lacks=title")
    expect(page.locator("#references .lead")).to_have_text(
        [f"Unnamed song {UNNAMED}Learned, not named yet"]
    )
    assert serious_faults(page) == []
    shown(page, "button", f"Edit Unnamed song {UNNAMED}").click()
    page.get_by_role("dialog").get_by_label("Song group").fill("Halo")
    page.keyboard.press("Enter")
    expect(page.locator("#toast")).to_contain_text("Saved")

    visit(page, url, "airplay")
    expect(page.locator("#chart .lead")).to_have_text(["HaloBo · 3 recordings", "Night BusAda"])
    expect(panel).to_be_visible()
    shown(page, "link", "Halo").click()
    expect(page.locator("#song-figures b").first).to_contain_text("3")
    names = ["Halo", "Halo (edit)", f"Unnamed song {UNNAMED}"]
    expect(page.locator("#song-recordings .name")).to_have_text(names)
    assert serious_faults(page) == []
    shown(page, "link", "Each play of edit").click()
    expect(page.locator("#plays .lead")).to_have_text(["Halo (edit)Bo"])


def test_a_turn_of_learning_is_started_from_the_page(page, go, log, tmp_path):
    take_in(log, {write(tmp_path / "air.wav", talk(1, 6)): 0})
    go("airplay")
    button, job = shown(page, "button", "Learn now"), page.locator("#learning-job")
    button.click()
    expect(job).to_contain_text("Learning from new air")
    expect(button).to_be_disabled()
    expect(job).to_be_hidden(timeout=120_000)
    expect(button).to_be_enabled()
    expect(page.locator("#learning")).to_contain_text("No song has been learned yet.")


def test_the_parts_of_the_air_are_what_counting_each_second_gives(log):
    chance, start = random.Random(1), round(time.time()) - 5000
    looks = {
        "named_songs": {"reference": "halo", "title": "Halo", "kind": "song"},
        "unnamed_songs": {"reference": UNNAMED, "kind": "song"},
        "other_plays": {"reference": "advert", "kind": "advert"},
    }
    counted = Counter()
    add_song(log.store, "halo", title="Halo")
    for station in ("fm", "am", "dab"):
        heard, silent = (
            [(start, start + 900), (start + 1000, start + 3000)],
            (start + 50, start + 700),
        )
        aired = [
            (
                part,
                make_play(
                    start + 300 * n + chance.randrange(-200, 100),
                    chance.randrange(5, 200),
                    station=station,
                    **looks[part],
                ),
            )
            for n, part in enumerate(chance.choices(list(looks), k=10 * (station != "dab")))
        ]
        plays = [play for _, play in aired]
        aired += [
            ("named_songs", make_play(start + 2950, 50, station=station, **looks["named_songs"]))
        ]
        playing = [aired[-1][1].replace(end=start + 2960)]
        record(
            log.store.client, station, plays=plays, heard=heard, dead_air=[silent], playing=playing
        )
        for second in (second for span in heard for second in range(*span)):
            found = {part for part, play in aired if play.start <= second < play.end}
            rest = "dead_air" if second in range(*silent) else "unidentified"
            counted[next((part for part in looks if part in found), rest)] += 1
    found = named_air(log, time.time())._asdict()
    assert {part: found[part] for part in counted} == counted and len(counted) == 5
