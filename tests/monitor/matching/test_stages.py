"""Each stage of the matcher alone, on made-up evidence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexer.reference import Reference
from indexer.search.candidates import Candidate
from indexer.search.comparison import Alignment, Run
from indexer.search.evidence import BLANK_EVIDENCE
from indexer.search.verdict import Verdict, is_masked, plain_verdict
from indexer.search.warp import Warp
from ingest.fingerprints.scheme import frames_to_seconds
from ingest.fingerprints.scheme import seconds_to_frames as frames
from monitor.matching import follow, rules
from monitor.matching.airing import Airing
from monitor.matching.announcer import Announcer
from monitor.matching.contest import settle
from monitor.matching.differences import differing_frames
from monitor.matching.edges import faded_frames
from monitor.matching.find import is_explained, is_worth_following
from monitor.matching.join import join
from monitor.matching.judge import judge
from monitor.matching.recent_air import RecentAir
from monitor.matching.series import Series
from monitor.matching.settings import MatchSettings
from monitor.matching.track import Edge, Track

CLEAR, FAINT, CHANCE = 2.0, 0.2, -0.1


def evidence(*stretches):
    """Each is its seconds, and its evidence a frame: a number, or those at its two ends."""
    ramps = (np.linspace(*np.broadcast_to(level, 2), frames(length)) for length, level in stretches)
    return np.concatenate(list(ramps)).astype(np.float32)


def track(name, start, *stretches, position=0, length=60, verdict=Verdict.CERTAIN):
    """On air from second `start`, and from second `position` of a reference of that `length`."""
    own, first, margin = evidence(*stretches), frames(start), evidence((2, CHANCE))
    line = Alignment(frames(position) - first, 1.0, 0, 0)
    opening, closing = (
        Edge(at, frames_to_seconds(at), line.position(at)) for at in (first, first + len(own))
    )
    return Track(
        reference=Reference(id=name, seconds=length, frames=frames(length), address=ord(name[0])),
        words=None,
        line=line,
        evidence=Series(first - len(margin), np.concatenate([margin, own, margin])),
        opening=opening,
        closing=closing,
        peak=closing.frame,
        found_at=first,
        verdict=verdict,
    )


def spans(airings):
    return sorted(
        (
            each.reference.id,
            round(frames_to_seconds(each.start)),
            round(frames_to_seconds(each.end)),
        )
        for each in airings
    )


def contest(*tracks, closed=()):
    return spans(settle(list(map(Airing.of, tracks)), list(map(Airing.of, closed))))


def test_find_rests_while_a_play_explains_the_audio_and_follows_only_close_rivals():
    playing = track("a", 0, (10, CLEAR))
    assert is_explained([playing], frames(10))
    assert not is_explained([playing], frames(12))

    def rival(level):
        run = Run(Alignment(0, 1, 0, 0), level * frames(2), frames(8), frames(10))
        return Candidate(ord("b"), frames(60), run, frames(9))

    assert is_worth_following(rival(0.9 * CLEAR), [playing])
    assert not is_worth_following(rival(FAINT), [playing])


def test_follow_keeps_the_better_of_two_tracks_on_one_line_and_none_of_chance():
    short, long = track("a", 0, (5, CLEAR)), track("a", 0, (9, CLEAR))
    assert follow.admit([short], long) == follow.admit([long], short) == [long]
    assert follow.admit([long], track("b", 0, (0.5, FAINT))) == [long]


def test_an_edge_reaches_over_a_lapse_only_to_evidence_beyond_chance():
    def reached(beyond):
        series = Series(0, evidence((5, CLEAR), (5, CHANCE), (beyond, CLEAR), (1, CHANCE)))
        return frames_to_seconds(series.reach(0, series.end))

    assert (reached(0.02), reached(0.5)) == pytest.approx((5, 10.5), abs=0.05)


def test_a_faded_edge_goes_on_and_a_cut_or_a_gap_does_not():
    (segment,) = Airing.of(track("a", 5, (10, CLEAR), (4, (CLEAR, 0)))).segments
    assert (faded_frames(segment, -1), faded_frames(segment, 1)) == (0, frames(0.8))
    segment.track.evidence.put(segment.end, evidence((1, BLANK_EVIDENCE)))
    assert faded_frames(segment, 1) == 0


@pytest.mark.parametrize(
    ("seconds", "level", "verdict"),
    [
        (5, CLEAR, Verdict.CERTAIN),
        (1, CLEAR, Verdict.LIKELY),
        (0.2, CLEAR, Verdict.TOO_LITTLE),
        (20, 0.01, Verdict.TOO_LITTLE),
        (20, FAINT, None),
    ],
)
def test_the_amount_of_evidence_settles_all_but_long_faint_runs(seconds, level, verdict):
    assert plain_verdict(level * frames(seconds), frames(seconds)) is verdict


@pytest.mark.parametrize(
    ("level", "depth", "expected"),
    [(3, 1, True), (20, 15, True), (9, 2, False)],
    ids=["noise", "a voice", "music"],
)
def test_only_noise_or_a_voice_explains_a_faint_run(level, depth, expected):
    syllables = np.sin(np.arange(frames(10)) * 2 * np.pi / frames(0.25))
    assert is_masked(np.round(level + depth * syllables).astype(np.int64)) is expected


def test_judge_accepts_a_track_that_has_grown_clear_and_never_doubts_a_certain_one():
    grown = track("a", 0, (5, CLEAR), verdict=Verdict.TOO_LITTLE)
    assert (
        judge(grown, RecentAir())
        is judge(track("a", 0, (60, 0.001)), RecentAir())
        is Verdict.CERTAIN
    )


def test_join_makes_one_airing_of_an_edit_and_two_of_a_second_start():
    first = track("a", 0, (20, CLEAR))
    assert spans(join([first, track("a", 20, (20, CLEAR), position=35)], [])) == [("a", 0, 40)]
    assert spans(join([first, track("a", 20, (20, CLEAR))], [])) == [("a", 0, 20), ("a", 20, 40)]


def test_shared_audio_goes_to_the_version_that_explains_more():
    assert contest(track("a", 0, (20, CLEAR)), track("b", 0, (15, CLEAR))) == [("a", 0, 20)]
    assert contest(track("b", 2, (15, CLEAR)), closed=[track("a", 0, (20, CLEAR))]) == []


def test_both_sides_of_a_blend_and_a_jingle_over_a_song_stand():
    out, into = (
        track("a", 0, (20, CLEAR), (15, (CLEAR, 0))),
        track("b", 20, (15, (0, CLEAR)), (10, CLEAR)),
    )
    assert contest(out, into) == [("a", 0, 35), ("b", 20, 45)]
    song = track("a", 0, (10, CLEAR), (3, FAINT), (10, CLEAR))
    assert contest(song, track("j", 10, (3, CLEAR), length=3)) == [("a", 0, 23), ("j", 10, 13)]


@given(st.permutations(range(4)), st.lists(st.integers(0, 30), min_size=4, max_size=4))
def test_the_contest_does_not_depend_on_the_order_of_its_entrants(order, starts):
    tracks = [track("abcd"[n], start, (8 + n, CLEAR)) for n, start in enumerate(starts)]
    assert contest(*(tracks[n] for n in order)) == contest(*tracks)


@pytest.mark.parametrize(
    ("stretches", "length", "is_a_play"),
    [
        ([(6, CLEAR)], 60, True),
        ([(4, CLEAR)], 60, False),
        ([(2, CLEAR)], 3, True),
        ([(2, CLEAR), (4, 0.01)], 60, False),
    ],
)
def test_a_play_is_long_enough_and_more_than_one_phrase(stretches, length, is_a_play):
    airing = Airing.of(track("a", 0, *stretches, length=length))
    assert rules.is_long_enough(airing, MatchSettings()) is is_a_play


@pytest.mark.parametrize(
    ("beyond", "seconds", "is_over"), [(CHANCE, 9, True), (FAINT, 9, False), (FAINT, 21, True)]
)
def test_a_play_is_not_closed_while_what_follows_may_be_more_of_it(beyond, seconds, is_over):
    playing = track("a", 0, (15, CLEAR))
    playing.words, playing.waited = object(), frames(seconds)
    playing.evidence.put(playing.end, evidence((seconds, beyond)))
    recent_air = RecentAir(playing.end + frames(seconds))
    assert rules.has_run_out(playing, recent_air, MatchSettings()) is is_over


@pytest.mark.parametrize(
    ("stretches", "marked"),
    [
        ([(5, CLEAR), (0.5, CHANCE), (5, CLEAR)], [(5, 5.5)]),
        ([(5, CLEAR), (0.1, CHANCE), (5, CLEAR)], []),
        ([(5, CLEAR), (2, BLANK_EVIDENCE), (5, CLEAR)], []),
        ([(2, 0.0), (10, CLEAR)], []),
        ([(5, FAINT), (1, CHANCE), (5, FAINT)], []),
        ([(5, CLEAR), (4, (CLEAR, 0)), (4, (0, CLEAR)), (5, CLEAR)], []),
    ],
    ids=["a word", "a click", "not heard", "an intro", "all faint", "a slow dip"],
)
def test_differences(stretches, marked):
    found = differing_frames(evidence(*stretches))
    assert [tuple(round(frames_to_seconds(at), 1) for at in span) for span in found] == marked


def test_an_announcement_keeps_its_id_for_a_better_reference_and_is_cancelled_once():
    announcer = Announcer("fm", RecentAir(frames(99), 99.0))
    first, better = Airing.of(track("a", 0, (4, CLEAR))), Airing.of(track("b", 0, (20, CLEAR)))
    announcer.keep_on_air(first, None)
    announcer.end(better, announcer.pair([better])[better])
    announcer.keep_on_air(Airing.of(track("c", 30, (4, CLEAR))), None)
    for _ in range(2):
        announcer.pair([])
        announcer.cancel_lost([], [])
    events = announcer.take_events()
    assert [(event.type.removeprefix("play."), event.play.reference) for event in events] == [
        ("started", "a"),
        ("ended", "b"),
        ("started", "c"),
        ("cancelled", "c"),
    ]
    assert events[0].play.id == events[1].play.id != events[2].play.id


def test_a_warp_allows_its_own_range():
    assert Warp.of(10).allows(1.1, 7)
    assert not Warp.of(10).allows(1.12, 0)
    assert not Warp.of(4).allows(1, 4)
