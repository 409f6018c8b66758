"""Short sequences of ordinary steps, each of which once gave a false verdict or lost data.

They run on the simulation's parts, and its checks hold at the end of each.
"""

import random
import shutil
from unittest import mock

import pytest

from indexer.store.keys import JOURNAL
from ingest.errors import AirtallyError
from monitor import log as api
from monitor.history.backfill import seeker
from monitor.history.backfill.job import backfill
from monitor.history.importing.importer import Importer
from monitor.history.learning.turn import learn
from monitor.matching.settings import MatchSettings
from monitor.model.plays import PlayQuery
from tests.simulation.radio import TALK_SECONDS
from tests.simulation.reads import DEEDS
from tests.simulation.rig import Monitor, Servers, billed_plays, findings, keep_spots
from tests.simulation.steps import machine_on


@pytest.fixture
def sim(request, redis_server, postgres, tmp_path):
    machine = machine_on(Servers(redis_server, postgres, tmp_path))()
    try:
        machine.install(getattr(request, "param", "folder"), {})
        yield machine
        machine.verdicts_are_true()
        machine.each_airing_is_logged_once()
    finally:
        machine.teardown()


on_redis = pytest.mark.parametrize("sim", ["redis"], indirect=True)


def hear(sim, sound, station="fm", speed=1.0, whole=True):
    sim.listen(station, sound, speed, whole)
    return sim.truth.airings[station][-1]


def verdict(sim, reference, airing, station="fm", query=None):
    (finding,) = findings(sim.log, [(station, reference, airing.start)], query).values()
    return finding.verdict


def plays(log):
    return [(play.station, play.reference) for play in log.find(PlayQuery())]


def test_the_right_audio_under_the_same_id_has_yet_to_be_searched_for(sim):
    sim.index("a", "soap")
    airing = hear(sim, "cars")
    sim.index("a", "cars")
    assert verdict(sim, "a", airing) == "not monitored"
    sim.back_fill(set())
    assert verdict(sim, "a", airing) == "as booked"


def test_the_same_audio_under_a_new_id_has_its_plays(sim):
    sim.index("a", "cars")
    airing = hear(sim, "cars")
    sim.remove(0)
    sim.index("b", "cars")
    sim.back_fill(set())
    assert (plays(sim.log), verdict(sim, "b", airing)) == ([("fm", "b")], "as booked")


def test_a_search_stays_with_its_audio_when_the_id_passes_to_another(sim):
    airing = hear(sim, "cars")
    sim.index("a", "cars")
    sim.index("b", "soap")
    sim.back_fill({"b"})
    sim.rename_or_swap_references(0, "b")
    assert verdict(sim, "b", airing) == "not monitored"
    sim.back_fill(set())
    assert verdict(sim, "b", airing) == "as booked"


def test_a_removed_reference_was_not_searched_for_in_later_air(sim):
    sim.index("a", "cars")
    recording = sim.catalogue.get("a").recording
    sim.remove(0)
    airing = hear(sim, "cars")
    sim.index("b", "soap")
    sim.back_fill(set())
    assert sim.log.coverage(["fm"])["fm"].searched(recording) == []
    sim.index("a", "cars")
    assert verdict(sim, "a", airing) == "not monitored"


def test_back_fill_searches_as_the_monitor_does_unless_it_is_told_otherwise(sim):
    monitors = MatchSettings(min_play_seconds=3, max_gap_seconds=20, warp_percent=4)
    api.remember_matching(sim.own.store, "monitor", monitors)
    hear(sim, "cars")
    sim.index("a", "cars")
    with mock.patch.object(seeker, "Seeker", wraps=seeker.Seeker) as made:
        sim.back_fill(set())
    assert made.call_args.args[2] == monitors


@pytest.mark.parametrize("is_replaced", [False, True])
def test_an_older_database_still_gives_a_spots_plays_to_its_twin(sim, is_replaced):
    airing = hear(sim, "bank cut")
    sim.adopt(0, "a", trimmed=False)
    sim.back_fill(set())
    sim.index("c", "bank cut")
    sim.back_fill(set())
    assert plays(sim.log) == [("fm", "a")]
    sim.copy_the_database()
    sim.index("a", "cars") if is_replaced else sim.remove(1)
    assert plays(sim.log) == [("fm", "c")]
    sim.index("d", "soap")
    sim.log.check()  # The journal lets go of what came before.
    sim.put_back_the_older_database()
    assert (plays(sim.log), verdict(sim, "c", airing)) == ([("fm", "c")], "as booked")


def test_an_older_database_put_back_after_a_rename_misses_nothing(sim):
    sim.index("a", "cars")
    earlier = hear(sim, "cars")
    sim.copy_the_database()
    later = hear(sim, "cars")
    sim.rename_or_swap_references(0, "b")
    sim.rename_swap_or_merge_stations(0, "am", swap=False)
    sim.put_back_the_older_database()
    assert [verdict(sim, "b", each, "am") for each in (earlier, later)] == [
        "as booked",
        "not monitored",
    ]


def test_a_backup_after_a_crash_keeps_the_time_that_was_imported_since(sim):
    sim.index("a", "cars")
    hear(sim, "soap", whole=False)
    sim.crash()
    sim.air_with_only_a_logger("fm", "cars", 1.0, imported=True)
    imported = sim.log.heard("fm")[-1]
    sim.back_up()
    sim.restore("redis")
    assert sim.log.heard("fm")[-1] == imported


def test_a_restore_never_deletes_a_sound_log(sim):
    sim.index("a", "cars")
    sim.back_up()
    airing = hear(sim, "cars")
    sim.log.check()
    folder, backup = sim.own.store.folder, sim.folder / "backup.zip"
    sim.own.stop()
    shutil.rmtree(folder / "appendonlydir")
    with pytest.raises(AirtallyError, match=r"already holds a log.*--keep-log"):
        sim.own.restore(backup)
    sim.own.restore(backup, keep_log=True)
    assert verdict(sim, "a", airing) == "as booked"


@on_redis
def test_forgetting_a_name_that_was_taken_again_spares_its_first_station(sim):
    sim.index("a", "cars")
    hear(sim, "cars")
    sim.rename_swap_or_merge_stations(0, "dab", swap=False)
    hear(sim, "cars")
    sim.forget(0)
    with sim.own.second_machine() as other:
        assert plays(other) == [("dab", "a")]
    sim.compare_with_a_second_machine()


@on_redis
@pytest.mark.parametrize("mishap", ["a crash", "expiry"])
def test_a_second_machine_joins_two_stations_audiences_as_the_first_did(sim, mishap):
    """It has the air that a crash left open only at the journal's end, and expired air never."""
    hear(sim, "cars", whole=mishap != "a crash")
    if mishap == "a crash":
        sim.crash()
    for _ in range(2):
        sim.air_with_only_a_logger("dab", "soap", 1.0, imported=True)
    for name, listeners in ("fm", 500), ("dab", 7):
        api.set_station(sim.log, name, audience=listeners, audience_from="always")
    sim.rename_swap_or_merge_stations(0, "fm", swap=False)
    assert [each.listeners for each in api.station_surveys(sim.log, "fm")] == [500, 7]
    if mishap == "expiry":
        sim.expire(0, into=-1)
    sim.compare_with_a_second_machine()


def test_a_play_added_with_too_late_an_end_swallows_no_other(sim):
    sim.index("a", "cars")
    sim.index("b", "soap")
    api.set_station(sim.log, "fm", timezone="UTC")
    for sound in ("cars", "soap", "cars"):
        sim.air_with_only_a_logger("fm", sound, 1.0, imported=False)
    first, _, last = sim.truth.airings["fm"]
    added = api.add_by_hand(sim.log, station="fm", reference="a", start=first.start, end=last.end)
    sim.import_logger_files(2, 3)
    assert plays(sim.log) == [("fm", "a"), ("fm", "b"), ("fm", "a")]
    api.correct(sim.log, added.id, end=first.end)
    assert plays(sim.log) == [("fm", "a"), ("fm", "b"), ("fm", "a")]


def test_air_whose_archive_was_damaged_is_imported_again(sim):
    sim.air_with_only_a_logger("fm", "cars", 1.0, imported=True)
    (airing,), (file,) = sim.truth.airings["fm"], sim.archive.all_files()
    file.path.write_bytes(bytes(file.size))
    sim.index("a", "cars")
    sim.back_fill(set())
    assert verdict(sim, "a", airing) == "not monitored"
    sim.import_logger_files(0, 1)
    sim.back_fill(set())
    assert verdict(sim, "a", airing) == "as booked"


@pytest.mark.parametrize("how", ["rename", "swap", "merge"])
def test_a_rename_during_a_play_leaves_one_play_and_no_false_verdict(sim, how):
    """The rest of the advert is too short for the monitor to find it again."""
    sim.index("a", "bank")
    if how != "rename":
        hear(sim, "soap", "am")
    airing = hear(sim, "bank", whole=False)
    sim.rename_swap_or_merge_stations(0, "am", swap=how == "swap")
    sim.hear_out()
    assert (plays(sim.log), verdict(sim, "a", airing, "am")) == ([("am", "a")], "not monitored")
    sim.import_airings("am", [airing])
    assert (plays(sim.log), verdict(sim, "a", airing, "am")) == ([("am", "a")], "as booked")


def test_a_rename_during_an_import_leaves_one_station(sim):
    sim.index("a", "cars")
    hear(sim, "cars")
    take_in = Importer._take_in

    def after_a_rename(*arguments):
        sim.rename_swap_or_merge_stations(0, "am", swap=False)
        take_in(*arguments)

    with mock.patch.object(Importer, "_take_in", after_a_rename):
        sim.air_with_only_a_logger("fm", "cars", 1.0, imported=True)
    assert (list(sim.log.stations()), plays(sim.log)) == (["am"], [("am", "a")] * 2)


@pytest.mark.parametrize("aired", ["bank", "bank cut"])
@pytest.mark.parametrize("first", ["bank", "bank cut"])
def test_of_two_cuts_that_are_indexed_while_one_airs_only_that_one_is_logged(sim, aired, first):
    ids = {"bank": "a", "bank cut": "b"}
    sim.index(ids[first], first)
    hear(sim, aired, whole=False)
    for sound, reference_id in ids.items():
        sim.index(reference_id, sound)
    sim.hear_out()
    sim.back_fill(set())
    assert plays(sim.log) == [("fm", ids[aired])]


def test_what_a_crashed_monitor_left_open_joins_what_an_import_found(sim):
    sim.index("a", "bank")
    airing = hear(sim, "bank", whole=False)
    sim.crash()
    sim.import_logger_files(0, 1)
    Monitor(sim.own, sim.archive, "fm").stop()
    assert (plays(sim.log), verdict(sim, "a", airing)) == ([("fm", "a")], "as booked")


@pytest.mark.parametrize(("indexed", "aired"), [("bank cut", "bank"), ("bank", "bank cut")])
def test_a_play_added_by_hand_displaces_another_cut_until_it_is_undone(sim, indexed, aired):
    sim.index("a", indexed)
    airing = hear(sim, aired)
    sim.index("b", aired)
    late = {"start": airing.start, "end": airing.end + 40}
    added = api.add_by_hand(sim.log, station="fm", reference="b", **late)
    assert plays(sim.log) == [("fm", "b")]
    api.correct(sim.log, added.id, undo=True)
    assert plays(sim.log) == [("fm", "a")]


@pytest.mark.parametrize("sound", ["bank", "bank cut"])
@pytest.mark.parametrize("at", [4, 8])
def test_a_dropout_at_either_edge_is_no_failure_and_an_import_mends_it(sim, sound, at):
    sim.index("a", sound)
    sim.listen_with_a_dropout("fm", sound, at)
    sim.verdicts_are_true()
    sim.import_logger_files(0, 1)
    assert verdict(sim, "a", sim.truth.airings["fm"][0]) == "as booked"


def test_the_archive_stays_with_a_station_that_swaps_its_name_at_once(sim):
    hear(sim, "cars", "am")
    airing = hear(sim, "soap", "fm")
    sim.rename_swap_or_merge_stations(0, "am", swap=True)
    sim.index("a", "soap")
    sim.back_fill(set())
    assert verdict(sim, "a", airing, "am") == "as booked"


def test_audio_that_comes_back_wins_its_airings_from_a_twin_that_has_gone(sim):
    airing = hear(sim, "soap")
    sim.index("a", "soap")
    sim.back_fill(set())
    sim.remove(0)
    sim.adopt(0, "b")
    sim.back_fill(set())
    sim.remove(0)
    sim.index("a", "soap")
    assert verdict(sim, "a", airing) == "not monitored"
    sim.back_fill(set())
    assert (plays(sim.log), verdict(sim, "a", airing)) == ([("fm", "a")], "as booked")


def test_an_advert_that_a_gap_made_look_like_its_booked_cut_is_not_missed(sim):
    sim.index("a", "bank")
    sim.index("b", "bank cut")
    sim.listen_with_a_dropout("fm", "bank", 9)
    whole, cut = (("fm", name, sim.truth.airings["fm"][0].start) for name in "ab")
    assert findings(sim.log, [whole, cut])[whole].verdict == "not monitored"
    sim.remove(0)
    assert findings(sim.log, [whole])[whole].verdict == "not monitored"


def test_another_cut_cannot_be_added_over_a_play_that_a_person_has_accepted(sim):
    sim.index("a", "bank cut")
    airing = hear(sim, "bank")
    sim.index("b", "bank")
    (play,) = sim.log.find(PlayQuery())
    api.correct(sim.log, play.id)
    with pytest.raises(api.CorrectionError, match=f"in the log as {play.id}"):
        late = {"start": airing.start, "end": airing.end + 40}
        api.add_by_hand(sim.log, station="fm", reference="b", **late)
    api.correct(sim.log, play.id, reference="b", end=airing.end)
    assert verdict(sim, "b", airing) == "as booked"


def test_a_second_machine_has_no_corrections_of_a_station_restored_and_forgotten(sim):
    sim.index("a", "cars")
    hear(sim, "cars")
    sim.correct_wrongly(0, "reject")
    sim.back_up()
    sim.restore("redis")
    sim.forget(0)
    with sim.own.second_machine() as other:
        assert [each.about for each in api.read_corrections(other)] == ["station"]


def test_a_rejection_outlives_an_older_database_that_lacks_its_play(sim):
    sim.index("a", "cars")
    sim.copy_the_database()
    airing = hear(sim, "cars")
    sim.correct_wrongly(0, "reject")
    sim.put_back_the_older_database()
    sim.import_airings("fm", [airing])
    assert plays(sim.log) == []
    sim.undo_wrong_corrections(0)
    assert (plays(sim.log), verdict(sim, "a", airing)) == ([("fm", "a")], "as booked")


def test_an_id_that_was_taken_again_no_longer_leads_to_its_first_reference(sim):
    sim.index("a", "cars")
    api.rename_references(sim.log, {"a": "b"})
    assert sim.log.former_ids() == {"a": "b"}
    sim.index("a", "soap")
    sim.catalogue.remove(["a"])
    assert sim.log.former_ids() == {}
    sim.truth.catalogue = {"b": "cars"}


def test_a_narrow_import_does_not_count_as_a_search(sim):
    sim.index("a", "cars")
    sim.air_and_import_with_a_narrower_warp("fm", "cars", 1.08)
    (airing,) = sim.truth.airings["fm"]
    assert verdict(sim, "a", airing) == "not monitored"
    sim.back_fill(set())
    assert verdict(sim, "a", airing) == "as booked"


@pytest.mark.parametrize("off", [-1.5, 1.5])
def test_a_play_added_a_little_off_is_not_logged_beside_the_detected_one(sim, off):
    sim.index("a", "cars")
    sim.index("b", "soap")
    airing = hear(sim, "cars")
    span = {"station": "fm", "start": airing.start + off, "end": airing.end + off}
    added = api.add_by_hand(sim.log, reference="b", **span)
    assert plays(sim.log) == [("fm", "b")]
    api.correct(sim.log, added.id, undo=True)
    with pytest.raises(api.CorrectionError, match="would count twice"):
        api.add_by_hand(
            sim.log, station="fm", reference="a", start=airing.end - 3, end=airing.ends + 5
        )


def test_a_wider_back_fill_searches_again_what_was_searched(sim):
    sim.index("a", "bank")
    api.remember_matching(sim.own.store, "monitor", MatchSettings(warp_percent=0))
    sim.air_with_only_a_logger("fm", "bank", 1.08, imported=False)
    sim.import_airings("fm", sim.truth.airings["fm"], warp=0)
    sim.clock.move_to(sim.clock.now + 60)
    assert plays(sim.log) == []
    backfill(sim.log, sim.archive, MatchSettings(warp_percent=10))
    assert plays(sim.log) == [("fm", "a")]


def test_a_back_fill_whose_plays_an_older_database_lacks_counts_as_not_done(sim):
    airing = hear(sim, "cars")
    sim.index("a", "cars")
    sim.copy_the_database()
    sim.back_fill(set())
    sim.log.check()
    sim.put_back_the_older_database()
    assert verdict(sim, "a", airing) == "not monitored"
    sim.back_fill(set())
    assert verdict(sim, "a", airing) == "as booked"


def test_a_checked_play_of_audio_that_has_gone_makes_no_spot_missed(sim):
    airing = hear(sim, "cars")
    sim.adopt(0, "a")
    sim.add_by_hand(0, too_late=0)
    sim.remove(0)
    sim.index("b", "cars")
    sim.back_fill(set())
    sim.each_airing_is_logged_once()
    assert (plays(sim.log), verdict(sim, "b", airing)) == ([("fm", "a")], "not monitored")


def test_back_fill_leaves_one_play_where_audio_was_replaced_as_it_aired(sim):
    sim.index("a", "bank cut")
    airing = hear(sim, "bank", whole=False)
    sim.index("a", "bank")
    sim.back_fill(set())
    assert (plays(sim.log), verdict(sim, "a", airing)) == ([("fm", "a")], "as booked")


def test_a_wrong_end_that_is_undone_does_not_lose_the_airing_to_a_later_cut(sim):
    sim.index("b", "bank cut")
    airing = hear(sim, "bank cut")
    sim.correct_wrongly(0, "shorten")
    sim.index("a", "bank")
    sim.back_fill(set())
    sim.undo_wrong_corrections(0)
    assert (plays(sim.log), verdict(sim, "b", airing)) == ([("fm", "b")], "as booked")


def test_air_that_an_import_reads_again_suggests_no_lag(sim):
    """The cut is found again where the log has the whole advert, soon after its own airing."""
    sim.index("a", "bank")
    sim.index("b", "bank cut")
    hear(sim, "bank cut")
    sim.air_with_only_a_logger("fm", "bank", 1.0, imported=True)
    sim.remove(1)
    hear(sim, "bank cut")
    sim.air_with_only_a_logger("fm", "bank cut", 1.0, imported=True)
    assert verdict(sim, "b", sim.truth.airings["fm"][-1]) == "as booked"


def test_a_late_end_of_audio_that_has_gone_still_bars_a_second_play_by_hand(sim):
    airing = hear(sim, "cars")
    sim.adopt(0, "a")
    late = {"start": airing.start, "end": airing.end + 40}
    api.add_by_hand(sim.log, station="fm", reference="a", **late)
    sim.remove(0)
    sim.index("b", "cars")
    with pytest.raises(api.CorrectionError, match="would count twice"):
        api.add_by_hand(sim.log, station="fm", reference="b", start=airing.start, end=airing.end)


def test_a_copy_of_the_log_has_a_play_that_came_to_lie_before_the_cutoff(sim):
    sim.index("a", "cars")
    hear(sim, "cars")
    hear(sim, "soap")
    sim.correct_wrongly(0, "lengthen")
    sim.expire(1, into=-1)
    sim.undo_wrong_corrections(0)
    (play,) = sim.log.find(PlayQuery())
    assert play.end < sim.log.retention_cutoff()
    sim.compare_with_a_restored_backup("redis")
    sim.move_to_postgresql()


def test_an_airing_of_a_removed_reference_is_billed_in_only_one_kept_schedule(sim):
    sim.index("a", "cars")
    hear(sim, "cars")
    for name in ("june", "may"):
        sim.keep_a_schedule(name, tolerance=60)
    sim.remove(0)
    assert [len(own) for own in billed_plays(sim.log).values()] == [1, 0]


def test_a_kept_schedule_that_cannot_be_read_takes_an_airing_from_no_other(sim):
    """If only one of them saw its readable row, the two would both bill the second airing."""
    sim.index("a", "cars")
    sim.index("b", "soap")
    sim.index("may/x", "soap")
    first, _ = hear(sim, "cars"), hear(sim, "cars")
    cars, soap, unclear = (("fm", name, first.start) for name in "abx")
    for name, spots in {"1": [cars, unclear], "2": [cars], "3": [cars, soap]}.items():
        keep_spots(sim.log, name, spots, tolerance=60)
    sim.index("june/x", "soap")
    with pytest.raises(AirtallyError, match="could be 'june/x' or 'may/x'"):
        billed_plays(sim.log, ["1"])
    billed = [play.id for own in billed_plays(sim.log, ["2", "3"]).values() for play in own]
    assert len(set(billed)) == len(billed) == 2


def test_a_kept_schedules_station_is_the_last_that_had_its_name_unless_one_has_that_alias(sim):
    sim.index("a", "cars")
    hear(sim, "soap")
    sim.rename_swap_or_merge_stations(0, "am", swap=False)
    keep_spots(sim.log, "june", [("fm", "a", hear(sim, "cars").start)], tolerance=60)
    sim.rename_swap_or_merge_stations(0, "dab", swap=False)
    assert [play.station for play in billed_plays(sim.log)["june"]] == ["dab"]
    api.set_station(sim.log, "am", aliases=["FM"])
    assert billed_plays(sim.log) == {"june": []}


@pytest.mark.parametrize("has_aired", [True, False])
def test_air_that_is_imported_after_its_adverts_audio_was_replaced_is_not_missed(sim, has_aired):
    """Unless that audio never aired, and so was most likely the wrong file."""

    def only_logged(sound):
        sim.air_with_only_a_logger("fm", sound, 1.0, imported=False)
        return sim.truth.airings["fm"][-1]

    sim.index("a", "cars")
    hear(sim, "cars" if has_aired else "tune")
    before = only_logged("cars")
    sim.index("a", "soap")
    after = only_logged("cars")
    sim.import_airings("fm", [before, after])
    sim.back_fill(set())
    verdicts = [verdict(sim, "a", each) for each in (before, after)]
    assert verdicts == ["not monitored" if has_aired else "missed", "missed"]
    assert verdict(sim, "a", before, query=PlayQuery(earlier_audio=True)) == "not monitored"
    sim.index("b", "cars")
    sim.back_fill(set())
    assert (verdict(sim, "a", before), verdict(sim, "b", before)) == ("missed", "as booked")


@pytest.mark.parametrize("new_id", ["b", "c"])
def test_audio_that_is_indexed_again_as_it_airs_keeps_its_airing(sim, new_id):
    """As a file is whose tags were edited. Too little is left of the cut to find it anew."""
    sim.index("a", "bank")
    sim.index("b", "bank cut")
    airing = hear(sim, "bank cut", speed=1.08, whole=False)
    sim.index(new_id, "bank cut")
    if new_id != "b":
        sim.remove(1)
    sim.hear_out()
    assert (plays(sim.log), verdict(sim, new_id, airing)) == ([("fm", new_id)], "as booked")


@pytest.mark.parametrize("how", ["index", "rename"])
def test_a_play_that_outlives_its_database_meets_no_booking_of_other_audio(sim, how):
    """The older database has never heard of the play's id, which then passes to other audio."""
    sim.index("b", "soap")
    sim.copy_the_database()
    sim.index("a", "cars")
    airing = hear(sim, "cars")
    sim.correct_and_undo(0, "reject")
    sim.remove(1)
    if how == "index":
        sim.index("a", "bank")
    sim.log.check()
    sim.put_back_the_older_database()
    if how == "rename":
        sim.rename_or_swap_references(0, "a")
    assert (plays(sim.log), verdict(sim, "a", airing)) == ([("fm", "a")], "not monitored")


@pytest.mark.parametrize("is_removed", [False, True])
def test_an_older_database_gets_all_of_a_schedules_change_or_none(sim, is_removed):
    sim.index("a", "cars")
    hear(sim, "cars")
    if is_removed:
        sim.keep_a_schedule("may", tolerance=2)
    sim.copy_the_database()
    sim.remove_a_schedule(0) if is_removed else sim.keep_a_schedule("may", tolerance=2)
    sim.put_back_the_older_database()
    assert list(billed_plays(sim.log)) == ["may"] * (not is_removed)


@on_redis
def test_a_schedule_that_is_replaced_leaves_one_entry_in_a_journal_kept_whole(sim):
    sim.index("a", "cars")
    hear(sim, "cars")
    sim.keep_a_schedule("may", tolerance=2)
    entries = sim.own.store.client.xlen(JOURNAL)
    sim.keep_a_schedule("may", tolerance=60)
    assert sim.own.store.client.xlen(JOURNAL) == entries
    sim.compare_with_a_second_machine()


def test_checking_the_next_play_displaces_none_whose_end_was_typed_too_late(sim):
    sim.index("a", "cars")
    api.set_station(sim.log, "fm", timezone="UTC")
    for _ in range(2):
        sim.air_with_only_a_logger("fm", "cars", 1.0, imported=False)
    first, second = sim.truth.airings["fm"]
    api.add_by_hand(sim.log, station="fm", reference="a", start=first.start, end=second.end)
    first.is_added_by_hand = True
    sim.import_airings("fm", [second])
    api.correct(sim.log, [*sim.log.find(PlayQuery())][-1].id)
    assert plays(sim.log) == [("fm", "a")] * 2


@pytest.mark.parametrize("names", [("am", "fm"), ("fm", "am")])
def test_two_stations_do_not_become_one_while_each_has_the_same_airing(sim, names):
    sim.index("a", "cars")
    airing = hear(sim, "cars")
    api.set_station(sim.log, "am", timezone="UTC")
    span = {"start": airing.start, "end": airing.end}
    added = api.add_by_hand(sim.log, station="am", reference="a", **span)
    with pytest.raises(api.CorrectionError, match=f"{added.id} and .* twice"):
        api.rename_station(sim.log, *names)
    api.correct(sim.log, added.id, rejected=True)
    api.rename_station(sim.log, "am", "fm")
    assert plays(sim.log) == [("fm", "a")]


def test_an_advert_mistaken_for_its_cut_is_not_missed_once_the_cuts_id_has_its_audio(sim):
    sim.index("a", "bank")
    sim.index("b", "bank cut")
    sim.listen_with_a_dropout("fm", "bank", 9)
    sim.index("b", "bank")
    assert [verdict(sim, id, sim.truth.airings["fm"][0]) for id in "ab"] == ["not monitored"] * 2


@pytest.mark.parametrize("mishap", ["restore", "older database"])
def test_an_id_that_was_used_again_does_not_go_back_to_its_first_reference(sim, mishap):
    sim.index("a", "soap")
    sim.rename_or_swap_references(0, "b")
    sim.index("a", "cars")
    hear(sim, "cars")
    sim.keep_a_schedule("may", tolerance=2)
    sim.remove(1)
    if mishap == "restore":
        sim.back_up()
        sim.restore("folder")
    else:
        sim.copy_the_database()
        hear(sim, "soap")
        sim.log.check()
        sim.put_back_the_older_database()
    assert sim.log.former_ids() == {}
    assert [play.reference for play in billed_plays(sim.log)["may"]] == ["a"]


def test_a_restore_gives_no_earlier_meaning_to_an_id_whose_audio_was_replaced(sim):
    sim.index("a", "soap")
    sim.rename_or_swap_references(0, "b")
    sim.index("a", "cars")
    sim.index("a", "bank")
    hear(sim, "bank")
    sim.compare_with_a_restored_backup("folder")


@pytest.mark.parametrize("seconds_expired", [3, 5.5])
def test_an_advert_whose_beginning_has_expired_displaces_the_play_of_its_cut(sim, seconds_expired):
    sim.index("a", "bank cut")
    hear(sim, "bank")
    sim.index("b", "bank")
    sim.expire(0, into=TALK_SECONDS + seconds_expired)
    sim.back_fill(set())
    assert plays(sim.log) == [("fm", "b")]


@pytest.mark.parametrize(("sim", "damage"), [("folder", None), ("redis", b"")], indirect=["sim"])
def test_a_library_song_is_billed_once_after_damage_a_restore_and_a_move(sim, damage):
    sim.air_a_library_song("fm", "a", damage)
    (airing,) = sim.truth.airings["fm"]
    assert verdict(sim, "a", airing) == ("as booked" if damage is None else "not monitored")
    sim.move_a_song(0, "by itself")
    sim.back_up()
    sim.restore("redis")
    sim.back_fill(set())
    sim.move_a_song(0, "library")
    assert verdict(sim, "a", airing) == "as booked"


def test_a_play_under_a_twins_id_stays_billed_while_their_file_is_damaged(sim):
    sim.air_a_library_song("fm", "a", b"")
    sim.back_fill({"a"})
    sim.air_a_library_song("fm", "c", b"")


def test_a_song_whose_plays_were_rejected_or_shortened_is_not_learned_again(sim):
    sim.air_the_song_and_learn(["am", "fm"], "tune", live=False)
    sim.correct_wrongly(0, "reject")
    sim.correct_wrongly(0, "shorten")
    assert learn(sim.log, sim.archive).changes == {}


def test_all_of_a_learned_song_is_not_yet_all_of_the_longer_file_that_takes_it_over(sim):
    sim.air_the_song_and_learn(["am", "fm"], "tune cut", live=False)
    sim.deal_with_the_song("a", "index its file")
    assert verdict(sim, "a", sim.truth.airings["fm"][0]) == "not monitored"
    sim.back_fill(set())
    assert [round(play.coverage, 1) for play in sim.log.find(PlayQuery())] == [0.8, 0.8]


def test_withdrawing_a_joined_song_leaves_one_rejected_play_for_each_airing(sim):
    sim.air_the_song_and_learn(["am", "fm"], "tune", live=False)
    sim.learn_the_song_on_another_machine(40)
    sim.withdraw_the_song()
    assert [each.rejected for each in sim.log.find_all(PlayQuery(rejected=None))] == [True] * 2


@on_redis
def test_imported_stations_keep_their_streams_through_a_swap_of_names(sim):
    for station in "fm", "am":
        hear(sim, "cars", station)
    sim.import_a_sheet_of_stations("Ely")
    before = api.read_streams(sim.log)
    sim.rename_swap_or_merge_stations(0, "fm", True)
    assert api.read_streams(sim.log) == {"fm": before["am"], "am": before["fm"]}
    sim.import_a_sheet_of_stations("Bath")
    assert api.read_streams(sim.log) == before


def test_an_own_field_reaches_past_plays_and_is_cleared_from_them(sim):
    sim.index("a", "bank")
    hear(sim, "bank")
    for genre in "Pop; jazz", "":
        sim.set_an_own_field(0, genre)


def test_a_read_stays_true_through_any_deeds_and_a_database_that_is_put_back(sim):
    choose = random.Random(1)
    sim.index("a", "cars")
    for fault in (sim.copy_the_database, sim.put_back_the_older_database, sim.back_up):
        hear(sim, "cars")
        sim.deal_with_a_read(0, [(choose.choice(DEEDS), choose.randrange(12)) for _ in range(8)])
        fault()
        sim.verdicts_are_true()
    sim.compare_with_a_restored_backup("redis")
    assert sim.tally["read as booked"] and sim.tally["read to check"]
