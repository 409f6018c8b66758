"""The version that aired is logged, however its frames fall among those on air."""

import numpy as np
import pytest

from indexer.catalogue.changes import Catalogue
from indexer.search.searcher import Index
from ingest.fingerprints.scheme import HOP_SAMPLES, SAMPLE_RATE
from monitor.history.repeats.adopting import adopt_repeat
from monitor.matching.matcher import Matcher
from monitor.model.plays import PlayQuery
from tests.support.history import aired_thrice, fill_back, take_in, write
from tests.support.matching import (
    chunks_of,
    cut,
    ended,
    entry,
    feed,
    fill,
    noise,
    replaced,
    song,
    talk,
)

HALF_FRAME = HOP_SAMPLES // 2
ALBUM = song(70, 70)


def off_grid(start, end):
    """A part of the album version, whose frames lie midway between that version's."""
    first = round(start * SAMPLE_RATE / HOP_SAMPLES) * HOP_SAMPLES + HALF_FRAME
    return ALBUM[first:][: round((end - start) * SAMPLE_RATE / HOP_SAMPLES) * HOP_SAMPLES]


VERSIONS = {
    "edit": np.concatenate([off_grid(6, 26), off_grid(38, 64)]),
    "no intro": off_grid(3, 70),
    "one word": replaced(ALBUM, 30, 30.8, talk(71, 31))[HALF_FRAME:],
    "hook first": np.concatenate([off_grid(60, 64), off_grid(0, 50)]),
}


def programme(*items):
    """Each item airs on its own grid of frames, and then midway between."""
    audio = np.zeros(0, np.float32)
    for item in items:
        for offset in (0, HALF_FRAME):
            between = talk(72, 13)[: 1040 * HOP_SAMPLES - len(audio) % HOP_SAMPLES + offset]
            audio = np.concatenate([audio, between, item])
    audio = np.concatenate([audio, talk(73, 4)])
    return audio + noise(len(audio) / SAMPLE_RATE, 0.001)


def hear(catalogue, audio):
    matcher = Matcher("fm", Index(catalogue))
    return ended(feed(matcher, chunks_of(audio)) + matcher.finish())


@pytest.mark.parametrize("name", VERSIONS)
def test_the_matcher_names_the_version_that_aired(store, name):
    catalogue = fill(store.client, {"album": ALBUM, name: VERSIONS[name]})
    plays = hear(catalogue, programme(VERSIONS[name], ALBUM))
    assert [play.reference for play in plays] == [name, name, "album", "album"]
    assert min(play.confidence for play in plays) > 0.75


def test_a_part_that_both_have_is_logged_as_the_fuller_and_in_doubt(store):
    catalogue = fill(store.client, {"album": ALBUM, "edit": VERSIONS["edit"]})
    plays = hear(catalogue, programme(off_grid(8, 24)))
    assert [play.reference for play in plays] == ["edit", "edit"]
    assert max(play.confidence for play in plays) < 0.6


@pytest.mark.parametrize("later", [["album"], ["edit"], ["album", "edit"]], ids="+".join)
def test_an_import_and_a_back_fill_name_it_whichever_was_indexed_first(log, tmp_path, later):
    sounds = {"album": ALBUM, "edit": VERSIONS["edit"]}
    catalogue = fill(log.store.client, {n: each for n, each in sounds.items() if n not in later})
    take_in(log, {write(tmp_path / "air.wav", programme(sounds["edit"], ALBUM)): 0})
    catalogue.add([entry(name, sounds[name]) for name in later])
    fill_back(log)
    plays = list(log.find(PlayQuery()))
    assert [play.reference for play in plays] == ["edit", "edit", "album", "album"]
    assert min(play.confidence for play in plays) > 0.75


def test_an_advert_taken_from_the_air_leaves_its_shorter_cut_to_the_file_of_that(log, tmp_path):
    def processed(audio):
        return 0.1 * np.tanh(20 * audio)

    advert = song(74, 20)
    short = cut(advert, 0, 10)
    adopt_repeat(log, aired_thrice(log, tmp_path, processed(advert)), "advert")
    catalogue = Catalogue(log.store.client)
    catalogue.add([entry("cut", short)])
    plays = hear(catalogue, programme(processed(short), processed(advert)))
    assert [play.reference for play in plays] == ["cut", "cut", "advert", "advert"]
