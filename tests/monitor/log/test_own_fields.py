"""A reference's own fields, through all that happens to a reference and to a log."""

from dataclasses import replace

import pytest
from sqlalchemy import select

from airtally import Client
from indexer.catalogue.changes import Catalogue
from indexer.catalogue.details import inherit, with_given, with_tags
from indexer.reference import Reference
from indexer.store import open_store
from ingest.errors import AirtallyError
from monitor.demo.synth import music, write_audio
from monitor.log import (
    add_client,
    catalogued,
    check_backup,
    open_log,
    own_fields,
    read_corrections,
    rename_references,
    restore_backup,
    set_details,
    suggest_values,
    write_backup,
)
from monitor.log.sql import schema
from monitor.model.plays import credits_of
from monitor.requests.selection import Selection
from tests.support.play_log import expire, make_play, record
from tests.support.spots import BANK, add_adverts, at

CARS = "ads/cars"


def aired_with(log, *where):
    return [play.reference for play in log.find(Selection(where=where).query(log))]


def air(log, *ids):
    listed = Catalogue(log.store.client).get_many(ids)
    plays = [make_play(at(f"{n}:00"), **credits_of(each)) for n, each in enumerate(listed)]
    record(log.store.client, plays=plays)


def test_they_reach_past_plays_and_outlast_a_rename_and_a_backup(each_log, tmp_path):
    log, catalogue = each_log, Catalogue(each_log.store.client)
    add_adverts(log.store)
    air(log, BANK, CARS)
    with pytest.raises(AirtallyError, match=r"no reference has the field 'extra\.sector'"):
        aired_with(log, "extra.sector=Money")

    set_details(log, {BANK: {"extra.sector": "Crédit; Savings", "extra.note": '{"sector": 1\0'}})
    catalogue.update([with_given(catalogue.get(CARS), {"extra.note": "x" * 999, "label": "New"})])
    assert aired_with(log, "Extra.Sector=credit") == aired_with(log, "extra.sector!=") == [BANK]
    assert aired_with(log, f"extra.note={'X' * 999}") == aired_with(log, "extra.sector=") == [CARS]
    assert aired_with(log, f"extra.note={'x' * 998}") == aired_with(log, "label=new") == []
    assert suggest_values(log, "extra.sector", "s") == ["Savings"]
    assert catalogued.search_references(log, "savings") == [BANK]

    rename_references(log, {BANK: "bank"})
    set_details(log, {"bank": {"extra.sector": "Money", "extra.note": ""}})
    assert catalogue.get("bank").extra == (("sector", "Money"),)
    assert aired_with(log, "extra.sector=savings") == []
    assert read_corrections(log, "bank")[-1].before[0]["extra.sector"] == "Crédit; Savings"
    write_backup(log, backup := tmp_path / "b.zip")
    with open_store(tmp_path / "restored", restoring=True) as store:
        restore_backup(backup, check_backup(backup), store, None)
    with open_log(tmp_path / "restored") as restored:
        assert aired_with(restored, "extra.sector=money") == ["bank"]
        assert own_fields(restored) == ["extra.note", "extra.sector"]
        assert Catalogue(restored.store.client).get("bank") == catalogue.get("bank")


def test_the_catalogue_is_filtered_by_what_it_has_now(any_log):
    log, catalogue = any_log, Catalogue(any_log.store.client)
    add_adverts(log.store)
    for label in "Old", "New":
        catalogue.update([replace(catalogue.get(CARS), label=label, extra=(("a", label),))])
    for text, expected in ("label=old", []), ("label=new", [CARS]), ("extra.a=new", [CARS]):
        assert (
            catalogued.search_references(log, filters=Selection(where=(text,)).filters) == expected
        )


def test_a_client_learns_only_its_own_fields_and_values(any_log):
    log = any_log
    add_adverts(log.store)
    ours, theirs = {"extra.a": "1", "label": "Ours"}, {"extra.b": "2", "label": "Other"}
    set_details(log, {BANK: ours, CARS: theirs})
    air(log, BANK, CARS)
    own = log.for_client(add_client(log, "c", labels=["Ours"], fields=["a", "b"])[0])
    assert (own_fields(own), suggest_values(own, "label", "o")) == (["extra.a"], ["Ours"])
    assert aired_with(own, "extra.a=1") == aired_with(own, "label!=x") == [BANK]
    (known,), (unknown,) = (Selection(labels=(name,)).notes(own) for name in ("Other", "None"))
    assert known == unknown.replace("None", "Other")


def test_the_package_takes_the_same_filters(log):
    add_adverts(log.store)
    set_details(log, {BANK: {"advertiser": "Bank"}, CARS: {"extra.a": "1"}})
    air(log, BANK, CARS)
    with Client(log.store.folder) as client:
        assert [play.reference for play in client.plays(advertiser="BANK")] == [BANK]
        assert [play.reference for play in client.plays(where=["extra.a=1"])] == [CARS]
        with pytest.warns(UserWarning, match=r"the advertiser 'Ban' \(there is 'Bank'\)"):
            assert list(client.plays(advertiser="Ban")) == []


def test_expiry_leaves_no_term_for_a_later_reference_to_inherit(log):
    record(log.store.client, plays=[make_play(1000.0, label="Gone")])
    log.check()
    expire(log, 1, 10 * 86_400)
    with log.follower.reading() as connection:
        assert connection.execute(select(schema.terms)).all() == []


def test_they_outlast_new_tags_but_not_other_audio():
    old = with_given(Reference(id="a", seconds=1), {"extra.genre": "Jazz", "kind": "song"})
    new = with_tags(Reference(id="a", seconds=1), {"title": "T"})
    assert with_tags(old, {"title": "T"}).extra == old.extra == (("genre", "Jazz"),)
    assert inherit(new, old, same_audio=True).extra == old.extra
    assert inherit(new, old, same_audio=False).extra == ()
    assert with_given(old, {"extra.genre": ""}).given == ("kind",)


def test_they_come_from_a_sheet_and_a_command_and_follow_the_old_columns(airtally, tmp_path):
    song = write_audio(tmp_path / "song.wav", music(1, 66))
    (sheet := tmp_path / "m.csv").write_text("file,Genre\nsong.wav,Jazz\n")
    assert "of your own: extra.genre" in airtally("index", song, "--metadata", sheet).stderr
    airtally("catalogue", "set", "song", "extra.Home Town=Köln")
    airtally("catalogue", "move", "song", "--to", "library")
    airtally("index", song)
    header, row = airtally("catalogue", "list", "--format", "csv").stdout.splitlines()
    assert header.endswith(",named_by,in_library,extra.genre,extra.home_town")
    assert row.endswith(",True,Jazz,Köln")
    assert "is written extra.genre" in airtally("plays", "--where", "genre=a", status=2).stderr
    assert "no reference has the label 'x'" in airtally("plays", "--label", "x").stderr
