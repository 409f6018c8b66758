"""Several stores in one PostgreSQL log: no time counts twice, and none that was not searched."""

import contextlib
import shutil
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexer.store import open_store
from monitor.log import (
    Log,
    LogError,
    corrections,
    kind_of_group,
    move_to_postgres,
    open_log,
    stations,
)
from monitor.model.plays import PlayQuery
from tests.support.matching import fill, song
from tests.support.play_log import make_play, record

T0 = float(int(time.time()) - 50_000)


class Feeder:
    def __init__(self, store, url, group):
        self.log = Log(store, url)
        self.client = store.client
        self.kind = kind_of_group("chunks", group)

    def hear(self, start, end, station="fm", kind=None):
        record(self.client, station, heard=[(T0 + start, T0 + end)], heard_as=kind or self.kind)
        self.log.check()

    def find(self, *plays):
        record(self.client, plays=plays)
        self.log.check()

    def heard(self, station="fm"):
        return [(start - T0, end - T0) for start, end in self.log.heard(station, 0, 9e9)]

    def references(self, rejected=False):
        return [play.reference for play in self.log.find(PlayQuery(rejected=rejected))]


@pytest.fixture
def apart(store, postgres, tmp_path):
    url = postgres.new_database()
    with open_store(tmp_path / "other") as other:
        feeders = Feeder(store, url, "a"), Feeder(other, url, "b")
        with contextlib.closing(feeders[0].log), contextlib.closing(feeders[1].log):
            yield feeders


@pytest.fixture
def pair(apart):
    for feeder in apart:
        move_to_postgres(feeder.log)
    return apart


def play(reference, start, seconds, **fields):
    return make_play(T0 + start, seconds, reference=reference, **fields)


def test_time_is_monitored_where_every_group_has_searched_it_in_any_order(pair):
    names = (f"s{number}" for number in range(10**6))

    @settings(max_examples=8)
    @given(st.lists(st.tuples(st.integers(0, 1), st.booleans()), min_size=6, max_size=16))
    def check(steps):
        station, reached, searched = next(names), [1, 1], [{0}, {0}]
        for feeder in pair:
            feeder.hear(0, 10, station)
        for which, is_searched in steps:
            if is_searched:
                pair[which].hear(10 * reached[which], 10 * reached[which] + 10, station)
                searched[which].add(reached[which])
            reached[which] += 1
        heard = pair[0].heard(station)
        slots = [n for start, end in heard for n in range(round(start / 10), round(end / 10))]
        assert slots == sorted(searched[0] & searched[1])

    check()


def test_a_group_counts_from_when_it_takes_up_a_station_and_only_on_its_topic(pair):
    a, b = pair
    a.hear(0, 100)
    a.hear(0, 300, "only-a")
    b.hear(100, 150)
    a.hear(100, 200)
    assert (a.heard(), a.heard("only-a")) == ([(0, 150)], [(0, 300)])

    # The station moves to another topic, and then to `run`, with some overlap.
    b.hear(140, 400, kind=kind_of_group("others", "b"))
    a.hear(390, 500, kind="heard")
    assert b.heard() == [(0, 500)]


def test_a_group_that_is_gone_is_named_and_can_be_forgotten(pair, airtally, caplog):
    a, b = pair
    for feeder, start, end in [(a, 0, 10), (b, 0, 10), (a, 10, 50), (b, 30, 40), (a, 50, 2000)]:
        feeder.hear(start, end)
    assert a.heard() == [(0, 10), (30, 40)]
    assert "airtally groups forget b" in caplog.text

    options = "--log", a.log.url
    assert [row["group"] for row in airtally.rows("groups", "list", *options)] == ["a", "b"]
    assert "It has: a, b" in airtally("groups", "forget", "c", *options, status=1).stderr
    airtally("groups", "forget", "b", *options)
    a.hear(2000, 2010)
    assert a.heard() == [(0, 10), (30, 2010)]


def test_renaming_a_station_takes_its_groups_time_along(pair):
    a, _ = pair
    record(a.client, heard=[(T0, T0 + 10)], heard_as=a.kind, state="stopped")
    stations.rename_station(a.log, "fm", "new")
    assert a.heard("new") == [(0, 10)]
    assert list(a.log.stations()) == ["new"] and not a.client.hlen("airtally:log:open")


@pytest.mark.parametrize("order", [1, -1])
def test_the_same_audio_is_one_play_whichever_store_is_first(pair, order):
    cases = [
        # One reference in both stores; and again, where one store heard only a part.
        (play("same", 0, 200), play("same", 0.2, 200), ["same"]),
        (play("part", 300, 200), play("part", 310, 40), ["part"]),
        (play("twin", 600, 200), play("worse twin", 600, 200, ber=0.1), ["twin"]),
        (play("advert", 900, 20), play("sibling", 900, 15, coverage=0.75), ["advert"]),
        (play("price", 1000, 20), play("other price", 1000, 20, differences=((5, 6),)), ["price"]),
        (play("song", 1100, 200), play("jingle over it", 1150, 4), ["song", "jingle over it"]),
        (play("out", 1400, 60), play("in", 1450, 60, coverage=0.3), ["out", "in"]),
    ]
    for side in (0, 1)[::order]:
        for case in cases:
            pair[side].find(case[side])
    assert pair[0].references() == [name for *_, kept in cases for name in kept]
    assert {"worse twin", "sibling", "other price"} <= set(pair[0].references(rejected=True))
    (part,) = pair[1].log.find(PlayQuery(references=["part"]))
    assert part.end - part.start == pytest.approx(200)


def test_one_matchers_verdict_and_a_persons_word_stand(pair):
    a, b = pair
    fill(a.client, {"bed": song(1, 6)})
    a.find(play("bed", 0, 100))
    a.find(play("over it", 20, 30, coverage=0.5))
    weak = play("weak", 200, 20, ber=0.3)
    a.find(weak)
    corrections.correct(a.log, weak.id, end=T0 + 220.5)
    b.find(play("strong", 200, 20))
    assert a.references() == ["bed", "over it", "weak"]


def test_two_logs_that_were_kept_apart_become_one(apart):
    for feeder, late in zip(apart, (0, 0.3), strict=True):
        own = play(f"own {late}", 100 + 200 * late, 30)
        feeder.find(play("song", late, 60), own)
        feeder.hear(100 * late, 200 + 100 * late, kind="heard")
    for feeder in apart:
        move_to_postgres(feeder.log)
    assert apart[0].references() == ["song", "own 0", "own 0.3"]
    assert apart[0].heard() == [(0, 230)]


def test_a_station_of_another_store_shows_as_up_while_it_is_heard(pair):
    a, b = pair
    now = time.time() - T0
    b.hear(now - 100, now - 1, "live")
    b.hear(now - 100, now - 60, "gone")
    shown = {name: each.shown_state(time.time()) for name, each in a.log.statuses().items()}
    assert shown == {"gone": "not_monitored", "live": "up"}


def test_a_copy_of_a_folder_is_refused_while_its_original_is_in_its_place(tmp_path, postgres):
    first, copy = tmp_path / "first", tmp_path / "copy"
    with open_log(first, url := postgres.new_database(), create=True) as serving:
        record(serving.store.client, plays=[make_play(T0)])
        with contextlib.closing(Log(serving.store, url)) as log:
            move_to_postgres(log)
        assert (first / "log.sqlite").exists() and len(serving.find_all(PlayQuery())) == 1
    assert [path.name for path in first.glob("*.sqlite")] == ["log-before-move.sqlite"]
    shutil.copytree(first, copy, ignore=shutil.ignore_patterns("*.sock"))
    with (
        pytest.raises(LogError, match=r"is a copy of .*first, and would change"),
        open_log(copy, url),
    ):
        pass
    first.rename(tmp_path / "aside")
    with open_store(first, create=True), open_log(copy, url) as log:
        assert len(log.find_all(PlayQuery())) == 1
