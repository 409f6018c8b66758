"""A faint match is judged by how well its station carries recordings."""

import json

import numpy as np
import pytest

from indexer.search.searcher import Index
from indexer.store import open_store
from ingest.fingerprints.scheme import HOP_SAMPLES, SAMPLE_RATE, seconds_to_frames
from monitor.matching.matcher import Matcher
from monitor.matching.reception import Reception
from tests.support.matching import chunks_of, cut, ended, feed, fill, noise, song, talk

VOICE, MUSIC = 8.0, 2.0


def mixed(*parts):
    length = min(map(len, parts))
    return sum(part[:length] for part in parts)


def looped(seed, frames):
    return np.tile(song(seed, 1)[: frames * HOP_SAMPLES], seconds_to_frames(180) // frames)


def worn(audio, level):
    return mixed(audio, noise(len(audio) / SAMPLE_RATE, level))


OPENER, BACKING = cut(song(1), 0, 12), song(80, 30)
#: It fits itself a beat later nearly as well as in its place.
MONOTONOUS = cut(mixed(looped(34, 64), 0.03 * song(35, 30)), 0, 25)
OTHER_PIECE = worn(mixed(0.5 * BACKING, song(81, 30)), 0.02)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    references = {"opener": OPENER, "backing": BACKING, "monotonous": MONOTONOUS}
    with open_store(tmp_path_factory.mktemp("store")) as store:
        yield Index(fill(store.client, references))


def logged(index, *parts):
    matcher = Matcher("fm", index)
    return [play.reference for play in ended(feed(matcher, chunks_of(*parts)) + matcher.finish())]


def test_a_clean_station_gets_no_faint_play_of_a_piece_with_the_same_backing(index):
    assert logged(index, OPENER, talk(1, 9), OTHER_PIECE) == ["opener"]


def test_a_clean_station_still_gets_its_music_under_a_voice(index):
    talked_over = mixed(0.15 * BACKING, talk(2, 30))
    assert logged(index, OPENER, talk(1, 9), talked_over) == ["opener", "backing"]


@pytest.mark.parametrize(("hiss", "expected"), [(0.035, ["monotonous"]), (0.0, [])])
def test_a_match_as_good_as_the_stations_other_plays_is_no_resemblance(index, hiss, expected):
    openers = [worn(OPENER, hiss), talk(1, 4)] * 2
    assert logged(index, *openers, talk(3, 6), worn(MONOTONOUS, 0.1)) == 2 * ["opener"] + expected


def test_the_next_owner_of_a_station_knows_its_reception(index):
    chunks = chunks_of(OPENER, talk(1, 9), OTHER_PIECE)
    matcher, successor = Matcher("fm", index), Matcher("fm", index)
    assert len(ended(feed(matcher, chunks[:20]))) == 1
    successor.restore(json.loads(json.dumps(matcher.snapshot())))
    assert feed(successor, chunks[20:]) + successor.finish() == []


def test_a_resemblance_does_not_become_a_play_by_going_on(store):
    one, other = (mixed(looped(38, 40), song(seed, 170)) for seed in (36, 37))
    assert logged(Index(fill(store.client, {"one": one})), other) == []


@pytest.mark.parametrize(
    ("plays", "hours_later", "usual"),
    [
        ([], 0, None),
        ([(1.8, MUSIC)], 0, 1.8),
        ([(1.8, MUSIC)], 7, None),
        ([(0.5, MUSIC)], 0, None),
        ([(0.5, MUSIC), (0.6, MUSIC)], 0, 0.6),
        ([(1.8, VOICE)] + 5 * [(0.3, VOICE)], 0, 1.8),
        (9 * [(1.8, MUSIC)] + 4 * [(0.5, MUSIC)], 0, 0.5),
    ],
    ids=["new", "clean", "long ago", "one faint play", "worn", "talked over", "another source"],
)
def test_what_a_stations_plays_say_of_it(plays, hours_later, usual):
    reception = Reception()
    for level, swing in plays:
        reception.note(0, level, swing)
    assert reception.usual(seconds_to_frames(3600 * hours_later)) == usual
