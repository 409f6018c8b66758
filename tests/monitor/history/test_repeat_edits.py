"""Trimming, splitting and joining repeats, and adopting them without counting twice."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import soxr

from indexer.catalogue.changes import Catalogue
from ingest.errors import AirtallyError
from monitor.history.archive.folder import ArchiveError, delete_files
from monitor.history.repeats.adopting import adopt_repeat
from monitor.history.repeats.doubles import DoubleCount
from monitor.history.repeats.editing import (
    EditError,
    join_repeats,
    split_repeat,
    trim_repeat,
    undo_edit,
)
from monitor.history.repeats.mining import search_repeats
from monitor.history.repeats.register import (
    StaleRepeat,
    get_repeat,
    ignore_repeat,
    keep_findings,
    list_repeats,
)
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.log import rename_station
from monitor.log.journal import keys
from monitor.log.journal.appending import read_entries
from tests.support.history import T0, fill_back, logged, own_archive, take_in, write
from tests.support.matching import cut, entry, song, talk

BANK, CARS, SHOP = 0.4 * song(11, 12) + talk(11, 12), song(12, 8), song(13, 9)
BOTH = np.concatenate([BANK, CARS])


@pytest.fixture
def air(log, tmp_path):
    """Airs the parts one after the other, from second 4 on, between other talk."""
    seeds = iter(range(100, 1000))

    def air(station, *parts, start=0):
        audio = talk(next(seeds), 4), *parts, talk(next(seeds), 3)
        take_in(log, {write(tmp_path / f"{station}-{start}.wav", *audio): start}, station)

    return air


def found(stations, start, end, *more):
    """As a search might report it."""
    airings = [*((name, start, end) for name in stations), *more]
    return Found(end - start, [AirStretch(name, T0 + a, T0 + b) for name, a, b in airings])


def keep(log, *findings):
    """Returns their ids."""
    keep_findings(log, findings, log.stations())
    repeats = list_repeats(log)
    return [next((r.id for r in repeats if f.airings[0] in r.airings), None) for f in findings]


def edges(log, repeat_id):
    airings = get_repeat(log, repeat_id).airings
    return {name: pytest.approx((start - T0, end - T0), abs=0.4) for name, start, end in airings}


def listed(log):
    return [(repeat.id, round(repeat.seconds), len(repeat.airings)) for repeat in list_repeats(log)]


def test_a_split_reaches_fast_and_partial_airings_and_outlasts_them(log, air):
    air("a", BOTH), air("b", BOTH), air("fast", soxr.resample(BOTH, 1.04, 1))
    air("late", cut(BOTH, 2.5, 20))
    (whole,) = keep(log, found("ab", 4, 24, ("fast", 4, 23.23), ("late", 4, 21.5)))
    bank, cars = (repeat.id for repeat in split_repeat(log, whole, [12]))
    assert bank == whole
    assert edges(log, bank) == {"a": (4, 16), "b": (4, 16), "fast": (4, 15.5), "late": (4, 13.5)}
    assert edges(log, cars)["fast"] == (15.5, 23.2) and edges(log, cars)["late"] == (13.5, 21.5)

    rename_station(log, "a", "z")
    search_repeats(log, own_archive(log))
    assert listed(log) == [(bank, 12, 4), (cars, 8, 4)]

    # Later the same two come after a third, and the search knows none of its airings.
    delete_files(own_archive(log).all_files())
    with pytest.raises(ArchiveError, match="no airing"):
        trim_repeat(log, cars, 1)
    for station in "bcd":
        air(station, SHOP, BOTH, start=1000)
    keep(log, found("bcd", 1004, 1033))
    (shop,) = {name for name, *_ in listed(log)} - {bank, cars}
    for name, span in ((shop, (1004, 1013)), (bank, (1013, 1025)), (cars, (1025, 1033))):
        assert edges(log, name) == dict.fromkeys("bcd", span)
    assert [round(repeat.seconds) for repeat in undo_edit(log, cars)] == [29]


def test_edits_build_on_each_other_and_are_undone_in_turn(log, air):
    for station in "abc":
        air(station, SHOP, BOTH)
    (whole,) = keep(log, found("abc", 4, 33))
    states = [list_repeats(log)]
    trim_repeat(log, whole, start=9)
    states.append(list_repeats(log))
    _, cars = split_repeat(log, whole, [12])
    states.append(list_repeats(log))
    trim_repeat(log, cars.id, end=6)
    assert listed(log) == [(whole, 12, 3), (cars.id, 6, 3)]

    # A search that cuts elsewhere changes nothing, and what was trimmed away stays away.
    keep(log, found("abc", 4, 19), found("abc", 19, 33))
    assert listed(log) == [(whole, 12, 3), (cars.id, 6, 3)]
    keep(log, found("abc", 4, 33))
    with pytest.raises(EditError, match=f"{cars.id} has been trimmed since"):
        undo_edit(log, whole)
    with pytest.raises(StaleRepeat):
        undo_edit(log, cars.id, "another edit")
    for name in (cars.id, whole, whole):
        undo_edit(log, name)
        assert list_repeats(log) == states.pop()
    with pytest.raises(EditError, match="has not been"):
        undo_edit(log, whole)


def test_places_count_in_the_airing_that_was_heard_and_bad_ones_are_refused(log, air):
    air("a", BOTH), air("b", BOTH), air("late", cut(BOTH, 2.5, 20))
    (whole,) = keep(log, found("ab", 4, 24, ("late", 4, 21.5)))
    for edit, places, cause in (
        (trim_repeat, (25,), "not in this repeat"),
        (trim_repeat, (float("nan"),), "not in this repeat"),
        (trim_repeat, (9, 5), "must come before"),
        (trim_repeat, (0, 20), "trim nothing"),
        (split_repeat, ([19],), "trim that off"),
        (split_repeat, ([-1],), "not in this repeat"),
        (join_repeats, (whole,), "itself"),
    ):
        with pytest.raises(EditError, match=cause):
            edit(log, whole, *places)
    late = get_repeat(log, whole).airings[-1]
    trim_repeat(log, whole, end=9.5, heard=late)
    assert edges(log, whole) == {"a": (4, 16), "b": (4, 16), "late": (4, 13.5)}
    with pytest.raises(StaleRepeat):
        trim_repeat(log, whole, end=5, heard=late)


def test_pieces_and_copies_are_joined_and_other_repeats_are_not(log, air):
    for number, station in enumerate("abc"):
        air(station, BOTH, talk(number, 10), SHOP)
        air(station, SHOP, start=500)
    rows = [found("abc", *span) for span in ((4, 16), (16, 24), (34, 43), (504, 513))]
    bank, cars, shop, again = keep(log, *rows)
    for pair in ((cars, shop), (bank, again)):
        with pytest.raises(EditError, match="not the same audio"):
            join_repeats(log, *pair)
    join_repeats(log, cars, bank)
    join_repeats(log, again, shop)
    assert listed(log) == [(again, 9, 6), (cars, 20, 3)]

    air("d", BOTH)
    keep(log, found("abcd", 4, 16), found("abcd", 16, 24), *rows[2:])
    assert edges(log, cars) == dict.fromkeys("abcd", (4, 24))
    assert {repeat.id for repeat in undo_edit(log, cars)} == {bank, cars}


def test_a_search_that_finds_nothing_new_writes_only_its_time(log, air, monkeypatch):
    for station in "abc":
        air(station, BOTH, talk(ord(station), 3), SHOP)
    rows = found("abc", 4, 24), found("abc", 27, 36)
    split_repeat(log, keep(log, *rows)[0], [12])
    *_, (last, _) = read_entries(log.store.client, keys.JOURNAL)
    monkeypatch.setattr("monitor.history.repeats.register._day_of", lambda now: now + 86_400)
    keep(log, *rows)
    ((_, entry),) = read_entries(log.store.client, keys.JOURNAL, last)
    assert b"repeat search" in entry


def test_what_was_ignored_stays_so_when_a_search_cuts_it(log, air):
    air("a", BOTH)
    ignore_repeat(log, *keep(log, found("a", 4, 24)))
    keep(log, found("a", 4, 14), found("a", 14, 24))
    assert list_repeats(log) == []


def test_a_chorus_or_a_second_piece_of_a_song_is_not_adopted(log, air):
    chorus = song(20, 8)
    for station in "abc":
        air(station, song(21, 10), chorus, song(22, 10), chorus)
    (piece,) = keep(log, found("abc", 14, 22))
    for kind, separate in (("song", True), ("", False), ("advert", False)):
        with pytest.raises(DoubleCount, match=r"heard 2 times.*chorus"):
            adopt_repeat(log, piece, "hit", {"kind": kind}, separate=separate)

    one, other = keep(log, found("abc", 4, 14), found("abc", 22, 32))
    adopt_repeat(log, one, "hit", {"kind": "song"})
    with pytest.raises(DoubleCount, match=r"always airs next to 'hit'.*--separate"):
        adopt_repeat(log, other, "hit 2", {"kind": "song"})
    fill_back(log)
    assert logged(log) == [("hit", 4, 14)] * 3
    assert adopt_repeat(log, other, "hit 2", {"kind": "song"}, separate=True).id == "hit 2"


def test_a_piece_whose_start_comes_again_in_its_song_is_no_advert_either(log, air):
    piece = song(23, 20)
    for station in "abc":
        air(station, piece, cut(piece, 0, 8))
    with pytest.raises(DoubleCount, match="heard 2 times"):
        adopt_repeat(log, *keep(log, found("abc", 4, 24)), "ad", {"kind": "advert"})


def test_an_advert_that_airs_twice_in_a_break_has_both_plays(log, air):
    for station in "ab":
        air(station, CARS, talk(ord(station), 12), CARS)
    adopt_repeat(log, *keep(log, found("ab", 4, 12, ("a", 24, 32), ("b", 24, 32))), "cars")
    fill_back(log)
    assert logged(log, "a") == [("cars", 4, 12), ("cars", 24, 32)]


def test_a_loop_is_no_song_and_as_a_jingle_has_one_play_each_time_round(log, air):
    air("a", *[CARS] * 5)
    (loop,) = keep(log, found("a", 4, 12, *(("a", at, at + 8) for at in (12, 20, 28, 36))))
    with pytest.raises(DoubleCount, match="loop"):
        adopt_repeat(log, loop, "loop", {"kind": "song"})
    adopt_repeat(log, loop, "loop", {"kind": "jingle"})
    fill_back(log)
    assert logged(log) == [("loop", at, at + 8) for at in range(4, 44, 8)]
    (turned,) = keep(log, found("a", 8, 16, ("a", 16, 24), ("a", 24, 32)))
    with pytest.raises(DoubleCount, match="already, as 'loop'"):
        adopt_repeat(log, turned, "turned", {"kind": "jingle"})


@pytest.mark.parametrize("is_filled", [False, True])
def test_audio_that_the_catalogue_has_gained_since_the_search_is_not_adopted(log, air, is_filled):
    hit = song(30, 30)
    for station in "abc":
        air(station, BOTH, talk(ord(station), 3), hit, SHOP)
    spans = (4, 16), (4, 24), (30, 45), (47, 66)
    learned = replace(entry("learned", soxr.resample(hit, 1.02, 1), kind="song"), is_learned=True)
    Catalogue(log.store.client).add([entry("bank", BANK), learned])
    if is_filled:
        fill_back(log)
    causes = (
        "already, as 'bank'",
        "holds all of 'bank'",
        "a part of 'learned'",
        "overlaps 'learned'",
    )
    for span, cause in zip(spans, causes, strict=True):
        with pytest.raises(DoubleCount, match=cause):
            adopt_repeat(log, *keep(log, found("abc", *span)), "new")


def test_two_rows_of_one_advert_adopted_at_once_give_one_reference(log, air):
    for station in "abcd":
        air(station, BANK)
    one, other = keep(log, found("ab", 4, 16), found("cd", 4, 16))
    with ThreadPoolExecutor() as pool:
        tries = [
            pool.submit(adopt_repeat, log, name, f"ad{n}")
            for n, name in enumerate([one, one, other])
        ]
    assert sum(isinstance(each.exception(), AirtallyError) for each in tries) == 2
    assert len(Catalogue(log.store.client).references()) == 1


def test_both_halves_of_a_split_are_adopted_and_so_is_another_version(log, air):
    version = np.concatenate([cut(BANK, 0, 8), cut(SHOP, 0, 4)])
    for station in "abc":
        air(station, BOTH, talk(ord(station), 6), version)
    whole, other = keep(log, found("abc", 4, 24), found("abc", 30, 42))
    bank, cars = split_repeat(log, whole, [12])
    adopt_repeat(log, bank.id, "bank")
    assert {name for name, *_ in listed(log)} == {cars.id, other}
    fill_back(log)
    adopt_repeat(log, cars.id, "cars"), adopt_repeat(log, other, "version")
    fill_back(log)
    assert logged(log, "a") == [("bank", 4, 16), ("cars", 16, 24), ("version", 30, 42)]
    search_repeats(log, own_archive(log))
    assert listed(log) == []


def test_a_song_is_adopted_from_its_fullest_clean_airing(log, air):
    hit = song(31, 80)
    voiced = hit.copy()
    voiced[: len(talk(1, 12))] = 0.3 * cut(hit, 0, 12) + talk(1, 12)
    (
        air("a", cut(hit, 0, 68)),
        air("b", voiced),
        air("c", cut(hit, 0, 77)),
        air("d", cut(hit, 6, 80)),
    )
    (name,) = keep(log, found("a", 4, 72, ("b", 4, 84), ("c", 4, 81), ("d", 4, 78)))
    assert adopt_repeat(log, name, "hit", {"kind": "song"}).seconds == pytest.approx(77, abs=0.2)
