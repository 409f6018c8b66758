"""Which changes of the catalogue reach past plays."""

import pytest

from indexer.catalogue.changes import Catalogue
from ingest.errors import AirtallyError
from monitor.demo.synth import music, write_audio
from monitor.log import rename_references, set_details
from monitor.model.plays import PlayQuery, credits_of
from tests.support.live import add_songs
from tests.support.play_log import make_play, record

NOON = 1_783_339_200.0


def air(log, reference_id, start):
    """A play as a matcher would log it now."""
    known = Catalogue(log.store.client).get(reference_id)
    play = make_play(start, **credits_of(known))
    record(log.store.client, plays=[play])
    return play


def column(log, name, **query):
    return [getattr(play, name) for play in log.find(PlayQuery(**query))]


def test_a_corrected_detail_reaches_past_plays_and_one_that_is_on_air(each_log):
    log = each_log
    add_songs(log.store.client)
    past = air(log, "alpha", NOON)
    air(log, "beta", NOON + 100)

    changed = set_details(log, {"alpha": {"isrc": "ZZXYZ2600001", "kind": "song"}})
    record(log.store.client, plays=[past.replace(id="on-air", start=NOON + 200, end=NOON + 230)])
    air(log, "alpha", NOON + 300)

    assert changed == [("alpha", ["isrc", "kind"], 1)]
    assert column(log, "isrc") == ["ZZXYZ2600001", "", "ZZXYZ2600001", "ZZXYZ2600001"]
    assert column(log, "reference", kinds=["song"], text="zzxyz") == ["alpha"] * 3


def test_a_new_id_takes_its_plays_along_and_is_still_found(any_log):
    log = any_log
    add_songs(log.store.client)
    past = air(log, "alpha", NOON)
    rename_references(log, {"alpha": "band/alpha"})
    record(log.store.client, plays=[past.replace(id="on-air", start=NOON + 200, end=NOON + 230)])

    assert column(log, "reference") == ["band/alpha"] * 2
    assert [each.id for each in Catalogue(log.store.client).references()] == ["band/alpha", "beta"]


@pytest.mark.parametrize(
    ("change", "arguments", "complaint"),
    [
        (set_details, {"alpha": {"title": "X"}, "gamma": {"title": "Y"}}, "no id 'gamma'"),
        (set_details, {"alpha": {"title": "X"}, "beta": {"kind": "talk"}}, "kind 'talk'"),
        (rename_references, {"alpha": "beta"}, "'beta'"),
        (rename_references, {"alpha": "x", "beta": "x"}, "'x'"),
        (rename_references, {"alpha": " "}, "cannot be an id"),
    ],
)
def test_one_bad_change_stops_them_all(log, change, arguments, complaint):
    add_songs(log.store.client)
    play, before = air(log, "alpha", NOON), Catalogue(log.store.client).references()
    with pytest.raises(AirtallyError, match=complaint):
        change(log, arguments)
    assert (Catalogue(log.store.client).references(), log.logged(play.id).play) == (before, play)


def test_a_sheet_given_to_index_and_new_audio_both_leave_the_past_alone(log, airtally, tmp_path):
    path = write_audio(tmp_path / "ads" / "bank.wav", music(1, 4, 8000), 8000)
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("file,title\nads/bank.wav,Spring\n")
    airtally("index", path.parent, "--metadata", sheet, "--kind", "advert")
    air(log, "bank", NOON)
    sheet.write_text("file,title\nads/bank.wav,Spring sale\n")
    airtally("index", path.parent, "--metadata", sheet)
    air(log, "bank", NOON + 100)
    assert column(log, "title") == ["Spring", "Spring sale"]

    write_audio(path, music(2, 4, 8000), 8000)
    assert "no longer has the title" in airtally("index", path.parent).stderr
    air(log, "bank", NOON + 200)
    sheet.write_text("id,title,advertiser,isrc\nbank,Summer,The Bank,\n")
    assert "2 plays of other audio" in airtally("catalogue", "set", "--sheet", sheet).stderr
    assert column(log, "title") == ["Spring", "Spring sale", "Summer"]
    assert column(log, "kind") == ["advert"] * 3

    airtally("catalogue", "rename", "bank", "BANK0030")
    assert column(log, "reference") == ["BANK0030"] * 3
    assert airtally.rows("scan", path)[0]["reference"] == "BANK0030"
    airtally("index", path.parent)
    (row,) = airtally.rows("catalogue", "list")
    assert (row["id"], row["title"], row["advertiser"]) == ("BANK0030", "Summer", "The Bank")
