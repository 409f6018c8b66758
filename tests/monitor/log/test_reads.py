import itertools
import json
import time

import pytest

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.reads import IdTakenError
from indexer.store import StoreError, open_store
from indexer.store.monitors import MONITOR_PREFIX, new_monitor_name
from indexer.store.versions import FORMAT_KEY
from monitor.log import (
    CorrectionError,
    add_by_hand,
    add_finds,
    add_reference,
    check_backup,
    correct,
    forget_station,
    open_log,
    read_absences,
    read_corrections,
    rename_references,
    rename_station,
    restore_backup,
    set_phrases,
    set_station,
    state_absence,
    station_key,
    undo_absence,
    write_backup,
)
from monitor.model.events import EVENTS, PAST_EVENTS
from monitor.model.plays import PlayQuery
from tests.support.play_log import contents, expire, make_play, record, report
from tests.support.reads import WORDS, awaiting, find, search

T = round(time.time()) - 86_400.0


def prepare(log):
    record(log.store.client, heard=[(T, T + 36_000)], state="stopped")
    return add_reference(log, "heron", ["Blue Heron Bank", "Heron"], {"advertiser": "Heron"})


def spans(plays):
    return [(each.start - T, each.end - T) for each in plays]


def standing(log):
    return list(log.find(PlayQuery()))


def events(log):
    found = [e for stream in (PAST_EVENTS, EVENTS) for e in log.store.client.xrange(stream)]
    found.sort(key=lambda entry: entry[0].split(b"-")[0])
    return [(f[b"type"].decode(), json.loads(f[b"data"]).get("rejected")) for _, f in found]


def test_a_sure_find_is_a_play_and_an_unsure_one_counts_only_while_it_is_accepted(each_log):
    log = each_log
    prepare(log)
    assert find(log, T + 100) == (1, 0)
    assert find(log, T + 200, sure=False, confidence=0.95) == (0, 1)
    (play,), (unsure,) = standing(log), awaiting(log)
    assert (play.origin, play.words, play.kind, play.coverage) == ("speech", WORDS, "advert", 1)
    assert log.find_all(PlayQuery(rejected=True)) == []
    assert events(log) == [("play.added", None)]

    assert correct(log, unsure.id, rejected=True).rejected and awaiting(log) == []
    assert find(log, T + 201, 13) == (0, 0)
    correct(log, unsure.id, undo=True)
    assert spans(standing(log)) == [(100, 115), (201, 214)]

    find(log, T + 300, sure=False)
    assert not correct(log, awaiting(log)[0].id).rejected
    assert correct(log, standing(log)[-1].id, undo=True).awaits_review
    assert events(log) == [*[("play.added", None)] * 3, ("play.corrected", True)]


def test_one_read_is_one_play_in_whatever_order_it_is_reported(log):
    prepare(log)

    def by_ear(at):
        try:
            add_by_hand(log, station="fm", reference="heron", start=at + 3, end=at + 19)
        except CorrectionError as error:
            assert "would count twice" in str(error)

    steps = [
        lambda at: find(log, at, 6),
        lambda at: find(log, at + 2, 14),
        lambda at: find(log, at + 1, 20, sure=False),
        by_ear,
    ]
    for number, order in enumerate(itertools.permutations(steps)):
        for step in (*order, order[0]):
            step(T + 200 * number)
    assert [start // 200 for start, _ in spans(standing(log))] == list(range(24))
    assert awaiting(log) == []


def test_an_unsure_find_does_not_join_two_reads_and_a_rejected_one_hides_no_neighbour(log):
    prepare(log)
    for at, sure in [(100, True), (114, False), (127, True), (300, False)]:
        find(log, T + at, sure=sure)
    correct(log, awaiting(log)[0].id, rejected=True)
    find(log, T + 316)
    assert spans(standing(log)) == [(100, 115), (127, 142), (316, 331)]


def test_a_read_stands_over_music_and_gives_way_to_a_recorded_advert(log):
    prepare(log)
    find(log, T + 100)
    find(log, T + 300)
    song = make_play(T + 99, 18, kind="song", recording="s")
    report(log, song, make_play(T + 295, reference="spot", kind="advert", recording="a"))
    found = [(each.reference, each.origin) for each in standing(log)]
    assert found == [("song", "backfill"), ("heron", "speech"), ("spot", "backfill")]
    correct(log, standing(log)[-1].id, rejected=True)
    assert standing(log)[-1].origin == "speech"


def test_changed_phrases_are_searched_for_nowhere_and_their_finds_go_to_review(each_log):
    log = each_log
    key, whole = prepare(log).recording, (T, T + 36_000)

    def unsearched():
        return log.coverage(["fm"])["fm"].unsearched(key)

    assert unsearched() == [whole] and log.ids_listed_after(0) == []
    search(log, (T, T + 1000))
    find(log, T + 100)
    find(log, T + 200, sure=False)
    find(log, T + 300)
    find(log, T + 400, phrases=("Heron",))
    correct(log, standing(log)[1].id)
    rename_references(log, {"heron": "bank"})
    other = add_reference(log, "other", ["Kestrova"])
    assert unsearched() == [(T + 1000, whole[1])]

    set_phrases(log, "bank", ["Heron"])
    assert unsearched() == [whole]
    assert spans(standing(log)) == [(300, 315), (400, 415)]
    assert spans(awaiting(log)) == [(100, 115)]
    assert "withdrawn" in read_corrections(log, awaiting(log)[0].id)[-1].note
    later = set_phrases(log, "other", ["Quillo"])
    for references in ([other], [later]):  # A search that began earlier, and one that left it out.
        add_finds(log, station_key(log, "fm"), [], [whole], references)
    assert unsearched() == [whole]

    set_phrases(log, "bank", ["blue heron bank", "Heron"])
    search(log, whole)
    assert (len(standing(log)), spans(awaiting(log)), unsearched()) == (3, [(200, 215)], [])
    set_phrases(log, "bank", [])
    search(log, whole)
    assert unsearched() == [whole]


def test_words_that_two_references_share_are_not_sure(log):
    prepare(log)
    add_reference(log, "next month", ["BLUE HERON BANK"])
    assert find(log, T + 100) == (0, 1)


def test_a_find_where_a_person_heard_none_awaits_review_until_that_word_is_undone(each_log):
    log = each_log
    prepare(log)
    find(log, T + 100)
    said = state_absence(log, station="fm", reference="heron", start=T, end=T + 1000, note="none")
    set_station(log, "fm", aliases=["Z 101"])
    assert state_absence(log, station="Z 101", reference="heron", start=T, end=T + 1000) == said
    find(log, T + 101)
    assert find(log, T + 500) == (0, 1) and len(standing(log)) == 1
    rename_station(log, "fm", "dab")
    rename_references(log, {"heron": "bank"})
    assert read_absences(log) == [said._replace(station="dab", reference="bank")]
    assert undo_absence(log, said.id).undone
    assert (len(standing(log)), read_absences(log)) == (2, [])
    assert [each.note for each in read_corrections(log, said.id)] == ["none", ""]
    forget_station(log, "dab")
    assert read_corrections(log, said.id) == []


def test_a_backup_holds_reads_finds_searches_and_absences_until_they_expire(log, tmp_path):
    prepare(log)
    find(log, T + 100)
    find(log, T + 200, sure=False)
    search(log, (T, T + 1000))
    said = state_absence(log, station="fm", reference="heron", start=T + 300, end=T + 900)
    write_backup(log, backup := tmp_path / "b.zip")
    with open_store(tmp_path / "new", restoring=True) as store:
        restore_backup(backup, check_backup(backup), store, None)
    with open_log(tmp_path / "new") as restored:
        assert contents(restored) == contents(log)
        assert restored.store.client.get(FORMAT_KEY) == b"6"
        set_phrases(restored, "heron", ["Kestrova"])
        assert spans(awaiting(restored)) == [(100, 115)]
    expire(log, 1, T + 86_400 + 1000)
    assert (awaiting(log), read_absences(log), read_corrections(log, said.id)) == ([], [], [])


def test_an_id_is_added_once_and_comes_back_with_its_plays(log):
    first = prepare(log)
    assert prepare(log) == first
    with pytest.raises(IdTakenError, match="catalogue set"):
        add_reference(log, "heron", ["Other words"])
    find(log, T + 100)
    catalogue = Catalogue(log.store.client)
    catalogue.remove(["heron"])
    assert (catalogue.without_audio(), len(standing(log))) == ([], 1)
    assert prepare(log).recording == first.recording
    rename_references(log, {"heron": "bank"})
    assert prepare(log).recording != first.recording
    assert [each.id for each in catalogue.without_audio()] == ["bank", "heron"]
    assert catalogue.references() == []


def test_none_is_added_while_a_monitor_of_an_older_release_runs(log):
    log.store.client.set(presence := MONITOR_PREFIX + new_monitor_name(), "")
    with pytest.raises(StoreError, match="older release is running"):
        add_reference(log, "heron")
    assert log.store.client.get(FORMAT_KEY) == b"4"
    log.store.client.set(presence, 6)
    add_reference(log, "heron")
    assert log.store.client.get(FORMAT_KEY) == b"6"
