"""`airtally correct`, and what keeps automatic changes from undoing it."""

import pytest

from monitor.log import CorrectionError, add_by_hand, correct, read_corrections, set_station
from monitor.model.events import PAST_EVENTS
from monitor.model.plays import PlayQuery
from tests.support.live import add_songs, credited, events
from tests.support.play_log import make_play, record, report

NOON = 1_783_339_200.0  # 2026-07-06T12:00Z
PLAY = credited(make_play(NOON, 40, reference="alpha"))


def fill(log):
    add_songs(log.store.client)
    record(log.store.client, plays=[PLAY], heard=[(NOON - 600, NOON + 600)])
    return log


def logged(log):
    return list(log.find(PlayQuery()))


def test_a_rejected_play_is_kept_and_can_be_restored(each_log):
    log = fill(each_log)
    correct(log, PLAY.id, rejected=True, note="a cover version")
    assert logged(log) == []
    assert log.logged(PLAY.id).play == PLAY

    correct(log, PLAY.id, rejected=False)
    assert logged(log) == [PLAY]
    told = events(log.store.client, "play.corrected")
    assert [(each["id"], each["rejected"]) for each in told] == [(PLAY.id, True), (PLAY.id, False)]
    assert told[0]["correction"]["note"] == "a cover version"
    history = read_corrections(log, PLAY.id)
    assert [(each.before, each.after, each.by) for each in history] == [
        ({"rejected": False}, {"rejected": True}, "person"),
        ({"rejected": True}, {"rejected": False}, "person"),
    ]


def test_moved_edges_and_another_reference_keep_the_id_and_record_what_was(any_log):
    log = fill(any_log)
    correct(log, PLAY.id, start=NOON + 10)
    correct(log, PLAY.id, reference="beta")

    (play,) = logged(log)
    assert (play.id, play.start, play.end) == (PLAY.id, NOON + 10, NOON + 40)
    assert (play.reference, play.title) == ("beta", "Beta")
    moved, given = read_corrections(log, PLAY.id)
    assert (moved.before["start"], moved.after["reference_start"]) == (NOON, 10)
    assert given.before["reference"] == "alpha"
    assert not list(log.find(PlayQuery(references=["alpha"])))


def test_a_play_added_by_hand_does_not_make_its_time_monitored(any_log):
    log = fill(any_log)
    times = {"start": NOON + 1000, "end": NOON + 1040}
    play = add_by_hand(log, station="fm", reference="beta", **times, note="heard in the car")

    assert log.logged(play.id).play == play
    assert (play.origin, play.title) == ("manual", "Beta")
    assert [each["id"] for each in events(log.store.client, "play.added")] == [play.id]
    assert log.heard("fm", **times) == []


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"end": NOON - 1}, "must end after it starts"),
        ({"start": NOON - 86_400}, "longer than any song or advert"),
        ({"start": 4e9, "end": 4e9 + 30}, "has yet to pass"),
        ({"reference": "gamma"}, "the catalogue has no id 'gamma'"),
    ],
)
def test_an_impossible_correction_changes_nothing(log, change, complaint):
    fill(log)
    with pytest.raises(CorrectionError, match=complaint):
        correct(log, PLAY.id, **change)
    assert (logged(log), read_corrections(log)) == ([PLAY], [])


def test_one_airing_cannot_be_made_to_count_twice(log):
    fill(log)
    again = {"station": "fm", "reference": "alpha", "start": NOON + 2, "end": NOON + 38}
    with pytest.raises(CorrectionError, match=f"in the log as {PLAY.id}"):
        add_by_hand(log, **again)
    correct(log, PLAY.id, rejected=True)
    add_by_hand(log, **again)
    with pytest.raises(CorrectionError, match="would count twice"):
        correct(log, PLAY.id, rejected=False)


@pytest.mark.parametrize("change", [{"rejected": True}, {"reference": "beta"}, {"end": NOON + 35}])
def test_nothing_automatic_undoes_what_a_person_did(any_log, change):
    log = fill(any_log)
    settled = correct(log, PLAY.id, **change)

    assert not report(log, PLAY.replace(ber=0.01)).added
    record(log.store.client, plays=[PLAY, PLAY.replace(id="replayed")])

    assert [each for each in log.find_all(PlayQuery(rejected=None)) if each.checked] == [settled]
    assert logged(log) == [settled.play] * (not settled.rejected)


@pytest.mark.parametrize(
    "change", [{"rejected": True}, {"reference": "beta"}, {"end": NOON + 35}, {}]
)
def test_undoing_leaves_what_was_there_before(each_log, change):
    log = fill(each_log)
    found = log.logged(PLAY.id)
    moved = correct(log, PLAY.id, start=NOON + 1)
    correct(log, PLAY.id, **change)
    assert correct(log, PLAY.id, undo=True) == moved
    assert correct(log, PLAY.id, undo=True) == found
    with pytest.raises(CorrectionError, match="nothing to undo"):
        correct(log, PLAY.id, undo=True)


def test_an_end_moved_out_and_back_leaves_the_coverage_whole(log):
    fill(log)
    correct(log, PLAY.id, end=NOON + 160)
    assert correct(log, PLAY.id, end=NOON + 20).play.coverage == 0.5
    assert correct(log, PLAY.id, end=NOON + 40).play == PLAY


def test_late_plays_are_published_apart_from_live_ones(log):
    fill(log)
    late = make_play(NOON + 100)
    assert report(log, late).added == {"song": 1}
    assert report(log, late).added == {}
    assert log.store.client.xlen(PAST_EVENTS) == 1
    assert not events(log.store.client, "play.added")


def test_the_command_reads_times_in_the_users_zone(log, airtally):
    fill(log)
    local = "--timezone", "Europe/Berlin"
    (row,) = airtally.rows("correct", PLAY.id, "--end", "2026-07-06 14:00:30", *local)
    assert (row["end"], row["rejected"]) == (NOON + 30, False)

    times = "--start", "2026-07-06T12:05:00Z", "--end", "2026-07-06T12:05:40Z"
    airtally("correct", "--add", "--station", "fm", "--reference", "beta", *times)
    airtally("correct", PLAY.id, "--reject", "--note", "=1+1")
    assert [(row["reference"], row["origin"]) for row in airtally.rows("plays")] == [
        ("beta", "manual")
    ]
    assert airtally.rows("correct", PLAY.id, "--history")[-1]["note"] == "=1+1"
    assert "no time of day" in airtally("correct", PLAY.id, "--end", "2026-07-06", status=2).stderr
    assert "no play has the id" in airtally("correct", "nope", "--reject", status=1).stderr


def test_a_play_is_added_under_a_stations_alias(log):
    set_station(fill(log), "fm", aliases=["Z 101"])
    heard = {"reference": "alpha", "start": NOON + 100, "end": NOON + 140}
    assert add_by_hand(log, station="z 101", **heard).station == "fm"
    with pytest.raises(CorrectionError, match="no station 'Z 102': it has 'fm'"):
        add_by_hand(log, station="Z 102", **heard)
