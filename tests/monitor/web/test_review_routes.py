"""Undoing beside other people, a play's history and original, and the catalogue's order."""

import io

import pytest
import soundfile

from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.files import make_stamp
from indexer.index.prints import make_prints
from indexer.reference import Reference
from ingest.audio.files import read_audio
from monitor.demo.synth import music, write_audio
from monitor.log import rename_references, set_details, set_station
from monitor.reports import originals
from tests.support.live import add_songs
from tests.support.matching import entry, song
from tests.support.play_log import make_play, record

START = 1_750_000_000.0  # 2025-06-15 15:06:40 UTC
PLAY = make_play(START, 4, reference="alpha", title="Alpha", artist="Band")


def test_an_undo_names_its_correction_and_the_history_reads_as_words(store, api):
    def patch(**body):
        reply = api.patch("plays/{id}", body, id=PLAY.id)
        return reply["last_correction"], reply["reassigned"]

    add_songs(store.client)
    record(store.client, plays=[PLAY])
    assert patch(last_correction=0) == (1, False)
    assert patch(reference="beta", end=START + 6.5) == (2, True)
    assert patch(reference="alpha", rejected=True) == (3, False)
    stale = {"undo": True, "last_correction": 2}
    assert "meanwhile" in api.refusal("patch", "plays/{id}", stale, id=PLAY.id, status=409)
    assert patch(undo=True, last_correction=3) == (2, True)
    assert api.get("plays", reviews="true")["reviews"][PLAY.id]["reassigned"]
    assert patch(**stale) == (1, False)

    alpha, beta = "“Alpha – Band”", "“Beta – Band”"
    history = api.get("plays/{id}/history", id=PLAY.id, timezone="Europe/Berlin")["corrections"]
    assert [each["what"] for each in history[:4]] == [
        "accepted",
        f"reassigned from {alpha} to {beta}, end moved 2.5 s later, to 17:06:46 CEST",
        f"rejected, reassigned from {beta} to {alpha}",
        f"last correction undone: restored, reassigned from {alpha} to {beta}",
    ]


def test_the_command_s_history_reads_as_words(store, log, api, airtally):
    add_songs(store.client)
    record(store.client, plays=[PLAY])
    heard = {"station": "fm", "reference": "beta", "start": START + 99, "end": START + 120}
    api.patch("plays/{id}", {}, id=api.post("plays", heard)["id"])
    set_details(log, {"alpha": {"title": "First", "isrc": "ZZ1", "album": ""}})
    rename_references(log, {"alpha": "first"})
    set_station(log, "fm", timezone="UTC")
    lines = airtally("correct", "--history", "--timezone", "UTC").stdout.splitlines()
    assert all(" UTC  person" in line for line in lines[1:])
    assert [line.rpartition("  ")[2] for line in lines[1:]] == [
        "added",
        "accepted",
        "title changed from “Alpha” to “First”, ISRC set to “ZZ1”, album cleared",
        "renamed from “alpha” to “first”",
        "time zone set to “UTC”",
    ]


def test_an_original_is_served_only_while_its_file_has_the_same_audio(store, api, tmp_path):
    def lacking():
        return api.refusal("get", "plays/{id}/original", id=PLAY.id, status=404)

    def seconds():
        return soundfile.info(io.BytesIO(api.get("plays/{id}/original", id=PLAY.id).body)).duration

    path, catalogue = write_audio(tmp_path / "a.flac", music(1, 4)), Catalogue(store.client)
    reference = Reference(id="alpha", seconds=4, path=str(path), stamp=make_stamp(path))
    catalogue.add([Entry(reference, make_prints(read_audio(path)))])
    record(store.client, plays=[PLAY.replace(recording=catalogue.get("alpha").recording)])
    assert seconds() == pytest.approx(4, abs=0.1)
    same = write_audio(path, music(1, 4), tags={"title": "Tagged anew"}).read_bytes()
    assert seconds() == pytest.approx(4, abs=0.1)
    other = write_audio(path, music(2, 4)).read_bytes()
    assert "has changed" in lacking()
    path.write_text("no audio")
    assert "has changed" in lacking()
    path.unlink()
    assert "no longer where" in lacking()

    assert api.post("references", same, id="alpha", status=409)["clash"]["free_id"] is None
    assert seconds() == pytest.approx(4, abs=0.1)
    api.post("references", other, id="alpha", replace="true")
    assert "other audio" in lacking()
    copies = store.folder / originals.FOLDER_IN_STORE
    assert [each.name for each in copies.iterdir()] == [catalogue.get("alpha").recording]
    assert api.delete("references", {"ids": ["alpha", "absent"]}) == {"removed": ["alpha"]}
    assert "no longer in the catalogue" in lacking()
    assert list(copies.iterdir()) == []


def test_copies_keep_within_their_budget_and_spare_a_full_disk(store, tmp_path, monkeypatch):
    def keep(name, size):
        (tmp_path / name).write_bytes(bytes(size))
        originals.keep_original(store, name, tmp_path / name)
        return [e.stat().st_size for e in (store.folder / originals.FOLDER_IN_STORE).iterdir()]

    add_songs(store.client)
    monkeypatch.setattr(originals, "BUDGET_BYTES", 100)
    monkeypatch.setattr(originals, "RESERVE_BYTES", 0)
    assert (keep("alpha", 80), keep("beta", 30)) == ([80], [30])
    monkeypatch.setattr(originals, "RESERVE_BYTES", 10**18)
    assert keep("alpha", 10) == [30]


def test_an_upload_beside_another_gets_a_free_id_and_new_tags_spare_given_details(api, tmp_path):
    one, two = (write_audio(tmp_path / "a.flac", music(n, 3)).read_bytes() for n in (1, 2))
    api.post("references", one, id="01", isrc="ZZ1")
    assert api.post("references", two, id="01", status=409)["clash"]["free_id"] == "01 (2)"
    assert api.post("references", two, id="01", beside="true")["id"] == "01 (2)"
    again = api.post("references", two, id="01", beside="true", status=409)
    assert again["clash"]["existing"]["id"] == "01 (2)"
    assert api.post("references", one, id="01", replace="true")["isrc"] == "ZZ1"
    assert api.post("references", two, id="01", replace="true")["isrc"] == ""


def test_details_are_not_put_back_over_a_later_change(store, api):
    add_songs(store.client)
    changed = api.post("details", b"id,title\nalpha,A\nbeta,B\n")["references"]
    back = [{"id": e["id"], "before": e["after"], "after": e["before"]} for e in changed]
    api.patch("references/{id}", {"title": "Later"}, id="beta")
    assert "meanwhile" in api.refusal("patch", "details", {"references": back}, status=409)
    api.patch("details", {"references": back[:1]})
    assert [each["title"] for each in api.get("references")["references"]] == ["Alpha", "Later"]


def test_what_has_nothing_to_be_ordered_by_comes_last(store, api):
    def ids(**asked):
        return "".join(each["id"] for each in api.get("references", **asked)["references"])

    details = {"a": {}, "b": {"artist": "Zed"}, "c": {"advertiser": "acme"}}
    Catalogue(store.client).add(
        [entry(id, song(n, 5 - n), **each) for n, (id, each) in enumerate(details.items())]
    )
    record(store.client, plays=[make_play(START, reference="b")])
    assert (ids(order="credit"), ids(order="credit", reverse="true")) == ("cba", "bca")
    assert (ids(order="seconds"), ids(order="last_played")) == ("cba", "bac")
    assert ids(lacks="artist", reverse="true") == "ca"
    assert "lacks must be" in api.refusal("get", "references", lacks="colour")
