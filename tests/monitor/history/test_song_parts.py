"""The parts of finding whole songs that need no store."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.history.archive.air import GROUP_SECONDS, seconds_to_groups
from monitor.history.archive.blocks import GROUP_COLUMNS
from monitor.history.repeats.extent import Witness, song_extent
from monitor.history.repeats.memory import Memory
from monitor.history.repeats.pairs import Pair, PairTable
from monitor.history.repeats.stretches import AirStretch
from monitor.history.repeats.takes import Jump
from monitor.history.repeats.titles import changes_song, has_own_title
from monitor.model.spans import overlap, subtract
from monitor.model.titles import titles_during

ANCHOR = 100


def groups(*seconds):
    return tuple(map(seconds_to_groups, seconds))


def airing(start, end, station="fm", *, jump=None, apart=None, heard=(True, True)):
    """`jump` is where it jumps, for how long it lapses, and how much longer it is there."""
    jumps = [Jump(*groups(jump[0], jump[0] + max(jump[1], -jump[2]), *jump[1:]))] if jump else []
    return Witness(station, groups(start, end), heard, jumps, [groups(*apart)] if apart else [])


@pytest.mark.parametrize(
    ("others", "titles_change", "song"),
    [
        ([airing(0, 200), airing(9, 188, "am")], None, (0, 200)),
        ([airing(0, 200, jump=(130, 0, -25))], None, (0, 200)),
        ([airing(0, 400, jump=(200, 2, 6))], None, (0, 200)),
        ([airing(0, 400, jump=(200, 0, -20))], True, (0, 200)),
        ([airing(-8, 200, apart=(-8, 0))], None, (0, 200)),
        ([airing(0, 200, apart=(130, 160))], None, (0, 200)),
        ([airing(-3, 200), airing(0, 200, "am"), airing(0, 195, "dab")], None, (0, 200)),
        ([airing(0, 400), airing(0, 200, "am")], None, (0, 200)),
        ([airing(0, 400), airing(0, 200, "am")], False, (0, 400)),
        ([airing(0, 200), airing(0, 120, "am", heard=(True, False))], None, (0, 200)),
        ([airing(0, 400, jump=(190, 2, -9)), airing(0, 200, "am")], None, (0, 200)),
    ],
    ids=[
        "talked over and faded",
        "an edit",
        "faded into the same next song",
        "a clean cut, but the title changes",
        "a jingle that airs by itself",
        "a passage that an advert borrows",
        "one station's jingle",
        "the same next song at the same cue",
        "the titles hold across it",
        "an outage",
        "a later fade",
    ],
)
def test_where_a_song_begins_and_ends(others, titles_change, song):
    reach = min(each.reach[0] for each in others), max(each.reach[1] for each in others)
    base = Witness("fm", reach, (True, True), None, [])
    extent = song_extent(seconds_to_groups(ANCHOR), [base, *others], lambda _: titles_change)
    starts, ends = np.array(extent.reaches).T * GROUP_SECONDS
    assert (starts.min(), ends.max()) == pytest.approx(song, abs=0.1)


def air_with(*changes):
    titles = [((a, b), text) for (a, text), (b, _) in itertools.pairwise(changes)]
    return SimpleNamespace(titles=lambda stretch: titles_during(titles, *stretch.span))


def test_titles_show_a_new_song_even_in_turn_with_a_slogan():
    texts = ["A", "Slogan"] * 3 + ["B", "Slogan"] * 3
    air = air_with(*((25 + 40 * number, text) for number, text in enumerate(texts)))
    assert [changes_song(air, "fm", at) for at in (130, 240, 5000)] == [False, True, None]
    assert changes_song(air_with((0, "Slogan"), (9000, "")), "fm", 4000) is None


def test_the_title_of_every_break_is_no_songs_own():
    changes = [(1000 * n + at, text) for n in range(3) for at, text in ((0, "Break"), (95, n % 2))]
    air = air_with(*((at, str(text)) for at, text in changes), (2200, ""))
    assert not has_own_title(air, [AirStretch("fm", at, at + 90) for at in (0, 1000)])
    assert has_own_title(air, [AirStretch("fm", at, at + 100) for at in (95, 2095)])


@pytest.mark.parametrize("first_place", [1, 2**32 - 500, 2**33 + 7])
def test_a_memory_recalls_after_it_has_grown_and_after_its_places_wrap(tmp_path, first_place):
    words = np.random.default_rng(1).integers(1, 2**32, (2000, GROUP_COLUMNS), np.uint32)
    wanted, places = np.ones(len(words), bool), first_place + np.arange(len(words))
    Memory.in_file(tmp_path / "memory", 0).remember(words, wanted, places)
    size = (tmp_path / "memory").stat().st_size
    leads = Memory.in_file(tmp_path / "memory", 2**20).recall(words, wanted, places + 10**6)
    assert (tmp_path / "memory").stat().st_size == 2 * size
    assert len(leads) and (leads[:, 1] == first_place + leads[:, 0]).all()


spans = st.tuples(st.integers(0, 500), st.integers(5, 200)).map(lambda s: (s[0], s[0] + s[1]))
stretches = st.tuples(st.sampled_from("ab"), spans).map(lambda s: AirStretch(s[0], *s[1]))


@given(st.lists(st.builds(Pair, stretches, stretches, st.just(1.0)), max_size=6), stretches)
def test_pairs_are_found_from_either_side_and_cut_on_both(pairs, hole):
    def touches(side):
        return side.station == hole.station and overlap(side.span, hole.span) > 1e-6

    (table := PairTable()).add(pairs)
    either = [*pairs, *(pair.turned for pair in pairs)]
    assert sorted(table.touching(hole)) == sorted(p for p in either if touches(p.earlier))
    for pair in pairs:
        parts = pair.within(lambda s: subtract([s.span], [hole.span] * touches(s)), 1)
        assert not any(touches(side) for part in parts for side in part[:2])
        assert parts == [pair] or touches(pair.earlier) or touches(pair.later)
