import numpy as np
import pytest
import soxr

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.edits import CatalogueError
from monitor.history.archive.blocks import GROUP_COLUMNS
from monitor.history.archive.folder import ArchiveError, delete_files
from monitor.history.repeats.adopting import adopt_repeat
from monitor.history.repeats.agreement import agreeing_runs
from monitor.history.repeats.mining import search_repeats
from monitor.history.repeats.register import NoSuchRepeat, ignore_repeat, list_repeats
from monitor.history.search.patterns import words_of_groups
from monitor.log import rename_station
from monitor.reports.proof import find_proof
from tests.support.history import T0, fill_back, logged, own_archive, take_in, write
from tests.support.matching import cut, entry, noise, silence, song, talk, tone

BANK, CARS = 0.4 * song(11, 12) + talk(11, 12), song(12, 8)


@pytest.fixture
def broadcast(log, tmp_path):
    """Airs the parts with ten seconds of other talk before each."""
    seeds = iter(range(100, 1000))

    def air(station, *parts, start=0):
        audio = [each for part in parts for each in (talk(next(seeds), 10), part)]
        path = write(tmp_path / f"{station}-{start}.wav", *audio, talk(next(seeds), 5))
        take_in(log, {path: start}, station)

    return air


def search(log):
    search_repeats(log, own_archive(log))
    return list_repeats(log)


def test_adverts_are_listed_with_their_edges_across_stations(log, broadcast):
    broadcast("fm", np.concatenate([BANK, CARS]), BANK, song(13, 9))
    broadcast("am", CARS, BANK + noise(12, 0.02), song(13, 9))
    broadcast("fast", *(soxr.resample(advert, 1.02, 1) for advert in (BANK, CARS)))
    bank, cars = search(log)
    assert (bank.seconds, cars.seconds) == pytest.approx((12, 8), abs=0.5)
    assert [(r.row()["airings"], r.row()["stations"]) for r in (bank, cars)] == [(4, 3), (3, 3)]
    edges = sorted(time - T0 for name, *span in bank.airings if name == "fm" for time in span)
    assert edges == pytest.approx([10, 22, 40, 52], abs=0.5)


def test_choruses_tones_silence_short_and_known_audio_are_no_repeats(log, broadcast, store):
    chorus = song(20, 8)
    whole = np.concatenate([part for seed in (21, 22, 23) for part in (song(seed, 10), chorus)])
    Catalogue(store.client).add([entry("bank", BANK)])
    broadcast("fm", whole)
    for station in ("a", "b", "c"):
        broadcast(station, tone(8, 1000), silence(8), cut(CARS, 0, 3), BANK)
    assert search(log) == []


def test_three_airings_close_together_on_one_station_are_a_repeat(log, tmp_path):
    """As long as the talk between them is not like them, as a verse is like its chorus."""
    dense = CARS + noise(8, 0.05)
    # Real talk has the sound of a room in its pauses.
    parts = [part for seed in range(3) for part in (talk(seed, 20) + noise(20, 0.003), dense)]
    take_in(log, {write(tmp_path / "fm.wav", *parts, talk(3, 5)): 0})
    assert [round(repeat.seconds) for repeat in search(log)] == [8]


def test_a_hit_that_lies_outside_the_other_copy_agrees_nowhere():
    groups = np.random.default_rng(1).integers(1, 2**32, (9000, GROUP_COLUMNS), np.uint32)
    words = words_of_groups(groups[-100:])
    for origin in range(-4000, -400, 100):
        assert agreeing_runs(groups, 10, words, (float(origin), 1.0, 0, 0)) == []


def test_an_id_and_its_ignoring_outlast_the_airings_it_was_found_in(log, broadcast):
    for station in ("a", "b", "c"):
        broadcast(station, BANK, CARS)
    bank, cars = search(log)
    ignore_repeat(log, cars.id)
    broadcast("d", BANK, start=-500)
    rename_station(log, "a", "z")
    assert [(repeat.id, len(repeat.airings)) for repeat in search(log)] == [(bank.id, 4)]

    delete_files(own_archive(log).all_files())
    with pytest.raises(ArchiveError, match="no airing"):
        adopt_repeat(log, bank.id, "bank")
    for station in ("b", "c", "d"):
        broadcast(station, CARS, song(14, 12), BANK, start=1000)
    other, again = sorted(search(log), key=lambda repeat: repeat.id == bank.id)
    assert again.id == bank.id and min(again.airings).start == pytest.approx(T0 + 1050, abs=0.5)
    assert other.id != cars.id and round(other.seconds) == 12
    ignore_repeat(log, cars.id, False)
    assert len(list_repeats(log)) == 3


def test_an_adopted_repeat_has_past_plays_and_is_found_from_then_on(log, broadcast, store):
    for station in ("a", "b", "c"):
        broadcast(station, BANK)
    (repeat,) = search(log)
    assert find_proof(log, repeat.id, None, 0).excerpt.start == pytest.approx(T0 + 10, abs=0.6)
    Catalogue(store.client).add([entry("taken", CARS)])
    for name, details in (("taken", {}), (" ", {}), ("bank", {"kind": "spot"})):
        with pytest.raises(CatalogueError):
            adopt_repeat(log, repeat.id, name, details)

    assert adopt_repeat(log, repeat.id, "bank", {"advertiser": "Bank"}).advertiser == "Bank"
    fill_back(log)
    broadcast("d", BANK)
    assert logged(log) == [("bank", 10, 22)] * 4
    assert search(log) == []
    with pytest.raises(NoSuchRepeat):
        ignore_repeat(log, repeat.id)
