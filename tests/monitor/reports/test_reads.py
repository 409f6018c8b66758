"""Spots of references without audio, in each place that shows a verdict."""

import csv
import io
import time
from datetime import UTC

import pytest
from pypdf import PdfReader

from indexer.catalogue.changes import Catalogue
from monitor.log import (
    CorrectionError,
    add_by_hand,
    add_client,
    add_made_up_air,
    add_reference,
    correct,
    set_phrases,
    state_absence,
    undo_absence,
)
from monitor.model.plays import PlayQuery
from monitor.reports.affidavit.content import make_affidavits
from monitor.reports.affidavit.documents import affidavit_report, write_document
from monitor.reports.spots.checks import talk_in, windows_to_check
from monitor.reports.spots.failures import FailureWatch
from monitor.reports.spots.report import spots_report
from monitor.schedules.planning import KeptPlans
from tests.support import wait_until
from tests.support.counting import assert_campaign_is_as_counted
from tests.support.history import T0, take_in, write
from tests.support.matching import song, talk
from tests.support.play_log import make_play, record
from tests.support.reads import DAY, WORDS, at, awaiting, book, find, search


@pytest.fixture
def log(log):
    heard = [(at("06:00"), at("10:30")), (at("10:40"), at("12:00"))]
    record(log.store.client, heard=heard, state="stopped")
    add_reference(log, "heron", ["Blue Heron Bank"], {"advertiser": "Heron"})
    return log


def report(log):
    return spots_report(log, KeptPlans.of(log).plan("order"), PlayQuery(), UTC, time.time())


def verdicts(log):
    return [row["verdict"] for row in report(log).rows]


def deny(log, start, end, **more):
    return state_absence(log, station="fm", reference="heron", start=at(start), end=at(end), **more)


def test_a_spot_is_to_check_until_it_is_found_or_a_person_says_that_it_did_not_air(log, tmp_path):
    hours = [("heron", f"{hour:02}:00", f"{hour:02}:50", 1) for hour in (7, 8, 9, 10, 13)]
    book(log, tmp_path, *hours)
    assert verdicts(log) == [*["to check"] * 4, "not monitored"]
    assert "not all of the window has been searched" in next(report(log).rows)["note"]
    search(log, (at("06:00"), at("12:00")))
    assert "its phrases were not found" in next(report(log).rows)["note"]

    add_by_hand(log, station="fm", reference="heron", start=at("07:10"), end=at("07:10") + 4)
    find(log, at("08:10"), sure=False)
    said = deny(log, "09:00", "11:00")
    assert verdicts(log) == ["as booked", "to check", "missed", "not monitored", "not monitored"]
    rows = list(report(log).rows)
    assert "awaits review" in rows[1]["note"] and "a person said on" in rows[2]["note"]
    assert rows[2]["absences"] == [said.id] and not any("booked as" in n for n in report(log).notes)
    plan = KeptPlans.of(log).plan("order")
    campaign = assert_campaign_is_as_counted(log, plan, PlayQuery(), UTC, time.time())
    assert campaign.in_all().money == [("$", 500, 100, 100, 300, 0)]

    correct(log, awaiting(log)[0].id)
    undo_absence(log, said.id)
    assert verdicts(log) == ["as booked", "as booked", "to check", "to check", "not monitored"]
    for start, end, cause in [("13:00", "14:00", "not heard at all"), ("09:00", "08:00", "after")]:
        with pytest.raises(CorrectionError, match=cause):
            deny(log, start, end)


def test_the_word_holds_for_its_air_time_through_revisions_and_a_late_read_waits_for_it(
    log, tmp_path
):
    book(log, tmp_path, ("heron", "07:00", "08:00", 2))
    find(log, at("07:10"))
    find(log, at("09:10"))
    assert verdicts(log) == ["as booked", "to check"]
    deny(log, "07:00", "08:00")
    assert verdicts(log) == ["as booked", "outside its window"]
    book(log, tmp_path, ("heron", "07:00", "08:30", 3))
    assert verdicts(log) == ["as booked", "to check", "to check"]
    plans = [KeptPlans.of(log).plan("order")]
    (window,) = windows_to_check(log, plans, PlayQuery(), time.time())
    assert (window.start, window.end, window.spots) == (at("08:00"), at("08:30"), 2)
    book(log, tmp_path, ("heron", "07:00", "07:30", 3))
    assert verdicts(log) == ["as booked", "outside its window", "missed"]


def test_the_word_does_not_hold_for_air_that_is_imported_afterwards(log, tmp_path):
    book(log, tmp_path, ("heron", "10:00", "11:00", 2))
    first = deny(log, "10:00", "11:00")
    assert verdicts(log) == ["not monitored"] * 2
    wait_until(lambda: time.time() > first.at + 0.001)
    add_made_up_air(log, "fm", [], [(at("10:30"), at("10:40"))])
    assert find(log, at("10:35")) == (1, 0)
    assert verdicts(log) == ["as booked", "to check"]
    assert deny(log, "10:00", "11:00") != first
    assert verdicts(log) == ["as booked", "missed"]


def test_a_find_that_awaits_review_earns_no_credit_whatever_a_person_has_said(log, tmp_path):
    book(log, tmp_path, ("heron", "07:00", "08:00", 3))
    find(log, at("07:10"))
    deny(log, "07:00", "08:00")
    assert verdicts(log) == ["as booked", "missed", "missed"]
    find(log, at("07:30"))
    assert verdicts(log) == ["as booked", "to check", "missed"]
    set_phrases(log, "heron", ["Heron Savings"])
    assert verdicts(log) == ["to check", "to check", "missed"]
    assert "awaits review" in next(report(log).rows)["note"]
    first, second = awaiting(log)
    correct(log, first.id)
    correct(log, second.id, rejected=True)
    assert verdicts(log) == ["as booked", "missed", "missed"]


def test_a_read_that_is_booked_in_two_schedules_is_judged_in_the_first(log, tmp_path):
    for name in ("first", "order"):
        book(log, tmp_path, ("heron", "07:00", "08:00", 1), name=name)
    find(log, at("07:10"))
    (row,) = report(log).rows
    assert (row["verdict"], "the schedule 'first'" in row["note"]) == ("not monitored", True)
    plans = [KeptPlans.of(log).plan("order")]
    assert windows_to_check(log, plans, PlayQuery(), time.time()) == []


def test_a_read_that_a_removed_reference_has_is_not_counted_again(log):
    find(log, at("07:10"))
    Catalogue(log.store.client).remove(["heron"])
    add_reference(log, "bank", ["blue heron bank"])
    assert find(log, at("07:10"), reference="bank") == (0, 1)
    assert find(log, at("07:30"), reference="bank") == (1, 0)


def test_a_play_that_is_added_in_time_that_was_not_heard_says_so(log, tmp_path, caplog):
    book(log, tmp_path, ("heron", "13:00", "14:00", 1))
    add_by_hand(log, station="fm", reference="heron", start=at("13:10"), end=at("13:11"))
    assert "'fm' was not heard at that time" in caplog.text
    papers = make_affidavits(log, KeptPlans.of(log).plan("order"), PlayQuery(), time.time())
    (row,) = affidavit_report(papers).rows
    assert "added by a person, in time that was not heard" in str(row)


def test_a_failure_is_told_only_once_a_person_has_said_so(log, tmp_path):
    book(log, tmp_path, ("heron", "07:00", "08:00", 1))
    watch = FailureWatch(log)
    assert watch.look(at("08:10")) == []
    deny(log, "07:00", "08:00")
    (event,) = watch.look(time.time())
    assert event.row["verdict"] == "missed"
    assert FailureWatch(log).look(time.time()) == []


def test_the_affidavit_says_how_each_was_found_and_a_client_sees_only_its_own(log, tmp_path):
    book(log, tmp_path, ("heron", "07:00", "08:00", 3), ("heron", "09:00", "10:00", 1))
    add_reference(log, "rival", ["Kestrova"], {"advertiser": "Zzq"})
    find(log, at("07:10"))
    find(log, at("07:11"), sure=False, words="a blue heron")
    find(log, at("07:20"), reference="rival", words="zzq")
    add_by_hand(log, station="fm", reference="heron", start=at("07:30"), end=at("07:31"))
    deny(log, "09:00", "10:00", note="zzq")
    own = log.for_client(add_client(log, "heron", advertisers=["Heron"])[0])
    assert [play.words for play in own.find(PlayQuery(rejected=None))] == [WORDS, ""]
    assert awaiting(own) == []

    papers = make_affidavits(own, KeptPlans.of(own).plan("order"), PlayQuery(), time.time())
    assert "zzq" not in str(papers[0].findings).lower()
    rows = sorted(affidavit_report(papers).rows, key=lambda row: row["aired_at"] or "later")
    assert [(row["verdict"], row["found_by"], row["credit_due"]) for row in rows] == [
        ("as booked", "speech", 0),
        ("as booked", "person", 0),
        ("to check", None, 0),
        ("missed", None, 100),
    ]
    write_document(papers, "pdf", file := io.BytesIO())
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(file).pages).split())
    for words in (WORDS, "To check 1 100.00", "1 by speech recognition, 1 by a person"):
        assert words in text


def test_without_an_archive_all_that_no_play_explains_may_be_talk(log):
    kinds = {"07:01": "song", "07:02": "jingle", "07:03": "advert"}
    plays = [make_play(at(clock), 59, reference=kind, kind=kind) for clock, kind in kinds.items()]
    record(log.store.client, plays=plays, dead_air=[(at("07:05"), at("07:06"))], state="stopped")
    found = talk_in(log, "fm", (at("07:00"), at("07:09")))
    stretches = [(start - at("07:00"), end - at("07:00")) for start, end in found.stretches]
    assert stretches == [(0, 60), (119, 180), (239, 300), (360, 450), (450, 540)]
    assert (found.in_plays, found.silence) == (118, 60)


def test_with_an_archive_music_is_left_out_unless_it_is_asked_for(log, tmp_path):
    take_in(log, {write(tmp_path / "air.wav", talk(1, 15), song(1, 30)): 0}, "dab")
    ((start, end),) = talk_in(log, "dab", (T0, T0 + 45)).stretches
    assert start == pytest.approx(T0, abs=0.5) and 15 <= end - T0 < 25
    ((_, end),) = talk_in(log, "dab", (T0, T0 + 45), with_music=True).stretches
    assert end == pytest.approx(T0 + 45, abs=1)


def test_the_commands_add_list_edit_and_judge_a_read(airtally, tmp_path):
    store = "--store", tmp_path / "new"
    phrases = "--phrase", " Blue  Heron ", "--phrase", "blue heron", "--phrase", "Heron Bank"
    (row,) = airtally.rows("catalogue", "add", "heron", *phrases, "extra.rep=Ann", *store)
    assert (row["kind"], row["phrases"]) == ("advert", ["Blue Heron", "Heron Bank"])
    changed = "--remove", "heron bank", "--add", "=Heron"
    rows = airtally.rows("catalogue", "phrases", "heron", *changed, *store)
    assert [row["phrase"] for row in rows] == ["Blue Heron", "=Heron"]

    result = airtally("index", write(tmp_path / "heron.wav", song(1, 3)), *store, status=1)
    assert "is a reference without audio" in result.stderr
    listed = airtally("catalogue", "list", "--format", "csv", *store).stdout
    (row,) = csv.DictReader(listed.lstrip("\ufeff").splitlines())
    assert (row["extra.rep"], row["phrases"]) == ("Ann", "Blue Heron | =Heron")


def test_the_command_line_says_that_it_did_not_air_and_takes_that_back(log, airtally, tmp_path):
    book(log, tmp_path, ("heron", "07:00", "08:00", 1))
    window = "--start", f"{DAY} 07:00", "--end", f"{DAY} 08:00", "--timezone", "UTC"
    named = "--station", "fm", "--reference", "heron"
    (said,) = airtally.rows("correct", "--did-not-air", *named, *window)
    assert verdicts(log) == ["missed"]
    airtally("correct", said["id"], "--undo")
    first, second = (row["what"] for row in airtally.rows("correct", said["id"], "--history"))
    assert "“heron” did not air on fm" in first and "undone" in second
    assert verdicts(log) == ["to check"]
