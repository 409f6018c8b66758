"""Adverts that only one listener was sent."""

import time
from dataclasses import replace

import numpy as np
import pytest
import soxr
from pytest import approx

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.reference import Reference
from ingest.chunks.chunk import Kind, Opening
from ingest.chunks.chunker import Chunker
from ingest.fingerprints.scheme import DEFAULT_SCHEME, SAMPLE_RATE
from monitor.demo.synth import music, speech
from monitor.live.preroll import Prerolls
from monitor.model.events import PLAY_ENDED, PLAY_STARTED, PlayEvent
from tests.support.live import events
from tests.support.play_log import make_play, read_heard

T0 = float(int(time.time()) - 1000)
#: Name -> seed, seconds and kind.
REFERENCES = {
    "song": (101, 40, ""),
    "soap": (111, 8, ""),
    "bank": (112, 8, ""),
    "cars": (113, 8, "advert"),
}


@pytest.fixture(scope="module")
def sounds():
    made = {name: music(seed, seconds) for name, (seed, seconds, _) in REFERENCES.items()}
    made["talk"] = speech(7, 20)
    return {name: soxr.resample(samples, 22050, SAMPLE_RATE) for name, samples in made.items()}


@pytest.fixture(scope="module")
def entries(sounds):
    prints = {name: make_prints([sounds[name]], DEFAULT_SCHEME) for name in REFERENCES}
    return [
        Entry(Reference(id=name, seconds=each.seconds, kind=REFERENCES[name][2]), each, {})
        for name, each in prints.items()
    ]


class Air:
    """One listener's chunks. A part is a sound's name, or that with its start and end."""

    def __init__(self, sounds):
        self._sounds = sounds
        self._chunker = Chunker("fm")
        self.chunks = []

    def connect(self, at, *parts, burst=0.0, left_out=0.0):
        parts = [(part, 0, 99) if isinstance(part, str) else part for part in parts]
        samples = np.concatenate(
            [self._sounds[n][round(a * SAMPLE_RATE) : round(b * SAMPLE_RATE)] for n, a, b in parts]
        )[round(left_out * SAMPLE_RATE) :]
        self._chunker.opening = Opening(T0 + at, T0 + at + burst) if burst else None
        self.chunks += self._chunker.push(samples, T0 + at + left_out) + self._chunker.flush()
        self.chunks.append(self._chunker.notice(Kind.DOWN, self.chunks[-1].end_time, "hung up"))
        return self

    def stop(self):
        return [*self.chunks, self._chunker.notice(Kind.STOPPED, self.chunks[-1].air_time)]


@pytest.fixture
def air(store, sounds, entries):
    catalogue = Catalogue(store.client)
    catalogue.require_scheme(DEFAULT_SCHEME)
    catalogue.add(entries)
    return Air(sounds)


def aired(store):
    """The references that were logged. No other may have been announced."""
    started, ended = (events(store.client, kind) for kind in ("play.started", "play.ended"))
    assert [play["id"] for play in started] == [play["id"] for play in ended]
    return [play["reference"] for play in ended]


def monitored(store):
    return [approx((a - T0, b - T0), abs=1.05) for a, b in read_heard(store, "fm", 0, 9e9)]


@pytest.mark.parametrize(
    ("parts", "burst", "logged", "monitored_from"),
    [
        (["soap", ("song", 10, 25)], 12, ["song"], 8),
        (["soap", "bank", ("talk", 0, 5), ("song", 0, 12)], 19, ["song"], 19),
        (["soap", ("talk", 0, 8), "soap"], 8, ["soap"], 8),
        ([("talk", 0, 6), "cars", ("song", 10, 25)], 16, ["song"], 14),
        ([("talk", 0, 6), ("song", 10, 25)], 9, ["song"], 6),
        ([("song", 28, 40), "cars", ("talk", 0, 8)], 24, ["song", "cars"], 0),
        ([("song", 0, 20)], 4, ["song"], 0),
        ([("talk", 0, 5), "bank", ("talk", 5, 15)], 18, ["bank"], 5),
    ],
    ids=[
        "one advert",
        "two back to back",
        "the same advert airs later",
        "a known advert behind an unknown one",
        "an unknown advert",
        "a song that was on air ends within the burst",
        "a song begins as we connect",
        "a play in the middle of a long burst",
    ],
)
def test_what_counts_of_an_opening_burst(store, monitor, air, parts, burst, logged, monitored_from):
    chunks = air.connect(0, *parts, burst=burst).stop()
    monitor().feed(chunks)
    assert aired(store) == logged
    assert [(monitored_from, chunks[-1].air_time - T0)] == monitored(store)


def test_adverts_all_through_an_outage_do_not_end_it(store, monitor, air):
    air.connect(0, ("talk", 0, 5))
    air.connect(10, "soap", burst=8).connect(16, "bank", burst=8, left_out=2)
    air.connect(20, "soap", "bank", burst=16, left_out=9)
    monitor().feed(air.connect(50, "soap", ("talk", 0, 10), burst=10).stop())
    assert [event["type"] for event in events(store.client)] == ["station.up", "station.down"] * 2
    assert events(store.client, "station.up")[1]["seconds"] == approx(55, abs=1.05)
    assert monitored(store) == [(0, 5), (60, 68)]


def test_a_song_that_a_preroll_interrupts_is_one_play(airtally, store, monitor, air):
    air.connect(0, ("song", 0, 12)).connect(13, "soap", ("song", 21, 40), burst=10)
    monitor().feed(air.stop())
    assert len(events(store.client, "play.ended")) == 1
    (play,) = airtally.rows("plays")
    assert (play["start"] - T0, play["end"] - T0) == approx((0, 40), abs=0.5)
    assert (play["reference"], play["differences"]) == ("song", [])
    assert monitored(store) == [(0, 12), (21, 40)]


def test_the_next_owner_knows_what_was_held_back(store, monitor, air):
    chunks = air.connect(0, "soap", "bank", ("song", 10, 25), burst=20).stop()
    first = monitor()
    first.feed(chunks[:14], partition=0)
    assert first.metric("audio_identified_seconds_total", station="fm") in (None, 0)
    first.vanish()
    monitor().feed(chunks, partition=0)
    assert aired(store) == ["song"]
    assert monitored(store) == [(16, 31)]


def test_a_play_in_a_marked_break_is_inserted(store, monitor, air):
    chunks = air.connect(0, "bank", "soap", ("talk", 0, 3)).stop()
    monitor().feed([replace(c, inserted=7 < c.air_time - T0 < 16) for c in chunks])
    ended = events(store.client, "play.ended")
    assert {play["reference"]: play["inserted"] for play in ended} == {"bank": False, "soap": True}


def test_a_play_that_turns_out_to_lie_within_the_burst_is_cancelled(sounds):
    prerolls = Prerolls()
    for chunk in Air(sounds).connect(0, "talk", burst=10).chunks[:-1]:
        prerolls.hear(chunk, (chunk.air_time, chunk.end_time))
    play = make_play(T0, 13)
    passed = prerolls.screen(
        [PlayEvent(PLAY_STARTED, play), PlayEvent(PLAY_ENDED, play.replace(end=T0 + 8))]
    )
    assert [event.type for event in passed] == ["play.started", "play.cancelled"]
