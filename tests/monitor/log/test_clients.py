"""A client's log has only what is the client's, whatever the query, in each database."""

import shutil

import pytest
from msgspec import structs
from sqlalchemy import column, delete, func, literal_column, select, table, text

from indexer.store import open_store
from monitor.log import (
    Client,
    ClientError,
    CorrectionError,
    OutOfScope,
    add_client,
    catalogued,
    change_client,
    check_backup,
    correct,
    forget_station,
    hash_token,
    notes_on_client,
    open_log,
    own_fields,
    read_clients,
    read_corrections,
    remove_client,
    rename_station,
    replace_token,
    restore_backup,
    set_details,
    totals,
    write_backup,
)
from monitor.log.sql import schema
from monitor.model.filters import Filter, certain_terms_of, strict_key_of
from monitor.model.plays import PlayQuery
from tests.support.play_log import Note, make_play, record

LABELS = {"a": "Sony", "b": " SONY ", "c": "Sony Classical", "d": "", "e": "100% 'Sony' {x}?"}


def air(log):
    for station in ("fm", "am"):
        plays = [
            make_play(1000.0 + 100 * n, station=station, reference=name, label=label)
            for n, (name, label) in enumerate(LABELS.items())
        ]
        plays = [play.replace(stream_title="Another's song") for play in plays]
        record(log.store.client, station, plays=plays, heard=[(900, 2000)], state="stopped")
    return log


def seen(log):
    found = [(play.station, play.reference) for play in log.find(PlayQuery(rejected=None))]
    assert totals.count_plays(log, PlayQuery(rejected=None)) == len(found)
    return sorted(found)


def test_a_client_sees_its_own_plays_on_its_own_stations(any_log):
    log = air(any_log)
    client, _ = add_client(log, "sony", labels=["sony"], stations=["fm"])
    own = log.for_client(client)
    assert seen(own) == [("fm", "a"), ("fm", "b")]
    assert list(own.stations()) == list(own.statuses()) == ["fm"]
    assert own.heard("fm") == [(900, 2000)] and own.heard("am") == []
    assert {play.stream_title for play in own.find(PlayQuery())} == {""}
    assert catalogued.read_references(own, LABELS).keys() == {"a", "b"}
    assert own.logged(make_play(1200.0, reference="c").id) is None
    assert seen(log.for_client(Client("odd", labels=(LABELS["e"],)))) == [("am", "e"), ("fm", "e")]
    assert seen(log.for_client(Client("nothing"))) == []
    assert seen(log.for_client(Client("blank", labels=("", " ")))) == []
    assert seen(own.market()) == seen(own)
    allowed = log.for_client(structs.replace(client, sees_market=True))
    assert seen(allowed.market()) == [("fm", name) for name in LABELS]
    assert len(seen(log)) == 10

    # The same log follows every change at once.
    set_details(log, {"a": {"label": "EMI"}, "d": {"label": "soNY"}})
    correct(log, make_play(1100.0, reference="b").id, rejected=True)
    assert seen(own) == [("fm", "d")]
    rename_station(log, "fm", "new")
    rename_station(log, "am", "fm")
    assert seen(own) == [("new", "d")]
    forget_station(log, "new")
    assert seen(own) == [] and own.stations() == {}


def test_own_fields_are_the_owners_until_they_are_shared(any_log):
    log = air(any_log)
    fields = {"extra.memo": "Poach\nthem", "extra.año": 'Old "87"', "extra.genre": "Folk"}
    set_details(log, {"a": fields | {"title": "Tide", "song": "Last line"}})

    def found(own, **query):
        return {play.reference for play in own.find(PlayQuery(**query))}

    for shared in (), ("extra.año", "extra.genre"):
        own = log.for_client(Client("sony", labels=("Sony",), fields=shared))
        assert own_fields(own) == list(shared)
        extra = catalogued.read_references(own, ["a"])["a"].extra
        assert {f"extra.{name}": value for name, value in extra} == {n: fields[n] for n in shared}
        assert found(own, text="poach") == found(own, text="them") == set()
        assert found(own, text="tide last line") == {"a"}
        assert found(own, filters=[Filter("title", ("Tide",))]) == {"a"}
        for field, value in fields.items():
            having = {"a"} if field in shared else set()
            assert found(own, filters=[Filter(field, (value,))]) == having
            assert found(own, filters=[Filter(field, ("",))]) == {"a", "b"} - having
    assert found(log, text="poach") == {"a"}


def test_a_new_query_is_scoped_and_what_has_no_rule_is_refused(any_log):
    own = air(any_log).for_client(Client("sony", labels=("Sony",)))
    again = schema.plays.alias()
    counted = select(again.c.details).cte()
    with own.follower.reading() as connection:
        assert connection.scalar(select(func.count()).select_from(counted)) == 4
        assert set(connection.scalars(select(schema.details.c.label))) == {"Sony", " SONY "}
    for statement in (
        select(schema.titles),
        select(schema.cases.alias()),
        select(table("plays", column("title"))),
        select(table("log_plays", column("id"), schema="main")),
        select(literal_column("(SELECT title FROM plays)")),
        select(schema.plays).where(text("1 = 1")),
        text("SELECT * FROM plays"),
        delete(schema.plays),
    ):
        with pytest.raises(OutOfScope), own.follower.reading() as connection:
            connection.execute(statement)
    with pytest.raises(OutOfScope), own.follower.reading() as connection:
        connection.exec_driver_sql("SELECT * FROM plays")
    for attempt in (
        lambda: own.store,
        lambda: own.follower.database,
        lambda: own.keep("key", Note("text")),
        lambda: own.documents(Note),
        lambda: own.for_client(Client("other")),
        lambda: own.stream_titles("fm", 0, 4e9),
        lambda: read_clients(own),
        lambda: read_corrections(own),
    ):
        with pytest.raises(OutOfScope):
            attempt()
    assert len(seen(any_log)) == 10


@pytest.mark.parametrize(
    ("field", "name", "value", "is_own"),
    [
        ("label", "Sony", "Sony Classical", False),
        ("label", "Sony", "EMI; SONY", True),
        ("label", "Sony", "Sony & Co", False),
        ("advertiser", "Cafe Noir", "Café  Noir", True),
        ("advertiser", "バス", "パス", False),
        ("artist", "Simon", "Simon & Garfunkel", False),
        ("artist", "Tyler", "Tyler, the Creator", False),
        ("artist", "Simon and Garfunkel", "Simon & Garfunkel", True),
        ("artist", "Ann", "Ann Feat. Bob", True),
        ("artist", "Bob", "Ann (ft. Bob)", True),
        ("artist", "Bob", "Ann feat. Bob Marley", False),
    ],
)
def test_a_name_fits_only_where_that_is_certain(field, name, value, is_own):
    assert (strict_key_of(field, name) in certain_terms_of(field, value)) == is_own
    assert Filter(field, (name,)).fits({field: value}) or not is_own


def test_only_a_hash_of_the_token_is_kept(log):
    client, token = add_client(air(log), " Sony ", labels=["Sony", "Sony"])
    assert read_clients(log) == {"Sony": client} and client.labels == ("Sony",)
    assert client.token_hash == hash_token(token) and token not in repr(client)
    changed = change_client(log, "sony", artists=["Ann"], stations=["AM"], sees_market=True)
    assert changed.station_names(log.stations()) == ["am"]
    assert notes_on_client(log, Client("twin", labels=("SONY",), fields=("extra.x",))) == [
        "no reference has the field 'extra.x': check its spelling",
        "the client 'Sony' has the label 'SONY' too, so both see its plays",
    ]
    assert (changed.labels, changed.token_hash) == (client.labels, client.token_hash)
    renewed, second = replace_token(log, "Sony")
    assert second != token and renewed == structs.replace(changed, token_hash=hash_token(second))
    for name, more, cause in (
        ("sony", {}, "already"),
        ("", {}, "cannot name"),
        ("x", {"labels": [" "]}, "cannot be empty"),
        ("x", {"stations": ["xm"]}, "no station 'xm'"),
        ("x", {"fields": ["?"]}, "cannot name a field"),
        ("x", {"stations": [""]}, "no station ''"),
    ):
        with pytest.raises((ClientError, CorrectionError), match=cause):
            add_client(log, name, **more)
    remove_client(log, "Sony")
    with pytest.raises(ClientError, match="no client 'Sony': the log has none"):
        remove_client(log, "Sony")


def test_an_older_database_brings_no_withdrawn_token_back(log, tmp_path):
    for name in ("gone", "renewed"):
        add_client(log, name, labels=["Sony"])
    log.close()
    shutil.copy(path := log.store.folder / "log.sqlite", tmp_path / "earlier")
    remove_client(log, "gone")
    replace_token(log, "renewed")
    add_client(log, "new")
    air(log).check()
    expected = read_clients(log)
    log.close()
    shutil.copy(tmp_path / "earlier", path)
    assert read_clients(log) == expected and list(expected) == ["new", "renewed"]


def test_a_restored_client_has_its_token_and_its_renamed_station(log, tmp_path):
    client, _ = add_client(air(log), "sony", labels=["Sony"], stations=["fm"])
    rename_station(log, "fm", "new")
    rename_station(log, "am", "fm")
    write_backup(log, path := tmp_path / "backup.zip")
    with open_store(tmp_path / "restored", restoring=True) as store:
        restore_backup(path, check_backup(path), store, None)
    with open_log(tmp_path / "restored") as restored:
        assert read_clients(restored) == {"sony": client}
        assert seen(restored.for_client(client)) == [("new", "a"), ("new", "b")]
