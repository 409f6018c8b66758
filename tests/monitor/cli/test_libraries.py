"""Libraries as they lie on file servers, and come out of playout systems."""

import os
from contextlib import closing

import numpy as np
import pytest

from indexer.catalogue.changes import Catalogue
from indexer.codes import faulty_codes, plain_code
from monitor.demo.synth import DEFAULT_RATE, music, write_audio
from monitor.log import Log, catalogued, set_details
from monitor.model.plays import PlayQuery
from tests.support.matching import entry, song
from tests.support.play_log import make_play, record


def listed(store, *fields):
    return {
        r.id: [getattr(r, name) for name in fields] for r in Catalogue(store.client).references()
    }


def test_an_album_becomes_its_tracks_and_follows_its_sheet(airtally, store, tmp_path):
    album = np.concatenate([music(1, 8), music(2, 8)])
    write_audio(tmp_path / "music/disc.flac", album, tags={"title": "Dawn", "label": "Example"})
    for name in ("@Recycle/a.wav", ".@__thumb/b.wav", "#snapshot/c.wav", ".zfs/d.wav"):
        write_audio(tmp_path / "music" / name, music(3, 4))
    airtally("index", tmp_path / "music")
    assert listed(store) == {"disc": []}

    track = "TRACK 0{} AUDIO\nTITLE {}\nINDEX 01 00:0{}:00\n".format
    sheet = tmp_path / "music/disc.cue"
    sheet.write_text("FILE disc.flac WAVE\n" + track(1, "One", 0) + track(2, "Two", 8))
    assert "removed 'disc'" in airtally("index", tmp_path / "music").stderr
    assert listed(store, "title", "album", "label") == {
        "disc/01": ["One", "Dawn", "Example"],
        "disc/02": ["Two", "Dawn", "Example"],
    }
    aired = write_audio(tmp_path / "air.wav", album[8 * DEFAULT_RATE :])
    assert "Two" in airtally("scan", aired).stdout

    text = sheet.read_text()
    sheet.unlink()
    assert "its tracks stay" in airtally("index", tmp_path / "music").stderr
    sheet.write_text(text.replace("Two", "Deux"))
    moved = (tmp_path / "music").rename(tmp_path / "moved")
    assert "0 added, 0 replaced, 2 updated" in airtally("index", moved).stderr
    assert listed(store, "title")["disc/02"] == ["Deux"]


def test_a_playout_systems_export_is_read_and_files_that_go_are_named(airtally, store, tmp_path):
    for number, name in enumerate(("snd/010001_001", "snd/040412_001", "other/kept")):
        write_audio(tmp_path / f"{name}.wav", music(number, 6))
    (export := tmp_path / "carts.csv").write_text(
        "CART_NUMBER,CUT_NUMBER,TYPE,GROUP_NAME,TITLE,ISRC,ISCI,CLIENT,FILENAME\n"
        "10001,1,audio,MUSIC,First Light,zz-xyz-26-00001,,,010001_001.wav\n"
        "40412,1,audio,TRAFFIC,Spring sale,n/a,ACME0412000H,Acme,040412_001.wav\n"
    )
    result = airtally("index", tmp_path / "snd", tmp_path / "other", "--metadata", export)
    assert "040412_001: 'n/a' is no ISRC" in result.stderr
    assert listed(store, "kind", "isrc", "cut") == {
        "010001_001": ["song", "ZZXYZ2600001", "10001"],
        "040412_001": ["advert", "n/a", "ACME0412000H"],
        "kept": ["", "", ""],
    }
    for name in ("snd/040412_001", "other/kept"):
        os.remove(tmp_path / f"{name}.wav")
    assert "the files of '040412_001' have gone" in airtally("index", tmp_path / "snd").stderr
    assert len(listed(store)) == 3
    airtally("index", tmp_path / "snd", "--prune")
    assert sorted(listed(store)) == ["010001_001", "kept"]


@pytest.mark.parametrize(
    ("name", "typed", "plain", "is_faulty"),
    [
        ("isrc", " ISRC: zz–xyz–26–00001", "ZZXYZ2600001", False),
        ("isrc", "ISRC12600001", "ISRC12600001", False),
        ("isrc", "ZZ-XYZ-26-0001", "ZZ-XYZ-26-0001", True),
        ("iswc", "T-034.524.680-1", "T0345246801", False),
        ("iswc", "t-034.524.681-1", "T0345246811", True),
    ],
)
def test_codes_are_made_plain_and_checked(name, typed, plain, is_faulty):
    assert (plain_code(name, typed), bool(list(faulty_codes({name: typed})))) == (plain, is_faulty)


def test_codes_are_found_however_they_are_typed(store, any_log):
    Catalogue(store.client).add([entry("song", song(1)), entry("zz-xyz-26-00002", song(2))])
    record(store.client, plays=[make_play(1e9)])
    set_details(any_log, {"song": {"isrc": "zz xyz 26 00001", "iswc": "T0345246801"}})
    for text in (
        "ZZ-XYZ-26-00001",
        "song zz xyz 26 00001",
        "ISRC: zzxyz2600001",
        "T-034.524.680-1",
    ):
        assert catalogued.search_references(any_log, text) == ["song"]
        assert [play.isrc for play in any_log.find(PlayQuery(text=text))] == ["ZZXYZ2600001"]
    assert catalogued.search_references(any_log, "ZZ-XYZ-26-00002") == ["zz-xyz-26-00002"]


def test_what_an_earlier_release_stored_is_mended_with_its_plays(store):
    both = {"label": "Example", "publisher": "Example"}
    Catalogue(store.client).add(
        [
            entry("tagged", song(1), isrc="zz-xyz-26-00001", **both),
            entry("typed", song(2), given=("publisher",), **both),
        ]
    )
    record(store.client, plays=[make_play(1e9, reference="tagged", isrc="zz-xyz-26-00001")])
    with closing(Log(store)) as log:
        assert [play.isrc for play in log.find(PlayQuery())] == ["ZZXYZ2600001"]
        assert catalogued.read_references(log, ["tagged"])["tagged"].publisher == ""
    assert listed(store, "publisher", "given") == {
        "tagged": ["", ()],
        "typed": ["Example", ("publisher",)],
    }


def test_a_file_that_moves_keeps_its_own_id_though_its_copy_has_gone_too(airtally, store, tmp_path):
    for folder in ("first", "second"):
        write_audio(tmp_path / f"music/{folder}/song.wav", music(1, 4))
    airtally("index", tmp_path / "music")
    os.remove(tmp_path / "music/first/song.wav")
    (tmp_path / "music/second").rename(tmp_path / "music/second (2020)")
    airtally("index", tmp_path / "music", "--prune")
    assert list(listed(store)) == ["second/song"]


def test_import_can_list_the_starts_that_it_reads_and_log_nothing(airtally, log, tmp_path):
    path = write_audio(tmp_path / "logger/20260706-0800_EDT.wav", music(1, 4))
    rows = airtally.rows("import", path, "--station", "fm", "--timezone", "UTC", "--check")
    assert rows == [{"start": "2026-07-06T12:00:00+00:00", "file": str(path)}]
    assert log.stations() == {}
