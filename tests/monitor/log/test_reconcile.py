"""Which detections are one airing and which airing stands, with no database."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.log.pairs import is_same_airing, joined
from monitor.log.reconcile import Case, Correction, Detection, Word, say, settle, withdraw
from tests.support.play_log import make_play


def part(reference, start, seconds, *, length=30, into=0, **fields):
    return make_play(
        start,
        seconds,
        reference=reference,
        recording=reference,
        reference_start=into,
        coverage=round(seconds / length, 3),
        **fields,
    )


def case_of(*plays):
    return Case([Detection(play) for play in plays])


def standing(case):
    plays = (airing.play for airing in settle(case) if not airing.rejected)
    return sorted((play.reference, play.start, play.end, play.coverage) for play in plays)


@pytest.mark.parametrize(
    ("other", "is_same"),
    [
        (part("ad", 100.4, 12), True),
        (part("ad", 118, 12, into=18), True),
        (part("ad", 112, 30), False),  # It begins again.
        (part("ad", 118, 12, into=2), False),
        (part("other", 100, 12), False),
    ],
)
def test_parts_of_one_airing_agree_on_when_it_began(other, is_same):
    first = part("ad", 100, 12)
    assert is_same_airing(first, other) == is_same_airing(other, first) == is_same


def test_parts_add_up_under_the_first_ones_id():
    first, second = part("ad", 100, 12), part("ad", 118, 12, into=18)
    whole = joined([second, first])
    assert (whole.id, whole.span, whole.coverage) == (second.id, (100, 130), 1)


def test_a_part_with_all_of_the_reference_gives_the_edges():
    across_a_gap = part("ad", 100, 32).replace(coverage=0.8)
    whole = joined([across_a_gap, part("ad", 100.01, 30)])
    assert (whole.span, whole.coverage) == ((100.01, 130.01), 1)


def test_a_cut_gives_way_to_the_whole_advert_but_a_jingle_stands_over_a_song():
    cut = part("cut", 100, 15, length=15)
    assert [each[0] for each in standing(case_of(cut, part("ad", 100, 30)))] == ["ad"]
    assert len(standing(case_of(cut, part("song", 50, 200, length=200)))) == 2


@pytest.mark.parametrize(("seconds", "winner"), [(7, "gone"), (4.4, "new")])
def test_a_longer_part_gives_way_only_to_a_whole_play(seconds, winner):
    gone, new = part("gone", 100, seconds, length=7), part("new", 100, 8.5, length=15)
    case = Case([Detection(gone), Detection(new, duels={"gone": "replaces"})])
    assert [each[0] for each in standing(case)] == [winner]


def test_rejecting_a_play_does_not_log_a_weaker_claim_to_the_same_air():
    winner, loser = part("ad", 100, 30), part("cut", 100, 15, length=15)
    case = case_of(winner, loser)
    say(case, winner.id, Correction(rejected=True))
    assert standing(case) == []


def test_a_play_added_by_hand_also_beats_what_the_play_that_it_displaced_had_beaten():
    added = Detection(part("ad", 104, 30, origin="manual"), reference_seconds=30)
    case = case_of(part("cut", 100, 15, length=15), part("ad", 100, 30))
    case.detections.append(added)
    case.words[added.play.id] = [Word((added.play.id,))]
    assert standing(case) == [("ad", 104, 134, 1)]


ONE_AIR = [
    part("ad", 100, 12),
    part("ad", 118, 12, into=18),
    part("ad", 100.01, 30).replace(start=100, end=130),
    part("cut", 100, 15, length=15),
    part("ad", 130, 30),
    part("song", 158, 200, length=200),
    part("jingle", 200, 5, length=5),
]


@given(st.permutations(ONE_AIR))
def test_the_order_of_detections_does_not_matter(plays):
    assert standing(case_of(*plays)) == [
        ("ad", 100, 130, 1),
        ("ad", 130, 160, 1),
        ("jingle", 200, 205, 1),
        ("song", 158, 358, 1),
    ]


corrections = st.builds(
    Correction,
    rejected=st.none() | st.booleans(),
    start=st.none() | st.floats(50, 99),
    end=st.none() | st.floats(360, 400),
)


@given(st.lists(st.tuples(st.integers(0, 3), corrections), max_size=5))
def test_undoing_every_correction_leaves_the_plays_as_they_were(said):
    case = case_of(*ONE_AIR)
    before, ids = standing(case), [airing.id for airing in settle(case) if airing.id]
    made = [ids[number] for number, each in said if say(case, ids[number], each)]
    for play_id in reversed(made):
        say(case, play_id, Correction(undo=True))
    assert standing(case) == before


@pytest.mark.parametrize("seconds", [8, 9, 11.5])
def test_a_whole_cut_replaces_a_slightly_longer_part_of_audio_that_has_gone(seconds):
    cut = Detection(part("cut", 100, 7, length=7), duels={"long": "replaces"})
    case = Case([Detection(part("long", 100, seconds, length=20)), cut])
    assert standing(case) == [("cut", 100, 107, 1.0)]


def learned(start, seconds, key="one", **fields):
    play = part("learned/1", start, seconds, **{"length": seconds} | fields)
    return play.replace(recording=f"air-{key}")


@pytest.mark.parametrize("file_first", [False, True])
def test_a_file_stands_against_a_learned_song_however_well_that_fits(file_first):
    plays = [learned(100, 200, ber=0.0), part("file", 103, 195, length=210, ber=0.3)]
    assert standing(case_of(*plays[:: -1 if file_first else 1])) == [("file", 103, 298, 0.929)]


def test_a_phrase_of_a_file_does_not_take_a_learned_songs_airing():
    plays = learned(100, 200), part("file", 150, 25, length=210, into=60)
    assert standing(case_of(*plays)) == [("learned/1", 100, 300, 1)]


def test_a_song_that_is_made_again_replaces_a_longer_play_unless_a_person_rejected_that():
    old, new = learned(100, 400), learned(100, 210, "two")
    replacing = Detection(new, duels={old.recording: "replaces"})
    assert standing(Case([Detection(old), replacing])) == [("learned/1", 100, 310, 1)]
    say(case := case_of(old), old.id, Correction(rejected=True))
    case.detections.append(replacing)
    assert standing(case) == []


def test_a_withdrawn_play_hides_nothing_and_a_person_can_restore_it():
    false = learned(100, 9, length=200)
    withdraw(case := case_of(false), false.id)
    assert standing(case) == []
    jingle = Detection(part("jingle", 100, 8, length=8))
    assert standing(Case([*case.detections, jingle])) == [("jingle", 100, 108, 1)]
    say(case, false.id, Correction(rejected=False))
    withdraw(case, false.id)
    assert standing(case) == [("learned/1", 100, 109, 0.045)]


def test_the_pieces_of_a_learned_song_are_one_airing_and_two_whole_ones_are_two():
    first = learned(100, 70, length=180)
    assert is_same_airing(first, learned(195, 110, length=180, into=70))
    assert not is_same_airing(learned(100, 180), learned(281, 180))
    assert not is_same_airing(first, learned(240, 110, length=180, into=70))
