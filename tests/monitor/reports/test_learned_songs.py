"""Where a name came from, and how learned songs are shown and announced."""

import io
import time
from dataclasses import replace

from python_calamine import CalamineWorkbook

from airtally import Client, LearnedSong
from indexer.catalogue.changes import Catalogue
from monitor.history.learning.announcing import announce_learned
from monitor.log import set_details
from monitor.log.journal import keys
from monitor.requests.reports import ChartRequest, UsageRequest
from tests.support.learned import NAMED, UNNAMED, add_learned, add_song, play_of
from tests.support.play_log import record


def named_by(log):
    with log.follower.reading() as connection:
        rows = connection.exec_driver_sql("SELECT id, named_by, learned FROM catalogue")
        return {name: (source, bool(learned)) for name, source, learned in rows}


def test_named_by_follows_from_who_gave_the_name(store, any_log):
    _, unnamed = add_learned(store)
    add_song(store, "file", title="Tagged")
    set_details(any_log, {"file": {"label": "L"}, NAMED: {"isrc": "ZZXYZ2600001"}})
    first = {"file": ("file", False), NAMED: ("titles", True), UNNAMED: ("", True)}
    assert named_by(any_log) == first

    catalogue = Catalogue(store.client)
    catalogue.update([replace(unnamed, title="Found")])
    record(store.client, plays=[play_of(catalogue.get(NAMED), time.time() - 900)])
    catalogue.remove([NAMED])
    set_details(any_log, {"file": {"artist": "B"}, NAMED: {"title": "Night Train"}})
    then = {"file": ("person", False), NAMED: ("person", True), UNNAMED: ("titles", True)}
    assert named_by(any_log) == then


def test_an_earlier_release_s_log_is_told_who_named_its_references(store, log):
    add_song(store, "file")
    set_details(log, {"file": {"title": "Given"}})
    with log.follower.database.writing() as connection:
        connection.exec_driver_sql("UPDATE log_references SET named_by = 'file'")
    store.client.hset(keys.LOCATION, "mended", 1)
    log.close()
    assert named_by(log) == {"file": ("person", False)}


def workbook_of(request, log):
    request.write(log, time.time(), ".xlsx", file := io.BytesIO())
    book = CalamineWorkbook.from_filelike(io.BytesIO(file.getvalue()))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_a_society_s_report_points_out_names_that_nobody_checked(store, log):
    songs, start = [*add_learned(store), add_song(store, "file", title="T")], time.time() - 3000
    record(store.client, plays=[play_of(each, start + 300 * n) for n, each in enumerate(songs)])
    sheets = workbook_of(UsageRequest(society="ppl"), log)
    assert sheets["names to check"][1:] == [
        [NAMED, "Ada", "Night Bus", "titles", 1],
        [UNNAMED, "", "", "", 1],
    ]
    notes = [note for (note,) in sheets["notes"]]
    assert f"named from stations' titles, and not checked by a person: '{NAMED}'" in notes
    assert f"learned from the air, and not named yet: '{UNNAMED}'" in notes
    assert "Unnamed" not in str(next(iter(sheets.values())))
    assert "Unnamed song" in str(workbook_of(ChartRequest(), log)["chart"])

    set_details(log, {NAMED: {"title": "Night Bus"}, UNNAMED: {"title": "Heard"}})
    assert "names to check" not in workbook_of(UsageRequest(society="ppl"), log)


def test_each_song_is_announced_once_with_its_present_name(store, log, airtally):
    named, unnamed = add_learned(store)
    given = [replace(named, title=""), unnamed, add_song(store, "file"), replace(named, id="gone")]
    announce_learned(log, given)
    announce_learned(log, given)
    with Client(airtally.environment["AIRTALLY_STORE"]) as client:
        assert [event.learned for event in client.follow("test", wait=False)] == [
            LearnedSong(id=NAMED, seconds=2, title="Night Bus", artist="Ada", named_by="titles"),
            LearnedSong(id=UNNAMED, seconds=2),
        ]
    lines = airtally("events", "--no-follow", "--type", "reference.learned").stdout.splitlines()
    assert lines[0].endswith("  Ada – Night Bus")
    assert lines[1].endswith(f"  Unnamed song {UNNAMED}")

    assert "Unnamed song" in airtally("catalogue", "list").stdout
    listed = airtally.rows("catalogue", "list")
    assert [(row["title"], row["named_by"]) for row in listed] == [
        ("", "file"),
        ("Night Bus", "titles"),
        ("", ""),
    ]
