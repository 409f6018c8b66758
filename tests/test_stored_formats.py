"""What each format wrote still opens whole. Never write these files anew: add a migration."""

import base64
import contextlib
import itertools
import json
import lzma
import os
import shutil
import sqlite3
import tarfile
from datetime import UTC
from pathlib import Path

import pytest

from indexer.catalogue.changes import Catalogue
from indexer.index.listing import Listing
from indexer.search.clips import identify_frames
from indexer.search.searcher import Index
from indexer.store import open_store
from indexer.store.bookmarks import read_bookmark
from indexer.store.versions import LATEST_VERSION
from ingest.chunks.wire import decode_chunk, encode_chunk
from ingest.fingerprints.philips import fingerprint
from ingest.limits import read_limits
from monitor.delivery.notices.state import NoticeState
from monitor.delivery.subscriptions.kept import Subscription
from monitor.delivery.subscriptions.listing import read_standings
from monitor.delivery.subscriptions.progress import PROGRESS_KEY, read_progress
from monitor.demo.synth import music, write_audio
from monitor.history.importing.imported import read_imported
from monitor.history.learning.naming import name_songs
from monitor.history.learning.naming.evidence import Evidence
from monitor.history.learning.naming.style import read_title
from monitor.history.learning.progress import read_notes
from monitor.history.learning.songs import read_groups
from monitor.history.repeats.editing import undo_edit
from monitor.history.repeats.edits import EditAudio
from monitor.history.repeats.locating import Audio
from monitor.history.repeats.memory import buckets_in
from monitor.history.repeats.register import list_repeats
from monitor.live.checkpoint import Checkpoint
from monitor.log import (
    Client,
    LogError,
    Stream,
    catalogued,
    check_backup,
    correct,
    hash_token,
    open_log,
    read_absences,
    read_classified,
    read_streams,
    restore_backup,
    set_phrases,
    set_station,
    station_surveys,
    titled_days,
    totals,
    transcription,
)
from monitor.log.documents import keeping
from monitor.log.journal import keys
from monitor.log.journal.changes import DocumentKept, decode_entry
from monitor.log.journal.home import settle_in
from monitor.log.journal.location import LogLocation
from monitor.matching.matcher import Matcher
from monitor.model.filters import make_filters
from monitor.model.plays import PlayQuery
from monitor.reports.campaign import follow_campaign
from monitor.schedules.kept import kept_schedule, schedule_summary
from monitor.schedules.planning import Planner
from tests.support.command import Fork
from tests.support.counting import assert_totals_are_as_counted
from tests.support.matching import song
from tests.support.play_log import contents
from tests.support.speech import mentions_of

SAMPLES = Path(__file__).parent / "support"


def unpack(name, folder, through_a_backup=False):
    """Unpack a kept sample into `folder`. Returns its store, or one restored from its backup."""
    with tarfile.open(SAMPLES / f"{name}.tar.xz") as sample:
        sample.extractall(folder, filter="data")
    if not through_a_backup:
        return folder / "store"
    with open_store(folder / "restored", restoring=True) as store:
        restore_backup(folder / "b.zip", check_backup(folder / "b.zip"), store, None)
    return folder / "restored"


def load(client, name):
    """Replay a file of Redis commands: a 4 s reference, and a 6 s run in which it aired."""
    for line in (SAMPLES / name).read_text().splitlines():
        words = json.loads(line)
        client.execute_command(
            *(
                base64.b64decode(word["base64"]) if isinstance(word, dict) else word
                for word in words
            )
        )


def test_a_format_1_store_opens(store, airtally, tmp_path):
    load(store.client, "store-format-1.jsonl")
    clip = write_audio(tmp_path / "clip.wav", music(7, 4))

    (reference,) = airtally.rows("catalogue", "list")
    assert (reference["id"], reference["title"], reference["seconds"]) == ("ident", "Ident", 4)
    (found,) = airtally.rows("scan", clip)
    assert (found["reference"], found["coverage"]) == ("ident", 1)
    assert found["ber"] < 0.01
    for method in ("audioscout", "mfcc"):
        assert airtally.rows("identify", clip, "--method", method)[0]["reference"] == "ident"

    (play,) = airtally.rows("plays")
    assert (play["id"], play["started_at"]) == ("92162147e187817c", "2026-12-20T07:39:49.459Z")
    period = "--from", "2026-12-20T07:39:44Z", "--to", "2026-12-20T07:39:56Z"
    (row,) = airtally.rows("report", "airplay", *period)
    assert (row["plays"], row["monitored_share"]) == (1, pytest.approx(0.5, abs=0.01))

    # A monitor takes up the station's checkpoint.
    airtally("run", f"fm={clip}", "--keep-plays", "36500")
    assert [play["reference"] for play in airtally.rows("plays")] == ["ident", "ident"]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_table_file_is_used_or_silently_made_again_with_the_same_postings(
    store, tmp_path, monkeypatch, caplog, version
):
    """A release that reads other bytes from one must raise `table_files.VERSION`."""
    load(store.client, "store-format-1.jsonl")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("indexer.index.mirror.SHARED_TABLE", 1)
    old, new = (
        lzma.decompress((SAMPLES / f"table-format-{n}.xz").read_bytes()) for n in (version, 3)
    )
    (left := tmp_path / "airtally/index/old.table").parent.mkdir(parents=True)
    left.write_bytes(old)
    Index(Listing(store.client)).warm()
    made = [file.read_bytes() for file in left.parent.glob("*.table") if file != left]
    assert made == ([] if version == 3 else [new])
    assert old[: 77 * 16] == new[: 77 * 16]
    assert "is damaged" not in caplog.text


def test_a_chunk_of_format_2_is_laid_out_as_it_was():
    data = bytes.fromhex((SAMPLES / "chunk-format-2.hex").read_text())
    assert decode_chunk(data).opening
    assert encode_chunk(decode_chunk(data)) == data


def test_a_stream_of_version_2_is_read_and_a_plain_one_is_still_version_1(log):
    stored = json.loads((SAMPLES / "stream-version-2.json").read_text())
    log.journal.append(DocumentKept("station stream", "key", stored))
    stream = log.document(Stream, "key")
    assert stream == Stream(
        "https://radio.example/live", "", False, {"X-Key": "k"}, "http://proxy:3128", False
    )
    assert keeping("key", stream).value == stored
    assert keeping("key", Stream(stream.source)).value["version"] == 1


def test_a_stream_of_version_3_is_read(log):
    stored = json.loads((SAMPLES / "stream-version-3.json").read_text())
    log.journal.append(DocumentKept("station stream", "key", stored))
    stream = log.document(Stream, "key")
    assert stream == Stream("http://tuner.example/mux", program="Harbour FM")
    assert keeping("key", stream).value == stored


@pytest.mark.parametrize(("version", "fields"), [(1, []), (2, ["extra.genre"])])
def test_a_client_of_each_version_is_read(log, version, fields):
    stored = json.loads((SAMPLES / f"client-version-{version}.json").read_text())
    log.journal.append(DocumentKept("client", "Acme", stored))
    client = log.document(Client, "Acme")
    assert client.names == {"label": ("Acme Records",), "artist": ("Ann",), "advertiser": ("Acme",)}
    assert client.stations[0].name == "fm" and client.token_hash == hash_token("token")
    kept = json.loads(json.dumps(keeping("Acme", client).value))
    assert kept == stored | {"version": 2, "fields": fields}


def test_classified_air_of_version_1_is_read(log):
    spans = ("classified", 100.0, 400.0), ("speech", 150.0, 200.5), ("silence", 390.0, 400.0)
    entry = [["station", "fm"], *(["span", kind, "fm", start, end] for kind, start, end in spans)]
    log.journal.append(*decode_entry(json.dumps(entry).encode()))
    assert read_classified(log, "fm", (0, 1000)).music == [(100, 150), (200.5, 390)]


def test_a_subscription_of_version_1_is_read_with_what_it_has_sent(log):
    stored = json.loads((SAMPLES / "subscription-version-1.json").read_text())
    log.journal.append(DocumentKept("subscription", "weekly", stored["subscription"]))
    beside = {name: v for name, v in stored["subscription-progress"].items() if name != "version"}
    log.store.client.hset(PROGRESS_KEY, "5f0c1d2e3a4b6978", json.dumps(beside))
    (standing,) = read_standings(log, 1773900000.0)
    assert (standing.state, standing.due, standing.failures) == ("failing", 1, 2)
    assert standing.last_sent_at == "2026-03-09T07:00:00+01:00"
    kept = [
        log.document(Subscription, "weekly"),
        *read_progress(log, ["5f0c1d2e3a4b6978"]).values(),
    ]
    assert {each.KIND: json.loads(json.dumps(keeping("", each).value)) for each in kept} == stored


@pytest.fixture(params=[2, 3, 4])
def kept(request, tmp_path):
    """A store's folder and its backup: a 4 s jingle that was imported, and heard live and rejected.

    The imported files also had a 6 s advert three times. The backups are of formats 1 to 3.
    Format 4 adds a renamed station, a back-fill, and a play whose end was moved.
    """
    unpack(f"store-format-{request.param}", tmp_path)
    return tmp_path


@pytest.mark.parametrize("through_a_backup", [False, True])
def test_a_later_store_and_its_backup_hold_their_log(kept, airtally, through_a_backup):
    folder = kept / ("restored" if through_a_backup else "store")
    airtally.environment["AIRTALLY_STORE"] = str(folder)
    if through_a_backup:
        airtally("restore", kept / "backup.zip")
    with open_log(folder) as log:
        assert log.logged("0d6b312900e50e02").play.start == 1797750009.996
        assert log.logged("7ba8978d0c35af5c").rejected
        assert len(log.heard("fm", 0, 2e9)) == 3
        assert log.stations()["fm"].timezone == "Europe/Berlin"
        assert read_streams(log)["web"].source == "http://radio.example/live"
        (spot,) = airtally.rows("report", "spots", "order", "--station", "fm")
        assert (spot["verdict"], spot["play_id"]) == ("as booked", "0d6b312900e50e02")
        (repeat,) = airtally.rows("repeats", "list", "--last")
        assert (repeat["id"], repeat["airings"]) == ("rf81e1945", 3)
        (found,) = airtally.rows("scan", write_audio(kept / "clip.wav", music(7, 4)))
        assert (found["reference"], found["coverage"]) == (
            log.logged(spot["play_id"]).play.reference,
            1,
        )


def test_a_later_store_has_its_archive_limits_checkpoint_and_notices(kept, airtally):
    with open_store(kept / "store") as store:
        checkpoint = Checkpoint.decode(store.client.hget(keys.checkpoint("live"), "state"), "live")
        assert checkpoint.last_play_end == 1798127287.624
        assert NoticeState.decode(store.client.get("airtally:notices-102919c86499")).outbox == []
        assert read_limits(store.folder / "archive")["archive_seconds"].value == 36500 * 86400
        airtally("index", write_audio(kept / "advert.wav", music(8, 6)))
        airtally("backfill")
        assert len(airtally.rows("plays", "--reference", "advert")) == 3


@pytest.mark.parametrize("kept", [4], indirect=True)
@pytest.mark.parametrize("through_a_backup", [False, True])
def test_format_4_holds_names_searches_and_what_a_correction_hides(
    kept, airtally, through_a_backup
):
    folder = kept / ("restored" if through_a_backup else "store")
    if through_a_backup:
        airtally("restore", kept / "backup.zip", "--store", folder)
    with open_log(folder) as log:
        station, late = log.stations()["dab"], Listing(log.store.client).get("late")
        assert station.former_names == ("old name",)
        assert log.coverage(["dab"])["dab"].searched(late.recording) == log.heard("dab") != []
        assert [file.path.name for file in read_imported(log, station, 1797e6, 1798e6)] == [
            "dab.wav"
        ]
        assert log.logged("27bc909081efddd6").play.end == 1797757202.0
        assert correct(log, "27bc909081efddd6", undo=True).play.end == 1797757203.994


@pytest.mark.parametrize("version", [2, 3])
def test_a_kept_schedule_books_the_same_and_its_notes_name_no_flag(log, version):
    stored = json.loads((SAMPLES / f"schedule-version-{version}.json").read_text())
    log.journal.append(DocumentKept("schedule", "order", stored))
    set_station(log, "fm", timezone="UTC")
    plan = Planner(log).plan(kept_schedule(log, "order"))
    assert [(b.station, b.start, b.order.rate, b.order.currency) for b in plan.bookings] == [
        ("fm", 1797274800, 100, "$"),
        ("fm", 1797296400, 0, "$"),
    ]
    assert plan.notes[0].endswith("of its date; if that is wrong, replace the schedule")


@pytest.mark.parametrize(
    ("more", "changed_at"),
    [
        ({"version": 1}, "2026-12-01T09:00:00.000Z"),
        ({"version": 2, "replaced_at": "2026-12-02T09:00:00.000Z"}, "2026-12-02T09:00:00.000Z"),
    ],
)
def test_a_kept_schedules_summary_says_when_it_changed(log, more, changed_at):
    stored = {"file": "order.csv", "spots": 2, "stations": ["fm"], "advertisers": []}
    stored |= {"first_day": "2026-12-14", "last_day": "2026-12-14"}
    stored |= {"added_at": "2026-12-01T09:00:00.000Z"} | more
    log.journal.append(DocumentKept("schedule-summary", "order", stored))
    assert schedule_summary(log, "order").changed_at == changed_at


def test_an_edit_of_a_repeat_keeps_its_pieces_and_its_audio(log):
    set_station(log, "fm", timezone="UTC")
    stored = (SAMPLES / "repeat-edit-version-1.json").read_text()
    for kind, key, value in json.loads(stored):
        log.journal.append(DocumentKept(kind, key, value))
    (repeat,) = list_repeats(log)
    assert (repeat.seconds, len(repeat.airings), repeat.row()["edited"]) == (3.5, 3, "split")
    audio = Audio.decode(log.document(EditAudio, repeat.edits[0].id).words)
    assert audio.seconds == pytest.approx(7, abs=0.1)
    assert [each.seconds for each in undo_edit(log, repeat.id)] == [7]


KILLED_AT_A_COMMIT = """
import contextlib, itertools, os, sys
from monitor.log import open_log
from monitor.log.sql.database import Database

writing, moments = Database.writing, itertools.count()

def die_in_turn():
    if next(moments) == int(sys.argv[2]):
        os.kill(os.getpid(), 9)

@contextlib.contextmanager
def dying(database):
    with writing(database) as connection:
        yield connection
        die_in_turn()
    die_in_turn()

Database.writing = dying
with open_log(sys.argv[1]):
    pass
"""


@pytest.mark.parametrize("kept", [3], indirect=True)
def test_the_migration_to_format_4_survives_kill_9_before_and_after_each_commit(kept):
    def answers(folder):
        with open_log(folder) as log:
            return contents(log), read_streams(log)

    undisturbed = answers(shutil.copytree(kept / "store", kept / "undisturbed"))
    for moment in itertools.count():
        folder = shutil.copytree(kept / "store", kept / str(moment))
        command = ["-c", KILLED_AT_A_COMMIT, folder, str(moment)]
        if (status := Fork(command).wait()) == 0:
            break
        assert (status, answers(folder)) == (-9, undisturbed)
    assert moment >= 4


def test_log_format_3_holds_catalogue_numbers_and_its_store_holds_tracks(tmp_path):
    with open_log(unpack("log-format-3", tmp_path)) as log:
        track = Listing(log.store.client).get("disc/02")
        assert (track.track, track.part, track.catalogue_number) == (2, (2.0, None), "EX 7")
        assert catalogued.read_references(log, ["disc/02"])["disc/02"].catalogue_number == "EX 7"
        assert catalogued.read_references(log, ["disc/02"])["disc/02"].named_by == "file"


def test_imported_titles_are_read_from_the_journal_and_from_their_document(log):
    entry = b'[["titles",["fm",0.0],90.0,200.0,[[[90.0,200.0],"Al - Tide"]],0,true,5.0]]'
    log.store.client.xadd(keys.JOURNAL, {"e": entry})
    assert log.stream_titles("fm", 0, 100) == [((90, 200), "Al - Tide")]
    stored = {"version": 1, "days": [[3, 7.0, False]]}
    log.journal.append(DocumentKept("imported titles", '["fm", 0.0]', stored))
    assert titled_days(log, log.stations()["fm"]) == {3: (3, 7, False)}


def test_log_format_4_holds_songs_and_where_names_came_from(tmp_path):
    unpack("log-format-4", tmp_path)
    expected = {"edit": ("One", "person"), "learned/0000000a": ("One", "titles")}
    with open_log(tmp_path / "store") as log:
        listed = Listing(log.store.client).get_many(expected)
        for found in (listed, catalogued.read_references(log, expected).values()):
            assert {each.id: (each.song, each.named_by) for each in found} == expected


def test_the_migration_to_log_format_5_survives_kill_9_and_makes_the_indexes_of_its_sample(
    tmp_path,
):
    for version in 4, 5:
        unpack(f"log-format-{version}", tmp_path / str(version))

    def indexes(folder):
        with contextlib.closing(sqlite3.connect(folder / "log.sqlite")) as database:
            listed = database.execute("SELECT name, sql FROM sqlite_master WHERE type = 'index'")
            return {name: sql for name, sql in listed if name.startswith("log_plays")}

    old, new = indexes(folder := tmp_path / "4/store"), indexes(tmp_path / "5/store")
    assert old != new
    for moment, expected in enumerate([old, new]):  # Before its commit, and after it.
        command = ["-c", KILLED_AT_A_COMMIT, folder, str(moment)]
        assert (Fork(command).wait(), indexes(folder)) == (-9, expected)
    with open_log(folder) as log:
        assert catalogued.read_references(log, ["edit"])["edit"].song == "One"
    with open_log(tmp_path / "5/store") as log:
        ((_, ((number, _, _, spins, _),), details),) = totals.tally(log, PlayQuery(), ["reference"])
        assert (details[number].reference, spins) == ("song", 2)
        assert [each.play.start for each in log.find_all(PlayQuery(checked=True))] == [1797751000]


@pytest.mark.parametrize("through_a_backup", [False, True])
def test_log_format_6_holds_markets_formats_and_surveys(tmp_path, through_a_backup):
    with open_log(unpack("log-format-6", tmp_path, through_a_backup)) as log:
        assert (log.stations()["fm"].market, log.stations()["fm"].format) == ("Köln", "CHR")
        assert [each.row() for each in station_surveys(log, "fm")] == [
            {"from": "", "listeners": 500, "hours": None},
            {"from": "2026-10-01", "listeners": 84, "hours": [None, *range(1, 168)]},
        ]
    (change,) = decode_entry(
        b'[["describe-station",{"id":"a","at":1.0,"by":"person","note":""},"fm",{"market":"A"},'
        b'[{"start":5.0,"timezone":"UTC","listeners":7,"undated_at":9.0}],[0.0]]]'
    )
    assert (change.surveys[0].listeners, change.withdrawn) == (7, [0])


@pytest.mark.parametrize("through_a_backup", [False, True])
def test_log_format_7_holds_own_fields_and_the_index_for_filters(tmp_path, through_a_backup):
    with open_log(unpack("log-format-7", tmp_path, through_a_backup)) as log:
        assert Listing(log.store.client).get("song").extra == (("genre", "Pop; Électro"),)
        filters = make_filters({"artist": ["mo"], "label": ["dog"]}, ["extra.genre=electro"])
        assert [play.start for play in log.find(PlayQuery(filters=filters))] == [1797751000]


def test_the_migration_to_log_format_7_indexes_the_details_that_there_are(tmp_path):
    unpack("log-format-5", tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "store/log.sqlite")) as database, database:
        database.execute("UPDATE log_details SET artist = 'Al feat. Bé'")
    with open_log(tmp_path / "store") as log:
        theirs = PlayQuery(filters=make_filters({"artist": ["be"]}))
        assert totals.count_plays(log, theirs) == totals.count_plays(log, PlayQuery()) > 0


@pytest.mark.parametrize("through_a_backup", [False, True])
def test_log_format_9_holds_transcripts_and_their_index(tmp_path, through_a_backup):
    with open_log(unpack("log-format-9", tmp_path, through_a_backup)) as log:
        exact = mentions_of(log, "britewater cafe")
        assert exact == mentions_of(log, "Brightwater Caffe", near=True)
        assert exact == [("fm", 1797751010.5, "Brite Water Café")]
        assert mentions_of(log, "京都") == [("fm", 1797751050, "東京都")]
        seconds = {state: n for state, n in transcription(log, ["fm"])["fm"].seconds().items() if n}
        assert seconds == {
            "expired": 10,
            "transcribed": 20,
            "music": 30,
            "no audio": 10,
            "pending": 30,
        }


def test_log_format_11_holds_verdicts_that_only_their_own_release_uses(tmp_path):
    """Those in the sample are of other rules, by which the spot that aired was cut short."""
    with open_log(unpack("log-format-11", tmp_path)) as log:
        with log.follower.reading() as connection:
            assert connection.exec_driver_sql("SELECT count(*) FROM log_verdicts").scalar() == 2
        campaign = follow_campaign(log, "order", PlayQuery(), UTC, 2e9)
        assert campaign.counts(None) == {"as booked": 1, "missed": 1}


@pytest.mark.parametrize("version", [11, 12])
def test_log_format_12_has_the_documents_of_format_11_in_a_table_with_a_rowid(tmp_path, version):
    with contextlib.closing(
        sqlite3.connect(unpack(f"log-format-{version}", tmp_path) / "log.sqlite")
    ) as file:
        before = sorted(file.execute("SELECT * FROM log_documents"))
        file.execute("CREATE VIEW my_own AS SELECT * FROM log_documents")
        with open_log(tmp_path / "store") as log:
            assert kept_schedule(log, "order")
        assert sorted(file.execute("SELECT * FROM my_own")) == before
        assert file.execute("SELECT count(rowid) FROM log_documents").fetchone() == (len(before),)


def test_log_format_10_holds_each_stations_days(tmp_path):
    with open_log(unpack("log-format-10", tmp_path)) as log:
        assert totals.play_times(log, PlayQuery(min_confidence=0.9)) == [
            ("fm", 1797751000.25, 1797751200.25, True),
            ("fm", 1797752000, 1797752012, True),
            ("fm", 1797837400, 1797837412, False),
        ]
        assert assert_totals_are_as_counted(log, PlayQuery()) == 4


def test_what_naming_keeps_is_read(log):
    style = {"delay": 9.0, "slogans": ["4148abfbc0"], "prefixes": ["Now: "], "suffixes": [" (0)"]}
    style |= {
        "additions": [r"\s*\[.*\]$"],
        "widths": [40, 0, 0, 0],
        "order": -1,
        "is_trusted": True,
    }
    for kind, key, stored in [
        ("title styles", "3", {"styles": {'["fm", 0.0]': style}, "plays": 7, "is_short": True}),
        (
            "naming",
            "",
            {"stations": {"k": [5.0, 4.0, 3.0]}, "learned_at": 2.0, "unmeasured": {"3": 1}},
        ),
        ("name given", "learned/0000000a", {}),
    ]:
        log.journal.append(DocumentKept(kind, key, {"version": 1} | stored))
    set_station(log, "fm", timezone="UTC")
    reading = read_title("Now: Tide - Al [Dawn] (1999)", Evidence(log).style("fm", 3 * 86400))
    assert reading.name(reading.order) == ("Al", "Tide")
    assert name_songs(log) == {}


def test_learning_format_1_holds_its_songs_its_withdrawn_plays_and_its_progress(tmp_path):
    with open_log(unpack("learning-format-1", tmp_path)) as log:
        catalogue = Catalogue(log.store.client)
        ((song, groups),) = read_groups(catalogue, catalogue.references()).items()
        assert song.is_learned and round(song.seconds) == 68 and groups[100:-100].all(axis=1).any()
        assert [len(excerpt) for excerpt in catalogue.unwanted()] == [430]
        *_, withdrawn = logged = log.find_all(PlayQuery(rejected=None))
        assert [each.rejected for each in logged] == [False] * 4 + [True]
        correct(log, withdrawn.play.id)
        assert correct(log, withdrawn.play.id, undo=True).rejected
    notes, pairs = read_notes(tmp_path / "store/archive/learning/progress.npz")
    assert len(*notes.taken.values()) == 5 and len(pairs) >= 2
    assert buckets_in(tmp_path / "store/archive/learning/memory") == 2**16
    (change,) = decode_entry(b'[["withdrawn",{"id":"a","at":1.0,"by":"learning","note":""},["b"]]]')
    assert change.play_ids == ["b"]


@pytest.mark.parametrize("through_a_backup", [False, True])
def test_store_format_5_and_its_backup_hold_a_library(tmp_path, through_a_backup):
    """One song is in the library, one has left it, and the file of a third was lost for a while."""
    with open_log(unpack("store-format-5", tmp_path, through_a_backup)) as log:
        catalogue = Listing(log.store.client)
        aired, lost, resting = catalogue.references()
        assert (aired.may_retire, lost.in_library, resting.in_library) == (True, True, True)
        assert identify_frames(Index(catalogue), fingerprint([song(1, 66)]))[0] == "resting"
        coverage = log.coverage(["fm"])["fm"]
        assert coverage.unsearched(lost.recording) == coverage.heard != []
        assert coverage.searched_sparsely(resting) == coverage.heard
        assert coverage.searched_sparsely(aired) == coverage.heard


@pytest.mark.parametrize(
    ("fields", "usual"),
    [('"version":1', None), ('"version":2,"reception":[[1033,1.63],[2900,0.9],[4100,1.7]]', 1.63)],
)
def test_a_matchers_state_has_the_stations_reception_from_version_2(store, fields, usual):
    state = '{"end":4300,"end_time":1798127287.6,"tracks":[],"closed":[],"announced":[],'
    matcher = Matcher("fm", Index(Catalogue(store.client)))
    matcher.restore(json.loads(state + fields + "}"))
    assert matcher.finish() == []
    assert matcher.recent_air.reception.usual(4300) == usual


@pytest.mark.parametrize("through_a_backup", [False, True])
def test_store_format_6_with_log_format_8_and_its_backup_hold_reads(tmp_path, through_a_backup):
    """A sure find, an unsure one, an absence, searched air and a change of phrases."""
    with open_log(unpack("store-format-6", tmp_path, through_a_backup)) as log:
        (read,) = Listing(log.store.client).without_audio()
        assert (read.id, read.phrases) == ("heron", ("Blue Heron", "Héron"))
        (play,), (absence,) = log.find(PlayQuery()), read_absences(log)
        assert (play.origin, play.words, absence.note) == ("speech", "by Blue Heron", "none")
        assert log.coverage(["fm"])["fm"].searched(read.recording) == [(1797750000, 1797751000)]
        assert totals.count_plays(log, PlayQuery(awaiting_review=True)) == 1
        set_phrases(log, "heron", ["Héron"])
        assert [each.id for each in log.find(PlayQuery(awaiting_review=True))] == [play.id]
    signed = '{"id":"a","at":1.0,"by":"person","note":""}'
    found, stated, undone, rephrased = decode_entry(
        f'[["reads",{signed},["fm",0.0],[],[[2.0,3.0]],4.0],["absent",{signed},["fm",0.0],"read-1",'
        f'5.0,6.0],["absence undone",{signed},"b"],["phrases",{signed},"heron",["c"]]]'.encode()
    )
    assert (found.searched, found.phrases_at, stated.end) == ([(2, 3)], 4, 6)
    assert (undone.absence_id, rephrased.phrases) == ("b", ("c",))


def test_a_rename_is_read_with_and_without_when_its_stations_were_first_heard():
    change = '["rename-station",{"id":"a","at":1.0,"by":"person","note":""},"am","fm"'
    old, new = decode_entry(f"[{change}],{change},[5.5,0.0]]]".encode())
    assert (old.first_heard, new.first_heard, new.new) == ((), (5.5, 0.0), "fm")


def test_a_note_of_a_stores_folder_of_version_1_is_read(tmp_path):
    for name in "first", "copy":
        (folder := tmp_path / name).mkdir()
        note = '{"store": "ab", "folder": "%s/first", "version": 1}'
        (folder / "log-home.json").write_text(note % tmp_path)
    with pytest.raises(LogError, match="is a copy of"):
        settle_in(folder, LogLocation("ab", "postgresql"))


def test_a_bookmark_of_version_1_is_read(tmp_path):
    (data := tmp_path / "appendonlydir").mkdir()
    (data / "a.aof").write_bytes(b"abc")
    os.utime(data / "a.aof", ns=(0, 5_000_000_000))
    kept = '{"files":[["a.aof",3,5000000000]],"place":{},"version":1,"store_format":%d}'
    (tmp_path / "bookmark.json").write_text(kept % LATEST_VERSION)
    assert read_bookmark(tmp_path).files == [("a.aof", 3, 5_000_000_000)]
