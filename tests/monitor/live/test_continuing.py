"""A play that our own restart breaks in two is one play."""

import time

import pytest
from pytest import approx

from ingest.chunks.chunk import Kind
from ingest.chunks.chunker import Chunker
from monitor.live.continuing import BrokenPlays
from monitor.model.plays import PlayQuery
from tests.support.live import RATE, _for_fingerprints, events, programme
from tests.support.play_log import make_play


def session(start, samples):
    chunker = Chunker("fm")
    chunks = chunker.push(_for_fingerprints(samples), start) + chunker.flush()
    return [*chunks, chunker.notice(Kind.STOPPED, chunks[-1].end_time)]


def test_a_restart_within_a_song_extends_its_play(store, log, songs, monitor):
    start, show = time.time() - 100, programme(("talk", 3), ("alpha", 40), ("talk", 8))
    for first, last in [(0, 15), (27, 51)]:
        running = monitor()
        running.feed(session(start + first, show[first * RATE : last * RATE]))
        running.finish()

    (play,) = log.find(PlayQuery())
    assert (play.start - start, play.end - start) == (approx(3, abs=0.5), approx(43, abs=0.5))
    (ended,), (corrected,) = (events(store.client, f"play.{x}") for x in ("ended", "corrected"))
    assert (ended["id"], corrected["id"], corrected["end"]) == (play.id, play.id, play.end)
    assert log.heard("fm", start + 16, start + 26) == []


def after_break(first, unheard, second):
    broken = BrokenPlays()
    broken.end(first, broken_at=first.end)
    broken = BrokenPlays(broken.snapshot())
    broken.hear(first.end + unheard)
    event = broken.end(second, None)
    return event.type, event.continues == first.id


def part(start, seconds, into, length, **fields):
    return make_play(start, seconds, reference_start=into, coverage=seconds / length, **fields)


@pytest.mark.parametrize(
    ("unheard", "second", "is_one"),
    [
        (5, part(15, 15, 15, 30), True),
        (5, part(15, 15, 15, 30, reference="other"), False),
        # The same advert again, from its beginning.
        (5, part(15, 30, 0, 30), False),
        (25, part(35, 25, 5, 30), False),
    ],
)
def test_an_advert_goes_on_only_where_it_was_due(unheard, second, is_one):
    told = after_break(part(0, 10, 0, 30), unheard, second)
    assert told == ("play.cancelled" if is_one else "play.ended", is_one)


@pytest.mark.parametrize(("unheard", "is_one"), [(29.9, True), (30.1, False)])
def test_at_most_thirty_seconds_may_go_unheard(unheard, is_one):
    told = after_break(part(0, 60, 0, 200), unheard, part(60 + unheard, 100, 60 + unheard, 200))
    assert told[1] == is_one
